from math import prod

import numpy as np
import picos
import pytest

import ncbmm as nc
from ncbmm import scenarios
from problems.paper.second_method import bracket
from tests.scenarios.randomness import checked_value, projector, unitary


def ghz(d, n):
    ket = np.zeros((d,) * n)
    np.fill_diagonal(ket, d**-0.5)
    return ket.ravel()


@pytest.mark.parametrize(
    ("d", "n", "value"),
    [
        (2, 3, 0.55556),
        (2, 4, 0.61273),
        (2, 5, 0.55862),
        (2, 6, 0.56757),
        (3, 3, 0.625),
        (3, 4, 0.73913),
    ],
)
def test_dicke_states(d, n, value):
    problem = scenarios.gme_visibility(scenarios.dicke_state(d, n), [d] * n, d - 1, side="large")
    assert problem.solve().bound == pytest.approx(value, abs=1e-5)


def test_the_ghz_state_meets_the_fidelity_criterion_at_every_rank():
    relaxation = scenarios.gme_visibility(ghz(3, 3), [3] * 3, nc.parameter("r")).relax()
    for r in (1, 2, 3, 5):
        exact = (min(r, 3) / 3 - 1 / 27) / (1 - 1 / 27)
        assert relaxation.solve(r=r).bound == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize(("dims", "r"), [([3, 3, 3], 2), ([2, 3, 2], 1), ([2, 2, 2, 2], 1)])
def test_never_worse_than_the_fidelity_criterion(dims, r):
    ket = scenarios.haar_state(prod(dims), 4)
    small, large = (
        scenarios.gme_visibility(ket, dims, r, s).solve().bound for s in ("small", "large")
    )
    assert large - 1e-7 <= small <= scenarios.fidelity_visibility(ket, dims, r) + 1e-7


@pytest.mark.parametrize(("d", "n"), [(3, 3), (3, 4)])
def test_a_random_ket_agrees_with_a_second_method(d, n):
    ket = scenarios.haar_state(d**n, 1)
    bound = scenarios.gme_visibility(ket, [d] * n, d - 1).solve().bound
    assert bracket(ket, d, n) == pytest.approx((bound, bound), abs=1e-6)


def test_a_bracket_that_stays_open_still_holds_the_bound():
    ket = scenarios.haar_state(32, 1)
    lower, upper = bracket(ket, 2, 5)
    assert lower + 1e-4 < scenarios.gme_visibility(ket, [2] * 5, 1).solve().bound < upper


def test_six_random_qutrits_have_a_higher_mean_than_the_papers():
    lower, upper = np.array([bracket(scenarios.haar_state(729, k), 3, 6) for k in range(20)]).T
    assert lower == pytest.approx(upper, abs=1e-6)
    error = lower.std(ddof=1) / np.sqrt(len(lower))
    assert lower.mean() == pytest.approx(0.6771, abs=3 * error)
    assert lower.mean() > 0.6722 + 5 * error


def singlet_fraction(state, d):
    choi, problem = picos.HermitianVariable("choi", d * d), picos.Problem()
    problem.maximize = (picos.Constant(state) | choi).real
    problem += [choi >> 0, choi.partial_trace(1, d) == np.eye(d) / d]
    problem.solve(solver="qics")
    return problem.value


@pytest.mark.parametrize(("weights", "r"), [([0.7, 0.2, 0.1], 1), ([0.4, 0.35, 0.25], 2)])
def test_two_parties_give_the_singlet_fraction(weights, r):
    rng = np.random.default_rng(5)
    ket = (unitary(rng, 3) * np.sqrt(weights) @ unitary(rng, 3)).ravel()
    v = scenarios.gme_visibility(ket, [3, 3], r).solve().bound
    assert singlet_fraction(scenarios.white_noise(ket, v), 3) == pytest.approx(r / 3, abs=1e-6)


def test_the_limit_on_the_projector_detects_what_the_singlet_fraction_misses():
    ket = np.diag(np.sqrt([0.9, 0.09, 0.01])).ravel()
    assert singlet_fraction(projector(ket), 3) < 2 / 3 - 0.05
    bound = scenarios.gme_visibility(ket, [3, 3], 2).solve().bound
    assert bound <= scenarios.fidelity_visibility(ket, [3, 3], 2) + 1e-7 < 0.99


def test_a_party_smaller_than_the_rank_excludes_nothing():
    ket = scenarios.haar_state(2 * 4 * 4, 6)
    assert scenarios.gme_visibility(ket, [2, 4, 4], 3).solve().bound == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(
    ("side", "cuts"), [("small", [[0], [1], [2]]), ("large", [[1, 2], [0, 2], [0, 1]])]
)
def test_a_random_mixture_over_the_cuts_is_allowed(side, cuts):
    rng, dims, weights = np.random.default_rng(7), [3, 4, 3], [0.2, 0.3, 0.5]
    names = ["_".join(map(str, cut)) for cut in cuts]
    sides = [prod(dims[k] for k in cut) for cut in cuts]
    state, models = 0, []
    for cut, name, size, weight in zip(cuts, names, sides, weights, strict=True):
        span, order = unitary(rng, size)[:, :2], cut + [k for k in range(3) if k not in cut]
        tensor = span @ scenarios.haar_state(2 * 36 // size, rng).reshape(2, -1)
        ket = tensor.reshape([dims[k] for k in order]).transpose(np.argsort(order)).ravel()
        state = state + weight * projector(ket)
        model = {f"Pi{other}": np.zeros((n, n)) for other, n in zip(names, sides, strict=True)}
        model |= {f"q{other}": float(other == name) for other in names}
        models.append(model | {f"Pi{name}": span @ span.conj().T, "v": 1})
    problem = scenarios.gme_visibility(state, dims, 2, side)
    assert checked_value(problem, models, weights) == pytest.approx(1)


def test_the_dimension_of_a_measured_state_falls_as_the_error_bars_grow():
    measured = scenarios.white_noise(ghz(3, 2), 0.9).round(3)
    fidelity = ghz(3, 2) @ measured @ ghz(3, 2)
    found = [scenarios.gme_dimension(measured, [3, 3], tolerance=t) for t in (0.001, 0.1, 0.25)]
    assert found == [3, 2, 1]
    verdict = scenarios.explain_gme(measured, [3, 3], 2, tolerance=0.001)
    assert verdict.margin == pytest.approx((fidelity - 2 / 3) / 3 - 0.001, abs=1e-6)


def test_a_state_on_the_boundary_is_not_excluded():
    assert (
        scenarios.gme_dimension(scenarios.white_noise(ghz(2, 3), 3 / 7), [2] * 3, tolerance=0) == 1
    )
    assert (
        scenarios.gme_dimension(scenarios.white_noise(ghz(2, 3), 0.43), [2] * 3, tolerance=0) == 2
    )


def test_a_matrix_that_is_no_state_certifies_nothing():
    measured = np.diag([0.52, 0.5, 0, -0.02])
    for function in (scenarios.gme_dimension, lambda *given: scenarios.explain_gme(*given, 1)):
        with pytest.raises(nc.NcbmmError, match=r"any dimension.*0\.0199"):
            function(measured, [2, 2])
    assert scenarios.gme_dimension(measured, [2, 2], tolerance=0.03) == 1
