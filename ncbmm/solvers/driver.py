"""Run a solver on a conic program, and turn what it found into a solution."""

from __future__ import annotations

from dataclasses import replace
from statistics import median
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import lsmr

from ncbmm.errors import NcbmmError
from ncbmm.sdp.program import ConicProgram, Solution
from ncbmm.solvers.backends import Backend, backend_named
from ncbmm.solvers.balance import Balance
from ncbmm.solvers.dual_form import dual_form
from ncbmm.solvers.footprint import least_schur_bytes
from ncbmm.solvers.options import Options
from ncbmm.solvers.residuals import Gauge
from ncbmm.solvers.stack import Iterate, Stack, Stacking
from ncbmm.solvers.watch import INTERRUPTED, Finding, Record, Stop, Watch

_DEFAULTS = Options()


class Profile(NamedTuple):
    """A solution, and the median seconds of an iteration and of two of its parts."""

    solution: Solution
    iteration: float
    assembly: float
    cholesky: float


def solve(program: ConicProgram, options: Options = _DEFAULTS) -> Solution:
    """Solve a program. Whatever befalls the solver becomes a status with a message.

    Only a missing solver, data that is not finite and a lack of memory raise an error.
    """
    return _watched(program, options)[0]


def profile(program: ConicProgram, options: Options = _DEFAULTS) -> Profile:
    """Solve, and time the iterations. A time that the solver does not tell is NaN.

    No iteration can be faster than the Cholesky factorisation of its Schur complement.
    """
    solution, watch = _watched(program, options)
    stages = (watch.seconds[stage] or [np.nan] for stage in Profile._fields[1:])
    return Profile(solution, *map(median, stages))


def schur_bytes(program: ConicProgram, solver: str) -> float:
    """The part of a solver's memory that grows fastest with the level."""
    backend, stack = backend_named(solver), Stacking(program).stack
    if backend.takes_dual and (dual := dual_form(stack)):
        stack = dual[0]
    return backend.schur_copies * least_schur_bytes(stack)


def _watched(program: ConicProgram, options: Options) -> tuple[Solution, Watch]:
    backend = backend_named(options.solver)
    watch = Watch(options, backend.tolerance)
    try:
        with np.errstate(all="ignore"):  # a breakdown shows in the residuals
            return _solve(program, backend, watch), watch
    except KeyboardInterrupt:
        return Solution("failed", iterations=watch.iterations, message=INTERRUPTED), watch
    except MemoryError:
        raise NcbmmError(
            f"The machine ran out of memory in solving for {program.unknowns} unknowns. "
            "Lower the level, or try solver='scs', which needs less."
        ) from None
    finally:
        watch.close()


def _solve(program: ConicProgram, backend: Backend, watch: Watch) -> Solution:
    stacking = Stacking(program)
    balance = Balance(stacking.stack)
    finding: Finding = "descent"
    record = None
    if not balance.has_free_descent:
        finding, record = _search(balance.stack, balance.unit, backend, watch)
    if finding == "descent":
        # A direction of descent proves nothing unless there is a point to start from.
        feasibility = replace(balance.stack, objective=np.zeros_like(balance.stack.objective))
        finding, record = _search(feasibility, 1.0, backend, watch)
        if finding == "optimal":
            message = "The constraints can be met, and they put no bound on the objective."
            return Solution("unbounded", iterations=watch.iterations, message=message)
        if finding != "infeasible":
            message = _explained(watch, "The program is either unbounded or infeasible.")
            return Solution("failed", iterations=watch.iterations, message=message)
    if record is None:
        return Solution("failed", iterations=watch.iterations, message=watch.reason)

    y, z = balance.multipliers(record.iterate.y, record.iterate.z)
    if finding == "optimal" and not program.objective[1:].any():
        y, z = 0 * y, 0 * z  # a constant is its own bound, however small it is
    constant = float(stacking.stack.constant @ z + (stacking.stack.equalities.T @ y)[0])
    if finding == "infeasible":
        proof = stacking.dual(y / -constant, z / -constant)
        return Solution(finding, None, None, proof, watch.iterations, "No point is feasible.")
    point, dual = balance.point(record.iterate.x), stacking.dual(y, z)
    bound = float(program.objective[0]) - constant
    if finding == "optimal":
        return Solution(finding, bound, point, dual, watch.iterations)
    message = _explained(watch, f"It got to {record.residuals}.")
    if finding == "inaccurate":
        return Solution(finding, bound, point, dual, watch.iterations, message)
    return Solution("failed", None, point, dual, watch.iterations, message)


def _search(
    stack: Stack, unit: float, backend: Backend, watch: Watch
) -> tuple[Finding, Record | None]:
    watch.begin(Gauge(stack, unit))
    _record_obvious(stack, watch)
    finding, record = watch.verdict()
    if finding == "infeasible" or not stack.unknowns:
        return finding, record
    if backend.takes_dual and (dual := dual_form(stack)):
        stack, watch.translate = dual
    try:
        backend.run(stack, watch)
    except Stop:
        pass
    except KeyboardInterrupt:
        watch.reason = INTERRUPTED
    except (NcbmmError, MemoryError):
        raise
    except backend.errors as error:
        watch.reason = f"The solver broke down ({error})."
    return watch.verdict()


def _record_obvious(stack: Stack, watch: Watch) -> None:
    """Settle what solvers cannot: equalities that contradict each other, and having no unknowns."""
    x, y = np.zeros(stack.unknowns), np.zeros(stack.equalities.shape[0])
    zero = np.zeros(stack.rows.shape[0])
    if len(y):
        offsets, linear = stack.equalities[:, :1].toarray().ravel(), stack.equalities[:, 1:]
        nearest = lsmr(linear, offsets, atol=0, btol=0)[0] if linear.nnz else x
        watch.record(Iterate(x, linear @ nearest - offsets, zero, zero))
    if not stack.unknowns:
        slack = stack.projected(stack.constant)
        watch.record(Iterate(x, y, slack, stack.projected(-stack.constant)))
        watch.record(Iterate(x, y, slack, zero))


def _explained(watch: Watch, detail: str) -> str:
    if watch.reason == INTERRUPTED:
        return INTERRUPTED
    return f"{watch.reason or 'The solver stopped short of the tolerance.'} {detail}"
