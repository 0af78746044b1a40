import numpy as np
import pytest
import sympy

import ncbmm as nc
from ncbmm import scenarios


@pytest.mark.parametrize("d", [1, 2, 3, 4, 8])
def test_the_fourier_basis(d):
    assert scenarios.fourier_basis(d) == pytest.approx(np.fft.ifft(np.eye(d), norm="ortho"))
    assert np.isrealobj(scenarios.fourier_basis(d)) == (d <= 2)


def test_the_hesse_sic_is_equiangular():
    kets = scenarios.hesse_sic()
    assert np.abs(kets @ kets.conj().T) ** 2 == pytest.approx((1 + 3 * np.eye(9)) / 4)


def test_dicke_states():
    assert scenarios.dicke_state(2, 3) == pytest.approx(np.isin(range(8), [1, 2, 4]) / np.sqrt(3))
    assert np.count_nonzero(scenarios.dicke_state(4, 6)) == 180


def test_haar_states_have_the_second_moment_of_the_complex_sphere():
    rng = np.random.default_rng(0)
    fourth = np.mean([np.abs(scenarios.haar_state(3, rng)) ** 4 for _ in range(2000)])
    assert fourth == pytest.approx(2 / (3 * 4), abs=0.005)


def test_phase_damping_follows_its_kraus_operators():
    rho, gamma = scenarios.white_noise(scenarios.haar_state(3, 1), 0.8), 0.3
    kraus = np.sqrt([[1, 1 - gamma, 1 - gamma], [0, gamma, 0], [0, 0, gamma]])
    expected = sum(np.diag(k) @ rho @ np.diag(k) for k in kraus)
    assert scenarios.phase_damping(rho, gamma) == pytest.approx(expected)
    symbol = nc.parameter("gamma")
    symbolic = sympy.Matrix(scenarios.phase_damping(rho, symbol)).subs(symbol, gamma)
    assert np.array(symbolic, complex) == pytest.approx(expected)


def test_a_maximally_entangled_state_steers_to_the_conjugate_basis():
    basis = scenarios.fourier_basis(3)
    sigma = scenarios.assemblage(np.eye(3).ravel() / np.sqrt(3), [basis])
    assert sigma[0, 1] == pytest.approx(np.outer(basis[1].conj(), basis[1]) / 3)


def test_the_fidelity_criterion_of_the_w_state():
    visibility = scenarios.fidelity_visibility(scenarios.dicke_state(2, 3), [2, 2, 2], 1)
    assert visibility == pytest.approx(13 / 21)
