"""Entanglement witnesses whose measurements are only close to their target bases.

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
from ncbmm.scenarios.closed_forms import ClosedForms
from ncbmm.scenarios.inputs import as_bases, as_count, as_errors, as_table, require_shape
from ncbmm.scenarios.measured import FOUR_DIGITS, measured_probabilities
from ncbmm.scenarios.setting import Setting, linear_combination
from ncbmm.scenarios.signalling import require_no_signalling
from ncbmm.scenarios.standard import fourier_basis
from ncbmm.scenarios.verdict import Fit, Verdict, within_limits
from ncbmm.sdp.program import Array

_MOST_SHARED = 4
"""With up to so many independent probabilities, each party's matrices hold the other's too."""


def imprecise_witness(
    coefficients: Any, alice: Any, bob: Any, eps_alice: Any, eps_bob: Any
) -> Problem:
    """The separable bound of `Σ c[a, b, x, y] tr(A_{a|x} ⊗ B_{b|y} ρ)`.

    `A_{a|x}` has a fidelity of at least `1 − eps_alice[x][a]` with the ket `alice[x][a]`, and
    likewise for Bob.

    >>> c, Z = np.eye(2).reshape(2, 2, 1, 1), [np.eye(2)]  # equal outcomes in one basis
    >>> print(f"{nc.scenarios.imprecise_witness(c, Z, Z, 0.01, 0.01).solve().bound:.4f}")
    1.0000
    """
    c = as_table(coefficients, "coefficients", "a, b, x, y")
    p, setting = _bipartite(alice, bob, eps_alice, eps_bob)
    require_shape(c, "coefficients", p.shape, "the bases")
    c = ClosedForms(eps_alice, eps_bob).reals(coefficients, c)
    return setting.problem(maximize=linear_combination(c, p))


def mub_witness(d: int, eps: Any) -> Problem:
    """The separable bound of `Σ p(aa|xx)` over two mutually unbiased bases (MUBs).

    They are the computational and the Fourier basis, and both parties have the errors `eps[x][a]`.
    Then the bound is the largest `Σ p(a|x)²` of one party: at most that by Cauchy-Schwarz, and
    attained when the other party is its copy. Where the errors allow it, the outcomes are taken in
    a fixed order of probability.

    >>> print(f"{nc.scenarios.mub_witness(2, eps=0.01).solve().bound:.4f}")
    1.6950
    """
    bases = [np.eye(as_count(d, "d")), fourier_basis(d)]
    alice = _Party("A", bases, eps, ("bases", "eps"), ClosedForms(eps))
    ordered = [
        [nc.positive(g, level=[P, U * P]) for U in alice.U for P in alice.sectors]
        + [g * slack >= 0 for slack in alice.slacks]
        for g in _ordering(alice)
    ]
    return _declare(alice).given(ordered).problem(maximize=np.sum(alice.p**2))


@within_limits
def explain_separable(
    probabilities: Any,
    alice: Any,
    bob: Any,
    eps_alice: Any,
    eps_bob: Any,
    *,
    tolerance: Any = FOUR_DIGITS,
    **options: Any,
) -> Verdict:
    """Can a separable state give `probabilities[a, b, x, y]`? If not, the state is entangled.

    >>> p, Z = np.eye(2).reshape(2, 2, 1, 1) / 2, [np.eye(2)]  # one basis shows nothing
    >>> nc.scenarios.explain_separable(p, Z, Z, 0.01, 0.01).explained
    True
    """
    table = as_table(probabilities, "probabilities", "a, b, x, y")
    p, setting = _bipartite(alice, bob, eps_alice, eps_bob)
    require_shape(table, "probabilities", p.shape, "the bases")
    data = measured_probabilities(table, tolerance, outcomes=2)
    require_no_signalling(data)
    return Fit(setting, p, data, options).verdict()


class _Party:
    """One party's operators, its probabilities `p[x, a]`, and the slack in each fidelity."""

    def __init__(
        self, name: str, bases: Any, eps: Any, names: tuple[str, str], exact: ClosedForms
    ) -> None:
        kets = exact.bases(bases, as_bases(bases, names[0]))
        self.name, (settings, self.d) = name, kets.shape[:2]
        self.eps = exact.reals(eps, as_errors(eps, names[1], (settings, self.d)))
        targets = np.einsum("xai,xaj->xaij", kets, kets.conj())
        self.rho = nc.operator(f"rho_{name}", on=name)
        self.U = nc.operators(f"U_{name}", settings, hermitian=False, on=name)
        self.p = np.empty((settings, self.d), dtype=object)
        for x, U in enumerate(self.U):
            turned = U * self.rho * adjoint(U)
            first = [nc.tr(turned, weight=target, on=name) for target in targets[x, :-1]]
            self.p[x] = [*first, 1 - sum(first)]
        self.independent = list(self.p[:, :-1].flat)
        # ρ and 1 − ρ are orthogonal, so a matrix over {1, ρ, U, Uρ} falls into two.
        self.sectors = (self.rho, 1 - self.rho)
        self.slacks = [
            nc.tr(self.U[x] + adjoint(self.U[x]), weight=targets[x, a], on=name) / 2 - sqrt(1 - eps)
            for (x, a), eps in np.ndenumerate(self.eps)
        ]


def _bipartite(alice: Any, bob: Any, eps_alice: Any, eps_bob: Any) -> tuple[Array, Setting]:
    exact = ClosedForms(eps_alice, eps_bob)
    A = _Party("A", alice, eps_alice, ("alice", "eps_alice"), exact)
    B = _Party("B", bob, eps_bob, ("bob", "eps_bob"), exact)
    return np.multiply.outer(A.p, B.p).transpose(1, 3, 0, 2), _declare(A, B)


def _declare(*parties: _Party) -> Setting:
    shared = [s for party in parties for s in party.independent]
    rules, constraints, cliques = [], [], []
    for party in parties:
        rho = party.rho
        scalars = [1, *(shared if len(shared) <= _MOST_SHARED else party.independent)]
        rules += [nc.projectors(rho), [{U * adjoint(U): 1, adjoint(U) * U: 1} for U in party.U]]
        constraints.append(Eq(nc.tr(rho, on=party.name), 1))
        constraints += [nc.positive(slack, level=scalars) for slack in party.slacks]
        cliques += [
            [s * u * P for s in scalars for u in (1, U)] for U in party.U for P in party.sectors
        ]
    theta = nc.Identity({party.name: party.d for party in parties})
    return Setting(theta, rules, constraints, nc.Cliques(*cliques, [1, *shared]))


def _ordering(party: _Party) -> list[Any]:
    """Differences of probabilities that some optimal model of `mub_witness` has non-negative.

    The shift and the clock each cycle the outcomes of one basis and fix those of the other, and
    conjugation and parity reflect them likewise. The Fourier transform swaps the bases. Each keeps
    the objective, and keeps the constraints if the errors that it exchanges are equal. Choosing one
    model of an orbit stops the relaxation from mixing them, which is where it loses most.
    """
    differences = []
    for p, eps in zip(party.p, party.eps, strict=True):
        if len(set(eps)) == 1 and len(p) > 1:
            differences += [p[0] - other for other in p[1 : max(2, len(p) - 1)]]
            differences += [p[1] - p[-1]] * (len(p) > 2)
    if differences and len(set(party.eps.flat)) == 1:
        differences.append(party.p[0, 0] - party.p[1, 0])
    return differences
