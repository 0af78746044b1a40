"""A folded compilation gives the value and the solution of the whole program."""

import itertools
import operator
import pickle
from functools import reduce

import numpy as np
import pytest
import sympy
from scipy import sparse
from scipy.sparse.linalg import eigsh
from sympy import Eq, adjoint

import ncbmm as nc
from ncbmm import job, scenarios, solvers
from ncbmm.answers.duals import proof_by
from ncbmm.report import pattern
from ncbmm.result import Result
from ncbmm.sdp import careful
from ncbmm.sdp.blocks import evaluate, evaluate_matrix
from ncbmm.sdp.magnitudes import Magnitudes
from ncbmm.sdp.program import Solution
from ncbmm.sdp.terms import Terms
from ncbmm.symmetries import pieces
from tests.planted.families import run
from tests.problems import i3322

WITHOUT = ["facial", "twirl", "prune", "split", "chordal", "substitute"]


def strings(spins, n, most):
    return [1] + [
        sympy.Mul(*(spins[a][(i + k) % n] for k, a in enumerate(axes)))
        for length in range(1, most + 1)
        for i in range(n)
        for axes in itertools.product(range(3), repeat=length)
    ]


def heisenberg(n, most, bond=1):
    spins = [nc.operators(name, n) for name in "XYZ"]
    energy = sum((bond if i == 0 else 1) * s[i - 1] * s[i] for s in spins for i in range(n))
    level = strings(spins, n, most)
    return nc.Problem(minimize=energy / (4 * n), rules=nc.pauli(*spins), level=level)


def spin_ring(random, n=4):
    """Some couplings of each kind, so that the group and the real form vary."""
    spins = [nc.operators(name, n) for name in "XYZ"]
    J, h = random.normal(size=(3, 3)), random.normal(size=3) * (random.random(3) < 0.3)
    J = J * (random.random((3, 3)) < 0.2) + np.diag(random.choice([-1.0, 1, 1, 0.5], 3))
    bonds = (J[a, b] * spins[a][i - 1] * spins[b][i] for a, b, i in np.ndindex(3, 3, n))
    energy = sum(bonds) + sum(h[a] * sum(spins[a]) for a in range(3))
    return nc.Problem(minimize=energy, rules=nc.pauli(*spins), level=strings(spins, n, 2))


def bell(random):
    """A circulant inequality whose outcomes are relabelled at random, with data on marginals."""
    P, Q = nc.operators("P", 3, on="A"), nc.operators("Q", 3, on="B")
    A, B = ((2 * X - 1) * random.choice([-1, 1], 3) for X in (P, Q))
    c, m = random.normal(size=3), random.normal()
    value = sum(c[k] * A[i] * B[i - k] for i, k in np.ndindex(3, 3)) + m * sum(A)
    data = [nc.expect(b) <= 0.1 for b in B] if random.random() < 0.5 else []
    return nc.Problem(maximize=value, rules=nc.projectors(P, Q), constraints=data, level=2)


def fermions(random, n=4):
    a = nc.operators("a", n, hermitian=False)
    t = [1, 0.5 + 0.3j, -0.7][random.integers(3)]
    hop = sum(t * adjoint(a[i - 1]) * a[i] for i in range(n))
    numbers = [adjoint(mode) * mode for mode in a]
    energy = (
        hop + adjoint(hop) + random.normal() * sum(numbers[i - 1] * numbers[i] for i in range(n))
    )
    half = [nc.on_state(Eq(sum(numbers), 2))] if random.random() < 0.5 else []
    return nc.Problem(minimize=energy, rules=nc.fermions(a), constraints=half, level=2)


def ball(random):
    """Free operators under the trace or a state, with localising matrices."""
    x, c = nc.operators("x", 3), random.normal(size=3)
    terms = (
        c[0] * (u * v + v * u) + c[1] * u * v * v * u + c[2] * u**3
        for u, v in zip(x, np.roll(x, 1), strict=True)
    )
    theta = [nc.State(), nc.Trace()][random.integers(2)]
    limits = [nc.positive(1 - u**2) for u in x] + [Eq(nc.tr(u**2), 0.5) for u in x]
    return nc.Problem(minimize=sum(terms), constraints=limits, map=theta, level=2)


def cliques(random, n=5):
    U = nc.operators("U", n, hermitian=False)
    hop = complex(*random.normal(size=2)) * sum(adjoint(U[i - 1]) * U[i] for i in range(n))
    level = nc.Cliques(*([2, U[i - 1], U[i]] for i in range(n)))
    return nc.Problem(maximize=hop + adjoint(hop), rules=nc.unitaries(U, order=3), level=level)


