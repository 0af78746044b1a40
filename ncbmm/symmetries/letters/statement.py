"""The objective and the constraints of a problem, all in one shape."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from typing import TypeAlias

import numpy as np

from ncbmm.algebra.coefficients import Coefficient, Symbolic
from ncbmm.algebra.polynomials import Polynomial, add_into
from ncbmm.dsl.blocks import BlockTrace
from ncbmm.dsl.matrices import MatrixExpression, read_trace
from ncbmm.dsl.source import BlockConstraint, Constraint, ScalarConstraint, Source, StateConstraint

Statement: TypeAlias = dict[Hashable, Polynomial]
"""A sum of polynomials, each under a tag that says how it is read: as a scalar, as an operator, or
as a block and through which maps. A symmetry changes the polynomials and keeps the tags."""

SCALAR, OPERATOR, STATE = "scalar", "operator", "state"


def of_constraint(constraint: Constraint, source: Source) -> Statement:
    if isinstance(constraint, BlockConstraint):
        return _gathered(_parts(constraint.expression), source)
    if isinstance(constraint, ScalarConstraint):
        return of_scalar(constraint.polynomial, source)
    if isinstance(constraint, StateConstraint):
        return {(STATE, constraint.equality): constraint.polynomial}
    return {OPERATOR: constraint.polynomial}


def of_scalar(polynomial: Polynomial, source: Source) -> Statement:
    return _gathered([(SCALAR, polynomial)], source)


class Numbers:
    """Coefficients as numbers, at random values of the parameters.

    An identity that holds there holds for all values, so symmetries are found once for a sweep.
    """

    def __init__(self, source: Source) -> None:
        random = np.random.default_rng(0)
        parameters = sorted(source.vocabulary.parameters.items())
        self._values = {symbol: random.uniform(0.1, 0.4) for _, symbol in parameters}
        self._known: dict[Symbolic, complex] = {}

    def __call__(self, coefficient: Coefficient) -> complex:
        if not isinstance(coefficient, Symbolic) or not coefficient.parameters:
            return complex(coefficient)
        if coefficient not in self._known:
            self._known[coefficient] = complex(coefficient.expression.xreplace(self._values))
        return self._known[coefficient]


def _parts(expression: MatrixExpression) -> Iterator[tuple[Hashable, Polynomial]]:
    return (((part.image, part.maps), part.polynomial) for part in expression.parts)


def _gathered(parts: Iterable[tuple[Hashable, Polynomial]], source: Source) -> Statement:
    """Sum the parts with one tag, and open each `.trace()` of a block, which hides letters."""
    total: Statement = {}
    for tag, polynomial in parts:
        for word, coefficient in polynomial.items():
            meaning = source.vocabulary.alphabet.scalars.get(word)
            if not isinstance(meaning, BlockTrace):
                add_into(total.setdefault(tag, {}), {word: coefficient})
                continue
            block = read_trace(meaning.block, source.vocabulary, source.map)
            for inner, hidden in _gathered(_parts(block), source).items():
                add_into(total.setdefault((tag, inner), {}), hidden, coefficient)
    return total
