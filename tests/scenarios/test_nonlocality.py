import numpy as np
import pytest

import ncbmm as nc
from ncbmm import scenarios
from tests.scenarios.randomness import checked_value, measurements, named

CHSH = np.fromfunction(lambda a, b, x, y: (-1) ** (a + b + x * y), (2, 2, 2, 2))


def test_tsirelsons_bound():
    relaxation = scenarios.bell(CHSH).relax()
    assert len(relaxation.basis) == 9
    assert relaxation.solve().bound == pytest.approx(np.sqrt(8), abs=1e-7)


def test_mermin():
    def sign(a, b, c, x, y, z):
        return (-1) ** (a + b + c) * np.sin(np.pi / 2 * (x + y + z)).round()

    assert scenarios.bell(np.fromfunction(sign, (2,) * 6)).solve().bound == pytest.approx(
        4, abs=1e-6
    )


def test_cglmp_with_three_outcomes():
    c = np.zeros((3, 3, 2, 2))
    for (x, y), (good, bad) in {
        (0, 0): (0, 2),
        (1, 0): (2, 0),
        (1, 1): (0, 2),
        (0, 1): (0, 1),
    }.items():
        for b in range(3):
            c[(b + good) % 3, b, x, y], c[(b + bad) % 3, b, x, y] = 1, -1
    assert scenarios.bell(c).solve().bound == pytest.approx(1 + np.sqrt(11 / 3), abs=1e-6)


def test_many_parties_get_the_least_level_that_reaches_the_probabilities():
    c = np.zeros((2,) * 10)
    c[(1,) * 10] = 1
    assert len(scenarios.bell(c).relax().basis) == 1 + 5 * 2 + 10 * 4 + 10 * 8


def test_a_random_model_with_unequal_parties_is_allowed():
    rng = np.random.default_rng(1)
    A, B, ket = measurements(rng, 2, 3, 3), measurements(rng, 3, 2, 2), scenarios.haar_state(6, rng)
    psi = ket.reshape(3, 2)
    p = np.einsum("ij,xaik,ybjl,kl->abxy", psi.conj(), A, B, psi).real
    c = rng.normal(size=p.shape)
    model = nc.Model(named("A", A) | named("B", B), state=ket)
    assert checked_value(scenarios.bell(c), [model]) == pytest.approx(np.sum(c * p))
    assert scenarios.explain_bell(p.round(4).tolist()).explained


def test_the_margin_of_a_pr_box_is_its_distance_from_tsirelsons_bound():
    verdict = scenarios.explain_bell((1 + CHSH) / 4, tolerance=0.01)
    assert not verdict.explained
    assert verdict.margin == pytest.approx((4 - np.sqrt(8)) / 16 - 0.01, abs=1e-7)