def steering(random):
    """Blocks with data that the permutations of the settings leave alone."""
    A = nc.operators("A", 3)
    F, G = (m + m.conj().T for m in random.normal(size=(2, 3, 3, 2)) @ [1, 1j])
    value = sum(nc.tr(A[i], weight=F) + nc.tr(A[i] * A[i - 1] * A[i], weight=G) for i in range(3))
    return nc.Problem(maximize=value, rules=nc.involutions(A), map=nc.State(3), level=2)


def cycle(random):
    n = int(random.integers(4, 7))
    return scenarios.uncertainty([(i, (i + 1) % n) for i in range(n)], random.uniform(0.05, 0.3))


def preparations(random):
    """Three copies of one state, of which a compression sees a part."""
    rho, M = nc.operators("rho", 3), nc.operators("M", 3)
    value = sum(random.normal() * sum(nc.tr(rho[i] * M[i - k]) for i in range(3)) for k in range(3))
    constraints = [Eq(nc.tr(r), 1) for r in rho]
    rules = [nc.projectors(rho), nc.involutions(M)]
    return nc.Problem(
        maximize=value, rules=rules, constraints=constraints, map=nc.Identity(2), level="1 + rho M"
    )


FAMILIES = [spin_ring, bell, fermions, ball, cliques, steering, cycle, preparations]


def compare(problem):
    relaxation = problem.relax()
    assert not relaxation._job.folded.is_whole
    result, plain = relaxation.solve(), problem.solve(optimize=WITHOUT)
    assert result.status == "optimal"
    assert result.bound == pytest.approx(plain.bound, abs=2e-6, rel=2e-6)

    program, lifted = relaxation._compilation.program, result._outcome.lifted
    is_unfolded = result._outcome.solution is result._solved.solution
    assert is_unfolded or "= 0 on the state" in str(problem._source.constraints)
    value = evaluate(program.objective, (1, 1), lifted.values).real.item()
    assert value == pytest.approx(lifted.bound, abs=1e-5)
    for matrix in program.matrices:
        assert np.linalg.eigvalsh(evaluate_matrix(matrix, lifted.values))[0] > -1e-6
    for equality in program.equalities:
        assert abs(evaluate(equality.form, equality.shape, lifted.values)).max() < 1e-6
    proof = proof_by(lifted.dual, Magnitudes(Terms(program)), 1)
    assert proof.constant == pytest.approx(lifted.bound, abs=1e-5)
    assert proof.residuals.max() < 1e-5


@pytest.mark.parametrize("family", FAMILIES)
def test_the_value_and_the_solution_are_those_of_the_whole_program(early, family):
    compare(family(np.random.default_rng(0)))


@pytest.mark.parametrize("family", [spin_ring, bell, fermions])
def test_so_they_are_for_other_groups(early, family):
    compare(family(np.random.default_rng(1)))


def ground_energy(n, bond=1):
    paulis = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    sites = [
        [np.kron(np.kron(np.eye(2**i), p), np.eye(2 ** (n - 1 - i))) for i in range(n)]
        for p in paulis
    ]
    H = sum((bond if i == 0 else 1) * s[i - 1] @ s[i] for s in sites for i in range(n))
    return np.linalg.eigvalsh(H)[0] / (4 * n)


def test_a_ring_is_multiplied_out_for_one_row_of_each_orbit(monkeypatch):
    sizes, multiply = [], pieces.products_at
    monkeypatch.setattr(
        pieces, "products_at", lambda at, *rest: sizes.append(len(at[0])) or multiply(at, *rest)
    )
    relaxation = heisenberg(8, 3).relax()
    result = relaxation.solve()
    assert ground_energy(8) - 1e-4 < result.bound < ground_energy(8)
    assert sum(sizes) < relaxation.moment_matrix.shape[0] ** 2 / 50

    named = {str(symbol): symbol for symbol in relaxation.basis}
    X, Y, Z = ([named[f"{axis}{i}"] for i in range(8)] for axis in "XYZ")
    assert result.value(Y[5] * Y[6]) == pytest.approx(4 / 3 * result.bound, abs=1e-6)
    assert result.value(X[0] * Y[1]) == 0
    skew = nc.block(sympy.I * X[0] * X[1]).trace()
    assert result.value(skew) == pytest.approx(4j / 3 * result.bound, abs=1e-6)
    assert relaxation.moment_matrix[X[0] * Y[1], Y[0]] == sympy.I * Z[0] * Y[1]
    assert "orbits are counted" in str(relaxation)
    assert "compilation" not in vars(relaxation._job)


