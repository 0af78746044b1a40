"""The units in which a problem is written change neither its value nor its status."""

import numpy as np
import pytest
from sympy import Eq, Rational

import ncbmm as nc
from ncbmm.sdp.passes.blockwise import scale
from tests.sdp.block_checks import assert_solves_blocks

A, B = nc.operators("A", 2), nc.operators("B", 2)
x, y = nc.operator("x"), nc.operator("y")
u, v = nc.variable("u"), nc.variable("v")
a = nc.expect(A[0])
CHSH = A[0] * B[0] + A[0] * B[1] + A[1] * B[0] - A[1] * B[1]
FLIP = np.array([[0, 1], [1, 0]])


def bell(objective, *constraints):
    rules = [nc.involutions(A, B), nc.commuting(A, B)]
    return nc.Problem(maximize=objective, rules=rules, constraints=constraints, level=1)


def qubit(objective, *constraints):
    return nc.Problem(
        maximize=objective,
        rules=nc.involutions(x),
        constraints=constraints,
        map=nc.Identity(2),
        level=1,
    )


def free(objective, **rest):
    return nc.Problem(maximize=objective, level=2, **rest)


CASES = {
    "equality": lambda s: (bell(CHSH, Eq(s * nc.expect(A[0] * B[0]), 0)), 1.5 * 3**0.5),
    "equalities": lambda s: (bell(CHSH, Eq(s * a, s * 0.1), Eq(s * a, s * 0.11)), "infeasible"),
    "inequality": lambda s: (bell(CHSH, Eq(a, 0.1), s * a >= s * 0.11), "infeasible"),
    "block": lambda s: (
        qubit(nc.tr(x), nc.block(x) == FLIP, s * nc.block(x) >> -0.99 * s * np.eye(2)),
        "infeasible",
    ),
    "data": lambda s: (qubit(s * v, nc.block(x) == v * nc.block(s * FLIP)), 1),
    "variable": lambda s: (bell(s * v, Eq(a + s * v, 0.5), Eq(a, 0.2), v >= 0), 0.3),
    "variables": lambda s: (
        bell(s * v + u / s, s * v + u / s <= 1 + a, s * v - u / s <= 1, s * v - u / s >= -1),
        2,
    ),
    "beside a tolerance": lambda s: (
        bell(s * v, s * v <= a + 1e-9 * nc.expect(B[0]), a + 1e-9 <= nc.expect(B[0]) / 2),
        0.5,
    ),
    "objective": lambda s: (bell(a + s * v, v >= 0), "unbounded"),
    "localising": lambda s: (
        free(x + y, constraints=[nc.positive(s - s * x**2 - s * y**2)]),
        2**0.5,
    ),
    "radius and tolerance": lambda s: (
        free(
            x / s + y + 1e-9 * (x * y + y * x) / s,
            constraints=[nc.positive(1 - x**2 / s**2 - y**2), nc.expect(y) <= 1e-9],
        ),
        1,
    ),
    "radius": lambda s: (free(x / s, constraints=[nc.positive(1 - x**2 / s**2)]), 1),
    "rules": lambda s: (free((x + y) / s, rules={z**2: Rational(str(s)) ** 2 for z in (x, y)}), 2),
}


@pytest.mark.parametrize("unit", [1e-10, 1e8])
@pytest.mark.parametrize("case", CASES)
def test_units_change_nothing(case, unit):
    problem, expected = CASES[case](unit)
    for optimize in (True, False):
        result = problem.solve(optimize=optimize)
        if isinstance(expected, str):
            assert result.status == expected
        else:
            assert (result.status, result.bound) == ("optimal", pytest.approx(expected, abs=1e-6))


def test_values_and_multipliers_come_back_in_the_old_units():
    problem = free(
        x / 50 + v * 1e4,
        constraints=[nc.positive(1 - x**2 / 2500), Eq(1e8 * v, 200 * nc.expect(x))],
    )
    relaxation = problem.relax(1)
    result = relaxation.solve(tolerance=1e-9)
    assert scale.find(relaxation._job.program) is not None
    assert (result.value(x), result.value(v)) == pytest.approx((50, 1e-4), rel=1e-6)
    assert_solves_blocks(relaxation._job.program, result._outcome.lifted, tolerance=1e-4)


def test_the_rounding_errors_of_an_identity_stay_no_constraint():
    assert bell(A[0], Eq((0.1 + 0.2 - 0.3) * a, 0)).solve().bound == pytest.approx(1, abs=1e-6)


def test_a_generous_bound_sets_no_unit():
    problem = free(x**2 - x**4, constraints=[nc.positive(1e4 - x**2)])
    assert problem.solve().bound == pytest.approx(0.25, abs=1e-6)


def test_an_extensible_problem_speaks_in_the_old_units():
    problem = bell(1e-12 * v, Eq(a + 1e-12 * v, 0.5)).relax().to_picos()
    problem.add_constraint(problem.expression(a) >= 0.2)
    assert problem.solve(solver="cvxopt").value == pytest.approx(0.3, abs=1e-6)
    assert problem.expression(v).value == pytest.approx(3e11, rel=1e-5)
