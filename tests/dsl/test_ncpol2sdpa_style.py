"""Operator symbols and substitution dictionaries, as ncpol2sdpa's users have them."""

from itertools import combinations, product

import numpy as np
import pytest
from sympy.physics.quantum import Dagger, HermitianOperator, Operator

import ncbmm as nc


def ladder(sign):
    """Floats, and each exchange in whichever direction, as that package writes them."""
    a = [Operator("a0"), Operator("a1")]
    rules = {x * Dagger(x): 1.0 + sign * Dagger(x) * x for x in a}
    rules |= {x**2: 0 for x in [*a, *map(Dagger, a)] if sign < 0}
    rules |= {x * y: sign * y * x for x, y in product(*([x, Dagger(x)] for x in a))}
    return a, rules


def test_fermions():
    a, rules = ladder(-1)
    hopping = Dagger(a[0]) * a[1] + Dagger(a[1]) * a[0]
    assert nc.Problem(minimize=hopping, rules=rules).solve(1).bound == pytest.approx(-1, abs=1e-6)


def test_bosons():
    a, rules = ladder(1)
    energy = sum(Dagger(x) * x + 0.5 for x in a) + a[0] + Dagger(a[0])
    assert nc.Problem(minimize=energy, rules=rules).solve(1).bound == pytest.approx(0, abs=1e-6)


def test_pauli_operators():
    sites = [[HermitianOperator(f"{axis}{k}") for axis in "XYZ"] for k in range(2)]
    rules = {x * x: 1 for site in sites for x in site}
    rules |= {y * x: -x * y for site in sites for x, y in combinations(site, 2)}
    rules |= {y * x: x * y for x, y in product(*sites)}
    heisenberg = sum(x * y for x, y in zip(*sites, strict=True))
    assert nc.Problem(minimize=heisenberg, rules=rules).solve(2).bound == pytest.approx(
        -3, abs=1e-6
    )


def test_projective_measurements():
    A, B = ([HermitianOperator(f"{name}{k}") for k in range(2)] for name in "AB")
    rules = {p**2: p for p in A + B} | {b * a: a * b for a, b in product(A, B)}
    ch = A[0] * (B[0] + B[1]) + A[1] * (B[0] - B[1]) - A[0] - B[0]
    bound = nc.Problem(maximize=ch, rules=rules).solve(1).bound
    assert bound == pytest.approx((np.sqrt(2) - 1) / 2, abs=1e-6)
