import numpy as np
import pytest

import ncbmm as nc
from ncbmm import scenarios
from problems.paper.cases import random_access_code
from tests.scenarios.randomness import checked_value, measurements, named, projector

QUBIT = (1 + 2**-0.5) / 2


def test_the_random_access_code():
    relaxation = scenarios.dimension_witness(random_access_code(), nc.parameter("d")).relax()
    assert len(relaxation.basis) == 27
    bounds = [relaxation.solve(d=d).bound for d in (1, 2, 4, 6)]
    assert bounds == pytest.approx([1 / 2, QUBIT, 1, 1], abs=1e-6)


def test_a_trine_needs_a_measurement_that_is_not_projective():
    exclusion = (1 - np.eye(3))[:, :, None] / 3
    assert scenarios.dimension_witness(exclusion, 2).solve().bound == pytest.approx(1, abs=1e-6)
    trine = (1 - np.eye(3))[:, :, None] / 2
    assert scenarios.explain_dimension(trine, 2, tolerance=0).explained


def test_a_random_mixture_with_general_measurements_is_allowed():
    rng = np.random.default_rng(10)
    kets = [[np.pad(scenarios.haar_state(2, rng), (0, 3)) for _ in range(3)] for _ in range(2)]
    rho = [[projector(ket) for ket in own] for own in kets]
    M = [measurements(rng, 2, 3, 5) for _ in range(2)]
    p = np.einsum("kxij,kybji->bxy", rho, M).real / 2
    c, Pi = rng.normal(size=p.shape), np.diag([1, 1, 0, 0, 0])
    models = [named("rho", rho[k]) | named("M", M[k]) | {"Pi": Pi} for k in range(2)]
    assert checked_value(scenarios.dimension_witness(c, 2), models) == pytest.approx(np.sum(c * p))
    assert scenarios.explain_dimension(p, 2, tolerance=0).explained


@pytest.mark.parametrize(("success", "dimension"), [(0.5, 1), (QUBIT, 2), (0.86, 3), (1, 4)])
def test_the_dimension_that_a_rate_of_success_needs(success, dimension):
    p = np.where(random_access_code(), success, 1 - success)
    assert scenarios.message_dimension(p) == dimension
