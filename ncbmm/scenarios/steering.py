"""The Schmidt number that a steering assemblage needs.

A pure state `ρ` of Schmidt rank `r` lies under a projector `Π` of rank `r` on Alice's side. Her
measurements are projective on a larger space, so on the range of `Π` they are general POVMs.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from sympy import Eq

import ncbmm as nc
from ncbmm.dsl.arrays import ROUNDING_TOLERANCE, as_array, as_hermitian
from ncbmm.problem import Problem
from ncbmm.scenarios.closed_forms import ClosedForms, real_trace
from ncbmm.scenarios.inputs import ARITHMETIC, as_count, as_positive, as_rank
from ncbmm.scenarios.measured import FOUR_DIGITS, measured_matrices
from ncbmm.scenarios.setting import Setting
from ncbmm.scenarios.verdict import Fit, Verdict, within_limits
from ncbmm.sdp.program import Array


def steering_visibility(assemblage: Any, r: Any) -> Problem:
    """The visibility `v ≤ 1` above which `v σ + (1 − v) tr(σ) 1/d` needs a Schmidt number over `r`.

    `assemblage[x][a]` is Bob's unnormalised state `σ` after Alice's outcome `a` of the setting `x`.

    >>> pair = np.array([1, 0, 0, 1]) / np.sqrt(2)
    >>> sigma = nc.scenarios.assemblage(pair, [np.eye(2), nc.scenarios.fourier_basis(2)])
    >>> print(f"{nc.scenarios.steering_visibility(sigma, r=1).solve().bound:.4f}")
    0.7071
    """
    sigma = ClosedForms(r).matrices(assemblage, _mended(_read(assemblage)), _defects)
    v = nc.variable("v")
    settings, outcomes, d = sigma.shape[:3]
    steered, setting = _declare(settings, outcomes, d, as_rank(r, "r"))
    noisy = [
        nc.block(steered[i]) == v * nc.block(sigma[i]) + (1 - v) * real_trace(sigma[i]) / d
        for i in np.ndindex(settings, outcomes)
    ]
    return setting.given(noisy, v <= 1).problem(maximize=v)


@within_limits
def explain_steering(
    assemblage: Any, r: int, *, tolerance: Any = FOUR_DIGITS, **options: Any
) -> Verdict:
    """Can a state of Schmidt number `r` give a measured assemblage? Separable means `r = 1`.

    >>> pair = np.array([1, 0, 0, 1]) / np.sqrt(2)
    >>> sigma = nc.scenarios.assemblage(pair, [np.eye(2), nc.scenarios.fourier_basis(2)])
    >>> nc.scenarios.explain_steering(sigma, r=1).explained
    False
    """
    return fit_steering(assemblage, tolerance=tolerance, **options).verdict_at(as_count(r, "r"))


@within_limits
def schmidt_number(assemblage: Any, *, tolerance: Any = FOUR_DIGITS, **options: Any) -> int:
    """A lower bound on the Schmidt number behind every assemblage within the error bars.

    >>> pair = np.array([1, 0, 0, 1]) / np.sqrt(2)
    >>> sigma = nc.scenarios.assemblage(pair, [np.eye(2), nc.scenarios.fourier_basis(2)])
    >>> nc.scenarios.schmidt_number(sigma, tolerance=0.01)
    2
    """
    return fit_steering(assemblage, tolerance=tolerance, **options).least_rank()[0]


def _declare(settings: int, outcomes: int, d: int, r: Any) -> tuple[Array, Setting]:
    rho, Pi = nc.operator("rho"), nc.operator("Pi", on="A")
    A = nc.operators("A", settings, outcomes, on="A")
    rules = [nc.projectors(rho, Pi), nc.measurement(A), {Pi * rho: rho}]
    constraints = [Eq(nc.tr(rho), 1), nc.tr(Pi) <= r * d]
    level = "Pi + A Pi + A A Pi + rho + A rho + A A rho"
    return A * rho, Setting(nc.PartialTrace(keep={"B": d}, over="A"), rules, constraints, level)


def fit_steering(assemblage: Any, *, tolerance: Any, **options: Any) -> Fit:
    sigma = _read(assemblage)
    settings, outcomes, d = sigma.shape[:3]
    steered, setting = _declare(settings, outcomes, d, nc.parameter("r"))
    data = measured_matrices(sigma, tolerance, outcomes=True)
    return Fit(setting, steered, data, options, most=d)


def _read(assemblage: Any) -> Array:
    sigma = as_array(assemblage, "assemblage")
    if sigma.ndim != 4 or not sigma.size or sigma.shape[2] != sigma.shape[3]:
        raise nc.NcbmmError(
            f"assemblage has the shape {sigma.shape}. Give a square matrix assemblage[x][a] for "
            "each setting x and outcome a, and zero matrices for outcomes that a setting lacks."
        )
    adjoint = sigma.conj().swapaxes(2, 3)
    for x, a in np.ndindex(sigma.shape[:2]):
        # The matrix of a rare outcome is rounded as coarsely as the largest one.
        if np.abs(sigma - adjoint)[x, a].max() > ROUNDING_TOLERANCE * np.abs(sigma).max():
            as_hermitian(sigma[x, a], f"assemblage[{x}][{a}]")
    return np.asarray((sigma + adjoint) / 2)


def _defects(sigma: Array) -> list[Any]:
    marginals = sigma.sum(axis=1)
    return [marginals - marginals[0], marginals[0].trace() - 1]


def _mended(sigma: Array) -> Array:
    """Undo rounding, which would leave no visibility at which Bob has one marginal state."""
    settings, outcomes, d = sigma.shape[:3]
    for x, a in np.ndindex(settings, outcomes):
        as_positive(sigma[x, a], f"assemblage[{x}][{a}]")
    marginals = sigma.sum(axis=1, keepdims=True)
    bob = marginals.mean(axis=(0, 1))
    trace, signal = np.trace(bob).real, np.abs(marginals - bob).max()
    if abs(trace - 1) > ROUNDING_TOLERANCE or signal > ROUNDING_TOLERANCE:
        raise nc.NcbmmError(
            f"Summed over a, assemblage[x][a] has the mean trace {trace:.6g} and varies with x by "
            f"{signal:.3g}. It must be one normalised state. For measured data use "
            "explain_steering, with a tolerance."
        )
    sigma = (sigma + (bob - marginals) / outcomes * (signal > ARITHMETIC)) / trace
    deficit = -np.linalg.eigvalsh(sigma).min()
    if deficit < ARITHMETIC:
        return np.asarray(sigma)
    return np.asarray((sigma + deficit * np.eye(d)) / (1 + deficit * d * outcomes))