def test_only_the_subgroup_that_is_left_by_a_small_change_is_used(early):
    problem = heisenberg(5, 2, bond=1 + 1e-4)
    generators = problem.relax()._job.folded.group.generators
    assert {tuple((g.letters[:5] >> 2) % 5) for g in generators} == {
        (0, 1, 2, 3, 4),
        (4, 3, 2, 1, 0),
    }
    compare(problem)


def test_the_group_does_not_depend_on_how_the_rules_are_written():
    X, Y, Z = spins = [nc.operators(name, 8) for name in "XYZ"]
    sites = nc.commuting(*np.transpose(spins))
    rules = [sites, nc.involutions(X, Y, Z), dict(zip(X * Y, sympy.I * Z, strict=True))]
    energy = sum(s[i - 1] * s[i] for s in spins for i in range(8))
    by_hand = nc.Problem(minimize=energy, rules=rules).relax(strings(spins, 8, 2))
    assert len(by_hand._job.program.unknowns) == len(heisenberg(8, 2).relax()._job.program.unknowns)


def test_a_group_too_large_to_list_costs_no_more():
    """All pairs of 14 spins interact: the singlet has `Σ X X + Y Y + Z Z = −3 n / 2`."""
    n = 14
    spins = [nc.operators(name, n) for name in "XYZ"]
    energy = sympy.Add(*(s[i] * s[j] for s in spins for i in range(n) for j in range(i)))
    relaxation = nc.Problem(minimize=energy, rules=nc.pauli(*spins)).relax(2)
    assert len(relaxation._job.program.unknowns) < 10
    assert relaxation.solve().bound == pytest.approx(-1.5 * n, abs=1e-5)


def test_a_piece_on_fewer_factors_than_its_matrix_is_unfolded(early):
    A, B = nc.operators("A", 2, on="A"), nc.operator("B", on="B")
    value = nc.tr(A[0] * A[1] * A[0] * A[1] + A[1] * A[0] * A[1] * A[0] + B * B)
    theta, level = nc.Identity({"A": 2, "B": 2}), [1, B, *A, A[0] * A[1], A[1] * A[0]]
    problem = nc.Problem(minimize=value, rules=nc.involutions(A, B), map=theta, level=level)
    assert len({matrix.dims for matrix in problem.relax()._job.program.matrices}) > 1
    compare(problem)


@pytest.mark.parametrize("portable", [False, True])
def test_a_folded_solve_that_fails_retreats_to_the_whole_program(monkeypatch, portable):
    relaxation = i3322().relax(3)
    own = pickle.loads(pickle.dumps(relaxation._job.portable())) if portable else relaxation._job
    folded, solve = own.reduce(own.bind({})).program, solvers.solve
    monkeypatch.setattr(careful, "solve", lambda *_: None)
    monkeypatch.setattr(
        solvers, "solve", lambda p, *rest: Solution("failed") if p is folded else solve(p, *rest)
    )
    outcome = own.solve(own.bind({}), solvers.Options())
    assert outcome.passes.is_unfolded
    result = Result(relaxation._job, own.bind({}), outcome)
    assert (result.status, result.bound) == ("optimal", pytest.approx(0.2508756, abs=1e-6))
    projector = relaxation.basis[1]
    assert result.value(projector) == pytest.approx(result.value(projector**2))
    assert 0.2 < result.value(projector) < 0.8
    assert 0.25087556 < result.certify().bound < 0.250877


@pytest.mark.parametrize("memory_limit", [None, "8 MiB"])
def test_a_statement_that_only_the_symmetry_makes_real_is_refused(memory_limit):
    A, B = nc.operators("A", 3, on="A"), nc.operators("B", 3, on="B")
    skew = A[0] * A[1]
    for stated in ({"maximize": skew + B[0]}, {"constraints": nc.block(skew) >> 0}):
        problem = nc.Problem(rules=nc.involutions(A, B), **stated)
        with pytest.raises(nc.NcbmmError, match="not Hermitian"):
            problem.relax(4, memory_limit=memory_limit)


def test_a_value_that_only_the_symmetry_makes_real_is_still_complex(early):
    A, B = nc.operators("A", 2, on="A"), nc.operators("B", 2, on="B")
    chsh = A[0] * (B[0] + B[1]) + A[1] * (B[0] - B[1])
    result = nc.Problem(maximize=chsh, rules=nc.involutions(A, B)).solve(2)
    assert result._job.folded.group is not None
    assert [type(result.value(p)) for p in (A[0] * A[1], A[0] * B[1])] == [complex, float]


