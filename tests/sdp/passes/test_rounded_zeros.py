"""Data as NumPy leaves it gives the value of the clean data, and a meant small number stays."""

import numpy as np
import pytest
from sympy import Eq, Rational

import ncbmm as nc

X, Z, v = nc.operator("X"), nc.operator("Z"), nc.variable("v")
pytestmark = pytest.mark.parametrize("optimize", [True, False])


def optimum(optimize, level=1, **problem):
    result = nc.Problem(**problem).solve(level, optimize=optimize)
    assert result.status == "optimal", result.message
    return result.bound


@pytest.mark.parametrize("noise", [1e-17j, -3e-15j, 1e-13j])
def test_a_rounded_imaginary_part_does_not_end_the_visibility(optimize, noise):
    data = [Eq(nc.expect(X), (0.5 + noise) * v)]
    found = optimum(optimize, maximize=v, rules=nc.involutions(X), constraints=data)
    assert found == pytest.approx(2, abs=1e-6)


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_a_zero_that_is_rounded_in_two_ways(optimize, unit):
    data = [Eq(nc.expect(X), c * v / unit) for c in (1.1e-16, -5.6e-17)]
    data.append(Eq(nc.expect(Z), v / unit))
    found = optimum(optimize, maximize=v, rules=nc.involutions(X, Z), constraints=data)
    assert found == pytest.approx(unit, rel=1e-6)


def test_the_rounding_of_a_large_operator(optimize):
    data = [Eq(nc.expect(X * Z), c * v) for c in (6e-10 + 5e-10j, 2e-9)]
    box = [nc.positive(6e6 * X - X**2), v <= 1]
    found = optimum(optimize, maximize=v, rules=nc.involutions(Z), constraints=[data, box])
    assert found == pytest.approx(1, abs=1e-6)


def test_a_probability_that_is_rounded_below_zero(optimize):
    data = [Eq(nc.expect(X), -1e-17)]
    found = optimum(optimize, maximize=Z, rules=nc.projectors(X, Z), constraints=data)
    assert found == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("length", [1.1e4, 1e8])
def test_what_is_left_of_large_moments_that_cancel(optimize, length):
    """The rules make `O Z` and `Z O` opposite multiples of `Y`, each as large as `O`."""
    Y, O = nc.operator("Y"), nc.operator("O")

    def solved(*tilts):
        axes = (Z + tilt * X for tilt in tilts)
        data = [Eq(nc.expect(O * axis + axis * O + 1e-8 * Y), 0) for axis in axes]
        stated = {"rules": nc.pauli(X, Y, Z), "constraints": [Eq(O, length * X), *data]}
        return nc.Problem(maximize=X + Z, **stated).solve(1, optimize=optimize)

    assert solved(1e-16, -6e-17).bound == pytest.approx(2**0.5, abs=1e-6)
    assert solved(1e-6, -6e-7).status == "infeasible"


def test_what_is_left_of_a_word_that_vanishes(optimize):
    M = nc.operators("M", 2)
    data = [Eq(1e5 * nc.expect(M[0] * M[1]), 1e-12 * v), v <= 1]
    found = optimum(optimize, maximize=v, rules=nc.measurement(M), constraints=data)
    assert found == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("small", [1e-16, Rational(1, 10**16)])
def test_a_small_coefficient_that_sets_a_unit_is_kept(optimize, small):
    data = [Eq(nc.expect(X), small * v)]
    found = optimum(optimize, maximize=v, rules=nc.involutions(X), constraints=data)
    assert found == pytest.approx(1e16, rel=1e-6)


def test_a_small_entry_that_decides_the_value_is_kept(optimize):
    box = [nc.block(X) << np.diag([1e8, 1e-8]), nc.block(X) >> 0]
    objective = nc.tr(X, weight=np.diag([0, 1e8]))
    found = optimum(optimize, map=nc.Identity(2), maximize=objective, constraints=box)
    assert found == pytest.approx(1, abs=1e-6)


def test_a_rotated_array_of_rank_one(optimize):
    """The least multiple of the identity above a ket's projector, whose zeros are all rounded."""
    random = np.random.default_rng(0)
    unitary = np.linalg.qr(random.normal(size=(3, 3)) + 1j * random.normal(size=(3, 3)))[0]
    state = unitary.conj().T @ np.outer(unitary[:, 0], unitary[:, 0].conj()) @ unitary
    data = [nc.block(X) == v * nc.block(state)]
    found = optimum(
        optimize, map=nc.Identity(3), maximize=v, rules=nc.projectors(X), constraints=data
    )
    assert found == pytest.approx(1, abs=1e-6)
