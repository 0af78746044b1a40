import numpy as np
import pytest
from sympy import Eq

import ncbmm as nc
from tests.problems import warm_up

X, Y = nc.operator("X"), nc.operator("Y")


def test_a_face_is_removed_for_stock_cvxopt():
    problem = warm_up().relax(1).to_picos()
    assert problem.solve(solver="cvxopt").value == pytest.approx(0, abs=1e-7)
    product = problem.expression(nc.block(nc.operator("O1") * nc.operator("O2")))
    assert np.array(product.value) == pytest.approx(1j * np.diag([1, -1]), abs=1e-9)


def test_a_free_diagonal_is_kept_for_a_later_bound():
    problem = nc.Problem(maximize=X).relax(1).to_picos()
    problem.add_constraint(problem.expression(X**2) <= 4)
    assert problem.solve(solver="cvxopt").value == pytest.approx(2, abs=1e-6)


def test_a_problem_with_no_unknown_left():
    fixed = nc.Problem(maximize=X + 3, rules=nc.projectors(X), constraints=[nc.expect(X) >= 1])
    problem = fixed.relax(1).to_picos()
    problem.solve(solver="cvxopt")
    assert problem.value == pytest.approx(4)
    assert problem.expression(2 * X).value == pytest.approx(2)


def test_an_infeasible_problem_is_refused():
    constraints = [Eq(nc.expect(X), 1), Eq(nc.expect(Y), 1), Eq(nc.expect(X * Y + Y * X), 0)]
    problem = nc.Problem(maximize=X, rules=nc.involutions(X, Y), constraints=constraints)
    with pytest.raises(nc.NcbmmError, match="infeasible as it stands"):
        problem.relax(1).to_picos()
