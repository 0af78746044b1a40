"""Appendix C: the Schmidt number that a steering assemblage needs."""

from __future__ import annotations

from typing import Any

import numpy as np
from sympy import Eq

import ncbmm as nc
from ncbmm.dsl.arrays import as_array
from ncbmm.problem import Problem
from ncbmm.scenarios.inputs import as_rank
from ncbmm.scenarios.setting import Setting
from ncbmm.sdp.program import Array


def steering_visibility(assemblage: Any, r: Any) -> Problem:
    """The visibility `v ≤ 1` above which `v σ + (1 − v) tr(σ) 1/d` needs a Schmidt number above `r`."""
    sigma, v = as_array(assemblage, "assemblage"), nc.variable("v")
    settings, outcomes, d = sigma.shape[:3]
    steered, setting = _declare(settings, outcomes, d, r)
    noisy = [
        nc.block(steered[i]) == v * nc.block(sigma[i]) + (1 - v) * np.trace(sigma[i]).real / d
        for i in np.ndindex(settings, outcomes)
    ]
    return setting.problem(noisy, v <= 1, maximize=v)


def _declare(settings: int, outcomes: int, d: int, r: Any) -> tuple[Array, Setting]:
    rho, Pi = nc.operator("rho"), nc.operator("Pi", on="A")
    A = nc.operators("A", settings, outcomes, on="A")
    rules = [nc.projectors(rho, Pi), nc.measurement(A), {Pi * rho: rho}]
    constraints = [Eq(nc.tr(rho), 1), nc.tr(Pi) <= as_rank(r, "r") * d]
    level = "Pi + A Pi + A A Pi + rho + A rho + A A rho"
    return A * rho, Setting(nc.PartialTrace(keep={"B": d}, over="A"), rules, constraints, level)
