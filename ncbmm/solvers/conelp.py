"""Run CVXOPT's `conelp` through PICOS, under a watch and with our own linear algebra.

PICOS passes on a KKT solver, but no other hook. So for the length of a solve, and under a lock,
`cvxopt.solvers.conelp` is a wrapper that knows our call by that KKT solver and passes any other
call on untouched. Ours runs CVXOPT's code in a private namespace, where `misc` is our kernels.
"""

from __future__ import annotations

import builtins
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from threading import RLock
from types import FunctionType, SimpleNamespace
from typing import Any

import cvxopt
import numpy as np
from cvxopt import coneprog, misc, solvers

from ncbmm.solvers.embedding import Embedding, as_array
from ncbmm.solvers.emit import to_picos
from ncbmm.solvers.footprint import require_memory, stock_floats, structured_floats
from ncbmm.solvers.kernels import Kernels
from ncbmm.solvers.kkt import KktSolver
from ncbmm.solvers.stack import Iterate, Stack
from ncbmm.solvers.threads import Threads
from ncbmm.solvers.watch import Stop, Watch

BREAKDOWNS = ArithmeticError, ValueError  # NumPy's LinAlgError is a ValueError
_Solve = Callable[[Any, Any, Any], None]
_LOCK = RLock()
_ENDLESS = {  # the watch decides when to stop, and no residual is below NaN
    "show_progress": False,
    "maxiters": sys.maxsize - 1,
    **dict.fromkeys(["abstol", "reltol", "feastol"], float("nan")),
}
_LEAST_PARALLEL_SIDE = 400
_FORCING = 0.01
"""The error of a Newton step, as a share of the residual that the step is to remove."""


def run_structured(stack: Stack, watch: Watch) -> None:
    """CVXOPT's iteration, with the KKT solver and the kernels that know the structure.

    The KKT solver corrects its own answers, so CVXOPT's refinement of the whole Newton step is
    off. If the residuals stall all the same, a second attempt has it on.
    """
    require_memory(stack, watch.options, structured_floats(stack))
    with _LOCK:
        threads = Threads()

        def attempts(*data: Any) -> None:
            with suppress(Stop, *BREAKDOWNS):
                _attempt(stack, watch, threads, data, refinement=0)
            if watch.has_lost_accuracy:
                watch.restart()
                _attempt(stack, watch, threads, data, refinement=1)
            raise Stop

        with threads.parallel(max(batch.side for batch in stack.batches) >= _LEAST_PARALLEL_SIDE):
            _through_picos(stack, attempts)


def _attempt(
    stack: Stack, watch: Watch, threads: Threads, data: tuple[Any, ...], refinement: int
) -> None:
    embedding = Embedding(stack)
    kernels = Kernels(stack, embedding)
    kkt = KktSolver(stack, embedding, kernels, watch, threads)
    reporter = _Reporter(embedding, watch, is_triangular=False)

    def factor(_W: Any) -> _Solve:
        state = sys._getframe(1).f_locals
        if reporter.report(state):
            residual = max(state["resx"], _FORCING * watch.aim)
            kkt.allowance = _FORCING * residual * min(state["tau"], 1.0)
        kkt.factor()
        return _centred(kkt, kernels, state)

    options = _ENDLESS | {"refinement": refinement}
    reporter.finish(_with_kernels(kernels)(*data, kktsolver=factor, options=options))


def _centred(kkt: KktSolver, kernels: Kernels, state: Mapping[str, Any]) -> _Solve:
    """The KKT solver, with the system for `(−c, b, h)` restated around the iterate.

    Its `G x − h` is tiny in the scaling, and both terms are huge. With `x = iterate/τ + δ`, the
    system for `δ` has `−ry/τ` and `(s − rz)/τ` in place of `b` and `h`, and nothing cancels.
    """
    is_next = "tau" in state  # it is the first system of each iteration

    def solve(x: Any, y: Any, z: Any) -> None:
        nonlocal is_next
        if not is_next:
            kkt.solve(x, y, z)
            return
        is_next, tau = False, state["tau"]
        as_array(y)[:], as_array(z)[:] = as_array(state["ry"]) / -tau, as_array(state["rz"]) / -tau
        kernels.hold_slack(1 / tau)
        kkt.solve(x, y, z)
        as_array(x)[:] += as_array(state["x"]) / tau

    return solve


