"""Problem 1: entanglement witnesses whose measurements are only close to their target bases.

Each party measures a fixed basis, `A_{a|x} = U_x† Ã_{a|x} U_x` for the targets `Ã`. The phases of
the unitary `U_x` are free, so the fidelity `tr(A Ã) ≥ 1 − ε` becomes `Re tr(Ã U) ≥ √(1 − ε)`. A
separable state mixes pure product states, for which `p(ab|xy) = p(a|x) p(b|y)`. These products come
from the scalar extension, so a block has the dimension of one party, and not that of both.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from sympy import Eq, adjoint, sqrt

import ncbmm as nc
from ncbmm.problem import Problem
from ncbmm.scenarios.inputs import as_bases, as_count, as_errors, as_table, require_shape
from ncbmm.scenarios.measured import FOUR_DIGITS, measured_probabilities, require_no_signalling
from ncbmm.scenarios.setting import Setting, linear_combination
from ncbmm.scenarios.standard import fourier_basis
from ncbmm.scenarios.verdict import Fit, Verdict
from ncbmm.sdp.program import Array

_MOST_SHARED = 4
"""With up to so many independent probabilities, each party's matrices hold the other's too."""


def imprecise_witness(
    coefficients: Any, alice: Any, bob: Any, eps_alice: Any, eps_bob: Any
) -> Problem:
    """The separable bound of `Σ c[a, b, x, y] tr(A_{a|x} ⊗ B_{b|y} ρ)`.

    `A_{a|x}` has a fidelity of at least `1 − eps_alice[x][a]` with the ket `alice[x][a]`, and
    likewise for Bob.
    """
    c = as_table(coefficients, "coefficients", "a, b, x, y")
    p, setting = _bipartite(alice, bob, eps_alice, eps_bob)
    require_shape(c, "coefficients", p.shape, "the bases")
    return setting.problem(maximize=linear_combination(c, p))


def mub_witness(d: int, eps: Any) -> Problem:
    """The separable bound of `Σ p(aa|xx)` over the computational and the Fourier basis.

    Both parties have the errors `eps[x][a]`. Then the bound is the largest `Σ p(a|x)²` of one
    party: at most that by Cauchy-Schwarz, and attained when the other party is its copy.
    """
    bases = [np.eye(as_count(d, "d")), fourier_basis(d)]
    alice = _Party("A", as_bases(bases, "bases"), eps, "eps")
    return _declare(alice).problem(maximize=np.sum(alice.p**2))


def explain_separable(
    probabilities: Any,
    alice: Any,
    bob: Any,
    eps_alice: Any,
    eps_bob: Any,
    *,
    tolerance: Any = FOUR_DIGITS,
    level: Any = None,
    **options: Any,
) -> Verdict:
    """Can a separable state give `probabilities[a, b, x, y]`? If not, the state is entangled."""
    table = as_table(probabilities, "probabilities", "a, b, x, y")
    p, setting = _bipartite(alice, bob, eps_alice, eps_bob)
    require_shape(table, "probabilities", p.shape, "the bases")
    data = measured_probabilities(table, tolerance, outcomes=2)
    require_no_signalling(data)
    return Fit(setting, p, data, level, options).verdict()


class _Party:
    """One party's operators, and its probabilities `p[x, a]`."""

    def __init__(self, name: str, bases: Array, eps: Any, eps_name: str) -> None:
        settings, self.d = bases.shape[:2]
        self.name, self.eps = name, as_errors(eps, eps_name, (settings, self.d))
        self.targets = np.einsum("xai,xaj->xaij", bases, bases.conj())
        self.rho = nc.operator(f"rho_{name}", on=name)
        self.U = nc.operators(f"U_{name}", settings, hermitian=False, on=name)
        self.p = np.empty((settings, self.d), dtype=object)
        for x, U in enumerate(self.U):
            turned = U * self.rho * adjoint(U)
            first = [nc.tr(turned, weight=target, on=name) for target in self.targets[x, :-1]]
            self.p[x] = [*first, 1 - sum(first)]
        self.independent = list(self.p[:, :-1].flat)


def _bipartite(alice: Any, bob: Any, eps_alice: Any, eps_bob: Any) -> tuple[Array, Setting]:
    A = _Party("A", as_bases(alice, "alice"), eps_alice, "eps_alice")
    B = _Party("B", as_bases(bob, "bob"), eps_bob, "eps_bob")
    return np.multiply.outer(A.p, B.p).transpose(1, 3, 0, 2), _declare(A, B)


def _declare(*parties: _Party) -> Setting:
    shared = [s for party in parties for s in party.independent]
    rules, constraints, cliques = [], [], []
    for party in parties:
        rho, on = party.rho, party.name
        scalars = [1, *(shared if len(shared) <= _MOST_SHARED else party.independent)]
        rules += [nc.projectors(rho), [{U * adjoint(U): 1, adjoint(U) * U: 1} for U in party.U]]
        constraints.append(Eq(nc.tr(rho, on=on), 1))
        for U, targets, errors in zip(party.U, party.targets, party.eps, strict=True):
            for target, eps in zip(targets, errors, strict=True):
                overlap = nc.tr(U + adjoint(U), weight=target, on=on) / 2
                constraints.append(nc.positive(overlap - sqrt(1 - eps), level=scalars))
            # ρ and 1 − ρ are orthogonal, so the matrix over {1, ρ, U, Uρ} falls into two.
            cliques += [[s * u * P for s in scalars for u in (1, U)] for P in (rho, 1 - rho)]
    theta = nc.Identity({party.name: party.d for party in parties})
    return Setting(theta, rules, constraints, nc.Cliques(*cliques, [1, *shared]))
