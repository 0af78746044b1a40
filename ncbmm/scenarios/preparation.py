"""The dimension that a preparation device needs, given classical randomness."""

from __future__ import annotations

from typing import Any

from sympy import Eq

import ncbmm as nc
from ncbmm.dsl.arrays import as_array
from ncbmm.problem import Problem
from ncbmm.scenarios.closed_forms import ClosedForms
from ncbmm.scenarios.inputs import as_count, as_list, as_matrix, as_rank, as_states
from ncbmm.scenarios.measured import FOUR_DIGITS, measured_matrices
from ncbmm.scenarios.setting import Setting
from ncbmm.scenarios.verdict import Fit, Verdict, within_limits
from ncbmm.sdp.program import Array


def preparation_visibility(states: Any, r: Any) -> Problem:
    """The visibility `v ≤ 1` above which all `v ρ_x + (1 − v) 1/d` need a dimension above `r`.

    A simulation mixes devices whose states `σ_x` all lie under one projector `Π` of rank `r`. Mixed
    `σ_x` are mixtures of pure ones in the same subspace, so purity loses nothing.

    >>> print(f"{nc.scenarios.preparation_visibility(np.eye(2), r=1).solve().bound:.4f}")
    0.0000
    """
    rho, v = as_states(states, "states"), nc.variable("v")
    count, d = rho.shape[:2]
    sigma, setting = _declare(count, d, as_rank(r, "r"))
    targets = map(ClosedForms(states, r).state, states, rho)
    noisy = [
        nc.block(s) == v * nc.block(t) + (1 - v) / d for s, t in zip(sigma, targets, strict=True)
    ]
    return setting.given(noisy, v <= 1).problem(maximize=v)


@within_limits
def explain_preparation(
    states: Any, r: int, *, tolerance: Any = FOUR_DIGITS, **options: Any
) -> Verdict:
    """Can devices of dimension `r` simulate an ensemble of measured density matrices?

    >>> nc.scenarios.explain_preparation([[1, 0], [0.6, 0.8]], r=1).explained
    False
    """
    return fit_preparation(states, tolerance=tolerance, **options).verdict_at(as_count(r, "r"))


@within_limits
def preparation_dimension(states: Any, *, tolerance: Any = FOUR_DIGITS, **options: Any) -> int:
    """A lower bound on the dimension that every ensemble within the error bars needs.

    >>> nc.scenarios.preparation_dimension([[1, 0], [0.6, 0.8]], tolerance=0.01)
    2
    """
    return fit_preparation(states, tolerance=tolerance, **options).least_rank()[0]


def _declare(count: int, d: int, r: Any) -> tuple[Array, Setting]:
    Pi, sigma = nc.operator("Pi"), nc.operators("sigma", count)
    rules = [nc.projectors(Pi, sigma), {Pi * s: s for s in sigma}]
    constraints = [nc.tr(Pi) <= r, [Eq(nc.tr(s), 1) for s in sigma]]
    level = nc.Cliques(*([1, Pi, s] for s in sigma))
    return sigma, Setting(nc.Identity(d), rules, constraints, level)


def fit_preparation(states: Any, *, tolerance: Any, **options: Any) -> Fit:
    members = enumerate(as_list(states, "states"))
    matrices = as_array([as_matrix(state, f"states[{x}]") for x, state in members], "states")
    count, d = matrices.shape[:2]
    sigma, setting = _declare(count, d, nc.parameter("r"))
    return Fit(setting, sigma, measured_matrices(matrices, tolerance), options, most=d)
