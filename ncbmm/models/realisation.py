"""The value of every word, scalar and block in one explicit model.

Nothing here uses a rule or an identity of the map: it is all matrix products and `Map.apply`. That
is what makes it a check on the compiler.
"""

from __future__ import annotations

from math import prod

import numpy as np

from ncbmm.algebra.alphabet import split_scalars
from ncbmm.algebra.polynomials import Polynomial, Word
from ncbmm.dsl.blocks import BlockTrace
from ncbmm.dsl.matrices import MatrixExpression, Part, read_block
from ncbmm.dsl.source import Source
from ncbmm.dsl.vocabulary import TraceOf
from ncbmm.errors import NcbmmError
from ncbmm.maps.base import Map
from ncbmm.models.model import Model
from ncbmm.models.placement import axes_of, embed, place, side_of
from ncbmm.moments.binding import Binding
from ncbmm.sdp.program import Array


class Realisation:
    """A model that is no mixture, read as the operators of a problem."""

    def __init__(self, source: Source, binding: Binding, model: Model) -> None:
        self.source, self.binding, self.variables = source, binding, model.variables
        self.dims, self.letters, self.state = place(source, model)
        self.identity = np.eye(prod(self.dims.values()), dtype=complex)
        self._scalars: dict[Word, complex] = {}

    def word(self, word: Word) -> Array:
        operators, scalars = split_scalars(word)
        matrix = self.identity * self.monomial(scalars)
        for letter in operators:
            matrix = matrix @ self.letters[letter]
        return matrix

    def monomial(self, scalars: Word) -> complex:
        for letter in scalars:
            if letter not in self._scalars:
                self._scalars[letter] = self._scalar(letter)
        return prod((self._scalars[letter] for letter in scalars), start=1 + 0j)

    def operator_terms(self, polynomial: Polynomial) -> list[Array]:
        return [self._number(polynomial, word) * self.word(word) for word in polynomial]

    def operator(self, polynomial: Polynomial) -> Array:
        return sum(self.operator_terms(polynomial), 0 * self.identity)

    def scalar_terms(self, polynomial: Polynomial) -> list[Array]:
        """The terms of a polynomial in scalar letters, as 1 × 1 matrices."""
        return [np.array([[self._number(polynomial, w) * self.monomial(w)]]) for w in polynomial]

    def scalar(self, polynomial: Polynomial) -> complex:
        return complex(np.sum(self.scalar_terms(polynomial)))

    def image(self, operator: Array) -> Array:
        """`Θ(operator)`."""
        theta = self.source.map
        block = np.asarray(theta.apply(operator, self.dims, self.state))
        if block.shape != (theta.side, theta.side):
            raise NcbmmError(
                f"{theta!r}.apply gave the shape {block.shape} for a block of side {theta.side}. "
                "Give the model matrices of a size that the map takes."
            )
        return block

    def block_terms(self, expression: MatrixExpression) -> list[Array]:
        return [self._part(part).reshape(expression.shape or (1, 1)) for part in expression.parts]

    def _part(self, part: Part) -> Array:
        if part.image:
            entries = self.image(self.operator(part.polynomial)).ravel()
        else:
            entries = np.array([self.scalar(part.polynomial)])
        for step in part.maps:
            entries = step.matrix() @ entries
        return entries

    def _number(self, polynomial: Polynomial, word: Word) -> complex:
        return complex(self.binding.coefficient(polynomial[word]))

    def _scalar(self, letter: Word) -> complex:
        source = self.source
        meaning = source.vocabulary.alphabet.scalars[letter]
        if isinstance(meaning, BlockTrace):
            expression = read_block(meaning.block, source.vocabulary, source.map)
            return complex(sum(map(np.trace, self.block_terms(expression))))
        if not isinstance(meaning, TraceOf):
            return self.variables[str(meaning)]
        matrix = self.word(meaning.word)
        if meaning.bare:
            # The trace in the units of the map, which may divide by a dimension.
            projector = self.operator(source.vocabulary.read(source.map.projector))
            unit = np.trace(self.image(projector)) / (np.trace(projector) or 1)
            return complex(unit * np.trace(matrix))
        return complex(np.sum(whole_weight(meaning, source.map).T * self.image(matrix)))


def whole_weight(meaning: TraceOf, theta: Map) -> Array:
    """The matrix `F` on the whole block for which a trace is `tr(F Θ(word))`."""
    axes = axes_of(meaning.on, theta.factors)
    side = side_of(axes, theta.factors) if meaning.on else theta.side
    weight: Array = np.eye(side) if meaning.weight is None else meaning.weight.matrix.toarray()
    if meaning.on is None:
        return np.pad(weight, (0, side - len(weight)))
    return embed(weight, axes, theta.factors) * (side / theta.side)


def size_of_weights(word: Word, source: Source) -> float:
    """The product of the largest entries of the weights in a word's traces."""
    meanings = map(source.vocabulary.alphabet.scalars.get, word)
    weights = (meaning.weight for meaning in meanings if isinstance(meaning, TraceOf))
    return float(prod(abs(weight.matrix).max() for weight in weights if weight))
