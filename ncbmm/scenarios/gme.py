"""The dimension of genuine multipartite entanglement (GME).

A pure state `ψ` of Schmidt rank `r` across a cut lies under a projector `Π` of rank `r` on either
side `P`. The matrix over `{Π, ψ}` is positive just if its Schur complement is: `Π ⊗ 1 ⪰ ψ`. Let
`q_P` be the weight of a cut in a mixture `ρ`, and `Π_P` the sum of its weighted projectors. Then
`Σ Π_P ⊗ 1 ⪰ ρ`, with `0 ⪯ Π_P ⪯ q_P` and `tr Π_P ≤ r q_P`.
"""

from __future__ import annotations

from math import prod
from typing import Any

import numpy as np
from sympy import Eq

import ncbmm as nc
from ncbmm import budget
from ncbmm.problem import Problem
from ncbmm.scenarios.closed_forms import ClosedForms
from ncbmm.scenarios.inputs import as_count, as_matrix, as_rank, as_state
from ncbmm.scenarios.measured import FOUR_DIGITS, measured_matrices
from ncbmm.scenarios.setting import Setting
from ncbmm.scenarios.standard import bipartitions, local_dimensions
from ncbmm.scenarios.verdict import Fit, Verdict, within_limits


def gme_visibility(state: Any, dims: Any, r: Any, side: str = "small") -> Problem:
    """The visibility `v ≤ 1` above which `v ρ + (1 − v) 1/D` has a GME dimension above `r`.

    A state's genuine multipartite entanglement (GME) has a dimension of at most `r` if it mixes
    states that each have a Schmidt rank of at most `r` across some cut of the parties.
    `side` puts each projector on the `"small"` or the `"large"` side of its cut; the second is the
    stronger. Between sides of one dimension it is the side of the first party.

    >>> pair = np.array([1, 0, 0, 1]) / np.sqrt(2)
    >>> print(f"{nc.scenarios.gme_visibility(pair, [2, 2], r=1).solve().bound:.4f}")
    0.3333
    """
    rho, v = as_state(state, "state"), nc.variable("v")
    cover, setting = _declare(local_dimensions(dims, len(rho)), as_rank(r, "r"), side)
    noisy = v * nc.block(ClosedForms(state, r).state(state, rho)) + (1 - v) / len(rho)
    return setting.given(nc.block(cover) >> noisy, v <= 1).problem(maximize=v)


@within_limits
def explain_gme(
    state: Any,
    dims: Any,
    r: int,
    side: str = "small",
    *,
    tolerance: Any = FOUR_DIGITS,
    **options: Any,
) -> Verdict:
    """Can a measured state's genuine multipartite entanglement have a dimension of at most `r`?

    >>> pair = np.array([1, 0, 0, 1]) / np.sqrt(2)
    >>> nc.scenarios.explain_gme(pair, [2, 2], r=1).explained
    False
    """
    return fit_gme(state, dims, side, tolerance=tolerance, **options).verdict_at(as_count(r, "r"))


@within_limits
def gme_dimension(
    state: Any, dims: Any, side: str = "small", *, tolerance: Any = FOUR_DIGITS, **options: Any
) -> int:
    """A lower bound on the dimension of genuine multipartite entanglement, within error bars.

    >>> pair = np.array([1, 0, 0, 1]) / np.sqrt(2)
    >>> nc.scenarios.gme_dimension(pair, [2, 2], tolerance=0.01)
    2
    """
    return fit_gme(state, dims, side, tolerance=tolerance, **options).least_rank()[0]


def _declare(dims: tuple[int, ...], r: Any, side: str) -> tuple[Any, Setting]:
    if not isinstance(side, str) or side not in ("small", "large"):
        raise nc.NcbmmError(f"side is {side!r}. Give 'small', or 'large' for the stronger bound.")
    choose = min if side == "small" else max
    projectors, weights, constraints = [], [], []
    for cut in budget.checked(bipartitions(len(dims))):
        P = [str(k) for k in choose(cut, key=lambda parties: prod(dims[k] for k in parties))]
        Pi, q = nc.operator(f"Pi{'_'.join(P)}", on=P), nc.variable(f"q{'_'.join(P)}")
        constraints += [
            nc.positive(Pi, level=0),
            nc.positive(q - Pi, level=0),
            nc.tr(Pi, on=P) <= r * q,
        ]
        projectors.append(Pi)
        weights.append(q)
    theta = nc.Identity({str(k): d for k, d in enumerate(dims)})
    return sum(projectors), Setting(theta, [], [constraints, Eq(sum(weights), 1)], level=0)


def fit_gme(state: Any, dims: Any, side: str, *, tolerance: Any, **options: Any) -> Fit:
    matrix, rho = as_matrix(state, "state"), nc.operator("rho")
    dims = local_dimensions(dims, len(matrix))
    cover, setting = _declare(dims, nc.parameter("r"), side)
    setting = setting.given(
        nc.positive(rho, level=0), Eq(nc.tr(rho), 1), nc.block(cover - rho) >> 0
    )
    data = measured_matrices(matrix, tolerance)
    return Fit(setting, np.array([rho]), data, options, most=min(dims))
