"""Sizes and values that other moment-matrix tools have been known to get wrong."""

import numpy as np
import pytest
import sympy
from sympy import Eq, I, Rational
from sympy.physics.quantum import Dagger, HermitianOperator, Operator

import ncbmm as nc
from tests.problems import chsh, i3322, warm_up

ROOT2 = np.sqrt(2)


@pytest.fixture(params=[True, False], ids=["passes", "no passes"])
def optimize(request):
    return request.param


@pytest.mark.parametrize(
    ("level", "chsh_size", "i3322_size"),
    [
        (1, (5, 11), (7, 22)),
        ("1 + A B", (9, 17), (16, 58)),
        (2, (13, 31), (28, 154)),
        (3, (25, 61), (88, 868)),
        (4, (41, 101), (244, 4492)),
    ],
)
def test_sizes(level, chsh_size, i3322_size):
    for problem, size in ((chsh(), chsh_size), (i3322(), i3322_size)):
        relaxation = problem.relax(level)
        assert (len(relaxation.basis), len(relaxation.moments)) == size


@pytest.mark.parametrize(
    ("level", "value", "digits"),
    [(1, 0.375, 7), ("1 + A B", 0.25147, 5), (2, 0.2509397, 7), (3, 0.2508756, 7)],
)
def test_i3322(level, value, digits, optimize):
    assert i3322().solve(level, optimize=optimize).bound == pytest.approx(value, abs=10**-digits)


def test_chsh_with_moments_fixed_to_zero(optimize):
    problem = chsh(
        constraints=lambda A, B, S: [Eq(nc.expect(p), 0) for p in (A[0] * B[0], A[0], B[0])]
    )
    assert problem.solve(1, optimize=optimize).bound == pytest.approx(1.5 * np.sqrt(3), abs=1e-6)


def test_a_state_is_not_cyclic(optimize):
    assert chsh().solve("1 + A B", optimize=optimize).bound == pytest.approx(2 * ROOT2, abs=1e-7)


def test_warm_up():
    assert warm_up().solve(1).bound == pytest.approx(0, abs=1e-6)


def test_mermin(optimize):
    A, B, C = (nc.operators(name, 2, on=name) for name in "ABC")
    value = A[0] * B[0] * C[1] + A[0] * B[1] * C[0] + A[1] * B[0] * C[0] - A[1] * B[1] * C[1]
    problem = nc.Problem(maximize=value, rules=nc.involutions(A, B, C))
    assert problem.solve(2, optimize=optimize).bound == pytest.approx(4, abs=1e-6)


def test_guessing_probability(optimize):
    A, B, E = nc.operators("A", 2), nc.operators("B", 2), nc.operator("E")
    S = A[0] * (B[0] + B[1]) + A[1] * (B[0] - B[1])
    problem = nc.Problem(
        maximize=(1 + A[0]) * E / 2 + (1 - A[0]) * (1 - E) / 2,
        rules=[nc.involutions(A, B), nc.projectors(E), nc.commuting(A, B, E)],
        constraints=[Eq(nc.expect(S), 2.5)],
    )
    expected = (1 + np.sqrt(2 - 2.5**2 / 4)) / 2
    assert expected == pytest.approx(0.830719, abs=1e-6)
    assert problem.solve(2, optimize=optimize).bound == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("commute", "value"), [(False, -0.75), (True, 1 - np.sqrt(3))])
def test_localising_matrix(commute, value, optimize):
    x, y = nc.operator("x"), nc.operator("y")
    problem = nc.Problem(
        minimize=x * y + y * x,
        rules=[{x**2: x}, [Eq(x * y, y * x)] * commute],
        constraints=[nc.positive(Rational(1, 2) + y - y**2)],
    )
    assert problem.solve(2, optimize=optimize).bound == pytest.approx(value, abs=1e-6)


def test_moments_are_not_assumed_real(optimize):
    X, Y = nc.operator("X"), nc.operator("Y")
    problem = nc.Problem(minimize=-I / 2 * (X * Y - Y * X), rules=nc.involutions(X, Y))
    assert problem.solve(1, optimize=optimize).bound == pytest.approx(-1, abs=1e-6)


def test_two_fermions(optimize):
    a, b = nc.operators("a", 2, hermitian=False)
    problem = nc.Problem(minimize=-(Dagger(a) * b + Dagger(b) * a), rules=nc.fermions([a, b]))
    assert problem.solve(1, optimize=optimize).bound == pytest.approx(-1, abs=1e-6)


@pytest.mark.parametrize(("level", "value"), [(2, -0.0467174), (3, -1 / 32)])
def test_trace_polynomial(level, value, optimize):
    x = nc.operators("x", 3)
    problem = nc.Problem(
        map=nc.Trace(),
        minimize=sympy.re(nc.tr(x[0] * x[1] * x[2])) + nc.tr(x[0] * x[1]) * nc.tr(x[2]),
        rules=nc.projectors(x),
    )
    assert problem.solve(level, optimize=optimize).bound == pytest.approx(value, abs=1e-6)


def test_bb84_monogamy_game(optimize):
    A, B = nc.operators("A", 2, 2, on="A"), nc.operators("B", 2, 2, on="B")
    bases = [np.eye(2), np.array([[1, 1], [1, -1]]) / ROOT2]
    wins = [
        nc.tr(A[x, a] * B[x, a], weight=np.outer(bases[x][a], bases[x][a]))
        for x, a in np.ndindex(2, 2)
    ]
    problem = nc.Problem(map=nc.State(2), maximize=sum(wins) / 2, rules=nc.measurement(A, B))
    bound = problem.solve("1 + A B", optimize=optimize).bound
    assert bound == pytest.approx(np.cos(np.pi / 8) ** 2, abs=1e-6)


def test_a_repeated_equality_changes_nothing(optimize):
    once, twice = (
        chsh(constraints=lambda A, B, S, n=n: [Eq(nc.expect(A[0] * B[0]), 0)] * n).solve(
            1, optimize=optimize
        )
        for n in (1, 2)
    )
    assert twice.status == "optimal"
    assert twice.bound == pytest.approx(once.bound, abs=1e-7)
    assert twice.bound == pytest.approx(1.5 * np.sqrt(3), abs=1e-6)


def test_infeasible_is_a_status(optimize):
    result = chsh(constraints=lambda A, B, S: [Eq(nc.expect(S), 3)]).solve(1, optimize=optimize)
    assert result.status == "infeasible"
    with pytest.raises(nc.NcbmmError, match="infeasible"):
        _ = result.bound


def test_unbounded_is_a_status(optimize):
    result = nc.Problem(maximize=nc.operator("x")).solve(1, optimize=optimize)
    assert result.status == "unbounded"
    with pytest.raises(nc.NcbmmError, match="unbounded"):
        _ = result.bound


@pytest.mark.parametrize(
    "make", [lambda name: sympy.Symbol(name, commutative=False), Operator, HermitianOperator]
)
def test_sympys_own_operators(make):
    a0, a1, b0, b1 = map(make, ["A0", "A1", "B0", "B1"])
    problem = nc.Problem(
        maximize=a0 * (b0 + b1) + a1 * (b0 - b1),
        rules=[nc.involutions(a0, a1, b0, b1), nc.commuting([a0, a1], [b0, b1])],
    )
    relaxation = problem.relax("1 + AB")
    assert len(relaxation.basis) == 9
    assert relaxation.solve().bound == pytest.approx(2 * ROOT2, abs=1e-7)
