import pytest

import ncbmm as nc
from tests.problems import chsh, warm_up
from tests.report.reading import lines

A, B = nc.operators("A", 2), nc.operators("B", 2)
P, Q = nc.operator("P"), nc.operator("Q")


def test_each_rewrite_is_a_step_and_the_other_entries_follow():
    assert lines(chsh().relax("1 + A B").explain(A[0] * B[0], A[0])) == [
        "Γ[A0 B0, A0] = ⟨B0⟩",
        "= ⟨A0 B0 A0⟩ | by definition",
        "= ⟨A0^2 B0⟩ | commutation",
        "= ⟨B0⟩ | rule A0^2 → 1",
        "",
        "Adjoint",
        "⟨B0⟩ is real",
        "",
        "Shared with, on and above the diagonal",
        "Γ[1, B0] = ⟨B0⟩",
        "Γ[A0, A0 B0] = ⟨B0⟩",
        "Γ[A1, A1 B0] = ⟨B0⟩",
    ]


def test_the_pairing_the_derived_equalities_and_the_constraints():
    shown = lines(warm_up().relax(1).explain(nc.operator("O1"), nc.operator("O2")))
    assert "(O1 O2)† = O2 O1, so they share one unknown" in shown
    assert "trace | tr(O1 O2) - tr((O1 O2)†) = 0" in shown
    assert "constraint 1 | (O1 O2 - O2 O1) - F1 = 0" in shown
    assert "F1 = [[2i, 0], [0, -2i]]" in shown
    assert not any(line.startswith("maximize") for line in shown)


def test_the_objective_and_scalar_constraints_are_found():
    constraints = [nc.tr(P) <= 0.5, nc.tr(Q) >= 0.1]
    problem = nc.Problem(maximize=P, rules=nc.projectors(P, Q), constraints=constraints)
    shown = lines(problem.relax(1).explain(P, P))
    assert shown[-2:] == ["maximize | ⟨P⟩", "constraint 1 | ⟨P⟩ ≤ 1/2"]


def test_a_rule_that_nobody_stated_is_marked():
    relaxation = nc.Problem(rules=[nc.projectors(P, Q), {P * Q: Q}]).relax(1)
    assert "= ⟨Q⟩ | rule P Q → Q" in lines(relaxation.explain(P, Q))
    assert "= ⟨Q⟩ | deduced rule Q P → Q" in lines(relaxation.explain(Q, P))


def test_cyclicity():
    relaxation = nc.Problem(map=nc.Trace(), rules=nc.involutions(P, Q)).relax(2)
    assert lines(relaxation.explain(P * Q, P))[1:3] == [
        "= tr(P Q P) | by definition",
        "= tr(Q) | cyclicity of the trace, with the rules",
    ]


def test_projection():
    Pi = nc.operator("Pi")
    rules = [nc.projectors(P, Q), {Pi * P: P}]
    relaxation = nc.Problem(map=nc.Compression(2, Pi), rules=rules).relax([P, Q])
    assert lines(relaxation.explain(P, Q))[1:4] == [
        "= Θ(P Q) | by definition",
        "= Θ(Pi P Q Pi) | the map projects on both sides",
        "= Θ(P Q Pi) | rule Pi P → P",
    ]


def test_both_sectors_of_a_subspace():
    problem = nc.Problem(map=nc.Subspace(2), rules=nc.projectors(P, Q))
    text = str(problem.relax(1).explain(P, Q))
    assert "tr(Θ_∥(P Q)) - tr(Θ_∥(P Q)†) + tr_⊥(P Q) - tr_⊥(P Q)† = 0" in text


def test_a_partial_trace_names_its_factor():
    a, rho = nc.operator("a", on="A"), nc.operator("rho")
    problem = nc.Problem(map=nc.Identity({"A": 2, "B": 3}), rules=nc.projectors(a, rho))
    assert "tr_A(a rho) - 1/2 tr_A((a rho)†) = 0" in str(problem.relax(1).explain(a, rho))


def test_a_scalar_unknown_is_told_from_the_trace_of_its_block():
    problem = nc.Problem(map=nc.Identity(2), maximize=nc.tr(P) ** 2, rules=nc.projectors(P))
    assert "trace | tr(P) - E[tr(P)] = 0" in lines(problem.relax(1).explain(1, P))


def test_constants_say_so():
    M = nc.operators("M", 3)
    relaxation = nc.Problem(rules=nc.measurement(M)).relax(1)
    assert lines(relaxation.explain(M[0], M[1]))[0] == "Γ[M0, M1] = 0"
    assert lines(relaxation.explain(1, 1))[-1] == "The entry is a constant."


def test_a_localising_matrix_explains_itself():
    problem = nc.Problem(rules=nc.involutions(P), constraints=nc.positive(2 - P))
    shown = lines(problem.relax(1).localising_matrices[0].explain(P, 1))
    assert shown[:2] == ["L1[P, 1] = -1 + 2 ⟨P⟩", "= ⟨2 P - P^2⟩ | by definition"]


def test_an_entry_that_is_not_there_is_refused_at_once():
    with pytest.raises(nc.NcbmmError, match="No matrix has the row"):
        chsh().relax(1).explain(A[0] * A[1], 1)


@pytest.mark.parametrize(
    "theta",
    [
        nc.State(),
        nc.State(2),
        nc.Trace(),
        nc.Identity({"A": 2, "B": 2}),
        nc.Subspace(2),
        nc.Compression(2),
        nc.PartialTrace({"B": 2}, "A"),
    ],
    ids=str,
)
def test_the_steps_alone_lead_from_words_to_their_entry(theta):
    """With monomial rules, nothing is left for the closing appeal to linearity."""
    X, Y = (nc.operator(name, on="A") for name in "XY")
    U = nc.operator("U", hermitian=False)
    problem = nc.Problem(map=theta, rules=[nc.involutions(X, Y), {U * X: U}])
    relaxation = problem.relax([0, X, X * Y, U, X * U, U * Y])
    for u in relaxation.basis:
        for v in relaxation.basis:
            heading, *rest = lines(relaxation.explain(u, v))
            last, reason = rest[rest.index("") - 1].split(" | ")
            assert last == "= " + heading.partition("] = ")[2]
            assert "linearity" not in reason
