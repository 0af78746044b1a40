"""Each map's identities are derived: these bounds are trivial or infinite without them."""

import numpy as np
import pytest
import sympy
from sympy import Eq

import ncbmm as nc

P, Q = nc.operator("P"), nc.operator("Q")
rho = nc.operator("rho")
ZERO, PLUS = np.diag([1.0, 0.0]), np.full((2, 2), 0.5)


def close(value):
    return pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize("theta", [nc.Trace(), nc.Identity(2), nc.Identity({"A": 2, "B": 2})])
def test_anticommuting_involutions_are_traceless(theta):
    rules = [nc.involutions(P, Q), nc.anticommuting(P, Q)]
    assert nc.Problem(map=theta, maximize=P, rules=rules).solve(1).bound == close(0)


def test_an_unnormalised_trace_leaves_the_dimension_open():
    def largest(*constraints):
        theta = nc.Trace(normalized=False)
        return nc.Problem(
            map=theta, maximize=P, rules=nc.projectors(P), constraints=constraints
        ).solve(1)

    assert largest().status == "unbounded"
    assert largest(nc.tr(1) <= 5).bound == close(5)


@pytest.mark.parametrize("theta", [nc.Identity(3), nc.Subspace(2), nc.PartialTrace({"B": 2}, "A")])
def test_the_trace_of_a_block_is_cyclic(theta):
    problem = nc.Problem(
        map=theta,
        maximize=(nc.block(P * Q * P) + 0).trace(),
        rules=nc.projectors(P, Q),
        constraints=[nc.tr(P * Q) <= 0.25],
    )
    assert problem.solve(2).bound == close(0.25)


def test_a_known_local_trace_carries_over_to_partial_traces():
    A, B = nc.operator("A", on="A"), nc.operator("B", on="B")

    def largest(*constraints):
        gap = nc.block(A * B).partial_trace("A") - nc.block(B).partial_trace("A") / 3
        problem = nc.Problem(
            map=nc.Identity({"A": 3, "B": 2}),
            maximize=(PLUS @ gap).trace(),
            rules=nc.projectors(A, B),
            constraints=constraints,
        )
        return problem.solve(1).bound

    assert largest(Eq(nc.tr(A, on="A"), 1)) == close(0)
    assert largest(Eq(nc.tr(A), 2)) == close(0)
    # Rank 3 with B = 1 a third of the time, and rank 0 with B = 0 otherwise.
    assert largest(nc.on_average(Eq(nc.tr(A, on="A"), 1))) >= 2 / 3 - 1e-6


def test_partial_transpose_bounds_the_singlet_fraction():
    singlet = np.outer([0, 1, -1, 0], [0, 1, -1, 0]) / 2
    problem = nc.Problem(
        map=nc.Identity({"A": 2, "B": 2}),
        maximize=nc.tr(rho, singlet),
        rules=nc.projectors(rho),
        constraints=[Eq(nc.tr(rho), 1), nc.block(rho).partial_transpose("B") >> 0],
    )
    assert problem.solve(1).bound == close(0.5)


def test_subspace_gives_the_helstrom_bound_for_distrusted_states():
    states, omega = nc.operators("rho", 2), 0.01
    problem = nc.Problem(
        map=nc.Subspace(2),
        maximize=nc.tr(states[0] * P + states[1] * (1 - P)) / 2,
        rules=nc.projectors(states, P),
        constraints=[
            [Eq(nc.tr(state), 1), nc.tr(state, target) >= 1 - omega]
            for state, target in zip(states, (ZERO, PLUS), strict=True)
        ],
    )
    angle = np.pi / 4 + 2 * np.arcsin(np.sqrt(omega))
    assert problem.solve("1 + P rho").bound == close((1 + np.sin(angle)) / 2)


def test_compression_bounds_how_many_states_a_qubit_tells_apart():
    theta = nc.Compression(2)
    states, M = nc.operators("rho", 3), nc.operators("M", 3)
    problem = nc.Problem(
        map=theta,
        maximize=nc.tr(states @ M) / 3,
        rules=[nc.projectors(states), nc.measurement(M), {theta.projector * s: s for s in states}],
        constraints=[Eq(nc.tr(state), 1) for state in states],
    )
    relaxation = problem.relax("1 + rho M + M rho")
    assert theta.projector not in relaxation.basis
    assert relaxation.solve().bound == close(2 / 3)


def test_partial_trace_makes_words_on_the_traced_factor_scalars():
    A = nc.operator("A", on="A")
    problem = nc.Problem(
        map=nc.PartialTrace(keep={"B": 2}, over="A"),
        maximize=nc.tr(A, weight=np.diag([1, -1])) + nc.tr(A * rho * A - A * rho),
        rules=nc.projectors(A, rho),
        constraints=[Eq(nc.tr(rho), 1), nc.tr(1) <= 6],
    )
    assert problem.solve(2).bound == close(0)


class Dephasing(nc.Map):
    unital = tracial = True

    def __init__(self, dim):
        self.factors = {"": dim}

    def apply(self, operator, dims, state):
        return np.diag(np.diag(operator))

    def identities(self, word):
        units = [np.diag(row) for row in np.eye(self.side)]
        yield nc.block(word) == sum(unit @ nc.block(word) @ unit for unit in units)


def test_a_map_of_ones_own():
    problem = nc.Problem(
        map=Dephasing(2),
        maximize=nc.tr(P, PLUS),
        rules=nc.projectors(P),
        constraints=[Eq(nc.tr(P), 1)],
    )
    assert problem.solve(1).bound == close(0.5)


def test_the_scalar_extension_is_linked_to_the_blocks():
    X, Y = nc.operator("X"), nc.operator("Y")
    x, y = nc.tr(rho * X), nc.tr(rho * Y)
    problem = nc.Problem(
        map=nc.Identity(2),
        maximize=x**2 + y**2,
        rules=[nc.projectors(rho), nc.involutions(X, Y), nc.anticommuting(X, Y)],
        constraints=[Eq(nc.tr(rho), 1)],
    )
    result = problem.solve([1, X * rho, Y * rho, x * X * rho, y * Y * rho])
    assert result.bound == close(1)
    assert result.value(nc.tr(x * rho * X)) == close(result.value(x**2))


def test_state_polynomials():
    variance = nc.expect(P * P) - nc.expect(P) ** 2
    assert nc.Problem(minimize=variance, rules=nc.projectors(P)).solve(1).bound == close(0)
    purity = nc.expect(P) ** 2 - sympy.Rational(1, 2) * nc.expect(P)
    assert nc.Problem(minimize=purity, rules=nc.projectors(P)).solve(1).bound == close(-1 / 16)
