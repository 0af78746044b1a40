"""Centring a projector leaves the relaxation as it is, or is not done."""

import numpy as np
import pytest
import sympy
from sympy import Eq, adjoint

import ncbmm as nc
from ncbmm.moments.compiler import compile_plan
from ncbmm.symmetries import folding
from ncbmm.symmetries.letters.centring import Centre
from tests.symmetries.test_folding import compare
from tests.symmetries.test_mixing import CH, RULES, TSIRELSON, A, B, size


def test_values_and_proofs_speak_of_the_projectors_as_written():
    P, Q = nc.operators("P", 3, on="A"), nc.operators("Q", 3, on="B")
    value = P[0] * sum(Q) + P[1] * (Q[0] + Q[1] - Q[2]) + P[2] * (Q[0] - Q[1])
    value -= P[0] + 2 * Q[0] + Q[1]
    relaxation = nc.Problem(maximize=value, rules=nc.projectors(P, Q)).relax(3)
    result = relaxation.solve()
    assert relaxation._job.folded.centre is not None
    assert result.value(value) == pytest.approx(0.25087556, abs=1e-7)
    assert result.value(P[0] * P[0] - P[0]) == 0
    for same in (nc.block(P[2]), nc.block(P[2]).trace()):
        assert result.value(same) == pytest.approx(result.value(P[2]))
    assert 0.25087556 < result.certify().bound < 0.25087566


def test_a_centred_problem_without_a_group_is_proved(early):
    P, Q = nc.operators("P", 2, on="A"), nc.operators("Q", 2, on="B")
    value = P[0] * (Q[0] + 2 * Q[1]) + P[1] * (3 * Q[0] - 4 * Q[1]) - 2 * P[0] - 3 * Q[0]
    relaxation = nc.Problem(maximize=value, rules=nc.projectors(P, Q)).relax(2)
    assert relaxation._job.folded.note == "measurements centred"
    result = relaxation.solve()
    certificate = result.certify()
    assert (certificate.kind, certificate.bound) == (
        "checked",
        pytest.approx(result.bound, abs=1e-6),
    )


def observables(theta, named=False, constraints=lambda *_: []):
    """CHSH in projectors, under a map. With `named`, each measurement has both its outcomes."""
    P, Q = nc.operators("P", 2, 2), nc.operators("Q", 2, 2)
    rules = [nc.measurement(P), nc.measurement(Q)] if named else nc.projectors(P[:, 0], Q[:, 0])
    A, B = 2 * P[:, 0] - 1, 2 * Q[:, 0] - 1
    value = A[0] * (B[0] + B[1]) + A[1] * (B[0] - B[1])
    value = nc.tr(value + adjoint(value))
    return nc.Problem(
        maximize=value, rules=rules, constraints=constraints(A, B), map=theta, level=2
    )


def nearly_commuting(A, B):
    return [
        nc.positive(1 + s * sympy.I * (X[0] * X[1] - X[1] * X[0])) for X in (A, B) for s in (1, -1)
    ]


@pytest.mark.parametrize("large", [0, folding.LARGE])
@pytest.mark.parametrize(
    "problem",
    [
        observables(nc.State(), named=True),
        observables(nc.Trace()),
        observables(nc.State(2), named=True),
        observables(nc.Identity(2)),
        observables(nc.State(), constraints=nearly_commuting),
    ],
)
def test_centring_keeps_the_relaxation_under_any_map(monkeypatch, problem, large):
    monkeypatch.setattr(folding, "SMALL", 0)
    monkeypatch.setattr(folding, "LARGE", large)
    assert problem.relax()._job.folded.centre is not None
    compare(problem)
    assert problem.solve().certify().kind == "checked"


def test_projectors_of_known_rank_are_not_centred(early):
    """The identities of the dimension would be chosen by other words."""
    problem = observables(nc.Identity(2), constraints=lambda A, B: [Eq(nc.tr(a), 0) for a in A])
    assert problem.relax()._job.folded.centre is None


def test_projectors_are_not_centred_if_a_constraint_would_reach_less_far(monkeypatch):
    monkeypatch.setattr(folding, "SMALL", 0)
    P, X = nc.operators("P", 2), nc.operator("X")
    limits = [nc.positive(p * (1 - X) * p - p / 2) for p in (P[0], 1 - P[0])]
    rules = [nc.projectors(P), nc.involutions(X)]
    problem = nc.Problem(maximize=X, rules=rules, constraints=limits, map=nc.Trace(), level=2)
    plan = problem._planned(None)
    centred = compile_plan(Centre(plan.source, ["\0"]).plan(plan))
    rows = [[len(m.rows) for m in c.localising_matrices] for c in (centred, compile_plan(plan))]
    assert rows[0] != rows[1]
    assert problem.relax()._job.folded.is_whole


def lopsided(**options):
    """A Bell inequality without any symmetry."""
    value = CH + A[0] / 7 - B[1] / 5 + A[1] * B[0] / 3
    return nc.Problem(maximize=value, rules=RULES, **options)


@pytest.mark.parametrize(
    "constraints", [[], [Eq(nc.expect(A[0]), 0.3), Eq(nc.expect(A[1] * B[1]), 0.1)]]
)
def test_a_large_bell_problem_is_centred_without_a_symmetry(monkeypatch, constraints):
    plain, _ = size(lopsided(constraints=constraints), 3)
    monkeypatch.setattr(folding, "SMALL", 20)
    monkeypatch.setattr(folding, "LARGE", 20)
    monkeypatch.setattr(folding, "COSTLY", 20)
    relaxation = lopsided(constraints=constraints).relax(3, optimize=["symmetry"])
    assert relaxation.solve().bound == pytest.approx(plain, abs=1e-6)
    assert "measurements centred" in str(relaxation)
    if not constraints:
        (cone,) = relaxation._job.reduce(relaxation._job.bind({})).program.cones
        assert (cone.coefficients[:, [0]].toarray().reshape(cone.side, -1) == np.eye(25)).all()
        assert (abs(cone.coefficients).sum(axis=1) == 1).all()


def test_projectors_with_further_rules_are_not_centred_for_their_size(monkeypatch):
    monkeypatch.setattr(folding, "SMALL", 0)
    monkeypatch.setattr(folding, "LARGE", 0)
    rules = [nc.projectors(A), Eq(A[0] * A[1] * A[0], A[0] / 3)]
    relaxation = nc.Problem(maximize=A[1] - A[0] / 2, rules=rules).relax(2, optimize=["symmetry"])
    assert "centred" not in str(relaxation)


def test_a_level_without_the_shorter_words_is_not_centred(early):
    problem = nc.Problem(maximize=CH, rules=RULES)
    level = [1, *A, *B, A[0] * A[1] * B[0], A[1] * A[0] * B[0]]
    assert problem.relax(level)._job.folded.centre.letters == ["\3"]  # B1 is in no longer row
    value, _ = size(problem, level)
    assert value == pytest.approx(TSIRELSON, abs=1e-6)
