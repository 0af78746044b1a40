import numpy as np
import pytest
from sympy import adjoint

import ncbmm as nc
from ncbmm import budget, pipeline
from ncbmm.sdp import careful
from ncbmm.solvers import solve
from tests.sdp.checks import assert_solves, program_of, random_program

x, a = nc.operator("x"), nc.operator("a", hermitian=False)
n = adjoint(a) * a


def reduced(problem, level):
    return pipeline.run(problem.relax(level)._compilation.program).program


@pytest.mark.parametrize("is_complex", [False, True])
def test_it_agrees_with_an_engine(is_complex):
    program = random_program(1, is_complex=is_complex)
    found = careful.solve(program)
    assert_solves(program, found, 1e-7)
    assert found.bound == pytest.approx(solve(program).bound, abs=1e-6)


@pytest.mark.parametrize(("low", "high", "level"), [(10, 11, 4), (10.1, 11.3, 6), (-31, -30, 5)])
def test_a_box_needs_no_units(low, high, level):
    problem = nc.Problem(minimize=x, constraints=[nc.positive((x - low) * (high - x))])
    found = careful.solve(reduced(problem, level))
    assert (found.status, found.bound) == ("optimal", pytest.approx(low, rel=1e-8))


def test_a_faint_term_without_end_is_unbounded():
    program = reduced(nc.Problem(minimize=n - 1e-9 * n * n, rules=nc.bosons(a)), 2)
    assert careful.may_hide_far_optimum(program)
    ray = careful.solve(program).point
    assert (ray[0], program.objective @ ray) == (0, pytest.approx(-1))


def test_an_infeasible_program_gets_no_bound():
    found = careful.solve(program_of([0, 1], inequalities=[[-2, 1], [1, -1]]))
    assert (found.status, found.bound) == ("failed", None)


def test_what_it_cannot_take_is_left_alone():
    assert careful.solve(random_program(0, equalities=1)) is None
    with budget.limits(memory_limit="1 KiB"):
        assert careful.solve(random_program(0)) is None
    with budget.limits(1e-9), pytest.raises(budget.OutOfTime):
        careful.solve(program_of([0, 1], cones=[[np.eye(2), np.diag([1, -1])]]))
