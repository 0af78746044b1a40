"""Appendix B: prepare-and-measure experiments with messages of bounded dimension."""

from __future__ import annotations

from typing import Any

import numpy as np
from sympy import Eq

import ncbmm as nc
from ncbmm.problem import Problem
from ncbmm.scenarios.inputs import as_rank, as_table
from ncbmm.scenarios.setting import Setting, linear_combination, table_of
from ncbmm.sdp.program import Array


def dimension_witness(coefficients: Any, dim: Any) -> Problem:
    """The largest `Σ c[b, x, y] p(b|x, y)` with states of dimension `dim` and shared randomness.

    The states lie under a projector `Π` of rank `dim`, in a space large enough for the measurements
    to be projective. The blocks of `Θ(X) = Π X Π` average over the unitary group to multiples of 1,
    so the trace is the map, and `dim` may be a parameter. Mixed states are mixtures of pure ones.
    """
    c = as_table(coefficients, "coefficients", "b, x, y")
    p, setting = _declare(c.shape, dim)
    return setting.problem(maximize=linear_combination(c, p))


def _declare(shape: tuple[int, ...], dim: Any) -> tuple[Array, Setting]:
    outcomes, states, settings = shape
    Pi, rho, M = (
        nc.operator("Pi"),
        nc.operators("rho", states),
        nc.operators("M", settings, outcomes),
    )
    p = table_of((nc.tr(rho[x] * M[y, b]) for b, x, y in np.ndindex(shape)), *shape)
    rules = [nc.projectors(Pi, rho), nc.measurement(M), {Pi * state: state for state in rho}]
    constraints = [Eq(nc.tr(Pi), as_rank(dim, "dim")), [Eq(nc.tr(state), 1) for state in rho]]
    level = "Pi + rho + rho rho + M Pi + M rho"
    return p, Setting(nc.Trace(normalized=False), rules, constraints, level)
