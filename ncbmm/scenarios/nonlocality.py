"""Bell scenarios with any number of parties: the NPA hierarchy, as the map `State`."""

from __future__ import annotations

from itertools import combinations
from math import prod
from string import ascii_uppercase
from typing import Any

import numpy as np

import ncbmm as nc
from ncbmm.problem import Problem
from ncbmm.scenarios.inputs import as_real
from ncbmm.scenarios.measured import FOUR_DIGITS, measured_probabilities
from ncbmm.scenarios.setting import Setting, linear_combination, table_of
from ncbmm.scenarios.verdict import Fit, Verdict
from ncbmm.sdp.program import Array

_MOST_ROWS = 150
"""Past this size the default level keeps only the products that the probabilities need."""


def bell(coefficients: Any) -> Problem:
    """The quantum value of `Σ c[a, b, …, x, y, …] p(ab…|xy…)`.

    The parties' measurements are the families `A, B, …`. The default level has the products of one
    projector from each party, which is `"1 + A B"` for two.
    """
    c = as_real(coefficients, "coefficients")
    p, setting = _declare(c.shape, "coefficients")
    return setting.problem(maximize=linear_combination(c, p))


def explain_bell(probabilities: Any, *, tolerance: Any = FOUR_DIGITS, **options: Any) -> Verdict:
    """Can quantum theory give `probabilities[a, b, …, x, y, …]`?"""
    table = as_real(probabilities, "probabilities")
    p, setting = _declare(table.shape, "probabilities")
    data = measured_probabilities(table, tolerance, outcomes=table.ndim // 2)
    return Fit(setting, p, data, options).verdict()


def _declare(shape: tuple[int, ...], name: str) -> tuple[Array, Setting]:
    n = len(shape) // 2
    if len(shape) % 2 or not 1 <= n <= len(ascii_uppercase):
        raise nc.NcbmmError(
            f"{name} has the shape {shape}. Index it as [a, b, ..., x, y, ...]: first the outcome "
            "of each party, then the setting of each."
        )
    names, outcomes, settings = ascii_uppercase[:n], shape[:n], shape[n:]
    M = [nc.operators(P, x, a, on=P) for P, x, a in zip(names, settings, outcomes, strict=True)]
    p = (nc.expect(prod(M[k][i[n + k], i[k]] for k in range(n))) for i in np.ndindex(shape))

    rows = prod(1 + x * (a - 1) for x, a in zip(settings, outcomes, strict=True))
    longest = n if rows <= _MOST_ROWS else (n + 1) // 2
    level = " + ".join(["1", *map(" ".join, combinations(names, longest))])
    return table_of(p, *shape), Setting(nc.State(), [nc.measurement(*M)], [], level)
