"""The points that a problem's symmetries fix, as an exact subspace.

The passes find the symmetries and work in doubles. Whatever they do, the points that they lift span
the fixed subspace, whose echelon form has small rational entries if the group acts by rational
matrices. Nothing here is trusted: a solution on the subspace is held against the whole program.
"""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ncbmm import budget, solvers
from ncbmm.job import Job
from ncbmm.moments.binding import Binding
from ncbmm.pipeline import Pipeline
from ncbmm.precision.affine import coordinates
from ncbmm.sdp.program import Array, Solution

_PASSES = frozenset(["symmetry", "twirl", "charges", "conjugation"])
"""The optional passes that restrict a program to the points that a group fixes, and do no more."""

_INDEPENDENT, _RECOGNISED, _MOST_DENOMINATOR = 1e-7, 1e-9, 1000
_BYTES_PER_ENTRY = 40


class Subspace(NamedTuple):
    """Each coordinate in terms of those that stay free, and a point deep in the feasible set."""

    images: dict[int, dict[int, Fraction]]
    inner: Array | None


class Hint:
    """What a job's symmetry says, worked out once for all refinements until one refutes it."""

    def __init__(self, job: Job, binding: Binding) -> None:
        self._job, self._binding = job, binding
        self._subspaces: dict[tuple[int, ...], Subspace | None] = {}
        self.is_refuted = False

    @cached_property
    def passes(self) -> Pipeline:
        return self._job.reduce_whole(self._binding, _PASSES & self._job.names)

    def subspace(self, keys: list[int]) -> Subspace | None:
        if self.is_refuted:
            return None
        if tuple(keys) not in self._subspaces:
            self._subspaces[tuple(keys)] = fixed_subspace(self.passes, keys)
        return self._subspaces[tuple(keys)]


def fixed_subspace(passes: Pipeline, keys: list[int]) -> Subspace | None:
    """On the coordinates `keys`, which are in order and start with the constant."""
    # Presolve would add the equalities that the cones imply, and those a dual cannot do without.
    early, size = passes, passes.program.unknowns + 1
    if passes.stages[-1].name == "presolve" and passes.stages[-1].changed:
        early, size = replace(passes, lifts=passes.lifts[:-1]), passes.stages[-2].size.unknowns + 1
    if size >= len(keys):
        return None
    budget.require_memory(
        _BYTES_PER_ENTRY * len(keys) * size,
        f"The exact symmetry of {len(keys):,} unknowns",
        "Use a lower level.",
    )
    points = np.eye(size)
    points[:, 0] = 1
    span = linalg.orth(np.array([_lifted(early, p)[keys] for p in budget.checked(points)]).T)
    free = _first_independent(span)
    if len(free) < span.shape[1]:
        return None
    echelon = np.linalg.solve(span[free].T, span.T).T
    images: dict[int, dict[int, Fraction]] = {key: {} for key in keys}
    known: dict[float, Fraction] = {}
    for row, column in budget.checked(np.argwhere(abs(echelon) > _RECOGNISED).tolist()):
        value = round(float(echelon[row, column]), 10)
        if value not in known:
            known[value] = Fraction(value).limit_denominator(_MOST_DENOMINATOR)
            if abs(known[value] - value) > _RECOGNISED * max(abs(value), 1):
                return None
        images[keys[row]][keys[free[column]]] = known[value]
    program = passes.program
    found = solvers.solve(replace(program, objective=0 * program.objective), solvers.Options())
    if found.message == solvers.INTERRUPTED:
        raise KeyboardInterrupt
    inner = found.point if found.status == "optimal" else None
    return Subspace(images, None if inner is None else _lifted(passes, inner))


def _lifted(passes: Pipeline, point: Array) -> Array:
    values = passes.lift(Solution("optimal", point=point)).values
    assert values is not None
    return coordinates(values)


def _first_independent(span: Array) -> list[int]:
    """Short words come first, and a symmetry makes no word longer: so the form stays sparse."""
    basis = np.zeros((span.shape[1],) * 2)
    chosen: list[int] = []
    for number, row in enumerate(budget.checked(span)):
        known = basis[: len(chosen)]
        for _ in range(2):
            row = row - known @ row @ known
        if (size := np.linalg.norm(row)) > _INDEPENDENT:
            basis[len(chosen)] = row / size
            chosen.append(number)
    return chosen