def test_a_rule_that_trades_letters_loses_nothing(early):
    s = nc.operators("s", 3)
    braids = {s[k] * s[k - 1] * s[k]: s[k - 1] * s[k] * s[k - 1] for k in range(3)}
    value = sum(s[k] * s[k - 1] * s[k] - s[k] / 2 for k in range(3))
    problem = nc.Problem(minimize=value, rules=[nc.involutions(s), braids], level=3)
    assert problem.relax()._job.folded.group is None
    assert problem.solve().bound == pytest.approx(problem.solve(optimize=False).bound, abs=1e-6)


def test_a_vast_matrix_is_read_and_drawn_without_being_filled(monkeypatch):
    monkeypatch.setattr(job, "VAST", 0)
    monkeypatch.setattr(pattern, "_MOST_FILLED", 30)
    relaxation = heisenberg(8, 2).relax()
    X, Y = relaxation.basis[1:3]
    assert relaxation.explain(X * Y, Y).text().startswith("Γ[X0 X1, X1] = ⟨X0⟩")
    assert "97 × 97" in str(relaxation.moment_matrix)
    assert relaxation.moment_matrix.plot().axes[0].get_xlabel() == "One row and one column in 4"
    assert relaxation.solve().plot().axes
    assert "compilation" not in vars(relaxation._job)


def test_moments_that_vanish_by_symmetry_let_a_constraint_reach_further(early):
    X, Y, Z = (nc.operators(name, 3) for name in "XYZ")
    H, level = -sum(Z * np.roll(Z, 1)) - sum(X), [1, *(Z * np.roll(Z, 1))]
    problem = nc.Problem(maximize=sum(X), rules=nc.pauli(X, Y, Z), constraints=nc.ground_state(H))
    # The ground state of the critical Ising ring of 3 has ⟨X⟩ = 2/3.
    assert 2 <= problem.solve(level).bound < problem.solve(level, optimize=WITHOUT).bound - 0.01


def test_a_declared_symmetry_is_still_checked():
    spins = [nc.operators(name, 8) for name in "XYZ"]
    X, Y, Z = spins
    energy = sum(s[i - 1] * s[i] for s in spins for i in range(8))
    shift = {s[i - 1]: s[i] for s in spins for i in range(8)}
    swap = {**dict(zip(X, Y, strict=True)), **dict(zip(Y, X, strict=True))}
    stated = {"minimize": energy, "rules": nc.pauli(X, Y, Z), "level": strings(spins, 8, 2)}
    assert nc.Problem(symmetries=[shift], **stated).relax()._job.folded.group is not None
    with pytest.raises(nc.NcbmmError, match="breaks the rule"):
        nc.Problem(symmetries=[swap], **stated).relax()


@pytest.mark.parametrize(("field", "charged"), [(1e-17, True), (1e-9, False)])
def test_dust_beside_bounded_moments_breaks_no_symmetry(early, field, charged):
    A = nc.operators("A", 3)
    energy = sum(A[i] * A[i - 1] + A[i - 1] * A[i] for i in range(3)) + field * A[0]
    for offset in (0, 1e9):
        job = nc.Problem(minimize=energy + offset, rules=nc.involutions(A)).relax(1)._job
        assert ("conserved charges" in job.folded.note) == charged


def test_dust_is_no_constraint_where_the_symmetry_takes_the_terms_beside_it(early):
    assert not set().union(*run(31163).faults.values())


def test_a_sweep_keeps_what_holds_for_all_values():
    """The Majumdar-Ghosh point has the energy −3/8, and at 0 the ring is that of Heisenberg."""
    spins, t = [nc.operators(name, 8) for name in "XYZ"], nc.parameter("t")
    energy = sum(s[i] * (s[i - 1] + t * s[i - 2]) for s in spins for i in range(8)) / 32
    relaxation = nc.Problem(minimize=energy, rules=nc.pauli(*spins)).relax(2)
    assert relaxation._job.folded.group is not None
    points = nc.sweep(pickle.loads(pickle.dumps(relaxation)), {"t": [0.2, 0.5, 0]})
    assert points[1].bound == pytest.approx(-3 / 8, abs=1e-6)
    assert ground_energy(8) - 1e-3 < points[2].bound < ground_energy(8)
    assert points[1].value(energy) == pytest.approx(-3 / 8, abs=1e-6)


