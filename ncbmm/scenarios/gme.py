"""Problem 3: the dimension of genuine multipartite entanglement (GME)."""

from __future__ import annotations

from math import prod
from typing import Any

from sympy import Eq

import ncbmm as nc
from ncbmm.problem import Problem
from ncbmm.scenarios.inputs import as_rank, as_state
from ncbmm.scenarios.setting import Setting
from ncbmm.scenarios.standard import bipartitions, local_dimensions


def gme_visibility(state: Any, dims: Any, r: Any, side: str = "small") -> Problem:
    """The visibility `v ≤ 1` above which `v ρ + (1 − v) 1/D` has a GME dimension above `r`."""
    rho, v = as_state(state, "state"), nc.variable("v")
    cover, setting = _declare(local_dimensions(dims, len(rho)), r, side)
    noisy = v * nc.block(rho) + (1 - v) / len(rho)
    return setting.problem(nc.block(cover) >> noisy, v <= 1, maximize=v)


def _declare(dims: tuple[int, ...], r: Any, side: str) -> tuple[Any, Setting]:
    if side not in ("small", "large"):
        raise nc.NcbmmError(f"side is {side!r}. Give 'small', or 'large' for the stronger bound.")
    r = as_rank(r, "r")
    choose = min if side == "small" else max
    projectors, weights, constraints = [], [], []
    cuts = []
    for part in bipartitions(len(dims)):
        rest = tuple(k for k in range(len(dims)) if k not in part)
        cuts.append(choose(part, rest, key=lambda parties: prod(dims[k] for k in parties)))
    for cut in cuts:
        P = [str(k) for k in cut]
        Pi, q = nc.operator(f"Pi{'_'.join(P)}", on=P), nc.variable(f"q{'_'.join(P)}")
        constraints += [
            nc.positive(Pi, level=0),
            nc.positive(q - Pi, level=0),
            nc.tr(Pi, on=P) <= r * q,
        ]
        projectors.append(Pi)
        weights.append(q)
    constraints.append(Eq(sum(weights), 1))
    theta = nc.Identity({str(k): d for k, d in enumerate(dims)})
    return sum(projectors), Setting(theta, [], constraints, 0)
