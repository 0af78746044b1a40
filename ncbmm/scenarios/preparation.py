"""Problem 4: the dimension that a preparation device needs, given classical randomness."""

from __future__ import annotations

from typing import Any

from sympy import Eq

import ncbmm as nc
from ncbmm.problem import Problem
from ncbmm.scenarios.inputs import as_rank, as_states
from ncbmm.scenarios.setting import Setting
from ncbmm.sdp.program import Array


def preparation_visibility(states: Any, r: Any) -> Problem:
    """The visibility `v ≤ 1` above which the states `v ρ_x + (1 − v) 1/d` need a dimension above `r`.

    A simulation mixes devices whose states `σ_x` all lie under one projector `Π` of rank `r`. Mixed
    `σ_x` are mixtures of pure ones in the same subspace, so purity loses nothing.
    """
    rho, v = as_states(states, "states"), nc.variable("v")
    count, d = rho.shape[:2]
    sigma, setting = _declare(count, d, r)
    noisy = [nc.block(sigma[x]) == v * nc.block(rho[x]) + (1 - v) / d for x in range(count)]
    return setting.problem(noisy, v <= 1, maximize=v)


def _declare(count: int, d: int, r: Any) -> tuple[Array, Setting]:
    Pi, sigma = nc.operator("Pi"), nc.operators("sigma", count)
    rules = [nc.projectors(Pi, sigma), {Pi * s: s for s in sigma}]
    constraints = [nc.tr(Pi) <= as_rank(r, "r"), [Eq(nc.tr(s), 1) for s in sigma]]
    level = nc.Cliques(*([1, Pi, s] for s in sigma))
    return sigma, Setting(nc.Identity(d), rules, constraints, level)