def test_probabilities_of_zero_keep_their_face():
    """Hardy's ladder with three settings; the value is that of Boschi et al., PRL 79, 2755."""
    a, b = nc.operators("a", 3, on="A"), nc.operators("b", 3, on="B")
    never = [a[0] * b[0], *(u[k] * (1 - v[k - 1]) for u, v in ((a, b), (b, a)) for k in (1, 2))]
    zeros = [Eq(nc.expect(event), 0) for event in never]
    ladder = nc.Problem(maximize=a[2] * b[2], rules=nc.projectors(a, b), constraints=zeros)
    result, x = ladder.solve(3), np.linspace(0.5, 0.6, 10_001)
    assert result.status == "optimal"
    assert result.bound == pytest.approx(
        max((x - x**5) ** 2 / (1 + x**5) ** 2 / (1 + x**2)), abs=1e-6
    )


def test_a_model_is_checked_against_a_problem_that_is_too_large_to_fill():
    X, Z = nc.operators("X", 3), nc.operators("Z", 3)
    energy = sum(X[i] * Z[i] + Z[i] * X[i] for i in range(3))
    problem = nc.Problem(maximize=energy, rules=nc.involutions(X, Z))
    relaxation = problem.relax(3, memory_limit="10MB")
    with pytest.warns(UserWarning, match="only the rules, the constraints and the objective"):
        report = relaxation.check(nc.Model(dict.fromkeys([*X, *Z], np.eye(1)), state=[1]))
    assert (report.ok, report.value) == (True, 6)


def test_constraints_may_be_repeated_and_in_any_units(early):
    A = nc.operators("A", 3)
    limits = [unit * nc.expect(a) <= unit * 0.3 for unit, a in zip((1, 1e6, 0.1), A, strict=True)]
    problem = nc.Problem(maximize=sum(A), rules=nc.involutions(A), constraints=limits + limits[:1])
    relaxation = problem.relax(1)
    assert len(relaxation._job.program.unknowns) == 3  # 1, ⟨A⟩ and ⟨A A'⟩
    result = relaxation.solve()
    assert result.bound == pytest.approx(0.9)
    assert 0.9 <= result.certify().bound < 0.9001


def on_site(matrix, site, before=None):
    """A one-site matrix among 16 qubits, behind a string of `before` on the earlier sites."""
    left = sparse.diags_array(reduce(np.kron, [before or [1.0, 1.0]] * site, np.ones(1)))
    return sparse.kron(sparse.kron(left, matrix), sparse.eye_array(2 ** (15 - site)), "csr")


def lowest(H):
    return eigsh(H, 1, which="SA", tol=1e-6, return_eigenvectors=False)[0]


def test_a_torus_stays_below_exact_diagonalisation():
    bonds = [
        (4 * i + j, 4 * (k % 4) + m % 4)
        for i, j in np.ndindex(4, 4)
        for k, m in ((i + 1, j), (i, j + 1))
    ]
    up, z = ([on_site(m, k) for k in range(16)] for m in ([[0, 1], [0, 0]], [[1, 0], [0, -1]]))
    exact = lowest(sum(2 * (up[a] @ up[b].T + up[a].T @ up[b]) + z[a] @ z[b] for a, b in bonds))
    spins = [nc.operators(name, 16) for name in "XYZ"]
    energy = sum(s[a] * s[b] for s in spins for a, b in bonds)
    bound = nc.Problem(minimize=energy, rules=nc.pauli(*spins)).solve(2).bound
    assert 1.015 * exact < bound < exact


def test_a_hubbard_ring_stays_below_exact_diagonalisation():
    def hubbard(c, dagger, times):
        n = [times(dagger(mode), mode) for mode in c]
        hop = sum(times(dagger(c[k]), c[k - 2]) for k in range(16))
        return (
            -hop
            - dagger(hop)
            + 4 * sum(times(n[k], n[k + 1]) for k in range(0, 16, 2))
            - 2 * sum(n)
        )

    matrices = [on_site([[0, 1], [0, 0]], k, before=[1.0, -1.0]) for k in range(16)]
    exact = lowest(hubbard(matrices, np.transpose, operator.matmul))
    modes = nc.operators("c", 16, hermitian=False)
    energy = hubbard(modes, adjoint, operator.mul)
    bound = nc.Problem(minimize=energy, rules=nc.fermions(modes)).solve(2).bound
    assert 1.02 * exact < bound < exact
