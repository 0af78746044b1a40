"""What a dual proves about a block program, whatever it was that found the dual.

For PSD multipliers, `objective ≥ constant + Σ residual · x` at every feasible `x`. So the constant
is a bound once the residuals are paid for, each at the size that its moment can have. The rounding
of the data is one more residual: it grows with the multipliers.
"""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from ncbmm.sdp.blocks import ONE, BlockDual
from ncbmm.sdp.magnitudes import Magnitudes
from ncbmm.sdp.program import Array
from ncbmm.sdp.rounding import DOUBTFUL, DUST, SAME, UNCERTAINTY

_EXACT_SHARE = 0.25
"""An exact constraint is still rounded once, when it is evaluated here."""

_DEVIATIONS = 3

_DOUBT = DOUBTFUL / UNCERTAINTY

_LARGEST_SPECTRUM = 100
"""Beyond this side, a Cholesky factorisation tests a multiplier at a tenth of the cost."""

_LEAST_SPARSE, _SPARSE = 1000, 0.05
"""From this side on, and up to this share of its entries, it is sparse, as a sum of cliques is."""


class Proof(NamedTuple):
    """`residuals` and `loads` have a number for each entry of each unknown.

    A load is the sum of the sizes of the terms that have cancelled to leave the residual.
    """

    dual: BlockDual
    constant: float
    residuals: Array
    loads: Array

    def costs(self, sizes: Array) -> tuple[float, float]:
        """What the residuals, and what rounding, can take off the constant at these sizes.

        Lifting huge multipliers sprinkles their last digits over all moments. Those errors are
        the lift's own and have random signs, so they add in quadrature.
        """
        used = np.flatnonzero(self.loads + self.residuals)
        if np.isinf(sizes[used]).any():
            return np.inf, 0.0
        errors, loads = self.residuals[used] * sizes[used], self.loads[used] * sizes[used]
        is_dust = errors <= DUST * loads.max(initial=0)
        dust = min(errors[is_dust].sum(), _DEVIATIONS * np.linalg.norm(errors[is_dust]))
        residual = errors[~is_dust].sum() + dust
        return float(np.nan_to_num(residual, nan=np.inf)), float(UNCERTAINTY * loads.sum())

    def proves(self, sizes: Array) -> float:
        return self.constant - sum(self.costs(sizes))


def proof_by(dual: BlockDual, magnitudes: Magnitudes, objective: float) -> Proof:
    """With `objective = 0` the dual is a Farkas certificate, and has to prove more than 0."""
    terms, dual = magnitudes.terms, _in_cone(dual)
    shares = np.where(terms.inexact, 1, _EXACT_SHARE)
    # A constraint that is all noise is as uncertain as one of size 1.
    constants = np.maximum(magnitudes.lost, magnitudes.is_noise)
    if not objective:  # data that is feasible but for a doubtful amount is not infeasible
        # Each entry of an array is as doubtful as its largest.
        is_data = (terms.unknown == ONE) & terms.inexact[terms.form]
        np.maximum.at(constants, terms.form[is_data], magnitudes.sizes[is_data])
        shares, constants = np.where(terms.inexact, _DOUBT, shares), _DOUBT * constants
    slopes, loads = terms.combined(dual, objective, shares, constants)
    residuals = abs(slopes)
    residuals[0] = 0
    return Proof(dual, float(slopes[0].real), residuals, loads)


def _in_cone(dual: BlockDual) -> BlockDual:
    """Each multiplier without its negative part, which thereby joins the residuals."""
    matrices, alike = list(dual.matrices), defaultdict(list)
    for number, matrix in enumerate(matrices):
        if len(matrix) <= _LARGEST_SPECTRUM or not _is_positive(matrix):
            alike[len(matrix), np.iscomplexobj(matrix)].append(number)
    for numbers in alike.values():
        stack = np.array([matrices[number] for number in numbers])
        stack = (stack + stack.conj().swapaxes(1, 2)) / 2
        # On a unit diagonal, rows of very different sizes keep their relative accuracy.
        roots = np.sqrt(np.einsum("kii->ki", stack).real.clip(0))
        scales = roots[:, :, None] * roots[:, None, :]
        unit = np.divide(stack, scales, out=np.zeros_like(stack), where=scales > 0)
        values, vectors = np.linalg.eigh(unit)
        negative = vectors * values.clip(None, 0)[:, None] @ vectors.conj().swapaxes(1, 2)
        raised = np.where(scales > 0, stack - negative * scales, 0)
        # A row of noise beside a vanishing diagonal is large on that scale, and small on its own.
        for k in np.flatnonzero(values[:, 0] < -SAME):
            plain, basis = np.linalg.eigh(stack[k])
            raised[k] = stack[k] - basis * plain.clip(None, 0) @ basis.conj().T
        for number, matrix in zip(numbers, raised, strict=True):
            matrices[number] = matrix
    return BlockDual(matrices, dual.equalities)


def _is_positive(matrix: Array) -> bool:
    """Whether a matrix is PSD to within the error of its factorisation."""
    diagonal = matrix.diagonal().real
    if np.any(matrix.any(axis=1) & (diagonal <= 0)):
        return False
    raised = np.where(diagonal > 0, diagonal * (1 + DOUBTFUL), 1)
    if len(matrix) >= _LEAST_SPARSE and np.count_nonzero(matrix) <= _SPARSE * matrix.size:
        return _has_positive_pivots(sparse.csr_array(matrix), raised)
    shifted = matrix.copy()
    np.fill_diagonal(shifted, raised)
    (factorise,) = linalg.get_lapack_funcs(("potrf",), (shifted,))
    return bool(factorise(shifted.T, overwrite_a=True, clean=False)[1] == 0)


def _has_positive_pivots(matrix: sparse.csr_array, diagonal: Array) -> bool:
    """With every pivot on the diagonal, the LU factorisation is that of Cholesky."""
    lower = sparse.tril(matrix, -1)
    whole = sparse.csc_array(lower + lower.conj().T + sparse.diags_array(diagonal))
    try:
        found = splu(whole, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:  # a pivot is 0
        return False
    return np.array_equal(found.perm_r, found.perm_c) and bool(found.U.diagonal().real.min() > 0)
