from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, sparse

from ncbmm.sdp.passes import facial, presolve
from ncbmm.sdp.program import Solution
from ncbmm.solvers import Options, solve
from tests.sdp.checks import assert_solves, cone_of, program_of, random_matrix, random_program


def run(program):
    return solve(program, Options())


def faces(program, solver=None):
    """With a solver, also those that are sought after a failure."""
    return facial.retry(program, Solution("failed"), solver) if solver else facial.reduce(program)


def reduced(program, solver=None):
    reduction = faces(program, solver)
    return reduction.program, reduction.lift(run(reduction.program))


def unit(side, i, j):
    """The symmetric matrix with ones at (i, j) and (j, i)."""
    matrix = np.zeros((side, side))
    matrix[i, j] = matrix[j, i] = 1
    return matrix


def fidelity_program(epsilon, ket):
    """Minimise tr(H ρ) over states with ⟨ψ|ρ|ψ⟩ ≥ 1 − ε, where H turns ψ towards its complement."""
    side = len(ket)
    pairs = [(i, j) for i in range(side) for j in range(i + 1)]
    basis = [unit(side, i, j) for i, j in pairs]
    basis += [1j * (np.triu(m) - np.tril(m)) for m in basis if not m.trace()]
    half = np.outer(ket, linalg.null_space(ket.conj()[None])[:, 0].conj())
    return program_of(
        [0, *(np.trace((half + half.conj().T) @ m).real for m in basis)],
        equalities=[[-1, *(m.trace().real for m in basis)]],
        inequalities=[[epsilon - 1, *((ket.conj() @ m @ ket).real for m in basis)]],
        cones=[[np.zeros((side, side)), *basis]],
    )


FOURIER = np.exp(2j * np.pi * np.arange(3) / 3) / np.sqrt(3)


def hidden_face(seed, is_complex, side="primal", rank=2):
    """A regular program, and the same with a border of `rank` rows in a random basis.

    The primal border has a traceless corner, so it vanishes, and with it the extra unknowns. The
    dual border has a free corner, so it constrains nothing.
    """
    random = np.random.default_rng(seed)
    plain = random_program(seed, unknowns=5, sides=(4, 3), is_complex=is_complex)
    extra = 3
    stack = random_matrix(random, (6 + extra, 4 + rank, 4 + rank), is_complex)
    stack = stack + stack.conj().swapaxes(1, 2)
    inner = plain.cones[0].coefficients.toarray().T.reshape(6, 4, 4)
    if side == "primal":
        stack[:6] = 0
        corners = np.trace(stack[:, 4:, 4:], axis1=1, axis2=2)
        stack[:, 4:, 4:] -= corners[:, None, None] * np.eye(rank) / rank
    else:
        stack[6:, :4, :4] = stack[6] = 0
        stack[6, 4:, 4:] = np.eye(rank)
    stack[:6, :4, :4] = inner
    frame = np.linalg.qr(random_matrix(random, stack.shape[1:], is_complex))[0]
    wide = plain.substitute(sparse.eye_array(6, 6 + extra, format="csr"))
    return plain, replace(wide, cones=(cone_of(frame @ stack @ frame.conj().T), wide.cones[1]))


@pytest.mark.parametrize("solver", [None, run])
@pytest.mark.parametrize("is_complex", [False, True])
def test_a_regular_program_has_no_face(solver, is_complex):
    assert faces(random_program(0, is_complex=is_complex), solver) is None


def test_a_clean_solve_is_not_retried():
    program = random_program(0)
    assert facial.retry(program, run(program), lambda _: pytest.fail("solved again")) is None


def test_zero_diagonals_are_removed_round_after_round():
    # x₂ = 0 by the corner, then x₁ = 0 by the next diagonal entry, and 1 − x₃² ≥ 0 is left.
    matrices = [
        unit(4, 2, 2) + unit(4, 3, 3),
        unit(4, 1, 2),
        unit(4, 0, 2) + unit(4, 1, 1),
        unit(4, 2, 3),
    ]
    program = program_of([0, 1, 0, 1], cones=[matrices])
    smaller, solution = reduced(program)
    assert (smaller.unknowns, smaller.cones[0].side) == (1, 2)
    assert solution.bound == pytest.approx(-1, abs=1e-7)
    assert_solves(program, solution, dual_tolerance=1e-3)


@pytest.mark.parametrize("ket", [np.eye(3)[0], np.array([1, 1j]) / np.sqrt(2)])
def test_a_sparse_pure_state_needs_no_solver(ket):
    program = fidelity_program(0, ket)
    smaller, solution = reduced(program)
    assert (smaller.unknowns, solution.bound) == (0, pytest.approx(0, abs=1e-12))
    assert_solves(program, solution)


def test_a_dense_pure_state_is_found_after_the_solve():
    program = presolve.reduce(fidelity_program(0, FOURIER)).program
    reduction = facial.retry(program, run(program), run)
    solution = reduction.lift(run(reduction.program))
    assert solution.bound == pytest.approx(0, abs=1e-12)
    assert_solves(program, solution)


