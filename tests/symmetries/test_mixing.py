from itertools import product

import numpy as np
import pytest
import sympy
from sympy import Eq

import ncbmm as nc
from ncbmm.symmetries.letters import search
from tests.pipeline.test_pipeline import solved
from tests.problems import i3322
from tests.sdp.block_checks import assert_solves_blocks

A, B = nc.operators("A", 2), nc.operators("B", 2)
CH = A[0] * B[0] + A[0] * B[1] + A[1] * B[0] - A[1] * B[1] - A[0] - B[0]
RULES = [nc.projectors(A, B), nc.commuting(A, B)]
TSIRELSON = (np.sqrt(2) - 1) / 2
PARTIES = {A[0]: B[0], B[0]: A[0], A[1]: B[1], B[1]: A[1]}
FLIP = {A[0]: A[1], A[1]: A[0], B[1]: 1 - B[1]}


def size(problem, level, **parameters):
    """The value, which must be that of the unreduced program, and the size by symmetry alone."""
    value, stages = solved(problem.relax(level, optimize=["charges", "symmetry"]), **parameters)

    plain = problem.relax(level, optimize=False).solve(**parameters)
    assert value == pytest.approx(plain.bound, abs=1e-6)
    return value, stages[-1].size


def test_i3322_has_the_dihedral_group_of_order_8():
    value, stages = solved(i3322().relax(3))
    assert value == pytest.approx(0.2508756, abs=1e-7)
    # 88 = 13 + 11 + 11 + 9 + 2 · 22, and 867 unknowns over 8 elements is at least 109.
    assert stages[-1].size == (124, 0, (22, 13, 11, 11, 9))


def test_a_level_that_no_outcome_can_shift_in_is_not_searched(monkeypatch):
    searched = []
    monkeypatch.setattr(search, "by_degree", lambda _: searched.append(1) or [])
    problem = nc.Problem(maximize=A[0] * B[0], rules=RULES)
    for level, count in [([0, A[0] * B[0], A[1] * B[1]], 0), ([0, A[0] * B[0], B[0]], 1)]:
        assert problem.solve(level, optimize=["symmetry"]).bound == pytest.approx(1, abs=1e-6)
        assert len(searched) == count


def cglmp(d, error=0):
    M, N = nc.operators("M", 2, d), nc.operators("N", 2, d)

    def below(X, Y, gap=1):
        return sum(X[a] * Y[b] for a, b in product(range(d), repeat=2) if a + gap <= b)

    value = below(M[1], N[1]) + below(N[1], M[0]) + below(M[0], N[0]) + below(N[0], M[1], 0)
    bias = sum((k + 1) ** 2 * p for k, p in enumerate([*M.flat, *N.flat]))
    rules = [nc.measurement(M), nc.measurement(N), nc.commuting(M, N)]
    return nc.Problem(minimize=value + error * bias, rules=rules)


def test_outcomes_are_permuted_though_one_is_eliminated():
    value, reduced = size(cglmp(3), "1 + M N")
    assert value == pytest.approx(1 - (np.sqrt(11 / 3) - 1) / 3, abs=1e-6)
    assert reduced.unknowns < 15


@pytest.mark.parametrize("error", [1e-4, 1e-9])
def test_a_slightly_broken_symmetry_is_not_used(error):
    _, stages = solved(cglmp(3, error).relax("1 + M N"))
    assert not any(stage.changed for stage in stages if stage.name in ("wedderburn", "symmetry"))


def test_a_symmetry_holds_for_all_values_of_a_parameter():
    t = nc.parameter("t")
    tilted = (2 * A[0] - 1) * t + 4 * CH + 2
    for tilt in (0.5, 1):
        value, reduced = size(nc.Problem(maximize=tilted, rules=RULES), "1 + A B", t=tilt)
        assert value == pytest.approx(np.sqrt(8 + 2 * tilt**2), abs=1e-6)
        assert reduced.unknowns < 16


def test_a_povm_with_localising_matrices():
    E, rho = nc.operators("E", 3), nc.operators("rho", 3)
    problem = nc.Problem(
        maximize=sum(nc.tr(E[k] * rho[k]) for k in range(3)),
        rules=[Eq(sum(E), 1), nc.projectors(rho)],
        constraints=[*(nc.positive(e) for e in E), *(nc.positive(e - e * e) for e in E)],
        map=nc.Trace(),
    )
    value, reduced = size(problem, 2)
    assert value == pytest.approx(1, abs=1e-6)
    assert reduced.unknowns < solved(problem.relax(2, optimize=False))[1][-1].size.unknowns / 4


