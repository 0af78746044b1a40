"""The dual as a sum of squares."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
import sympy
from scipy.linalg import get_lapack_funcs

from ncbmm.algebra.polynomials import Polynomial, Word
from ncbmm.dsl.traces import tr
from ncbmm.moments.canonical import REMAINDER
from ncbmm.moments.products import SymbolicMatrix
from ncbmm.proofs.multipliers import cleaned
from ncbmm.proofs.terms import Terms, real_trace, shown
from ncbmm.sdp.linear_maps import basis_grid
from ncbmm.sdp.program import Array

_LEAST_WEIGHT = 1e-8
"""A square, or a term of one, that adds less than this share of the objective is left out."""


class Square(NamedTuple):
    """`weight · tr Θ(q g q†)` for `q = polynomial` and `g = middle`, which is 1 or some `g ⪰ 0`.

    Where blocks are matrices, `q` is a tuple, and the square is `weight · Σ Θ(qᵢ g qⱼ†)ᵢⱼ`.
    """

    weight: float
    polynomial: Any
    middle: sympy.Expr


@dataclass(frozen=True, repr=False)
class SumOfSquares:
    """`identity` holds in every model, to the solver's accuracy, and its right side is at least 0.

    Its left side is `bound − objective` for a maximum, `objective − bound` for a minimum and −1 for
    an infeasible problem. Its right side adds the `squares` and the `constraints`, which are the
    scalar and block constraints times their multipliers.
    """

    identity: sympy.Equality
    squares: tuple[Square, ...]
    constraints: dict[str, sympy.Expr]

    def __repr__(self) -> str:
        return " = ".join(map(shown, self.identity.args))


def sum_of_squares(terms: Terms) -> SumOfSquares:
    squares, means = [], []
    for matrix, multiplier, places in _multipliers(terms):
        g: Polynomial = {"": 1} if matrix.middle is None else matrix.middle
        middle, least = terms.write(terms.numeric(g)), _LEAST_WEIGHT * terms.scale / terms.size(g)
        for weight, vector in _factorised(multiplier, least):
            q = [sympy.S.Zero] * terms.compilation.source.map.side
            coefficients = cleaned(vector.conj(), least / weight / 2).reshape(len(matrix.rows), -1)
            for place, column in zip(places, coefficients.T, strict=True):
                q[place] = _combination(terms, matrix, column)
            squares.append(Square(weight, q[0] if len(q) == 1 else tuple(q), middle))
            means.append(weight * _mean(terms, q, middle))
    constraints = {
        constraint.label: terms.of_constraint(constraint, multiplier)
        for constraint, multiplier in terms.multipliers()
        if multiplier.any()
    }
    identity = sympy.Eq(terms.gap, sympy.Add(*means, *constraints.values()), evaluate=False)
    return SumOfSquares(identity, tuple(squares), constraints)


def _multipliers(terms: Terms) -> Iterator[tuple[SymbolicMatrix, Array, Array]]:
    """Each matrix with its multiplier, and the rows of the whole block that its blocks are."""
    compilation = terms.compilation
    canonicaliser, origins = compilation.canonicaliser, compilation.matrix_origins
    for k, (matrix, multiplier) in enumerate(zip(origins, terms.dual.matrices, strict=True)):
        if not isinstance(matrix, SymbolicMatrix):
            continue
        if REMAINDER in canonicaliser.sectors and k and origins[k - 1] is matrix:
            yield matrix, multiplier, np.array([-1])
        else:
            space = compilation.forms.table.space(*map(canonicaliser.block, matrix.entries))
            yield matrix, multiplier, basis_grid(canonicaliser.geometry.dims, space)[:, 0]


def _factorised(multiplier: Array, least: float) -> Iterator[tuple[float, Array]]:
    """`Σ weight · v v†` by pivoted Cholesky, whose vectors are sparser than eigenvectors."""
    (pstrf,) = get_lapack_funcs(["pstrf"], [multiplier])
    factor, order, rank, _ = pstrf(multiplier, tol=least, lower=True)
    for k, column in enumerate(np.tril(factor).T[:rank]):
        if (weight := float(column[k].real ** 2)) > least:
            yield weight, column[np.argsort(order)] / column[k].real


def _combination(terms: Terms, matrix: SymbolicMatrix, coefficients: Array) -> sympy.Expr:
    total: dict[Word, complex] = defaultdict(complex)
    for row, coefficient in zip(matrix.rows, coefficients.tolist(), strict=True):
        for word, value in terms.numeric(row.label, coefficient).items():
            total[word] += value
    return terms.write(total)


def _mean(terms: Terms, q: list[sympy.Expr], middle: sympy.Expr) -> sympy.Expr:
    adjoints = [terms.adjoint(entry) for entry in q]
    if len(q) == 1:
        return tr(q[0] * middle * adjoints[0])
    total, unit = [], np.eye(len(q))
    for i, j in combinations_with_replacement([k for k, entry in enumerate(q) if entry != 0], 2):
        weight = np.outer(unit[j], unit[i])
        if i == j:
            total.append(tr(q[i] * middle * adjoints[i], weight=weight))
        else:
            pair = q[i] * middle * adjoints[j], q[j] * middle * adjoints[i]
            total.append(real_trace(2 * weight, *pair))
    return sympy.Add(*total)
