"""Whether projective measurements and classical randomness can simulate a measurement (a POVM).

A simulation mixes projective measurements in the same space, and relabelling their outcomes keeps
them projective. Group them by their ranks `r`, and let `F_a` be the sum of a group's weighted
projectors and `q` its weight. Then `F_a ⪰ 0`, `Σ F_a = q 1` and `tr F_a = q r_a`. For qubits and
qutrits this is also sufficient (Oszmaniec, Guerini, Wittek and Acín, arXiv:1609.06139).
"""

from __future__ import annotations

from collections import Counter
from itertools import combinations_with_replacement
from math import comb
from typing import Any

import numpy as np
from sympy import Add, Eq

import ncbmm as nc
from ncbmm import budget
from ncbmm.dsl.arrays import ROUNDING_TOLERANCE, as_array, as_hermitian
from ncbmm.problem import Problem
from ncbmm.scenarios.closed_forms import ClosedForms, real_trace
from ncbmm.scenarios.inputs import ARITHMETIC, as_list, as_positive
from ncbmm.scenarios.measured import FOUR_DIGITS, measured_effects
from ncbmm.scenarios.setting import Setting, table_of
from ncbmm.scenarios.verdict import Fit, Verdict, require_physical, within_limits
from ncbmm.sdp.program import Array

_MOST_GROUPS = 5000
"""More groups than this are refused before they are listed."""


def projective_visibility(povm: Any) -> Problem:
    """The visibility `v ≤ 1` above which no projective measurements simulate a noisy `povm`.

    `povm[a]` is the matrix `M_a` of the outcome `a`, and noise makes it
    `v M_a + (1 − v) tr(M_a) 1/d`. The bound is exact for qubits and qutrits.

    >>> kets = [[np.cos(t), np.sin(t)] for t in np.pi * np.arange(3) / 3]
    >>> trine = [np.outer(ket, ket) * 2 / 3 for ket in kets]
    >>> print(f"{nc.scenarios.projective_visibility(trine).solve().bound:.4f}")
    0.8660
    """
    M, v = _as_povm(povm), nc.variable("v")
    count, d = M.shape[:2]
    M = ClosedForms().matrices(povm, M, lambda effects: [effects.sum(axis=0) - np.eye(d)])
    simulated, setting = _declare(count, d)
    # Both sides sum to 1, so the last outcome follows from the others.
    noisy = [
        nc.block(simulated[a]) == v * nc.block(M[a]) + (1 - v) * real_trace(M[a]) / d
        for a in range(count - 1)
    ]
    return setting.given(noisy, v <= 1).problem(maximize=v)


@within_limits
def explain_projective(povm: Any, *, tolerance: Any = FOUR_DIGITS, **options: Any) -> Verdict:
    """Can a mixture of projective measurements give the measured matrices `povm[a]`?

    >>> kets = [[np.cos(t), np.sin(t)] for t in np.pi * np.arange(3) / 3]
    >>> trine = [np.outer(ket, ket) * 2 / 3 for ket in kets]
    >>> nc.scenarios.explain_projective(trine, tolerance=0.01).explained
    False
    """
    effects = _as_effects(povm)
    data, (count, d) = measured_effects(effects, tolerance), effects.shape[:2]
    simulated, setting = _declare(count, d)
    verdict = Fit(setting, simulated, data, options).verdict()
    if not verdict.explained:
        M = nc.operators("M", count)
        general = [[nc.positive(effect, level=0) for effect in M], nc.block(sum(M)) == np.eye(d)]
        require_physical(Fit(Setting(nc.Identity(d), [], general, 0), M, data, options).verdict())
    return verdict


def _declare(count: int, d: int) -> tuple[Array, Setting]:
    """The simulated effect of each outcome. A group lists an outcome as often as its rank."""
    if (size := comb(count + d - 1, d)) > _MOST_GROUPS:
        raise nc.NcbmmError(
            f"{count} outcomes in dimension {d} can have {size:,} lists of ranks, and the limit is "
            f"{_MOST_GROUPS:,}. Merge outcomes: if the merged measurement cannot be simulated, "
            "neither can the whole."
        )
    q, constraints = [nc.variable(f"q{k}") for k in range(size)], []
    parts: list[list[Any]] = [[] for _ in range(count)]
    for k, group in budget.checked(enumerate(combinations_with_replacement(range(count), d))):
        ranks = Counter(group)
        F = {a: nc.operator(f"F{k}_{a}") for a in ranks}
        constraints.append(nc.block(sum(F.values())) == q[k])
        for a, effect in F.items():
            constraints += [nc.positive(effect, level=0), Eq(nc.tr(effect), ranks[a] * q[k])]
            parts[a].append(effect)
    simulated = table_of((Add(*part) for part in parts), count)
    return simulated, Setting(nc.Identity(d), [], [constraints, Eq(Add(*q), 1)], level=0)


def _as_effects(povm: Any) -> Array:
    given = enumerate(as_list(povm, "povm"))
    effects = [as_hermitian(as_array(M, f"povm[{a}]"), f"povm[{a}]") for a, M in given]
    if len(effects) < 2 or len(effects[0]) < 2:
        raise nc.NcbmmError("povm is trivial. Give two or more matrices, each at least 2 × 2.")
    return as_array(effects, "povm")


def _as_povm(povm: Any) -> Array:
    """Positive matrices that sum to 1, from ones that do so up to rounding."""
    M = np.array([as_positive(M, f"povm[{a}]") for a, M in enumerate(_as_effects(povm))])
    values, vectors = np.linalg.eigh(M.sum(0))
    if (error := np.abs(values - 1).max()) > ROUNDING_TOLERANCE:
        raise nc.NcbmmError(
            f"The sum of povm misses the identity by {error:.3g}. Give every outcome, also that of "
            "no detection; measured data goes to explain_projective, with a tolerance."
        )
    root = (vectors / np.sqrt(values)) @ vectors.conj().T
    return M if error < ARITHMETIC else np.asarray(root @ M @ root)
