import numpy as np
import pytest

import ncbmm as nc
from ncbmm.symmetries.entries import conjugation
from tests.sdp.checks import random_matrix
from tests.symmetries.entries.programs import ground_state, reduced


def disguised(error=0):
    """A real matrix behind phases `i`, and an imaginary part that no phases remove."""
    real, other = (random_matrix(np.random.default_rng(seed), (5, 5)) for seed in (0, 1))
    phases = np.array([1, 1j, 1j, -1, -1j])
    return (real + real.T + 1j * error * (other - other.T)) * np.outer(phases, phases.conj())


def test_phases_make_the_cone_real():
    smaller, value = reduced(ground_state(disguised()), conjugation.reduce)
    assert (smaller.unknowns, smaller.cones[0].is_complex) == (15, False)
    assert value == pytest.approx(np.linalg.eigvalsh(disguised())[0], abs=1e-6)


@pytest.mark.parametrize("error", [1e-4, 1e-9])
def test_a_true_imaginary_part_stays(error):
    assert conjugation.reduce(ground_state(disguised(error))) is None


def test_a_pauli_hamiltonian_that_is_even_in_y():
    X, Y, Z = (nc.operators(name, 2) for name in "XYZ")
    x, y, z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    energy = X[0] * Z[1] + 2 * Y[0] * Y[1] + 3 * Z[0] + 5 * X[1] + 7 * X[0] * X[1]
    one = np.eye(2)
    matrix = np.kron(x, z + 7 * x) + 2 * np.kron(y, y) + 3 * np.kron(z, one) + 5 * np.kron(one, x)
    problem = nc.Problem(minimize=energy, rules=nc.pauli(X, Y, Z))
    result = problem.relax(2, optimize=["conjugation"]).solve()
    assert not any(cone.is_complex for cone in result._outcome.passes.program.cones)
    assert result.bound == pytest.approx(np.linalg.eigvalsh(matrix)[0], abs=1e-6)
