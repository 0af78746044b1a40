"""Operators read off a flat solution."""

import numpy as np
import pytest
import sympy
from sympy import Eq, I, Rational
from sympy.physics.quantum import Dagger

import ncbmm as nc
from tests.models.matrices import X, Y, Z
from tests.problems import chsh, i3322


def model_of(problem, level, **parameters):
    relaxation = problem.relax(level)
    model = relaxation.solve(**parameters).model()
    assert relaxation.check(model, **parameters).within(1e-12)
    return model


@pytest.mark.parametrize("level", ["1 + A B", 2, 3])
def test_chsh_gives_two_qubits_with_anticommuting_observables(level):
    model = model_of(chsh(), level)
    assert model.value == pytest.approx(np.sqrt(8), abs=1e-9)
    first, second = model["A0"], model["A1"]
    assert first @ second + second @ first == pytest.approx(np.zeros((4, 4)), abs=1e-6)


def test_complex_moments_keep_their_sign():
    x, y, z = (nc.operator(name) for name in "xyz")
    model = model_of(nc.Problem(maximize=x + 2 * y + 2 * z, rules=nc.pauli(x, y, z)), 1)
    assert model.value == pytest.approx(3, abs=1e-9)
    assert model[x] @ model[y] == pytest.approx(1j * model[z])


def test_operators_that_are_not_hermitian():
    a, b = nc.operators("a", 2, hermitian=False)
    problem = nc.Problem(minimize=I * (Dagger(a) * b - Dagger(b) * a), rules=nc.fermions([a, b]))
    model = model_of(problem, 4)
    assert model.value == pytest.approx(-1, abs=1e-9)
    assert model[a].shape == (4, 4)


def test_an_operator_inequality():
    x, y = nc.operator("x"), nc.operator("y")
    bounded = nc.positive(Rational(1, 2) + y - y**2)
    problem = nc.Problem(minimize=x * y + y * x, rules={x**2: x}, constraints=[bounded])
    assert model_of(problem, 2).value == pytest.approx(-0.75, abs=1e-7)


def test_a_parameter_a_variable_and_local_operators():
    A, B = nc.operators("A", 2, on="A"), nc.operators("B", 2, on="B")
    tilt, v = nc.parameter("tilt"), nc.variable("v")
    score = tilt * A[0] + A[0] * (B[0] + B[1]) + A[1] * (B[0] - B[1])
    problem = nc.Problem(maximize=v, rules=nc.involutions(A, B), constraints=[v <= nc.tr(score)])
    assert model_of(problem, 2, tilt=0.5)[v] == pytest.approx(np.sqrt(8.5), abs=1e-7)


def test_a_state_with_several_columns():
    A = nc.operators("A", 2)
    steering = nc.tr(A[0], weight=X) + nc.tr(A[1], weight=Y)
    model = model_of(nc.Problem(map=nc.State(2), maximize=steering, rules=nc.involutions(A)), 2)
    assert model.value == pytest.approx(2, abs=1e-9)
    assert model.state.shape == (2, 2)


@pytest.mark.parametrize("theta", [nc.Trace(), nc.Identity(2)], ids=repr)
def test_a_trace_gives_an_irreducible_part(theta):
    x = nc.operators("x", 3)
    objective = sympy.im(nc.tr(x[0] * x[1] * x[2]))
    model = model_of(nc.Problem(map=theta, maximize=objective, rules=nc.involutions(x)), 3)
    assert model[x[0]] @ model[x[1]] @ model[x[2]] == pytest.approx(1j * np.eye(2), abs=1e-6)


def test_blocks_that_are_the_operators():
    a, b = nc.operator("a", on="A"), nc.operator("b", on="B")
    problem = nc.Problem(
        map=nc.Identity({"A": 2, "B": 2}),
        maximize=nc.tr(a, weight=3 * Y + 4 * Z, on="A") + nc.tr(b, weight=X, on="B"),
        rules=nc.involutions(a, b),
    )
    model = model_of(problem, 1)
    assert model[a] == pytest.approx(0.6 * Y + 0.8 * Z, abs=1e-6)
    assert model[b] == pytest.approx(X, abs=1e-6)


@pytest.mark.parametrize(("problem", "level"), [(chsh, 1), (i3322, 2)])
def test_a_solution_that_is_not_flat(problem, level):
    with pytest.raises(nc.NcbmmError, match=r"not flat: .* rank .* Raise the level"):
        model_of(problem(), level)


def test_a_flat_mixture_is_not_passed_off_as_optimal():
    p = nc.operator("p")
    constraints = [nc.on_average(Eq(nc.tr(p), 0.3))]
    problem = nc.Problem(maximize=nc.tr(p) ** 2, rules=nc.projectors(p), constraints=constraints)
    with pytest.raises(nc.NcbmmError, match="mixture"):
        model_of(problem, [1, nc.tr(p), nc.tr(p) * p])


def test_a_map_that_hides_the_operators():
    p = nc.operator("p")
    problem = nc.Problem(map=nc.Subspace(2), minimize=p, rules=nc.projectors(p))
    with pytest.raises(nc.NcbmmError, match=r"not under Subspace\(2\).*search"):
        model_of(problem, 1)