def test_a_proof_of_infeasibility_is_lifted():

    relaxation = nc.Problem(rules=RULES, constraints=[Eq(nc.expect(CH), 0.3)]).relax(2)
    result = relaxation.solve()
    assert result.status == "infeasible"
    assert_solves_blocks(relaxation._job.program, result._outcome.lifted)


def test_true_declarations_are_accepted():
    problem = nc.Problem(maximize=CH, rules=RULES, symmetries=[PARTIES, FLIP])
    value, reduced = size(problem, 2)
    assert value == pytest.approx(TSIRELSON, abs=1e-6)
    assert reduced.unknowns <= 4


def test_a_declared_rotation_is_used():
    x, y = nc.operator("x"), nc.operator("y")
    cos, sin = sympy.Rational(-1, 2), sympy.sqrt(3) / 2
    settings = {
        "maximize": x**3 - x * y * y - y * x * y - y * y * x,
        "constraints": [nc.positive(1 - x * x - y * y)],
    }
    turn = {x: cos * x - sin * y, y: sin * x + cos * y}
    declared = size(nc.Problem(**settings, symmetries=[turn]), 2)[1]
    assert declared.unknowns < size(nc.Problem(**settings), 2)[1].unknowns


def test_a_declared_phase_is_used():
    a = nc.operators("a", 3, hermitian=False)
    hops = sum((1 + sympy.I) * sympy.adjoint(a[k - 1]) * a[k] for k in range(3))
    energy = hops + sympy.adjoint(hops)
    turn = {a[k]: sympy.I * a[k - 1] for k in range(3)}
    value, _ = size(nc.Problem(minimize=energy, rules=nc.fermions(a), symmetries=[turn]), 1)
    levels = 2 * np.sqrt(2) * np.cos(np.pi / 4 + 2 * np.pi * np.arange(3) / 3)
    assert value == pytest.approx(levels[levels < 0].sum(), abs=1e-6)


def test_a_group_without_a_mean_is_not_used():
    x, y = nc.operator("x"), nc.operator("y")
    problem = nc.Problem(
        minimize=x * y + y * x,
        constraints=[nc.expect(x * y + y * x) >= 1],
        symmetries=[{x: 2 * x, y: y / 2}],
    )
    assert problem.solve(1).bound == pytest.approx(1, abs=1e-6)
    assert "declared symmetry 1 is not used: the group has no mean" in notes(problem.relax(1))


def notes(relaxation):
    return " ".join(stage.note for stage in solved(relaxation)[1])


def test_a_declared_symmetry_is_used_on_a_tiny_problem():
    relaxation = nc.Problem(maximize=CH, rules=RULES, symmetries=[PARTIES]).relax("1 + A B")
    assert "a group with" in notes(relaxation)
    assert "declared" not in notes(relaxation)


def test_a_declared_symmetry_that_is_switched_off_is_named():
    relaxation = nc.Problem(maximize=CH, rules=RULES, symmetries=[PARTIES]).relax(1, optimize=False)
    assert "declared symmetries are not used" in " ".join(str(relaxation).split())


def rotating(level, **options):
    x, y = nc.operator("x"), nc.operator("y")
    problem = nc.Problem(
        maximize=nc.tr(x * x + y * y),
        constraints=[nc.positive(1 - x * x - y * y)],
        map=nc.Identity(2),
        symmetries=[{x: (3 * x - 4 * y) / 5, y: (4 * x + 3 * y) / 5}],
    )
    return problem.relax(level, **options)


def test_a_declared_rotation_composes_with_twirl():
    value, stages = solved(rotating(2))
    assert value == pytest.approx(2, abs=1e-6)
    assert {"twirl", "wedderburn"} <= {stage.name for stage in stages if stage.changed}
    assert "not used" not in notes(rotating(2))
    assert stages[-1].size.unknowns <= 4  # 1 invariant of degree 2, and 3 of degree 4


def test_a_declared_rotation_that_gives_way_to_cliques_is_named():
    assert 'declared symmetry 1 is not used: "chordal"' in notes(rotating(1))


