"""Run CVXOPT's `conelp` through PICOS, under a watch."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import RLock
from typing import Any

import cvxopt
import cvxopt.misc
import cvxopt.solvers
import numpy as np

from ncbmm.solvers.embedding import Embedding, as_array
from ncbmm.solvers.emit import to_picos
from ncbmm.solvers.footprint import require_memory
from ncbmm.solvers.stack import Iterate, Stack
from ncbmm.solvers.watch import Stop, Watch

_LOCK = RLock()
# The watch decides when to stop.
_ENDLESS = {"show_progress": False, "maxiters": sys.maxsize, "abstol": -1.0}
_ENDLESS |= dict.fromkeys(["reltol", "feastol"], sys.float_info.min)


def run_stock(stack: Stack, watch: Watch) -> None:
    require_memory(stack, watch.options, 2 * stack.rows.shape[0] * stack.unknowns)
    embedding = Embedding(stack)

    def report(state: dict[str, Any], tau: float) -> None:
        parts = []
        for name in "sz":
            copy = cvxopt.matrix(state[name])
            for block in embedding.real_blocks(copy):
                block[:] = np.triu(block) + np.triu(block, 1).swapaxes(1, 2)
            parts.append(embedding.join(embedding.read(copy), weighted=name == "z") / tau)
        watch.step(Iterate(as_array(state["x"]) / tau, -as_array(state["y"]) / tau, *parts))

    def conelp(c, G, h, dims, A, b, kktsolver):
        factor = (
            cvxopt.misc.kkt_ldl(G, dims, A, kktreg=1e-10)
            if A.size[0]
            else cvxopt.misc.kkt_chol(G, dims, A)
        )

        def kkt(W):
            state = sys._getframe(1).f_locals
            if "iters" in state:
                report(state, state["tau"])
            return factor(W)

        found = cvxopt.coneprog.conelp(c, G, h, dims, A, b, kktsolver=kkt, options=_ENDLESS)
        for name, like in zip("xysz", (c, b, h, h)):
            if found[name] is None:
                found[name] = 0 * like
        report(found, 1.0)
        raise Stop

    with _LOCK:
        original = cvxopt.solvers.conelp
        cvxopt.solvers.conelp = conelp
        try:
            to_picos(stack.program(real=True)).solve(solver="cvxopt", cvxopt_kktsolver="ours")
        finally:
            cvxopt.solvers.conelp = original
