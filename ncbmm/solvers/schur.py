"""Choose for each cone the cheapest way to its share of the Schur complement."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ncbmm.sdp.program import Array
from ncbmm.solvers.kronecker import KroneckerCone, find_families
from ncbmm.solvers.panels import DenseCones, Panel, Part, SparseCone
from ncbmm.solvers.stack import Batch, Stack

# Rough costs in nanoseconds. They choose among methods that give the same matrix.
_FLOP, _MOVE, _PICK, _SCATTER, _COLUMN, _CONE = 0.03, 1.0, 0.4, 4.0, 2e3, 1e5
_LEAST_KRONECKER_SIDE = 24
_MOST_DENSE_ENTRIES = 2**22


class Schur:
    """`Hᵢⱼ = Σ tr(Fᵢ P Fⱼ P)` over all cones, where `P = Q Q†`."""

    def __init__(self, stack: Stack) -> None:
        pattern = incidence(stack)
        firsts = np.cumsum([0, *(batch.cones for batch in stack.batches)])
        self._parts = [
            list(_parts(stack, batch, pattern[first : first + batch.cones]))
            for batch, first in zip(stack.batches, firsts, strict=False)
        ]

    def panels(self, roots: list[Array]) -> Iterator[Panel]:
        """The terms of the lower triangle. `roots` holds the `Q` of each batch."""
        for parts, batch_roots in zip(self._parts, roots, strict=True):
            for part in parts:
                yield from part.panels(batch_roots)


def incidence(stack: Stack) -> sparse.csr_array:
    """How many entries each unknown (a column) has in each cone (a row)."""
    linear = stack.linear
    ends = np.append(linear.indptr[stack.starts], linear.nnz)
    shape = len(stack.starts), stack.unknowns
    counts = sparse.csr_array((np.ones(linear.nnz), linear.indices.copy(), ends), shape)
    counts.sum_duplicates()
    return counts


def _parts(stack: Stack, batch: Batch, pattern: sparse.csr_array) -> Iterator[Part]:
    counts, entries = np.diff(pattern.indptr), pattern.sum(axis=1)
    is_dense = counts > 0
    for member in np.flatnonzero(is_dense).tolist() if batch.side > 1 else ():
        start = batch.start + member * batch.width
        count = int(counts[member])
        is_sparse = _sparse_cost(batch, count, entries[member]) < _dense_cost(batch, 1, count)
        factors = stack.factors.get(start, ()) if batch.side >= _LEAST_KRONECKER_SIDE else ()
        if not is_sparse and count * batch.width <= _MOST_DENSE_ENTRIES:
            continue
        is_dense[member] = False
        support = pattern.indices[pattern.indptr[member] : pattern.indptr[member + 1]] + 0
        columns = sparse.csc_array(stack.cone(batch, start))[:, 1 + support]
        if families := find_families(columns, factors):
            yield KroneckerCone(member, support, columns, families)
        else:
            yield SparseCone(member, batch.side, support, columns)
    members = np.flatnonzero(is_dense)
    if not len(members):
        return
    shared = np.unique(pattern[members].indices)
    apart = _dense_cost(batch, 1, counts[members]).sum()
    if _dense_cost(batch, len(members), len(shared)) <= apart + _CONE * len(set(counts[members])):
        for group in _pieces(members, len(shared) * batch.width):
            yield _dense(stack, batch, group[None], shared[None])
        return
    for count in np.unique(counts[members]).tolist():
        for group in _pieces(members[counts[members] == count], count * max(count, batch.width)):
            yield _dense(stack, batch, group[:, None], pattern[group].indices.reshape(-1, count))


def _pieces(members: Array, entries_each: int) -> list[Array]:
    size = max(1, _MOST_DENSE_ENTRIES // entries_each)
    return [members[first : first + size] for first in range(0, len(members), size)]


def _dense(stack: Stack, batch: Batch, members: Array, supports: Array) -> DenseCones:
    """Each row of `members` is a group of cones, in the unknowns of that row of `supports`."""
    rows = batch.start + members.reshape(-1, 1) * batch.width + np.arange(batch.width)
    entries = stack.linear[rows.ravel()].tocoo()
    cone, place = np.divmod(entries.row.astype(int), batch.width)
    keys = np.arange(len(supports))[:, None] * stack.unknowns + supports
    slot = np.searchsorted(keys.ravel(), cone // members.shape[1] * stack.unknowns + entries.col)
    matrices = np.zeros((members.size, supports.shape[1], batch.width))
    matrices[cone, slot % supports.shape[1], place] = entries.data
    typed = matrices.view(complex) if batch.is_complex else matrices
    return DenseCones(members, supports, typed.reshape(*members.shape, -1, batch.side, batch.side))


def _dense_cost(batch: Batch, cones: int, unknowns: Array | int) -> Array:
    count = np.asarray(unknowns, dtype=float)
    scaling = batch.width * (4 * batch.real_side * _FLOP + 4 * _MOVE)
    gram = count * batch.side**2 * _FLOP
    return np.asarray(cones * count * (scaling + gram) + count**2 * _SCATTER)


def _sparse_cost(batch: Batch, unknowns: int, entries: float) -> float:
    rows = min(entries, unknowns * batch.side)
    products = 2 * rows * batch.width * (1 + batch.is_complex) * _FLOP
    per_column = _COLUMN + batch.width * _MOVE + entries * _PICK / 3 + unknowns * _SCATTER
    return _CONE + products + entries * batch.real_side * _PICK + unknowns * per_column
