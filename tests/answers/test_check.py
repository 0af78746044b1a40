"""False claims of a solver, and what a result says that it assumes."""

from dataclasses import replace

import numpy as np
import pytest
import sympy
from sympy import Eq, Rational
from sympy.physics.quantum import Dagger

import ncbmm as nc
from ncbmm import pipeline, solvers
from ncbmm.answers.assumptions import OF_A_BOUND
from ncbmm.answers.check import Check
from ncbmm.answers.duals import _is_positive
from ncbmm.sdp.blocks import BlockDual, BlockSolution
from ncbmm.sdp.expand import expand
from ncbmm.sdp.passes import facial
from ncbmm.sdp.passes.steps import zero_dual
from ncbmm.sdp.program import Solution
from tests.problems import chsh

x, v = nc.operator("x"), nc.variable("v")


def solved(problem, level):
    passes = pipeline.run(problem.relax(level)._job.program, False)
    return Check(passes.compiled, 1e-6), passes, solvers.solve(passes.program)


def test_a_bound_that_is_too_good_is_paid_for():
    check, passes, found = solved(chsh(), 1)
    assert check(found, passes.lift).holds
    checked = check(replace(found, bound=found.bound + 0.01), passes.lift)
    assert (checked.holds, checked.solution.status) == (False, "inaccurate")
    assert -checked.solution.bound == pytest.approx(8**0.5, abs=1e-6)


def test_a_multiplier_that_is_not_positive_proves_nothing():
    """Taking a multiple of the identity off it leaves no residual, and would lower the bound."""
    check, passes, found = solved(chsh(), 1)
    dual = replace(found.dual, cones=(found.dual.cones[0] - 0.1 * np.eye(5),))
    assert passes.program.pull_back(dual)[1:] == pytest.approx(
        passes.program.objective[1:], abs=1e-7
    )
    checked = check(replace(found, dual=dual, bound=found.bound + 0.5), passes.lift).solution
    assert checked.status == "inaccurate" and -checked.bound >= 8**0.5 - 1e-9


@pytest.mark.parametrize(("entry", "is_proved"), [(2e-16, False), (1e-6, True)])
def test_a_rounded_zero_in_an_array_proves_no_infeasibility(entry, is_proved):
    data = nc.block(x**2) == np.array([[1, entry], [entry, 1]])
    problem = nc.Problem(rules=nc.involutions(x), constraints=data, map=nc.Identity(2))
    check = Check(problem.relax(1)._job.program, 1e-6)
    dual = BlockDual([np.zeros((4, 4))], [np.array([[0, 1], [1, 0]]) / entry])
    lifted = BlockSolution("infeasible", dual=dual)
    assert check(Solution("infeasible"), lambda _: lifted).holds == is_proved


def test_false_rays_are_refused():
    check, passes, found = solved(chsh(), 1)
    assert check(replace(found, status="infeasible"), passes.lift).solution.status == "failed"
    ray = np.r_[0, -passes.program.objective[1:]]
    assert check(Solution("unbounded", point=ray), passes.lift).solution.status == "failed"

    check, passes, _ = solved(nc.Problem(minimize=x**2 - x), 1)
    ray = np.r_[0, -passes.program.objective[1:]]
    assert "direction" in check(Solution("unbounded", point=ray), passes.lift).solution.message


def test_a_point_that_is_not_feasible_is_refused():
    problem = nc.Problem(rules=nc.involutions(x), constraints=[nc.expect(x) >= 2])
    program = problem.relax(1)._job.program
    expansion = expand(program)
    claim = Solution("optimal", 0, np.array([1.0, 2.0]), zero_dual(expansion.program))
    assert Check(program, 1e-6)(claim, expansion.lift).solution.status == "failed"


