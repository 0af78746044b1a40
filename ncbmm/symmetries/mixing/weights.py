"""A map of letters that comes with a change of basis, and so moves the weights of traces too."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ncbmm.algebra.coefficients import Coefficient, from_binary, inverse
from ncbmm.algebra.polynomials import Polynomial, Word, add_into, linear, scaled
from ncbmm.dsl.source import ScalarConstraint, binds_each_model
from ncbmm.dsl.symmetry import Rotation
from ncbmm.dsl.vocabulary import TraceOf
from ncbmm.moments.canonical import Canonicaliser
from ncbmm.moments.compiler import Compilation
from ncbmm.moments.geometry import Axes
from ncbmm.sdp.program import Array
from ncbmm.sdp.rounding import SAME
from ncbmm.symmetries.letters.substitution import Substitution
from ncbmm.symmetries.mixing.check import Broken

_SIMPLE = 1000
"""A coefficient that is a fraction with a denominator up to this, to rounding, is taken as such."""


class PlainTraces:
    """`tr Θ(w)` for the word of a weighted trace, as a number if a constraint fixes it."""

    def __init__(self, canonicaliser: Canonicaliser) -> None:
        self.canonicaliser, source = canonicaliser, canonicaliser.source
        self.fixed: dict[Word, Polynomial] = {}
        for c in source.constraints:
            if isinstance(c, ScalarConstraint) and binds_each_model(c, source.vocabulary.alphabet):
                rest = dict(canonicaliser.normal(c.polynomial))
                constant = rest.pop("", 0)
                if len(rest) == 1:
                    ((word, factor),) = rest.items()
                    self.fixed[word] = scaled({"": 1}, -constant * inverse(factor))

    def __call__(self, meaning: TraceOf) -> Polynomial:
        letter = self.canonicaliser.source.vocabulary.trace(replace(meaning, weight=None))
        trace = self.canonicaliser.normal({letter: 1})
        return linear(lambda word: self.fixed.get(word, {word: 1}), trace)


def axes_of(meaning: TraceOf, canonicaliser: Canonicaliser) -> Axes:
    """The factors on which a weight acts."""
    geometry = canonicaliser.geometry
    return geometry.all if meaning.on is None else geometry.named(meaning.on)


def padded(unitary: Array, side: int) -> Array:
    """A unitary on a subspace, extended by 1 to the sector that is left."""
    whole = np.eye(side, dtype=unitary.dtype)
    whole[: len(unitary), : len(unitary)] = unitary
    return whole


class Rotated(Substitution):
    """`tr(F Θ(w))` becomes `tr(U F U† Θ(g w))`, in the weights that the rows of matrices hold.

    Under an antiunitary, `F` and all coefficients are conjugated first.
    """

    def __init__(
        self, compilation: Compilation, images: Mapping[Word, Polynomial], rotation: Rotation
    ) -> None:
        super().__init__(compilation.source.vocabulary, images)
        self.canonicaliser, self.rotation = compilation.canonicaliser, rotation
        self._has_remainder = compilation.source.map.remainder
        self._plain = PlainTraces(self.canonicaliser)
        matrices = [*compilation.moment_matrices, *compilation.localising_matrices]
        words = {word for m in matrices for row in m.rows for word in row.polynomial}
        words |= {word for matrix in matrices for word in matrix.middle or ()}
        self._weighted: dict[TraceOf, dict[Word, Array]] = defaultdict(dict)
        for letter in sorted(set("".join(words))):
            self._plain.fixed.pop(letter, None)
            meaning = self.vocabulary.alphabet.scalars.get(letter)
            if isinstance(meaning, TraceOf) and meaning.weight is not None:
                weight = meaning.weight.matrix.toarray()
                self._weighted[replace(meaning, weight=None)][letter] = weight

    def __call__(self, polynomial: Polynomial) -> Polynomial:
        if self.rotation.conjugates:
            polynomial = {word: c.conjugate() for word, c in polynomial.items()}
        return super().__call__(polynomial)

    def _trace(self, meaning: TraceOf) -> Polynomial:
        if meaning.weight is None:
            return super()._trace(meaning)
        weight = meaning.weight.matrix.toarray()
        unitary = padded(self.rotation.on(axes_of(meaning, self.canonicaliser)), len(weight))
        weight = weight.conj() if self.rotation.conjugates else weight
        weight = unitary @ weight @ unitary.conj().T
        image = self.canonicaliser.normal(self({meaning.word: 1}))
        return linear(
            lambda word: self._spelt(replace(meaning, word=word, weight=None), weight),
            linear(self.canonicaliser.traces.inside, image),
        )

    def _spelt(self, trace: TraceOf, weight: Array) -> Polynomial:
        """A trace with this weight, as one that the rows hold or else as a combination of them."""
        known, size = self._weighted[trace], abs(weight).max()
        for letter, other in known.items():
            if abs(other - weight).max() <= SAME * size:
                return {letter: 1}
        if trace.word == self.canonicaliser.traces.unit and not self._has_remainder:
            return scaled({"": 1}, _simple(np.trace(weight).real))
        traces: list[Polynomial] = [{letter: 1} for letter in known]
        traces.append(self._plain(trace))
        basis = np.array([*known.values(), np.eye(len(weight))]).reshape(len(traces), -1).T
        shares = np.linalg.lstsq(basis, weight.ravel())[0].real
        if abs(basis @ shares - weight.ravel()).max() > SAME * size:
            raise Broken("takes a weighted trace in the level to one that is not in it")
        total: Polynomial = {}
        for polynomial, share, scale in zip(traces, shares, abs(basis).max(axis=0), strict=True):
            add_into(total, polynomial, _simple(share) if abs(share) * scale > SAME * size else 0)
        return total


def _simple(number: float) -> Coefficient:
    fraction = Fraction(number).limit_denominator(_SIMPLE)
    return fraction if abs(number - fraction) <= SAME * abs(number) else from_binary(number)
