"""Prepare-and-measure experiments whose source is only close to its target states."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import combinations, product
from math import ceil, floor, log2, prod
from typing import Any

import numpy as np
from sympy import Eq

import ncbmm as nc
from ncbmm.errors import flag
from ncbmm.models.model import Model
from ncbmm.problem import Problem
from ncbmm.scenarios.attack import best_attack
from ncbmm.scenarios.closed_forms import ClosedForms
from ncbmm.scenarios.inputs import as_errors, as_kets, as_real, as_setting, as_table, require_shape
from ncbmm.scenarios.measured import FOUR_DIGITS, Measured, measured_probabilities
from ncbmm.scenarios.setting import Setting, linear_combination, table_of
from ncbmm.scenarios.verdict import SAFETY, Fit, Verdict, bound_of, require_fit, within_limits
from ncbmm.sdp.program import Array
from ncbmm.thresholds import accuracy

_MOST_JOINT_OUTCOMES = 256
"""Classical measurements with more joint outcomes than this are made joint only in pairs."""


def distrusted_source(
    coefficients: Any, targets: Any, omega: Any, classical: bool = False
) -> Problem:
    """The largest `Σ c[b, x, y] p(b|x, y)` if state `x` has fidelity `1 − ω[x]` with `targets[x]`.

    The states may be mixed and of any dimension, and the fidelities need hold only on average over
    shared randomness. With `classical`, all measurements commute. They are projective by Naimark's
    theorem, which is free because the dimension is.

    >>> c, same = [[[1], [0]], [[0], [1]]], [[1, 0], [1, 0]]  # tell two equal targets apart
    >>> print(f"{nc.scenarios.distrusted_source(c, same, omega=0.1).solve().bound:.4f}")
    1.6000
    """
    c = as_table(coefficients, "coefficients", "b, x, y")
    p, setting = _declare(c != 0, "coefficients", targets, omega, classical)
    return setting.problem(
        maximize=linear_combination(ClosedForms(omega).reals(coefficients, c), p)
    )


@within_limits
def explain_source(
    probabilities: Any,
    targets: Any,
    omega: Any,
    classical: bool = False,
    *,
    tolerance: Any = FOUR_DIGITS,
    **options: Any,
) -> Verdict:
    """Can such a source give `probabilities[b, x, y]`, with quantum or `classical` measurements?

    >>> nc.scenarios.explain_source([[[1], [0]], [[0], [1]]], [[1, 0], [1, 0]], 0.1).explained
    False
    """
    table = as_table(probabilities, "probabilities", "b, x, y")
    p, setting = _declare(np.full(table.shape, True), "probabilities", targets, omega, classical)
    data = measured_probabilities(table, tolerance, outcomes=1)
    return Fit(setting, p, data, options).verdict()


@dataclass(frozen=True)
class Randomness:
    """How well an outcome can be guessed: at most with `guessing_probability`, and with `attack`.

    `model` is that attack: a mixture of states `rho` and measurements `M` that fits the data and
    the fidelities to 1e-9, where `guess` marks the outcome that the adversary names. Both are
    `None` if the search found no such mixture. The bound does not depend on them.

    >>> found = nc.scenarios.source_randomness([[[0.5]], [[0.5]]], [[1, 0]], omega=0)
    >>> print(found)
    The outcome can be guessed with a probability of at most 1. The best attack found reaches 1.
    """

    guessing_probability: float
    attack: float | None
    model: Model | None = field(repr=False)

    @property
    def min_entropy(self) -> float:
        """A lower bound in bits: `−log₂` of `guessing_probability`.

        >>> nc.scenarios.Randomness(0.5, None, None).min_entropy
        1.0
        """
        return -log2(self.guessing_probability) + 0.0

    def __str__(self) -> str:
        bound = ceil(self.guessing_probability * 1e6) / 1e6
        attack = "No attack that fits the data was found."
        if self.attack is not None:
            attack = f"The best attack found reaches {floor(self.attack * 1e6 + 1e-6) / 1e6:g}."
        return f"The outcome can be guessed with a probability of at most {bound:g}. {attack}"


@within_limits
def source_randomness(
    probabilities: Any,
    targets: Any,
    omega: Any,
    x: int = 0,
    y: int = 0,
    *,
    tolerance: Any = FOUR_DIGITS,
    **options: Any,
) -> Randomness:
    """The chance to guess the outcome at the state `x` and the setting `y`, given the data.

    The source is that of `distrusted_source`, and `probabilities[b, x, y]` hold within `tolerance`.
    The adversary knows all classical randomness in the source and the receiver, and holds no
    quantum system. Each of her guesses is a branch, and only their sum must meet the data and the
    fidelities. The solver's accuracy is added to the bound, and a local search finds an attack.

    >>> targets = [[1, 0], [0, 1], np.array([1, 1]) / np.sqrt(2)]
    >>> p = np.array([[1, 0, 0.5], [0, 1, 0.5]])[:, :, None]  # measured in the first basis
    >>> found = nc.scenarios.source_randomness(p, targets, omega=0.001, x=2)
    >>> print(f"{found.attack:.2f} to {found.guessing_probability:.2f}")
    0.57 to 0.57
    """
    data = measured_probabilities(as_table(probabilities, "probabilities", "b, x, y"), tolerance, 1)
    result = guessing_problem(data, targets, omega, x, y).solve(**options)
    require_fit(result, "Check the targets, or raise omega or tolerance=")
    bound = min(1.0, bound_of(result) + SAFETY * accuracy(result, options))
    kets = as_kets(targets, "targets")
    infidelities = as_errors(as_real(omega, "omega"), "omega", (len(kets),)).astype(float)
    return Randomness(bound, *best_attack(data, kets, infidelities, (x, y), goal=bound))


def guessing_problem(data: Measured, targets: Any, omega: Any, x: int, y: int) -> Problem:
    outcomes, states, settings = data.values.shape
    everything = np.full(data.values.shape, True)
    p, setting = _declare(everything, "probabilities", targets, as_real(omega, "omega"), False)
    guess = nc.branches("guess", outcomes)
    own = p[:, as_setting(x, "x", states), as_setting(y, "y", settings)]
    normalised = [Eq(e * trace, e) for e in guess for trace in p[:, :, 0].sum(0)]
    return setting.given(nc.on_average(data.fitted_by(p)), normalised).problem(
        maximize=sum(guess * own)
    )


def _declare(
    used: Array, name: str, targets: Any, omega: Any, classical: bool
) -> tuple[Array, Setting]:
    """Each state has one matrix, with the outcomes whose probabilities are `used`."""
    exact = ClosedForms(omega)
    kets = exact.kets(targets, as_kets(targets, "targets"))
    (states, d), (outcomes, _, settings) = kets.shape, used.shape
    require_shape(used, name, (outcomes, states, settings), "the targets")
    omega = exact.reals(omega, as_errors(omega, "omega", (states,)))

    rho, M = nc.operators("rho", states), nc.operators("M", settings, outcomes)
    p = table_of((nc.tr(rho[x] * M[y, b]) for b, x, y in np.ndindex(used.shape)), *used.shape)
    rules = [nc.measurement(M)]
    constraints, cliques = [], []
    for x, ket in enumerate(kets):
        own = [1, *M[used[:, x].T]]
        constraints += [
            Eq(nc.tr(rho[x]), 1),
            nc.tr(rho[x], weight=np.outer(ket, ket.conj())) >= 1 - omega[x],
            nc.positive(rho[x] - rho[x] ** 2, level=own),
        ]
        cliques.append([*own, *(u * rho[x] for u in own)])
    if flag(classical, "classical") and settings > 1:
        rules.append(nc.commuting(*M))
        # Joint outcomes are orthogonal projectors, so the matrix over them is block diagonal.
        size = settings if outcomes**settings <= _MOST_JOINT_OUTCOMES else 2
        cliques += [[prod(joint)] for some in combinations(M, size) for joint in product(*some)]
    else:
        cliques += [[1, *M.flat]]
    return p, Setting(nc.Subspace(d), rules, constraints, nc.Cliques(*cliques))