def test_noise_that_became_a_constraint_is_caught():
    data = [Eq(nc.expect(x), (0.5 + 3e-15j) * v)]
    program = (
        nc.Problem(maximize=v, rules=nc.involutions(x), constraints=data).relax(1)._job.program
    )
    passes = expand(program)
    rows = passes.program.equalities.toarray()
    dual = zero_dual(passes.program)
    column = np.flatnonzero(passes.program.objective)[0]
    dual.equalities[1] = passes.program.objective[column] / rows[1, column]
    claim = Solution("optimal", 0, np.array([1.0, 0, 0]), dual)
    checked = Check(program, 1e-6)(claim, passes.lift).solution
    assert checked.status == "failed" and "rounding of the data" in checked.message


def test_only_moments_without_a_bound_need_an_assumption():
    assert chsh().solve(2).message == ""
    assert nc.Problem(minimize=x**4 - x, constraints=nc.positive(4 - x**2)).solve(2).message == ""
    y = nc.operator("y")
    assert nc.Problem(minimize=x**2 + y**2 + (x * y + y * x) / 2 - x).solve(1).message == OF_A_BOUND


@pytest.mark.parametrize("optimize", [True, False])
def test_a_weak_anharmonic_term_does_not_spoil_the_answer(optimize):
    result = nc.Problem(minimize=x**2 - 2 * x + 1e-9 * x**4).solve(2, optimize=optimize)
    assert (result.status, result.bound) == ("optimal", pytest.approx(-1, abs=1e-6))


@pytest.mark.parametrize("optimize", [True, False])
def test_infeasibility_needs_no_bound_on_the_moments(optimize):
    a = nc.operator("a", hermitian=False)
    problem = nc.Problem(rules=nc.bosons(a), constraints=[nc.expect(Dagger(a) * a) <= -1])
    assert problem.solve(2, optimize=optimize).status == "infeasible"


@pytest.mark.parametrize("level", [1, 2, 4])
def test_a_problem_that_is_unbounded_along_a_curve(level):
    y, a = nc.operator("y"), nc.operator("a", hermitian=False)
    for problem in (
        nc.Problem(maximize=x),
        nc.Problem(maximize=x * y + y * x + x, rules=nc.involutions(y)),
        nc.Problem(maximize=x + y, rules=nc.commuting(x, y)),
        nc.Problem(maximize=a + Dagger(a), rules=nc.bosons(a)),
        nc.Problem(maximize=x, rules={y * x: x * y - sympy.I}),
    ):
        assert problem.solve(level).status == "unbounded"


def test_an_exact_conflict_is_not_rounding():
    data = [Eq(nc.expect(x), 0), Eq(nc.expect(x), Rational(1, 10**6))]
    assert nc.Problem(rules=nc.involutions(x), constraints=data).solve(1).status == "infeasible"


@pytest.mark.parametrize("trouble", ["interrupted", KeyboardInterrupt, nc.NcbmmError])
def test_trouble_in_a_further_attempt_keeps_the_first_result(monkeypatch, trouble):
    solve, calls = solvers.solve, []

    def troubled(program, options):
        calls.append(solve(program, options))
        if len(calls) == 1:
            return calls[0]
        if trouble == "interrupted":
            return replace(calls[0], status="failed", message=solvers.INTERRUPTED)
        raise trouble

    monkeypatch.setattr(solvers, "solve", troubled)
    monkeypatch.setattr(facial, "retry", lambda program, _, solve: [solve(program), pytest.fail()])
    assert chsh().solve(1).bound == pytest.approx(8**0.5, abs=1e-6)
    assert len(calls) == 2


@pytest.mark.parametrize("least", [1e-6, 0, -1e-6])
@pytest.mark.parametrize("phase", [1, 1j])
def test_a_large_sparse_multiplier_is_positive_only_if_it_is(least, phase):
    side = 1200
    path = np.diag(np.full(side - 1, phase), 1)
    matrix = path + path.conj().T + (2 * np.cos(np.pi / (side + 1)) + least) * np.eye(side)
    assert _is_positive(matrix) == (least >= 0)
