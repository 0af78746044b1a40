"""Solve, check the answer, and try again with more caution until one holds."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import islice
from math import inf

from ncbmm import budget, solvers
from ncbmm.answers.assumptions import OF_A_BOUND
from ncbmm.answers.check import Check, Checked
from ncbmm.answers.retreats import Whole, retreats
from ncbmm.errors import NcbmmError
from ncbmm.pipeline import Pipeline, Stage
from ncbmm.sdp import careful
from ncbmm.sdp.blocks import BlockSolution
from ncbmm.sdp.passes import facial
from ncbmm.sdp.program import ConicProgram, Solution
from ncbmm.sdp.sizes import size_of
from ncbmm.solvers.backends import backend_named
from ncbmm.solvers.watch import NEARLY_FEASIBLE, TOLERANCE

_LARGE, _LARGE_RETREATS = 2000, 2
"""Beyond so many unknowns, the program is set up anew only so often."""

_SMALL, _ENOUGH = 500, 6
"""Up to so many unknowns as compiled, so many valid bounds are sought, and beyond that just one."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """A solution of the reduced program. `lifted` is worked out when first asked for."""

    passes: Pipeline
    solution: Solution

    @cached_property
    def lifted(self) -> BlockSolution:
        return self.passes.lift(self.solution)


def settle(passes: Pipeline, options: solvers.Options, whole: Whole | None = None) -> Outcome:
    """The first answer that passes the check; failing that, the best that can be vouched for."""
    with budget.limits(options.time_limit, options.memory_limit):
        first = Outcome(passes, solvers.solve(passes.program, options))
        if first.solution.message == solvers.INTERRUPTED:
            return first
        return _Attempts(options, whole).best(first)


class _Attempts:
    def __init__(self, options: solvers.Options, whole: Whole | None) -> None:
        self._options, self._whole, self._solve = options, whole, cache(partial(_solve, options))
        tolerance = options.tolerance or backend_named(options.solver).tolerance
        self._allowance = NEARLY_FEASIBLE * max(tolerance, TOLERANCE)
        self._check = cache(partial(Check, allowance=self._allowance))
        self._bounds = 0

    def best(self, first: Outcome) -> Outcome:
        limited = self._options.max_iterations is not None or first.solution.solver == "first-order"
        limited &= first.solution.status not in ("optimal", "infeasible", "unbounded")
        attempts = [first] if limited else self._all(first)
        claims: list[Outcome] = []
        doubtful = []
        for outcome in attempts:
            checked = self._checked(outcome)
            if checked.solution.status == "infeasible" and self._bounds:
                continue
            doubtful.append(Outcome(outcome.passes, checked.solution))
            if checked.holds:
                # An answer from a face is more precise than its own huge multipliers can show.
                earlier = (_vouched(claim, checked) for claim in claims)
                outcome = next(filter(None, earlier), doubtful[-1])
                return self._far_optimum(outcome) or outcome
            claims.append(outcome)
            self._bounds += checked.solution.bound is not None and not checked.misses
        best = max(doubtful, key=_merit)
        if best.solution.status == "failed" and first.solution.solver == "first-order":
            check = self._check(first.passes.compiled)
            salvaged = check.salvaged(first.solution, partial(_lift, first.passes))
            return Outcome(first.passes, salvaged) if salvaged.bound is not None else best
        return best

    def _checked(self, outcome: Outcome) -> Checked:
        on_face = any(s.changed and s.name == "facial" for s in outcome.passes.stages)
        check = self._check(outcome.passes.compiled)
        return check(outcome.solution, partial(_lift, outcome.passes), on_face)

    def _all(self, first: Outcome) -> Iterator[Outcome]:
        """A valid bound that is short of the tolerance is worth only so much further work."""
        yield from self._variants(first)
        enough = _ENOUGH if first.passes.stages[0].size.unknowns <= _SMALL else 1
        most = _LARGE_RETREATS if first.passes.program.unknowns > _LARGE else None
        others = islice(retreats(first.passes, self._whole), most)
        with _optional():
            while self._bounds < enough and (passes := next(others, None)):
                yield from self._variants(Outcome(passes, self._solve(passes.program)))

    def _variants(self, outcome: Outcome) -> Iterator[Outcome]:
        """An outcome, and other solves of its program.

        Near a face, an optimum is only good to the square root of the tolerance. So the solve on
        that face comes before it.
        """
        if "facial" in outcome.passes.names:
            yield from self._on_face(outcome)
        yield outcome
        yield from self._carefully(outcome)

    def _on_face(self, outcome: Outcome) -> Iterator[Outcome]:
        passes, start = outcome.passes, time.perf_counter()
        with _optional():
            if face := facial.retry(passes.program, outcome.solution, self._solve):
                found, size = self._solve(face.program), size_of(face.program)
                stage = Stage("facial", True, face.note, time.perf_counter() - start, size)
                stages, lifts = (*passes.stages, stage), (*passes.lifts, face.lift)
                longer = replace(passes, program=face.program, stages=stages, lifts=lifts)
                yield Outcome(longer, found)

    def _carefully(self, outcome: Outcome) -> Iterator[Outcome]:
        with _optional():
            if found := careful.solve(outcome.passes.program, self._options.tolerance):
                yield Outcome(outcome.passes, found)

    def _far_optimum(self, outcome: Outcome) -> Outcome | None:
        """A bound that assumes moderate moments gives way to a point with larger ones."""
        claim = outcome.solution.bound
        if claim is None or OF_A_BOUND not in outcome.solution.message:
            return None
        if careful.may_hide_far_optimum(outcome.passes.program):
            for other in self._carefully(outcome):
                found = other.solution
                value = -inf if found.status == "unbounded" else found.bound
                if value is not None and claim - value > self._allowance * max(abs(claim), 1):
                    return Outcome(other.passes, self._checked(other).solution)
        return None


def _vouched(claim: Outcome, later: Checked) -> Outcome | None:
    """An earlier optimum, if it is tighter than the later one, which confirms it."""
    found, other = claim.solution, later.solution
    if found.status != "optimal" or found.bound is None or other.bound is None:
        return None
    if not other.bound < found.bound <= later.vouched:
        return None
    return Outcome(claim.passes, replace(found, message=other.message))


def _merit(outcome: Outcome) -> tuple[int, float]:
    """The tightest bound; else a status that assumes something; else a failure with an iterate."""
    found = outcome.solution
    if found.status == "failed":
        return 0, found.dual is not None
    rank = ["unbounded", "infeasible", "inaccurate", "optimal"].index(found.status)
    return 1 + rank, found.bound or 0


def _lift(passes: Pipeline, found: Solution) -> BlockSolution:
    """What was found in time is not lost because the time is up now."""
    with budget.overtime():
        return passes.lift(found)


def _solve(options: solvers.Options, program: ConicProgram) -> Solution:
    budget.check()
    found = solvers.solve(program, options)
    if found.message == solvers.INTERRUPTED:
        raise KeyboardInterrupt
    return found


@contextmanager
def _optional() -> Iterator[None]:
    """A further attempt may run out of time or memory, or be interrupted, and lose nothing."""
    try:
        yield
    except KeyboardInterrupt:
        budget.interrupt()
    except NcbmmError:
        pass
