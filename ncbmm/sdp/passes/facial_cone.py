"""The linear program of facial reduction: a non-negative combination of rows that vanishes."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from ncbmm.sdp.passes.rounding import POLISHED, row_maxima, row_of_entries, with_data
from ncbmm.sdp.program import Array

_SPREAD = 1e3
"""The largest ratio of two weights. A far smaller weight would prove little about its row."""

_MAGNIFIER = 1e4
"""HiGHS ignores entries below 1e-9, so it gets the rows this much larger."""


def widest_kernel_vector(rows: sparse.csr_array, free: int = 0) -> Array | None:
    """Weights `w` with `w @ rows = 0`, as many of them positive as can be; None if none can.

    The first `free` weights may have either sign and do not count. The others are non-negative.
    The sum is checked to rounding, since a solver's tolerance would take `1e-9` for 0.
    """
    sizes = row_maxima(rows, np.abs(rows.data))
    rows = with_data(rows, rows.data / sizes[row_of_entries(rows)])
    signed = np.arange(rows.shape[0]) >= free
    live = _balanced_rows(rows, signed)
    if not signed[live].any():
        return None
    weights = np.zeros(rows.shape[0])
    weights[live] = 1
    live = live[sizes[live] > 0]
    if len(live):
        part = rows[live]
        weights[live] = _solve(part[:, np.unique(part.indices)].T.tocsr(), signed[live])
    return weights / np.where(sizes, sizes, 1) if weights[signed].any() else None


def _balanced_rows(rows: sparse.csr_array, signed: Array) -> Array:
    """The rows left when those go, again and again, that have an entry nothing can cancel."""
    row, column, data = row_of_entries(rows), rows.indices, rows.data
    alive = np.ones(rows.shape[0], dtype=bool)
    while True:
        up, down = (
            np.bincount(column[side | ~signed[row]], minlength=rows.shape[1])
            for side in (data > 0, data < 0)
        )
        alone = np.bincount(column, minlength=rows.shape[1]) == 1
        stuck = (alone | (up == 0) | (down == 0))[column]
        if not stuck.any():
            return np.flatnonzero(alive)
        alive[row[stuck]] = False
        row, column, data = (values[alive[row]] for values in (row, column, data))


def _solve(matrix: sparse.csr_array, signed: Array) -> Array:
    """Maximise `Σ min(w, 1)` over the signed weights of `matrix @ w = 0`, then refine and check."""
    from scipy.optimize import Bounds, LinearConstraint, milp  # slow to import, and rarely needed

    count, extra = len(signed), int(signed.sum())
    result = milp(
        np.r_[-1.0 * signed, np.full(extra, 0.1 / _SPREAD)],
        constraints=LinearConstraint(_MAGNIFIER * sparse.hstack([matrix, matrix[:, signed]]), 0, 0),
        bounds=Bounds(
            np.r_[np.where(signed, 0, -np.inf), np.zeros(extra)],
            np.r_[np.where(signed, 1, np.inf), np.full(extra, _SPREAD)],
        ),
    )
    if result.x is None:
        return np.zeros(count)
    weights = result.x[:count]
    weights[signed] += result.x[count:]
    used = np.abs(weights) > np.where(signed, 1 / _SPREAD, POLISHED)
    weights[~used] = 0
    if not (used & signed).any():
        return np.zeros(count)
    weights[used] -= lsqr(matrix[:, used], matrix @ weights, atol=1e-8, btol=1e-8)[0]
    sound = np.abs(matrix @ weights).max() < POLISHED * weights[used & signed].min()
    return np.asarray(weights) if sound else np.zeros(count)