def test_permuted_outcomes_compose_with_twirl():
    rho, M = nc.operators("rho", 3, 3), nc.operators("M", 2, 3)
    guess = sum(nc.tr(rho[a, b] * (M[0, a] + M[1, b])) for a, b in np.ndindex(3, 3)) / 18
    problem = nc.Problem(
        map=nc.Identity(3),
        maximize=guess,
        rules=[nc.projectors(rho), nc.measurement(M)],
        constraints=[Eq(nc.tr(state), 1) for state in rho.flat],
    )
    relaxation = problem.relax("1 + rho M")
    assert relaxation.solve().bound == pytest.approx((1 + 3**-0.5) / 2, abs=1e-6)
    assert relaxation._job.reduce(relaxation._job.bind({})).program.unknowns < 20


def reported(relaxation):
    return " ".join(stage.note for stage in relaxation._job.reduce(relaxation._job.bind({})).stages)


def test_a_rotation_composes_with_new_letters_and_new_units():
    x, y, z = (nc.operator(name) for name in "xyz")
    total = x + y + z
    turn = {u: 2 * total / 3 - u for u in (x, y, z)}
    problem = nc.Problem(minimize=total**4 / 10**8 - total**2, symmetries=[turn])
    relaxation = problem.relax(2)
    assert relaxation.solve().bound == pytest.approx(-(10**8) / 4, rel=1e-6)
    text = reported(relaxation)
    assert "not used" not in text
    assert all(
        note in text for note in ("combinations of letters", "units changed", "a group with")
    )


def test_a_rotation_composes_with_squares_that_vanish():
    w, x, y, z = (nc.operator(name) for name in "wxyz")
    problem = nc.Problem(
        maximize=z + x * z * x + y * z * y,
        rules=nc.involutions(z),
        constraints=[nc.expect(w * w + x * x + y * y) <= 0, nc.positive(1 - x * x - y * y)],
        symmetries=[{x: (3 * x - 4 * y) / 5, y: (4 * x + 3 * y) / 5}],
    )
    relaxation = problem.relax(2, optimize=["facial", "symmetry"])
    assert relaxation.solve().bound == pytest.approx(1, abs=1e-6)
    text = reported(relaxation)
    assert "squares vanish" in text
    assert "not used" not in text


def test_a_declared_permutation_that_mixes_the_rows_is_used():
    x, y = nc.operator("x"), nc.operator("y")
    settings = {"maximize": x + y, "rules": [nc.involutions(x, y), {y * x: 1 - x * y}]}
    value, declared = size(nc.Problem(**settings, symmetries=[{x: y, y: x}]), 2)
    assert value == pytest.approx(np.sqrt(3), abs=1e-6)
    assert declared.unknowns == 1


@pytest.mark.parametrize(
    ("symmetry", "extra", "level", "complaint"),
    [
        ({A[0]: 1 - A[0]}, {}, 1, "changes the objective"),
        (PARTIES, {"maximize": CH + 1e-9 * A[0]}, 1, "changes the objective"),
        (PARTIES, {"maximize": CH + nc.parameter("t", 0) * A[0]}, 1, "changes the objective"),
        ({A[0]: -A[0]}, {}, 1, "breaks the rule"),
        ({A[0]: B[0], B[0]: A[0]}, {}, 1, "breaks the rule"),
        ({A[0]: sympy.I * A[0]}, {}, 1, "adjoint of A"),
        (PARTIES, {"constraints": [nc.expect(A[0]) <= 0.5]}, 1, "constraint 1.* an inequality"),
        (PARTIES, {"constraints": [Eq(nc.expect(A[0]), 0.5)]}, 1, "constraint 1.* an equality"),
        (PARTIES, {}, [1, A[0] * A[1]], "rows of Γ"),
        ({A[0]: A[1]}, {"maximize": B[0]}, 1, "rows of Γ"),
    ],
)
def test_a_false_declaration_says_what_it_breaks(symmetry, extra, level, complaint):
    problem = nc.Problem(**{"maximize": CH, "rules": RULES, **extra}, symmetries=[{}, symmetry])
    with pytest.raises(nc.NcbmmError, match=f"Symmetry 2 .*{complaint}"):
        problem.relax(level)
