import numpy as np
import pytest

import ncbmm as nc
from ncbmm import scenarios
from problems.paper.cases import two_basis_assemblage
from tests.scenarios.randomness import checked_value, measurements, named, projector, unitary


@pytest.mark.parametrize("d", [2, 3])
def test_two_unbiased_bases(d):
    relaxation = scenarios.steering_visibility(two_basis_assemblage(d), nc.parameter("r")).relax()
    assert relaxation.solve(r=1).bound == pytest.approx((1 + 1 / (1 + d**0.5)) / 2, abs=1e-6)
    assert relaxation.solve(r=d).bound == pytest.approx(1, abs=1e-6)


def test_a_rounded_assemblage_gives_nearly_the_same_bounds():
    U = unitary(np.random.default_rng(11), 2)
    rounded = (U @ two_basis_assemblage(2) @ U.conj().T).round(4)
    rounded[0, 0, 0, 0] -= 1e-4
    relaxation = scenarios.steering_visibility(rounded.tolist(), nc.parameter("r")).relax()
    assert relaxation.solve(r=1).bound == pytest.approx(2**-0.5, abs=1e-3)
    assert relaxation.solve(r=2).bound == pytest.approx(1, abs=1e-6)


def test_a_random_mixture_with_general_measurements_is_allowed():
    rng, sigma, models = np.random.default_rng(12), 0, []
    for _ in range(2):
        psi = np.pad(scenarios.haar_state(6, rng).reshape(2, 3), ((0, 2), (0, 0)))
        A = measurements(rng, 2, 3, 4)
        sigma = sigma + np.einsum("xaij,jk,il->xakl", A, psi, psi.conj()) / 2
        known = {"rho": projector(psi.ravel()), "Pi": np.diag([1, 1, 0, 0]), "v": 1}
        models.append(nc.Model(named("A", A) | known, dims={"A": 4, "B": 3}))
    assert checked_value(scenarios.steering_visibility(sigma, 2), models) == pytest.approx(1)


@pytest.mark.parametrize(("v", "number"), [(0.7, 2), (0.95, 3)])
def test_the_schmidt_number_of_noisy_qutrits(v, number):
    assert scenarios.schmidt_number(v * two_basis_assemblage(3) + (1 - v) * np.eye(3) / 9) == number


def test_signalling_is_not_taken_for_steering():
    sigma = np.array([[np.diag([0.3, 0.2])] * 2, [np.diag([0.2, 0.3])] * 2])
    with pytest.raises(nc.NcbmmError, match="any dimension"):
        scenarios.explain_steering(sigma, 1)
    with pytest.raises(nc.NcbmmError, match="varies with x"):
        scenarios.steering_visibility(sigma, 1)
