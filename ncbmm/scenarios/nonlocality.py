"""Bell scenarios with any number of parties: the NPA hierarchy, as the map `State`."""

from __future__ import annotations

from itertools import combinations, permutations, product
from math import prod
from string import ascii_uppercase
from typing import Any

import numpy as np

import ncbmm as nc
from ncbmm.problem import Problem
from ncbmm.result import Result
from ncbmm.scenarios.closed_forms import ClosedForms
from ncbmm.scenarios.inputs import as_real, as_setting
from ncbmm.scenarios.measured import FOUR_DIGITS, Measured, measured_probabilities
from ncbmm.scenarios.setting import Setting, linear_combination, table_of
from ncbmm.scenarios.verdict import SAFETY, Fit, Verdict, bound_of, require_fit, within_limits
from ncbmm.sdp.program import Array
from ncbmm.thresholds import accuracy

_MOST_ROWS = 150
"""Past this size the default level keeps only the products that the probabilities need."""
_MOST_ROWS_OF_A_GUESS = 50
"""Up to this size, an adversary's matrices also have the products within one party."""


def bell(coefficients: Any) -> Problem:
    """The quantum value of `Σ c[a, b, …, x, y, …] p(ab…|xy…)`.

    The parties' measurements are the families `A, B, …`. The default level has the products of one
    projector from each party, which is `"1 + A B"` for two.

    >>> chsh = np.fromfunction(lambda a, b, x, y: (-1) ** (a + b + x * y), (2, 2, 2, 2))
    >>> print(f"{nc.scenarios.bell(chsh).solve().bound:.4f}")
    2.8284
    """
    c = ClosedForms().reals(coefficients, as_real(coefficients, "coefficients"))
    _, p, setting = declare_bell(c.shape, "coefficients")
    return setting.problem(maximize=linear_combination(c, p))


@within_limits
def explain_bell(probabilities: Any, *, tolerance: Any = FOUR_DIGITS, **options: Any) -> Verdict:
    """Can quantum theory give `probabilities[a, b, …, x, y, …]`?

    >>> chsh = np.fromfunction(lambda a, b, x, y: (-1) ** (a + b + x * y), (2, 2, 2, 2))
    >>> nc.scenarios.explain_bell((1 + chsh) / 4, tolerance=0.01).explained
    False
    """
    data = measured_bell(probabilities, tolerance)
    _, p, setting = declare_bell(data.values.shape, "probabilities")
    return Fit(setting, p, data, options).verdict()


@within_limits
def guessing_probability(
    p: Any, x: int = 0, *, tolerance: Any = FOUR_DIGITS, **options: Any
) -> float:
    """An upper bound on the chance to guess Alice's outcome of the setting `x`, given `p`.

    It holds for all quantum devices whose `p[a, b, …, x, y, …]` lies within `tolerance`, in
    independent rounds, and for an adversary who holds a share of the state. Her guess is one more
    measurement, `Eve`, and the bound is the largest `Σ_a ⟨A_{a|x} Eve_a⟩`. Her outcomes are
    orthogonal, so each has a moment matrix of its own (Nieto-Silleras, Pironio and Silman, 2014).
    The solver's accuracy is added. `−log₂` of the bound is the min-entropy of a round.

    >>> win = np.fromfunction(lambda a, b, x, y: (a + b + x * y + 1) % 2, (2, 2, 2, 2))
    >>> p = np.where(win, 13 / 32, 3 / 32)  # CHSH = 2.5
    >>> print(f"{nc.scenarios.guessing_probability(p, tolerance=0):.3f}")
    0.816
    """
    result = guessing_problem(measured_bell(p, tolerance), x).solve(**options)
    return safe_guess(result, options)


def guessing_problem(data: Measured, x: int) -> Problem:
    M, p, setting = declare_bell(data.values.shape, "p")
    outcomes = M[0][as_setting(x, "x", len(M[0]))]
    Eve = nc.operators("Eve", 1, len(outcomes), on="Eve")
    products, pairs = device_words([party[:, :-1].flat for party in M])
    return nc.Problem(
        maximize=sum(outcomes * Eve[0]),
        rules=[setting.rules, nc.measurement(Eve)],
        constraints=data.fitted_by(p),
        level=nc.Cliques(*([word * guess for word in products + pairs] for guess in Eve[0])),
    )


def device_words(parties: list[Any]) -> tuple[list[Any], list[Any]]:
    """From each party's projectors: their products across parties, and if few, within a party."""
    letters = [[1, *party] for party in parties]
    words = [prod(word) for word in product(*letters)]
    if len(words) > _MOST_ROWS:
        words = [prod(word) for word in product(*letters) if word.count(1) >= len(parties) // 2]
    pairs = [u * v for party in letters for u, v in permutations(party[1:], 2)]
    return words, pairs if len(words) + len(pairs) <= _MOST_ROWS_OF_A_GUESS else []


def safe_guess(result: Result, options: dict[str, Any]) -> float:
    require_fit(result)
    return min(1.0, bound_of(result) + SAFETY * accuracy(result, options))


def local_bound(coefficients: Array) -> Problem:
    """The largest `Σ c p` of local models, as a problem that can be certified.

    All measurements commute, so the joint outcomes are orthogonal, and each has a matrix of side 1.
    """
    M, p, setting = declare_bell(coefficients.shape, "coefficients")
    measurements = [own for party in M for own in party]
    return nc.Problem(
        maximize=linear_combination(coefficients, p),
        rules=[setting.rules, [nc.commuting(*party) for party in M if len(party) > 1]],
        level=nc.Cliques(*([prod(joint)] for joint in product(*measurements))),
    )


def measured_bell(probabilities: Any, tolerance: Any) -> Measured:
    table = as_real(probabilities, "probabilities")
    return measured_probabilities(table, tolerance, _parties(table.shape, "probabilities"))


def _parties(shape: tuple[int, ...], name: str) -> int:
    if len(shape) % 2 or not 1 <= len(shape) // 2 <= len(ascii_uppercase):
        raise nc.NcbmmError(
            f"{name} has the shape {shape}. Index it as [a, b, ..., x, y, ...]: first the outcome "
            "of each party, then the setting of each."
        )
    return len(shape) // 2


def declare_bell(shape: tuple[int, ...], name: str) -> tuple[list[Array], Array, Setting]:
    """Each party's projectors `M[k][x, a]`, the probabilities, and the setting."""
    n = _parties(shape, name)
    names, outcomes, settings = ascii_uppercase[:n], shape[:n], shape[n:]
    M = [nc.operators(P, x, a, on=P) for P, x, a in zip(names, settings, outcomes, strict=True)]
    p = (nc.expect(prod(M[k][i[n + k], i[k]] for k in range(n))) for i in np.ndindex(shape))

    rows = prod(1 + x * (a - 1) for x, a in zip(settings, outcomes, strict=True))
    longest = n if rows <= _MOST_ROWS else (n + 1) // 2
    level = " + ".join(["1", *map(" ".join, combinations(names, longest))])
    return M, table_of(p, *shape), Setting(nc.State(), [nc.measurement(*M)], [], level)
