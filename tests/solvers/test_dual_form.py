import numpy as np
import pytest
from scipy import sparse

from ncbmm.sdp.program import Cone
from ncbmm.solvers import Options, solve
from ncbmm.solvers.dual_form import dual_form
from ncbmm.solvers.stack import Stacking
from tests.sdp.checks import assert_solves
from tests.solvers.programs import bell, hermitian_basis, program, random_hermitian

SIDE = 16


def least_eigenvalue(matrix, **constraints):
    """Minimise `tr(matrix ρ)` over states, with the first diagonal entry eliminated."""
    columns = hermitian_basis(SIDE).toarray()
    columns[0, 1:SIDE] = -1
    objective = (matrix.conj().ravel() @ columns).real
    return program(objective, Cone(SIDE, sparse.csr_array(columns)), **constraints)


@pytest.mark.parametrize("solver", ["cvxopt", "qics"])
def test_a_state_has_one_multiplier(solver):
    matrix = random_hermitian(np.random.default_rng(0), SIDE, True)
    given = least_eigenvalue(matrix)
    assert dual_form(Stacking(given).stack)[0].unknowns == 1
    found = solve(given, Options(solver))
    assert found.bound == pytest.approx(np.linalg.eigvalsh(matrix)[0], rel=1e-8)
    assert_solves(given, found, 1e-7)


def test_statuses_are_not_swapped():
    too_heavy = least_eigenvalue(np.eye(SIDE), inequalities=[np.pad([-2, 1], (0, SIDE**2 - 2))])
    ray = program(-np.ones(SIDE**2), Cone(SIDE, hermitian_basis(SIDE)))
    for given, status in [(too_heavy, "infeasible"), (ray, "unbounded")]:
        assert dual_form(Stacking(given).stack)
        assert solve(given).status == status


def test_a_moment_matrix_stays_as_it_is():
    assert dual_form(Stacking(bell(np.ones((4, 4)), 3)).stack) is None
