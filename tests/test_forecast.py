"""A solve that will not fit is refused before its passes, and one that fits is not."""

import pickle

import numpy as np
import pytest
from sympy import Eq
from sympy.physics.quantum import Dagger

import ncbmm as nc
from ncbmm import forecast, solvers
from ncbmm import problem as problem_module
from ncbmm.relaxation import parts_of
from ncbmm.sdp import pipeline
from tests.problems import i3322

A, B = nc.operators("A", 3, on="A"), nc.operators("B", 3, on="B")
WEIGHTS = np.random.default_rng(0).normal(size=(3, 3)).round(3)
VALUE = A @ WEIGHTS @ B + A[0] - 2 * B[1]


def bell(**options):
    return nc.Problem(maximize=VALUE, rules=nc.projectors(A, B), **options)


def heisenberg_ring():
    X, Y, Z = (nc.operators(name, 6) for name in "XYZ")
    return nc.Problem(minimize=sum(P @ np.roll(P, 1) for P in (X, Y, Z)), rules=nc.pauli(X, Y, Z))


def fermion_chain():
    a = nc.operators("a", 7, hermitian=False)
    hops = [(k + 1) * Dagger(a[k]) * a[k + 1] for k in range(6)]
    return nc.Problem(minimize=sum(hop + Dagger(hop) for hop in hops), rules=nc.fermions(a))


def ball():
    X = nc.operators("X", 3)
    inside = nc.positive(1 - X @ X, level=3)
    return nc.Problem(minimize=X @ (WEIGHTS + WEIGHTS.T) @ X + X[0] + 2 * X[1], constraints=inside)


def blocks():
    X, weights = (
        nc.operators("X", 3),
        [WEIGHTS @ WEIGHTS.T, WEIGHTS.T @ WEIGHTS, np.diag([1, 2, 4])],
    )
    value = sum(nc.tr(x, weight=weight) for x, weight in zip(X, weights, strict=True))
    return nc.Problem(map=nc.Identity(3), maximize=value, rules=nc.projectors(X))


FAMILIES = {
    "no symmetry": (bell, 5),
    "a finite group": (i3322, 4),
    "a face": (lambda: bell(constraints=[Eq(nc.expect(A[k] * B[k]), 0) for k in range(3)]), 4),
    "families": (bell, "3 + A^2 B^2 + A^3 B^2"),
    "a finite algebra": (heisenberg_ring, 3),
    "a conserved charge": (fermion_chain, 3),
    "a stated level": (ball, 4),
    "blocks": (blocks, 4),
}


@pytest.mark.parametrize("name", FAMILIES)
def test_the_estimate_is_near_the_truth_and_below_what_the_solver_asks_for(name):
    make, level = FAMILIES[name]
    parts = parts_of(make().relax(level))
    estimate = next(parts.forecast.estimates(parts.bind({}), "cvxopt"))
    program = parts.job.reduce(parts.bind({}), None).program
    assert 0.6 < estimate.unknowns / program.unknowns < 1.1
    assert 0.4 < estimate.bytes / solvers.schur_bytes(program, "cvxopt") < 1.1
    with pytest.raises(nc.NcbmmError, match="Solving for"):
        solvers.solve(program, solvers.Options(memory_limit=estimate.bytes))


@pytest.fixture
def sides(monkeypatch):
    """The side of each matrix that goes through the passes."""
    seen, run = [], pipeline.run

    def watched(program, *rest):
        seen.append(program.matrices[0].side)
        return run(program, *rest)

    monkeypatch.setattr(pipeline, "run", watched)
    return seen


REFUSAL = r"628 rows keeps some 2\d,000 unknowns.* GiB, and the memory limit is 1 GiB.*Cliques"


def test_a_problem_is_refused_before_its_moments_are_numbered(sides, monkeypatch):
    monkeypatch.delattr(problem_module, "assemble")
    with pytest.raises(nc.NcbmmError, match=REFUSAL):
        bell().solve(5, memory_limit="1GiB")
    assert sides == [88, 244]


def test_a_relaxation_and_each_point_of_a_sweep_are_refused_before_the_passes(sides):
    problem = nc.Problem(maximize=VALUE + nc.parameter("t") * A[2], rules=nc.projectors(A, B))
    relaxation = problem.relax(5, memory_limit="1GiB")
    for each in (relaxation, pickle.loads(pickle.dumps(relaxation))):
        with pytest.raises(nc.NcbmmError, match=REFUSAL):
            each.solve(t=1)
    points = nc.sweep(relaxation, {"t": [1, 2]}, executor=1)
    assert all("628 rows keeps" in point.message for point in points)
    assert max(sides) == 244


def test_only_in_doubt_does_a_higher_level_decide(sides, monkeypatch):
    monkeypatch.setattr(forecast, "_QUICK_ENTRIES", 100**2)
    relaxation = i3322().relax(5)
    parts = parts_of(relaxation)
    first, second = (found.bytes for found in parts.forecast.estimates(parts.bind({}), "cvxopt"))
    for limit, pilots in [(first / 2, [28, 88]), ((first + second) / 2, [28, 88, 244])]:
        sides.clear()
        with pytest.raises(nc.NcbmmError, match="628 rows keeps"):
            relaxation.solve(memory_limit=limit)
        assert sides == pilots


def test_what_only_its_symmetry_lets_fit_is_not_refused():
    result = i3322().solve(5, memory_limit="300MiB", max_iterations=1)
    assert "iteration" in result.message
    with pytest.raises(nc.NcbmmError, match="628 rows keeps"):
        i3322().solve(5, memory_limit="300MiB", optimize=False)


def test_a_solver_without_a_schur_complement_is_not_refused():
    pytest.importorskip("scs")
    assert (
        "iteration" in bell().solve(5, memory_limit="1GiB", solver="scs", max_iterations=1).message
    )


def test_without_a_lower_level_the_solver_refuses():
    X = nc.operators("X", 150)
    weights = np.random.default_rng(0).integers(1, 9, 150)
    problem = nc.Problem(maximize=weights @ X, rules=nc.involutions(X))
    with pytest.raises(nc.NcbmmError, match="Solving for 11,325 unknowns"):
        problem.solve(1, memory_limit="100MiB", optimize=False, solver="cvxopt-stock")
