import numpy as np
import pytest

import ncbmm as nc
from ncbmm import scenarios
from problems.paper.cases import basis_and_superposition, critical_damping
from tests.scenarios.randomness import checked_value, named, projector, unitary

TABLE_A = {2: 0.15789, 3: 0.31579, 4: 0.47368, 5: 0.63158, 6: 0.78947, 7: 0.93693}


def test_the_table_for_white_noise():
    problem = scenarios.preparation_visibility(basis_and_superposition(8), nc.parameter("r"))
    relaxation = problem.relax()
    assert {r: relaxation.solve(r=r).bound for r in TABLE_A} == pytest.approx(TABLE_A, abs=5e-5)


def test_fifteen_dimensions():
    bound = scenarios.preparation_visibility(basis_and_superposition(15), 7).solve().bound
    assert bound == pytest.approx(0.453422, abs=1e-6)


def test_phase_damping():
    assert critical_damping(8, 3) == pytest.approx(0.77660, abs=1e-5)


@pytest.mark.parametrize("r", [1, 2, 4, 5, 6])
def test_the_fourier_basis(r):
    bound = scenarios.preparation_visibility(scenarios.fourier_basis(5), r).solve().bound
    assert bound == pytest.approx(min(1, (r - 1) / 4), abs=1e-6)


def test_a_random_mixture_of_small_devices_is_allowed():
    rng, weights = np.random.default_rng(8), [0.5, 0.2, 0.3]
    spans = [unitary(rng, 4)[:, :2] for _ in weights]
    sigma = [[projector(V @ scenarios.haar_state(2, rng)) for _ in range(3)] for V in spans]
    states = np.tensordot(weights, sigma, 1)
    models = [
        named("sigma", own) | {"Pi": V @ V.conj().T, "v": 1}
        for V, own in zip(spans, sigma, strict=True)
    ]
    problem = scenarios.preparation_visibility(states, 2)
    assert checked_value(problem, models, weights) == pytest.approx(1)
    assert scenarios.explain_preparation(states, 2, tolerance=0).explained


@pytest.mark.parametrize(("v", "dimension"), [(0, 1), (1 / 3, 2), (0.34, 3), (1, 4)])
def test_the_dimension_of_a_noisy_basis(v, dimension):
    states = [scenarios.white_noise(ket, v) for ket in scenarios.fourier_basis(4)]
    assert scenarios.preparation_dimension(states, tolerance=0) == dimension
