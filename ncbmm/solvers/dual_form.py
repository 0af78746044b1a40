"""Solve for the multipliers instead, when they have fewer degrees of freedom than the unknowns."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse

from ncbmm.sdp.program import Array
from ncbmm.solvers.stack import Iterate, Stack

_LEAST_UNKNOWNS = 200
_LARGEST_SHARE = 0.6


def dual_form(stack: Stack) -> tuple[Stack, Callable[[Iterate], Iterate]] | None:
    """The dual as a program of the same kind, and the way back for its iterates, if it is smaller.

    The dual is `min tr(F₀ Z)` with `tr(Fᵢ Z) = cᵢ`. If each unknown has an entry of some cone to
    itself, equation `i` gives that entry of `Z`, and the other entries are the new unknowns.
    """
    dimension = sum(batch.cones * batch.dimension for batch in stack.batches)
    is_smaller = 0 < dimension - stack.unknowns < _LARGEST_SHARE * stack.unknowns
    if stack.equalities.shape[0] or stack.unknowns < _LEAST_UNKNOWNS or not is_smaller:
        return None
    coordinates = stack.coordinates(stack.batches)
    linear = coordinates @ stack.linear
    lone = np.flatnonzero(np.diff(linear.indptr) == 1)
    lone = lone[np.argsort(-np.abs(linear.data[linear.indptr[lone]]), kind="stable")]
    unknowns, firsts = np.unique(linear.indices[linear.indptr[lone]], return_index=True)
    if len(unknowns) < stack.unknowns:
        return None
    pivots = lone[firsts]
    free = np.setdiff1d(np.arange(dimension), pivots)
    reading = sparse.diags_array(1 / linear.data[linear.indptr[pivots]]) @ coordinates[pivots]
    particular = sparse.csr_array((reading.T @ stack.objective[1:])[:, None])
    directions = (coordinates[free] - linear[free] @ reading).T
    rows = sparse.csr_array(sparse.hstack([particular, directions], format="csr")).sorted_indices()
    dual = Stack(rows.T @ stack.constant, rows[:0], rows, stack.batches, {})
    return dual, partial(_primal, reading, stack.constant)


def _primal(reading: sparse.csr_array, constant: Array, dual: Iterate) -> Iterate:
    return Iterate(reading @ (dual.z - constant), dual.y, dual.z, dual.s)
