from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from ncbmm.sdp.passes import presolve
from ncbmm.sdp.program import Solution
from ncbmm.solvers import Options, solve
from tests.sdp.checks import assert_solves, cone_of, program_of, random_program


def presolved(program):
    reduction = presolve.reduce(program)
    smaller = reduction.program
    assert smaller.equalities.shape[0] == 0
    rows = sparse.vstack([smaller.inequalities, *(c.coefficients for c in smaller.cones)])
    if smaller.unknowns:
        dense = rows.toarray()[:, 1:]
        assert np.linalg.matrix_rank(np.r_[dense.real, dense.imag], 1e-8) == smaller.unknowns
    assert presolve.reduce(smaller) is None
    return smaller, reduction.lift(solve(smaller, Options()))


@pytest.mark.parametrize("seed", range(12))
def test_redundant_rows_and_columns_leave_the_solution_unchanged(seed):
    random = np.random.default_rng(seed)
    plain = random_program(seed, unknowns=8, equalities=3, is_complex=seed % 2, density=0.6)
    mixing = np.c_[np.eye(9), np.r_[np.zeros((1, 3)), random.normal(size=(8, 3))], np.zeros(9)]
    program = plain.substitute(sparse.csr_array(mixing))
    program = replace(
        program,
        equalities=sparse.csr_array(random.normal(size=(7, 3))) @ program.equalities,
        inequalities=sparse.vstack([program.inequalities, 3 * program.inequalities], "csr"),
        cones=program.cones * 2,
    )
    smaller, solution = presolved(program)
    assert (smaller.unknowns, len(smaller.cones)) == (5, 2)
    assert_solves(program, solution)


def test_a_program_with_nothing_to_do_is_left_alone():
    assert presolve.reduce(random_program(0)) is None


@pytest.mark.parametrize("is_complex", [False, True])
def test_a_shuffled_block_diagonal_cone_is_split(is_complex):
    plain = random_program(1, unknowns=5, sides=(3, 1, 2), is_complex=is_complex)
    stack = np.zeros((6, 8, 8), dtype=complex)
    for cone, rows in zip(plain.cones, ([6, 0, 3], [2], [7, 1]), strict=True):
        stack[np.ix_(range(6), rows, rows)] = cone.coefficients.toarray().T.reshape(
            6, -1, len(rows)
        )
    program = replace(plain, cones=(cone_of(stack, factors=(4, 2)),))
    smaller, solution = presolved(program)
    assert [(c.side, c.is_complex) for c in smaller.cones] == [(3, is_complex), (2, is_complex)]
    assert smaller.inequalities.shape[0] == 3
    assert_solves(program, solution)


@pytest.mark.parametrize("sign", [1, -1])
def test_opposite_inequalities_are_an_equality(sign):
    rows = [[-1, 1, 1], [3, -3, -3], [5, 2, 2], [0, 1, 0], [0, 0, 1], [4, 0, 0], [0, 0, 0]]
    program = program_of([0, sign, 2 * sign], inequalities=rows)
    smaller, solution = presolved(program)
    assert smaller.unknowns == 1
    assert solution.bound == pytest.approx(min(sign, 2 * sign), abs=1e-6)
    assert_solves(program, solution)


def test_a_thin_interval_is_not_an_equality():
    assert presolve.reduce(program_of([0, 1], inequalities=[[-1, 1], [1 + 1e-12, -1]])) is None


@pytest.mark.parametrize(
    "constraints",
    [
        {"equalities": [[1, 1, 1], [0, 1, -1], [1.001, 2, 0]]},
        {"equalities": [[2, 0, 0]]},
        {"equalities": [[-2, 1, 1]], "inequalities": [[1, -1, -1]]},
        {"inequalities": [[-2, 1, 1], [3, -3, -3]]},
        {"equalities": [[-2, 1, 0]], "cones": [[np.eye(2), [[0, 1j], [-1j, 0]], np.zeros((2, 2))]]},
    ],
)
def test_infeasibility_comes_with_a_proof(constraints):
    program = program_of([0, 1, 1], **constraints)
    smaller, solution = presolved(program)
    assert (smaller.unknowns, solution.status) == (0, "infeasible")
    assert_solves(program, solution, 1e-9)


def test_a_proof_of_the_solver_is_lifted():
    matrices = [np.eye(2), [[0, 1], [1, 0]], np.zeros((2, 2)), np.zeros((2, 2))]
    program = program_of(
        [0, 1, 1, 0], equalities=[[0, 1, -1, 0]], inequalities=[[-2, 0, 1, 0]], cones=[matrices]
    )
    _, solution = presolved(program)
    assert solution.status == "infeasible"
    assert_solves(program, solution)


def test_an_objective_along_a_free_direction_is_unbounded():
    program = program_of([0, 1, 2], inequalities=[[1, 1, 1], [1, -1, -1]])
    assert presolved(program)[1].status == "unbounded"


def test_a_program_of_equalities_alone_is_solved():
    program = program_of([1, 1, 2], equalities=[[-3, 1, 1], [-1, 1, -1]])
    smaller, solution = presolved(program)
    assert (smaller.unknowns, solution.bound) == (0, pytest.approx(5))
    assert_solves(program, solution, 1e-12)


def test_rounding_errors_are_not_constraints():
    equalities = [[-0.1, 1, 0, 0], [-0.2, 0, 1, 0], [-0.3, 1, 1, 0], [0, 0, 0, 1e-17]]
    program = program_of([0, 0, 0, -1], equalities=equalities, inequalities=[[1, 0, 0, -1]])
    _, solution = presolved(program)
    assert solution.bound == pytest.approx(-1, abs=1e-6)
    assert_solves(program, solution)


def test_a_trace_is_eliminated_in_place_of_an_entry():
    side = 3
    entries = [np.kron(np.diag(row), np.eye(side)) for row in np.eye(side)]
    cone = cone_of([np.ones((9, 9)), np.eye(9), *entries], factors=(side, side))
    program = program_of([0, 1, 0, 0, 0], equalities=[[0, 1, -1, -1, -1]], cones=[cone])
    reduction = presolve.reduce(program)
    assert reduction.program.cones[0].factors == (side, side)
    point = reduction.lift(Solution("failed", point=np.array([1.0, 2, 3, 4]))).point
    np.testing.assert_array_equal(point, [1, 9, 2, 3, 4])


def test_dependent_columns_of_a_large_dense_cone():
    plain = random_program(3, unknowns=60, sides=(30,))
    mixing = np.c_[np.eye(61), np.zeros((61, 2))]
    mixing[[3, 7, 9], 61], mixing[[7, 40], 62] = [1, -2, 0.5], [1e-3, 1]
    program = plain.substitute(sparse.csr_array(mixing))
    smaller, solution = presolved(program)
    assert smaller.unknowns == 60
    assert_solves(program, solution)