def run_stock(stack: Stack, watch: Watch) -> None:
    """CVXOPT's iteration with its own kernels, and `"chol"`, the KKT solver that PICOS picks."""
    require_memory(stack, watch.options, stock_floats(stack))
    reporter = _Reporter(Embedding(stack), watch, is_triangular=True)

    def conelp(c: Any, G: Any, h: Any, dims: Any, A: Any, b: Any) -> None:
        stock = misc.kkt_chol(G, dims, A)

        def factor(W: Any) -> Any:
            reporter.report(sys._getframe(1).f_locals)
            return stock(W)

        reporter.finish(coneprog.conelp(c, G, h, dims, A, b, kktsolver=factor, options=_ENDLESS))

    with _LOCK:
        _through_picos(stack, conelp)


class _Reporter:
    """Shows the watch the iterates of `conelp`, which has no callback, from its local variables."""

    def __init__(self, embedding: Embedding, watch: Watch, *, is_triangular: bool) -> None:
        self._embedding, self._watch, self._is_triangular = embedding, watch, is_triangular
        self._clock: float | None = None

    def report(self, state: Mapping[str, Any]) -> bool:
        """Say whether there is an iterate: the first factorisation only finds the start."""
        if "tau" not in state:
            return False
        before, self._clock = self._clock, time.perf_counter()
        if before is not None:
            self._watch.seconds["iteration"].append(self._clock - before)
        self._watch.step(self._iterate(state, state["tau"]))
        return True

    def finish(self, found: Mapping[str, Any]) -> None:
        """`conelp` ends by itself only on a singular system."""
        self._watch.record(self._iterate(found, 1.0))
        self._watch.reason = "The solver's linear system became singular."
        raise Stop

    def _iterate(self, state: Mapping[str, Any], tau: float) -> Iterate:
        s, z = (self._cones(state[name], weighted=name == "z") for name in "sz")
        return Iterate(as_array(state["x"]) / tau, as_array(state["y"]) / -tau, s / tau, z / tau)

    def _cones(self, vector: Any, *, weighted: bool) -> Any:
        embedding = self._embedding
        if self._is_triangular:
            vector = cvxopt.matrix(vector)
            for block in embedding.real_blocks(vector):
                block[:] = np.triu(block) + np.triu(block, 1).swapaxes(1, 2)
        return embedding.join(embedding.read(vector), weighted=weighted)


def _through_picos(stack: Stack, run: Callable[..., None]) -> None:
    """Have PICOS call `run(c, G, h, dims, A, b)` in place of `conelp`. Hold the lock for this."""
    problem = to_picos(stack.real_program())
    original, settings = solvers.conelp, dict(solvers.options)

    def wrapper(*data: Any, **keywords: Any) -> Any:
        return run(*data) if keywords.get("kktsolver") is run else original(*data, **keywords)

    try:
        solvers.conelp = wrapper
        problem.solve(solver="cvxopt", cvxopt_kktsolver=run)
    finally:
        solvers.conelp = original
        solvers.options.clear()  # PICOS overwrites these global settings
        solvers.options.update(settings)


def _with_kernels(kernels: Kernels) -> Callable[..., Any]:
    """A copy of `conelp` whose `from cvxopt import misc` finds `kernels`."""
    package = SimpleNamespace(**vars(cvxopt) | {"misc": kernels})

    def private_import(name: str, *rest: Any) -> Any:
        return package if name == "cvxopt" else __import__(name, *rest)

    scope = vars(coneprog) | {"__builtins__": vars(builtins) | {"__import__": private_import}}
    return FunctionType(coneprog.conelp.__code__, scope, argdefs=coneprog.conelp.__defaults__)
