"""A relaxation that has solved before gives what a fresh one does, with less work."""

import numpy as np
import pytest
import sympy
from sympy import Eq

import ncbmm as nc
from ncbmm import scenarios
from ncbmm.sdp.passes.blockwise import twirl
from tests.sdp.block_checks import assert_solves_blocks

t = nc.parameter("t")
A, B = nc.operators("A", 2, on="A"), nc.operators("B", 2, on="B")
P, rho, v = nc.operator("P"), nc.operator("rho"), nc.variable("v")


def triangle():
    return scenarios.uncertainty([(0, 1), (1, 2), (2, 0)], t).relax()


def nearly_hardy():
    """At 0 there is a face."""
    rare = [A[1] * B[1], A[0] * (1 - B[1]), (1 - A[1]) * B[0]]
    constraints = [nc.expect(event) <= t for event in rare]
    return nc.Problem(
        maximize=A[0] * B[0], rules=nc.projectors(A, B), constraints=constraints
    ).relax(2)


def tilted():
    """The symmetry grows at 0. One that holds for all values has the letters centred."""
    a, b = 2 * A - 1, 2 * B - 1
    value = t * a[0] + a[0] * (b[0] + b[1]) + a[1] * (b[0] - b[1])
    problem = nc.Problem(maximize=value, rules=nc.projectors(A, B))
    return problem.relax("1 + A B", optimize=["symmetry", "split", "chordal", "charges"])


def vanishing_definition():
    """The equality fixes the block, except at 1/2."""
    fixed = (2 * t - 1) * nc.block(P) == (2 * t - 1) * nc.block(np.diag([1, 0]))
    value = nc.tr(P, np.diag([1, 2]))
    problem = nc.Problem(
        map=nc.Identity(2), maximize=value, rules=nc.projectors(P), constraints=fixed
    )
    return problem.relax(1)


def vanishing_pivot():
    """The equality only defines `v`, except at 1/2."""
    defined = Eq((2 * t - 1) * v, nc.expect(P) - 0.25)
    return nc.Problem(maximize=P, rules=nc.projectors(P), constraints=defined).relax(1)


def constant_condition():
    return nc.Problem(maximize=P, rules=nc.projectors(P), constraints=t <= 0.4).relax(1)


def merging_rows():
    """At 1 the localising matrix loses its rank."""
    return nc.Problem(maximize=P, rules=nc.projectors(P), constraints=nc.positive(t - P)).relax(2)


def phase():
    hop = sympy.exp(sympy.I * t) * A[0] * A[1]
    return nc.Problem(maximize=hop + sympy.adjoint(hop), rules=nc.involutions(A)).relax(1)


CASES = [
    (triangle, {0: 1}),
    (nearly_hardy, {0: (5 * 5**0.5 - 11) / 2}),
    (tilted, {0: 8**0.5, 1: 10**0.5}),
    (vanishing_definition, {0.5: 3, 1: 1}),
    (vanishing_pivot, {0.5: 0.25, 1: 1}),
    (constant_condition, {0.5: None, 0: 1}),
    (merging_rows, {1: 1, 0.5: 0}),
    (phase, {0: 2}),
]


@pytest.mark.parametrize(("make", "special"), CASES)
def test_typical_and_special_points_are_as_if_solved_alone(make, special):
    used = make()
    used.summary(t=0.2)
    for value in [0.3, *special]:
        result, alone = used.solve(t=value), make().solve(t=value)
        assert result.status == alone.status
        # The same size shows that no retry was needed, and that no reduction was missed.
        assert result._outcome.passes.stages[-1].size == alone._outcome.passes.stages[-1].size
        if special.get(value, 0) is None:
            assert result.status == "infeasible"
        else:
            assert result.bound == pytest.approx(special.get(value, alone.bound), abs=2e-6)
        if value not in special:
            assert_solves_blocks(result._outcome.passes.compiled, result._outcome.lifted, 2e-5)


def test_a_sweep_links_the_tensor_factors_once_however_long_it_is(monkeypatch):
    calls, links = [], twirl._Links
    monkeypatch.setattr(twirl, "_Links", lambda program: calls.append(1) or links(program))
    results = nc.sweep(triangle(), {"t": np.linspace(0.1, 0.6, 6)}, executor=1)
    assert len(calls) == 2  # for the first point, and for all others
    assert results.bounds == pytest.approx([1 + eta for eta in np.linspace(0.1, 0.6, 6)], abs=1e-6)
