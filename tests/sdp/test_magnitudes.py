"""The bounds on moments, and the sums over terms, against closed forms and the expanded program."""

import numpy as np
import pytest
from sympy import Eq

import ncbmm as nc
from ncbmm.sdp.expand import Layout, expand
from ncbmm.sdp.magnitudes import Magnitudes
from ncbmm.sdp.program import Dual, Solution
from ncbmm.sdp.terms import Terms

x, y = nc.operator("x"), nc.operator("y")


def norms(level, ceiling=None, **problem):
    relaxation = nc.Problem(**problem).relax(level)
    found = Magnitudes(Terms(relaxation._job.program), ceiling).norms
    return dict(zip(relaxation.moments, found, strict=False))


@pytest.mark.parametrize("rules", [nc.involutions, nc.projectors])
def test_rules_bound_every_moment_near_one(rules):
    found = np.array(list(norms(3, rules=rules(x, y)).values()))
    assert ((found >= 1) & (found < 1.5)).all()


def test_a_ball_bounds_each_power():
    found = norms(3, constraints=nc.positive(1e6 - x**2))
    assert all(1 - 1e-9 < found[x**k] / 1e3**k < 2 for k in range(1, 7))


@pytest.mark.parametrize("level", [1, 4, 10])
def test_a_free_operator_has_no_bounded_moment(level):
    found = norms(level, maximize=x)
    assert all(np.isinf(found[x**k]) for k in range(1, 2 * level + 1))


def test_the_objective_bounds_the_points_that_matter():
    found = norms(2, ceiling=16, minimize=x**4)
    assert 2 <= found[x] < 2.5


def test_data_does_not_set_the_unit_of_a_bounded_moment():
    assert norms(1, rules=nc.involutions(x), constraints=Eq(nc.expect(x), 1e-12))[x] == 1


def test_a_rounded_zero_sets_no_unit_though_its_moment_is_large():
    data = [
        Eq(nc.expect(p), value) for p, value in [(x**2, 1e16), (y**2, 1e16), (x - 1e-16 * y, 0)]
    ]
    assert norms(1, constraints=data)[x] == pytest.approx(1e8)


def test_a_trace_bounds_a_positive_block():
    found = norms(0, map=nc.Identity(4), constraints=[nc.positive(x, level=0), nc.tr(x) <= 3])
    assert found[x] == 3


def test_a_dual_is_pulled_back_as_in_the_expanded_program():
    random = np.random.default_rng(0)

    def draw(side):
        return random.normal(size=(side, side)) + 1j * random.normal(size=(side, side))

    a, b = nc.operator("a", hermitian=False, on="A"), nc.operator("b", on=["A", "B"])
    weight, v = draw(6), nc.variable("v")
    program = (
        nc.Problem(
            map=nc.Identity({"A": 2, "B": 3}),
            maximize=nc.tr(b, weight + weight.conj().T),
            constraints=[
                draw(6) @ nc.block(a * b) @ draw(6) == v * nc.block(draw(6)),
                nc.block(b).partial_transpose("B") >> 0,
                nc.block(b).partial_trace("A") << 2,
            ],
        )
        .relax(1)
        ._job.program
    )
    expansion, terms = expand(program), Terms(program)
    conic = expansion.program
    cones = [draw(cone.side) for cone in conic.cones]
    dual = Dual(
        random.normal(size=conic.equalities.shape[0]),
        random.normal(size=conic.inequalities.shape[0]),
        tuple(z + z.conj().T for z in cones),
    )
    ones = np.ones(len(terms.forms))
    slopes, loads = terms.combined(
        expansion.lift(Solution("failed", dual=dual)).dual, 1, ones, 0 * ones
    )
    point = random.normal(size=conic.unknowns + 1)
    entries = np.concatenate([value.ravel() for value in Layout(program).values(point)])
    wanted = (conic.objective - conic.pull_back(dual)) @ point
    assert np.vdot(slopes, entries).real == pytest.approx(wanted)
    assert (abs(slopes) <= loads + 1e-9).all()