@pytest.mark.parametrize("epsilon", [1e-6, 1e-9, 1e-11])
@pytest.mark.parametrize("ket", [np.eye(3)[0], np.array([1, 1j]) / np.sqrt(2), FOURIER])
def test_a_nearly_pure_state_is_not_pure(epsilon, ket):
    assert faces(fidelity_program(epsilon, ket), run) is None


@pytest.mark.parametrize(("noise", "side"), [(0, 2), (1e-9, None)])
def test_a_constant_block_of_rank_one(noise, side):
    ket = np.r_[1, 2j, 3, 0] / np.sqrt(14)
    constant = np.outer(ket, ket.conj()) + np.diag([noise, noise, noise, 1])
    border = [unit(4, i, 3) for i in range(3)]
    border += [1j * (np.triu(m) - np.tril(m)) for m in border]
    program = program_of([0, 1, 0, 0, 0, 0, 0], cones=[[constant, *border]])
    if side is None:
        assert facial.reduce(program) is None
        return
    smaller, solution = reduced(program)
    assert smaller.cones[0].side == side
    assert solution.bound == pytest.approx(-1 / np.sqrt(14), abs=1e-7)
    assert_solves(program, solution)


@pytest.mark.parametrize("is_complex", [False, True])
def test_dependent_rows_are_removed(is_complex):
    plain = random_program(2, sides=(4,), is_complex=is_complex)
    frame = random_matrix(np.random.default_rng(0), (7, 4), is_complex)
    stack = frame @ plain.cones[0].coefficients.toarray().T.reshape(-1, 4, 4) @ frame.conj().T
    program = replace(plain, cones=(cone_of(stack),))
    smaller, solution = reduced(program)
    assert (smaller.unknowns, smaller.cones[0].side) == (6, 4)
    assert solution.bound == pytest.approx(run(plain).bound, abs=1e-6)
    assert_solves(program, solution)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("side", ["primal", "dual"])
def test_a_face_in_a_random_basis(seed, side):
    plain, program = hidden_face(seed, seed % 2, side)
    smaller, solution = reduced(program, run)
    assert (smaller.unknowns, [cone.side for cone in smaller.cones]) == (5, [4, 3])
    assert solution.bound == pytest.approx(run(plain).bound, abs=1e-7)
    assert_solves(program, solution, 1e-5)


def test_an_unknown_without_a_rule_is_unbounded():
    program = program_of([0, -1, 0], cones=[[unit(2, 0, 0), unit(2, 0, 1), unit(2, 1, 1)]])
    assert reduced(program)[1].status == "unbounded"


def test_a_free_diagonal_along_a_combination_of_unknowns():
    # Raising x₂ and x₃ together raises the corner alone.
    matrices = [
        np.diag([1.0, 1, 0]) + unit(3, 0, 2),
        unit(3, 0, 1),
        unit(3, 2, 2) + unit(3, 0, 0),
        unit(3, 2, 2) - unit(3, 0, 0),
    ]
    program = program_of([0, 1, 0.25, -0.25], cones=[matrices])
    smaller, solution = reduced(program)
    assert smaller.cones[0].side == 2
    assert solution.bound == pytest.approx(-1.25, abs=1e-7)
    assert_solves(program, solution)


def test_weak_infeasibility_is_decided():
    program = program_of([0, 1], cones=[[unit(2, 0, 1), unit(2, 1, 1)]])
    solution = reduced(program)[1]
    assert solution.status == "infeasible"
    assert_solves(program, solution)


@pytest.mark.parametrize("width", [3e-7, 1e-8])
def test_a_thin_feasible_set_is_not_taken_for_a_face(width):
    # Maximise z with z² ≤ y and y² ≤ w ≤ width · y. The margin is width², the value √width.
    zero = np.zeros((2, 2))
    square = [unit(2, 0, 0), unit(2, 0, 1), unit(2, 1, 1), zero]
    root = [unit(2, 0, 0), unit(2, 1, 1), zero, unit(2, 0, 1)]
    program = program_of([0, 0, 0, -1], inequalities=[[0, width, -1, 0]], cones=[square, root])
    assert facial.reduce(program) is None
    assert facial.retry(program, Solution("failed"), run) is None


def test_a_zero_is_found_beside_a_near_zero():
    rows = [[0, 1, 0, 0, 0], [0, 0, 1, 0, 0], [0, -1, -1, 0, 0]]
    rows += [[0, 0, 0, 1, 0], [0, 0, 0, 0, 1], [1e-10, 0, 0, -1, -1]]
    smaller = facial.reduce(program_of([0, 1, 1, 1, 1], inequalities=rows)).program
    assert (smaller.unknowns, smaller.inequalities.shape[0]) == (2, 3)


@pytest.mark.parametrize("is_complex", [False, True])
def test_a_semidefinite_column_needs_no_solver(is_complex):
    plain, program = hidden_face(5, is_complex, "dual")
    smaller, solution = reduced(program)
    assert [cone.side for cone in smaller.cones] == [4, 3]
    assert solution.bound == pytest.approx(run(plain).bound, abs=1e-7)
    assert_solves(program, solution, 1e-5)
