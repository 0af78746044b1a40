"""Prepare-and-measure experiments with messages of bounded dimension."""

from __future__ import annotations

from typing import Any

import numpy as np
from sympy import Eq

import ncbmm as nc
from ncbmm.problem import Problem
from ncbmm.scenarios.closed_forms import ClosedForms
from ncbmm.scenarios.inputs import as_count, as_rank, as_table
from ncbmm.scenarios.measured import FOUR_DIGITS, measured_probabilities
from ncbmm.scenarios.setting import Setting, linear_combination, table_of
from ncbmm.scenarios.verdict import Fit, Verdict, within_limits
from ncbmm.sdp.program import Array


def dimension_witness(coefficients: Any, dim: Any) -> Problem:
    """The largest `Σ c[b, x, y] p(b|x, y)` with states of dimension `dim` and shared randomness.

    The states lie under a projector `Π` of rank `dim`, in a space large enough for the measurements
    to be projective. The blocks of `Θ(X) = Π X Π` average over the unitary group to multiples of 1,
    so the trace is the map, and `dim` may be a parameter. Mixed states are mixtures of pure ones.

    >>> c = [[[1], [0]], [[0], [1]]]  # guess the bit x
    >>> print(f"{nc.scenarios.dimension_witness(c, dim=1).solve().bound:.4f}")
    1.0000
    """
    c = as_table(coefficients, "coefficients", "b, x, y")
    p, setting = _declare(c.shape, as_rank(dim, "dim"))
    return setting.problem(maximize=linear_combination(ClosedForms(dim).reals(coefficients, c), p))


@within_limits
def explain_dimension(
    probabilities: Any, dim: int, *, tolerance: Any = FOUR_DIGITS, **options: Any
) -> Verdict:
    """Can messages of dimension `dim` give `probabilities[b, x, y]`?

    >>> nc.scenarios.explain_dimension([[[1], [0]], [[0], [1]]], dim=1).explained
    False
    """
    fit = fit_dimension(probabilities, tolerance=tolerance, **options)
    return fit.verdict(r=min(as_count(dim, "dim"), fit.most))


@within_limits
def message_dimension(probabilities: Any, *, tolerance: Any = FOUR_DIGITS, **options: Any) -> int:
    """A lower bound on the dimension of the messages, for all data within the error bars.

    >>> nc.scenarios.message_dimension([[[1], [0]], [[0], [1]]])
    2
    """
    return fit_dimension(probabilities, tolerance=tolerance, **options).least_rank()[0]


def _declare(shape: tuple[int, ...], dim: Any) -> tuple[Array, Setting]:
    outcomes, states, settings = shape
    Pi, rho = nc.operator("Pi"), nc.operators("rho", states)
    M = nc.operators("M", settings, outcomes)
    p = table_of((nc.tr(rho[x] * M[y, b]) for b, x, y in np.ndindex(shape)), *shape)
    rules = [nc.projectors(Pi, rho), nc.measurement(M), {Pi * state: state for state in rho}]
    constraints = [Eq(nc.tr(Pi), dim), [Eq(nc.tr(state), 1) for state in rho]]
    level = "Pi + rho + rho rho + M Pi + M rho"
    return p, Setting(nc.Trace(normalized=False), rules, constraints, level)


def fit_dimension(probabilities: Any, *, tolerance: Any, **options: Any) -> Fit:
    """One dimension for each state is enough for any data."""
    table = as_table(probabilities, "probabilities", "b, x, y")
    p, setting = _declare(table.shape, nc.parameter("r"))
    data = measured_probabilities(table, tolerance, outcomes=1)
    return Fit(setting, p, data, options, most=table.shape[1])
