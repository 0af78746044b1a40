"""Problem 1: entanglement witnesses whose measurements are only close to their target bases."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from sympy import Eq

import ncbmm as nc
from ncbmm.problem import Problem
from ncbmm.scenarios.inputs import as_bases, as_count, as_errors, as_table, require_shape
from ncbmm.scenarios.setting import Setting, linear_combination, table_of
from ncbmm.scenarios.standard import fourier_basis
from ncbmm.sdp.program import Array


def imprecise_witness(
    coefficients: Any, alice: Any, bob: Any, eps_alice: Any, eps_bob: Any
) -> Problem:
    """The separable bound of `Σ c[a, b, x, y] tr(A_{a|x} ⊗ B_{b|y} ρ)`."""
    c = as_table(coefficients, "coefficients", "a, b, x, y")
    A, B = _Party("A", alice, eps_alice, "alice"), _Party("B", bob, eps_bob, "bob")
    p = _products(A, B)
    require_shape(c, "coefficients", p.shape, "the bases")
    return _declare(A, B).problem(maximize=linear_combination(c, p))


def mub_witness(d: int, eps: Any) -> Problem:
    """The separable bound of `Σ p(aa|xx)` over the computational and the Fourier basis."""
    d = as_count(d, "d")
    A = _Party("A", [np.eye(d), fourier_basis(d)], eps, "")
    return _declare(A).problem(maximize=sum(A.p.flatten() ** 2))


class _Party:
    def __init__(self, name: str, bases: Any, eps: Any, argument: str) -> None:
        self.name, self.targets = name, as_bases(bases, argument)
        settings, self.d = self.targets.shape[:2]
        self.eps = as_errors(eps, f"eps_{argument}".rstrip("_"), (settings, self.d))
        self.rho = nc.operator(f"rho_{name}", on=name)
        self.M = nc.operators(name, settings, self.d, on=name)
        self.p = table_of((nc.tr(self.rho * M, on=name) for M in self.M.flat), *self.M.shape)


def _products(A: _Party, B: _Party) -> Array:
    return np.multiply.outer(A.p, B.p).transpose(1, 3, 0, 2)


def _declare(*parties: _Party) -> Setting:
    rules, constraints, cliques = [], [], []
    for party in parties:
        rho, on = party.rho, party.name
        scalars = [1, *party.p.flat]
        rules += [nc.projectors(rho), nc.measurement(party.M)]
        constraints += [Eq(nc.tr(rho, on=on), 1)]
        for (x, a), M in np.ndenumerate(party.M):
            target = np.outer(party.targets[x, a], party.targets[x, a].conj())
            fidelity = nc.tr(M, weight=target, on=on)
            constraints += [
                Eq(nc.tr(M, on=on), 1),
                nc.positive(fidelity - (1 - party.eps[x, a]), level=scalars),
            ]
            cliques.append([s * u for s in scalars for u in (1, rho, M, M * rho)])
    if len(parties) > 1:
        cliques.append([1, *(s for party in parties for s in party.p.flat)])
    theta = nc.Identity({party.name: party.d for party in parties})
    return Setting(theta, rules, constraints, nc.Cliques(*cliques))
