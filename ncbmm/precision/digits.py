"""`solve(digits=)`: a refined solution as an outcome, with what it reached and why no more."""

from __future__ import annotations

from dataclasses import dataclass, replace
from decimal import ROUND_FLOOR, Context
from fractions import Fraction

import sympy
from mpmath import libmp

from ncbmm import budget, solvers
from ncbmm.answers import Outcome
from ncbmm.errors import NcbmmError
from ncbmm.job import Job
from ncbmm.moments.binding import Binding
from ncbmm.precision.affine import matrices_at
from ncbmm.precision.refine import LEAST_SCALE, Refined, refine
from ncbmm.precision.subspace import Hint
from ncbmm.sdp.blocks import BlockDual, BlockProgram, BlockSolution
from ncbmm.sdp.program import Array, Solution, Status

_OF_A_SOLVER, _OF_A_DOUBLE, _AGREEMENT = 7, 15, 1e-5
_EXACTLY = "Give the data exactly, as sympy numbers or fractions."


@dataclass(frozen=True, eq=False)
class Precise:
    """The bound has `shown` digits, of which `digits` are right. Without `refined` it has none."""

    digits: int = 0
    shown: int = 0
    refined: Refined | None = None

    def number(self, sign: int) -> sympy.Float:
        """The bound, rounded to the safe side in decimal and then in binary."""
        assert self.refined is not None
        mantissa, exponent = self.refined.bound.man_exp()
        exact = int(mantissa) * Fraction(2) ** int(exponent)
        scale = max(abs(exact), Fraction(LEAST_SCALE * self.refined.size))
        leading = Context(1, ROUND_FLOOR).divide(*scale.as_integer_ratio()).adjusted()
        step = Fraction(10) ** (leading + 1 - self.shown)
        top, bottom = (exact // step * step).as_integer_ratio()
        near = libmp.from_rational(top, bottom, libmp.dps_to_prec(self.shown), libmp.round_floor)
        return sign * sympy.Float(near, self.shown)


def solve_to(
    digits: int, job: Job, binding: Binding, options: solvers.Options
) -> tuple[Outcome, Precise]:
    """A solve in doubles, which stands if no refinement does better, and then the refinement."""
    if job.plan.source.sense == "feasibility":
        raise NcbmmError(
            "A feasibility test has no bound to give digits of. Leave out digits=, or maximize a "
            "margin such as a visibility."
        )
    with job.limits(options.time_limit, options.memory_limit):
        first = job.solve(binding, options)
        if first.solution.status in ("infeasible", "unbounded"):
            return first, Precise()
        try:
            budget.check()
            program = binding.program(job.compilation.program)
            refined = refine(program, digits, Hint(job, binding), options.progress)
            _require_better(refined, first.solution, digits, job.sign)
        except (NcbmmError, KeyboardInterrupt) as stop:
            if isinstance(stop, KeyboardInterrupt):
                budget.interrupt()
            return _unrefined(first, digits, str(stop) or solvers.INTERRUPTED), Precise()
        shown = min(refined.digits, digits)
        reached = min(shown, _OF_A_DOUBLE) if refined.loose else shown
        solution = Solution("optimal", float(refined.bound), solver="interior-point")
        if reached < digits:
            message = (
                f"Only {reached} of the {digits} digits were reached. {_shortfall(refined, digits)}"
            )
            solution = replace(solution, status="inaccurate", message=message)
        found = _in_doubles(program, refined, solution.status)
        passes = replace(first.passes, lifts=(lambda _: found,), compiled=program, is_unfolded=True)
        return Outcome(passes, solution), Precise(reached, shown, refined)


def _require_better(refined: Refined, first: Solution, digits: int, sign: int) -> None:
    if refined.digits < min(digits, _OF_A_SOLVER):
        raise NcbmmError(_shortfall(refined, digits))
    if first.bound is None or not (first.status == "optimal" or refined.loose):
        return
    if float(refined.bound) - first.bound > _AGREEMENT * max(abs(first.bound), refined.size):
        raise NcbmmError(
            f"Read as exact numbers the data give {sign * float(refined.bound):.8g}, so their "
            f"rounding matters. The bound is the one that holds for both readings. {_EXACTLY}"
        )


def _shortfall(refined: Refined, digits: int) -> str:
    try:
        budget.check()
    except budget.OutOfTime as stop:
        return str(stop)
    if refined.digits >= digits:
        return (
            f"Some equalities follow from the others only up to rounding, and were left out, so "
            f"the bound holds, but its later digits depend on that choice. {_EXACTLY}"
        )
    return (
        "The refinement stalled, as it does if the exact program is infeasible or unbounded: "
        f"floats on the edge of the feasible set may lie just outside it. {_EXACTLY}"
    )


def _unrefined(first: Outcome, digits: int, reason: str) -> Outcome:
    found = first.solution
    if found.status == "failed":
        return first
    message = (
        f"The {digits} digits were not reached; the bound is that of double precision. {reason}"
    )
    message = " ".join(filter(None, [message, found.message]))
    return Outcome(first.passes, replace(found, status="inaccurate", message=message))


def _in_doubles(program: BlockProgram, refined: Refined, status: Status) -> BlockSolution:
    def tidy(array: Array) -> Array:
        return array if array.imag.any() else array.real

    values = matrices_at({key: float(x) for key, x in refined.point.items()}, program.unknowns)
    equalities = [
        tidy(parts.astype(float).view(complex).reshape(equality.shape))
        for parts, equality in zip(refined.multipliers, program.equalities, strict=True)
    ]
    dual = BlockDual([tidy(z.astype(complex)) for z in refined.duals], equalities)
    return BlockSolution(status, float(refined.bound), list(map(tidy, values)), dual)
