import numpy as np
import pytest

import ncbmm as nc
from ncbmm import scenarios
from problems.paper.cases import cycle, cycle_uncertainty
from tests.scenarios.randomness import checked_value, named, projector, unitary


@pytest.mark.parametrize("n", [3, 4, 5, 7, 10, 21])
def test_cycles(n):
    relaxation = scenarios.uncertainty(cycle(n), nc.parameter("eta")).relax()
    for eta in (0, 0.1):
        assert relaxation.solve(eta=eta).bound == pytest.approx(cycle_uncertainty(n, eta), abs=1e-6)


def test_an_error_for_each_edge_of_a_path():
    # The Bloch vectors' Gram matrix has the overlaps η/2, and any overlap between the two ends.
    eta = np.array([0.1, 0.4])
    angles = np.arccos(eta / 2)
    vectors = np.array([[np.cos(angle), np.sin(angle)] for angle in (0, *angles)])
    bound = scenarios.uncertainty([("x", "y"), ("x", "z")], eta).solve().bound
    assert bound == pytest.approx(np.linalg.norm(vectors, 2) ** 2, abs=1e-6)


def test_an_error_for_each_edge_of_a_cycle_meets_an_explicit_model():
    problem = scenarios.uncertainty(cycle(5), [0.02, 0.3, 0.1, 0, 0.2])
    assert problem.solve().bound == pytest.approx(problem.search(restarts=3).value, abs=1e-6)


def test_vertices_may_count_from_one():
    bound = scenarios.uncertainty(np.array(cycle(3)) + 1, 0).solve().bound
    assert bound == pytest.approx(1, abs=1e-6)


def test_a_random_mixture_is_allowed():
    rng, edges = np.random.default_rng(9), [(0, 1), (1, 2), (2, 0), (2, 3)]
    O = np.array([np.eye(2) - 2 * projector(unitary(rng, 2)[0]) for _ in range(4)])
    eta = [np.linalg.norm(O[i] @ O[j] + O[j] @ O[i], 2) for i, j in edges]
    states = [projector(scenarios.haar_state(2, rng)) for _ in range(2)]
    value = checked_value(
        scenarios.uncertainty(edges, eta), [named("O", O) | {"rho": s} for s in states]
    )
    assert value == pytest.approx(np.sum(np.einsum("kij,nji->kn", states, O).real ** 2) / 2)


def test_the_entanglement_witness():
    bound = scenarios.uncertainty_witness(cycle(3), 0.1, cycle(3), 0.2)
    assert bound == pytest.approx(np.sqrt(1.1 * 1.2), abs=1e-6)
