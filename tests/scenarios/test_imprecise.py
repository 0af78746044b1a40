import numpy as np
import pytest
from numpy.linalg import matrix_power

import ncbmm as nc
from ncbmm import scenarios
from problems.paper.cases import agreement, qubit_witness, two_bases
from tests.scenarios.randomness import checked_value, named, near_identity, projector, unitary

QUBIT = two_bases(2)
BELL_PAIR = np.abs(np.einsum("xai,ybi->abxy", QUBIT, QUBIT)) ** 2 / 2


def test_the_qubit_formula_from_one_compilation():
    relaxation = scenarios.mub_witness(2, nc.parameter("eps")).relax()
    for eps in (0, 0.01, 0.1):
        result = relaxation.solve(eps=eps)
        assert result.status == "optimal"
        assert result.bound == pytest.approx(qubit_witness(eps), abs=1e-7)


def test_two_parties_give_what_one_gives():
    problem = scenarios.imprecise_witness(agreement(2), QUBIT, QUBIT, 0.01, 0.01)
    assert problem.solve().bound == pytest.approx(qubit_witness(0.01), abs=1e-6)


def test_errors_for_each_setting():
    alice, bob = [0.01, 0.02], [0.013, 0.023]
    # Each party turns its two axes towards each other; the best product state bisects them.
    closer = [2 * np.arcsin(np.sqrt(eps)).sum() for eps in (alice, bob)]
    exact = 1 + np.prod(np.cos((np.pi / 2 - np.array(closer)) / 2))
    problem = scenarios.imprecise_witness(agreement(2), QUBIT, QUBIT, alice, bob)
    assert exact == pytest.approx(1.7433173, abs=1e-7)
    assert problem.solve().bound == pytest.approx(exact, abs=1e-6)


def test_the_stricter_outcome_binds_both_outcomes_of_a_qubit():
    bound = scenarios.mub_witness(2, [[0.01, 0.3], [0.2, 0.01]]).solve().bound
    assert bound == pytest.approx(qubit_witness(0.01), abs=1e-6)


def test_qutrits_meet_an_explicit_model():
    assert scenarios.mub_witness(3, 0.01).solve().bound == pytest.approx(1.512332, abs=1e-6)


@pytest.mark.parametrize(
    ("d", "eps"), [(3, 0.05), (4, 0.05), (3, [[0.05] * 3, [0.05, 0.06, 0.07]])]
)
def test_every_model_has_an_image_whose_outcomes_are_in_order(d, eps):
    rng, F = np.random.default_rng(14), scenarios.fourier_basis(d)
    relaxation = scenarios.mub_witness(d, eps).relax()
    errors = np.broadcast_to(np.reshape(eps, (2, -1)) if np.ndim(eps) else eps, (2, d))
    true = np.array([basis @ near_identity(rng, d, 0.2) for basis in two_bases(d)])
    ket = scenarios.haar_state(d, rng)
    value = np.sum(np.abs(true.conj() @ ket) ** 4)
    shift, clock = np.roll(np.eye(d), 1, axis=0), np.diag(F[1] * np.sqrt(d))
    images = []
    for j, k, turns, mirror in np.ndindex(d, d, 4, 2):
        V = matrix_power(shift, j) @ matrix_power(clock, k) @ matrix_power(F, turns)
        kets, state = (x.conj() if mirror else x for x in (np.vstack(true) @ V.T, V @ ket))
        nearest = np.abs(np.vstack(two_bases(d)).conj() @ kets.T).argmax(axis=1)
        U, _ = turning(two_bases(d), kets[nearest].reshape(2, d, d))
        p = np.abs(kets[nearest].conj() @ state).reshape(2, d)
        if (p.argmax(axis=1) == 0)[np.ptp(errors, axis=1) == 0].all():
            images.append(named("U_A", U) | {"rho_A": projector(state)})
    allowed = next(filter(None, map(relaxation.check, images)))
    assert allowed.value == pytest.approx(value)


def test_rounded_bases_allow_perfect_measurements():
    rng = np.random.default_rng(0)
    bases = (QUBIT @ unitary(rng, 2)).round(4)
    problem = scenarios.imprecise_witness(agreement(2), bases, QUBIT.round(4).tolist(), 0, 0)
    assert problem.solve().bound == pytest.approx(1.5, abs=1e-3)


def turning(targets, true):
    """The unitaries that take the true bases to their targets, and the infidelities."""
    overlaps = np.einsum("xai,xai->xa", true, targets.conj())
    U = np.einsum("xai,xa,xaj->xij", targets, overlaps / np.abs(overlaps), true.conj())
    return U, 1 - np.abs(overlaps) ** 2


def random_party(rng, name, settings, d):
    """Targets, the errors of the true bases, two states' models, and their probabilities."""
    targets = np.array([unitary(rng, d) for _ in range(settings)])
    true = np.array([basis @ near_identity(rng, d, 0.3) for basis in targets])
    U, eps = turning(targets, true)
    kets = [scenarios.haar_state(d, rng) for _ in range(2)]
    models = [named(f"U_{name}", U) | {f"rho_{name}": projector(ket)} for ket in kets]
    return targets, eps, models, [np.abs(true.conj() @ k) ** 2 for k in kets]


@pytest.mark.parametrize(("alice", "bob"), [((2, 2), (2, 2)), ((1, 3), (3, 2))])
def test_random_separable_mixtures_are_allowed(alice, bob):
    rng = np.random.default_rng(2)
    A, eps_A, models_A, p_A = random_party(rng, "A", *alice)
    B, eps_B, models_B, p_B = random_party(rng, "B", *bob)
    p = np.einsum("k,kxa,kyb->abxy", [0.3, 0.7], p_A, p_B)
    c = rng.normal(size=p.shape)
    models = [one | two for one, two in zip(models_A, models_B, strict=True)]
    problem = scenarios.imprecise_witness(c, A, B, eps_A, eps_B)
    assert checked_value(problem, models, [0.3, 0.7]) == pytest.approx(np.sum(c * p))
    assert scenarios.explain_separable(p, A, B, eps_A, eps_B, tolerance=0).explained


def test_a_bell_pair_is_entangled_by_the_margin_of_the_witness():
    verdict = scenarios.explain_separable(BELL_PAIR, QUBIT, QUBIT, 0.01, 0.01, tolerance=0.002)
    assert not verdict.explained
    assert verdict.margin == pytest.approx((2 - qubit_witness(0.01)) / 4 - 0.002, abs=1e-6)


def test_signalling_is_not_taken_for_entanglement():
    p = np.full((2, 2, 2, 2), 0.25)
    p[:, :, 0, 1] += [[0.01], [-0.01]]
    with pytest.raises(nc.NcbmmError, match=r"Alice's probabilities depend.*more than 0\.004"):
        scenarios.explain_separable(p, QUBIT, QUBIT, 0.01, 0.01, tolerance=0.001)
    assert scenarios.explain_separable(p, QUBIT, QUBIT, 0.01, 0.01, tolerance=0.0051).explained
