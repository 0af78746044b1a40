"""Equalities as a subspace: a symmetry must keep their span, not the rows that were written."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from ncbmm.sdp.groups import components
from ncbmm.sdp.linalg import product, swept
from ncbmm.sdp.program import Array, ConicProgram, Dual, Status
from ncbmm.sdp.rounding import CANCELLED, NOISE, ROUNDING, SAME
from ncbmm.symmetries import hashing
from ncbmm.symmetries.entries.stack import members

_MAX_COLUMNS = 256
_MAX_ROWS = 4096
_WELL_CONDITIONED = 1e-3


def linked(equalities: sparse.csr_array) -> tuple[Array, Array]:
    """The independent system that each equality, and each coordinate of the point, belongs to."""
    rows, columns = equalities.shape
    entries = equalities.tocoo()
    varying = entries.col > 0
    labels = components(entries.row[varying], rows + entries.col[varying], rows + columns)
    return labels[:rows], labels[rows:]


def canonical(equalities: sparse.csr_array) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Rows with the same span, which a signed permutation that keeps the span permutes.

    `x = y, x = z` hides that `x` and `y` may be swapped; the orthogonal projector onto the span
    does not. A system too large or too ill-conditioned for that stays as it was written. The second
    result is that projector: `a − a P` is the same for all `a` that are equal on the solutions.
    """
    equalities = swept(_normalised(equalities)[0], NOISE)
    of_row, of_column = linked(equalities)
    count = len(of_row) + len(of_column)
    heights, widths = np.bincount(of_row, minlength=count), np.bincount(of_column, minlength=count)
    systems = np.flatnonzero((heights > 0) & (heights <= _MAX_ROWS) & (widths <= _MAX_COLUMNS))
    row_order, column_order = (np.argsort(x, kind="stable") for x in (of_row, of_column))
    row_starts, column_starts = np.cumsum(heights) - heights, np.cumsum(widths) - widths
    place = hashing.ranks(of_column) + 1
    place[0] = 0
    parts, as_written = [], np.ones(len(of_row), dtype=bool)
    projector = sparse.csr_array((len(of_column), len(of_column)))
    for alike in members(heights[systems] * (_MAX_COLUMNS + 1) + widths[systems]):
        batch = systems[alike]
        height, width = heights[batch[0]], widths[batch[0]]
        rows = row_order[row_starts[batch, None] + np.arange(height)]
        columns = column_order[column_starts[batch, None] + np.arange(width)]
        entries = equalities[rows.ravel()].tocoo()
        dense = np.zeros((rows.size, width + 1))
        dense[entries.row, place[entries.col]] = entries.data
        projectors, exact = _projectors(dense.reshape(len(batch), height, -1))
        as_written[rows[exact]] = height == 1
        system, row, column = np.nonzero(projectors * exact[:, None, None])
        unknown = np.pad(columns, ((0, 0), (1, 0)))[system, column]
        places = (columns[system, row], unknown)
        part = sparse.csr_array((projectors[system, row, column], places), shape=projector.shape)
        projector += part
        if height > 1:
            parts.append(part[columns.ravel()])
    return _distinct(sparse.vstack([equalities[as_written], *parts], format="csr")), projector


def restricted(
    equalities: sparse.csr_array, change: sparse.csr_array, precision: float = ROUNDING
) -> sparse.csr_array:
    """The equalities in `q`, for `p = change @ q`.

    Of `x = 1e-17 y` with `x` set to zero nothing remains: `y = 0` would be false.
    """
    rows = product(_normalised(equalities)[0], change, precision)
    return _distinct(rows[(abs(rows) > CANCELLED).sum(axis=1) > 0])


def _distinct(equalities: sparse.csr_array) -> sparse.csr_array:
    """One of each set of rows that are equal up to sign."""
    entries, count = equalities.tocoo(), equalities.shape[0]
    keys = hashing.up_to_sign(entries.row, entries.col, entries.data, count)
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    model = equalities[first[inverse]]
    signs = np.sign(equalities.multiply(model).sum(axis=1))
    error = abs(equalities - sparse.diags_array(signs) @ model) > SAME * abs(model)
    kept = (first[inverse] == np.arange(count)) | (error.sum(axis=1) > 0)
    return equalities[kept & (np.diff(equalities.indptr) > 0)]


def multipliers(equalities: sparse.csr_array, combination: Array) -> Array:
    """The `y` for which `equalitiesᵀ y` is nearest to `combination`."""
    if not equalities.nnz:
        return np.zeros(equalities.shape[0])
    rows, scales = _normalised(equalities)
    steps = 100 + 10 * min(rows.shape)
    found = np.zeros(rows.shape[0])
    for _ in range(2):  # the second round takes off the error of the first
        missing = combination - rows.T @ found
        found += lsqr(rows.T, missing, atol=NOISE / 10, btol=NOISE / 10, conlim=0, iter_lim=steps)[
            0
        ]
    return np.asarray(found * scales)


def random_solution(equalities: sparse.csr_array, random: np.random.Generator) -> Array:
    """A random `p` with `equalities p = 0`, whatever its constant coordinate."""
    point: Array = random.normal(size=equalities.shape[1])
    return np.asarray(point - equalities.T @ multipliers(equalities, point))


def completed(program: ConicProgram, dual: Dual, status: Status, bound: float | None) -> Dual:
    """`dual` with the multipliers of the equalities that best make it a proof of the result."""
    dual = replace(dual, equalities=np.zeros(program.equalities.shape[0]))
    if not program.equalities.nnz:
        return dual
    wanted = program.objective * (status != "infeasible") - program.pull_back(dual)
    if status != "infeasible" and bound is None:
        return replace(dual, equalities=multipliers(program.equalities[:, 1:], wanted[1:]))
    wanted[0] -= 1 if bound is None or status == "infeasible" else bound
    return replace(dual, equalities=multipliers(program.equalities, wanted))


def _normalised(equalities: sparse.csr_array) -> tuple[sparse.csr_array, Array]:
    """The rows with their largest coefficient of an unknown scaled to 1, and the factors.

    One that is dust stays so: scaled up, `1e-17 v = 0` would be a constraint.
    """
    entries, sizes = equalities.tocoo(), np.zeros(equalities.shape[0])
    np.maximum.at(sizes, entries.row, abs(entries.data) * (entries.col > 0))
    scales = 1 / np.where(sizes > ROUNDING, sizes, 1)
    return sparse.csr_array(sparse.diags_array(scales) @ equalities), scales


def _projectors(systems: Array) -> tuple[Array, Array]:
    """`A⁺ [b | A]` for each system `[b | A]`, and whether it is equivalent beyond doubt."""
    if systems.shape[2] == 1:
        return systems[:, :0], np.zeros(len(systems), dtype=bool)
    left, values, right = np.linalg.svd(systems[:, :, 1:], full_matrices=False)
    large = values > _WELL_CONDITIONED * values[:, :1]
    inverse = np.divide(1, values, out=np.zeros_like(values), where=large)
    projectors = right.mT @ (inverse[:, :, None] * (left.mT @ systems))
    sizes = abs(systems).max(axis=1, keepdims=True)
    exact = (abs(systems[:, :, 1:] @ projectors - systems) <= SAME * sizes).all(axis=(1, 2))
    projectors[abs(projectors) <= 10 * NOISE * sizes] = 0
    return projectors, exact
