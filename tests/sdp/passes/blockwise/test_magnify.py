import pytest
from sympy import Eq, adjoint

import ncbmm as nc
from ncbmm import pipeline
from ncbmm.sdp.passes.blockwise import magnify
from ncbmm.solvers import solve

a, x = nc.operator("a", hermitian=False), nc.operator("x")
n = adjoint(a) * a


def test_the_optimum_comes_near_1():
    problem = nc.Problem(
        minimize=-n + 1e-7 * n * n, rules=nc.bosons(a), constraints=[Eq(nc.expect(a), 0)]
    )
    reduction = magnify.reduce(problem.relax(2)._compilation.program)
    steps = [step for step in pipeline.passes() if step.name != "scale"]
    passes = pipeline.through(reduction.program, steps)
    found = solve(passes.program)
    assert found.bound == pytest.approx(-2.5e6, rel=1e-7)
    assert abs(found.point).max() < 10
    assert max(abs(v).max() for v in reduction.lift(passes.lift(found)).values) > 2e13


def test_a_balanced_objective_stays():
    assert magnify.reduce(nc.Problem(minimize=x**4 - x).relax(2)._compilation.program) is None
