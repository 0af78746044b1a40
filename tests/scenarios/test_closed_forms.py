"""Data that a scenario gets in sympy reaches the proof without rounding."""

from functools import partial

import numpy as np
import pytest
import sympy
from sympy import I, Rational, exp, pi, sqrt

import ncbmm as nc
from ncbmm import scenarios
from ncbmm.scenarios.closed_forms import ClosedForms
from ncbmm.scenarios.inputs import as_kets
from ncbmm.sweeps.fingerprint import fingerprint

HADAMARD = np.array([[1, 1], [1, -1]]) / sqrt(2)
TRINE = np.array([[1, exp(2 * pi * I * k / 3)] for k in range(3)]) / sqrt(2)
QUBIT_BASES = [np.eye(2), HADAMARD]


def projector(ket):
    return np.outer(ket, np.conj(ket))


def guessing(states):
    return np.eye(states, dtype=int)[:, :, None] * Rational(1, states)


CASES = {
    "steering": (
        lambda: scenarios.steering_visibility(
            [[projector(ket) / 2 for ket in basis] for basis in (np.eye(2) * sqrt(1), HADAMARD)], 1
        ),
        1 / sqrt(2),
    ),
    "projective": (
        lambda: scenarios.projective_visibility([projector(k) * Rational(2, 3) for k in TRINE]),
        sqrt(3) / 2,
    ),
    "entanglement": (
        lambda: scenarios.gme_visibility(sympy.Matrix([1, 0, 0, I]) / sqrt(2), [2, 2], 1),
        Rational(1, 3),
    ),
    "preparation": (lambda: scenarios.preparation_visibility(HADAMARD, 1), 0),
    "bell": (lambda: scenarios.bell(np.full((2, 2, 1, 1), sqrt(2))), sqrt(2)),
    "dimension": (lambda: scenarios.dimension_witness(guessing(3), 2), Rational(2, 3)),
}


@pytest.mark.parametrize("name", CASES)
def test_the_proved_bound_is_that_of_the_closed_form(name):
    make, value = CASES[name]
    bound = make().solve(digits=24).certify().bound
    assert 0 <= sympy.N(Rational(bound) - value, 40) < 1e-20


AGREEMENT = np.eye(2, dtype=int)[:, :, None, None] * np.eye(2, dtype=int)


@pytest.mark.parametrize(
    ("declare", "data"),
    [
        (scenarios.distrusted_source, [guessing(3), TRINE, Rational(1, 30)]),
        (scenarios.imprecise_witness, [AGREEMENT, *[QUBIT_BASES] * 2, *[Rational(1, 30)] * 2]),
        (partial(scenarios.uncertainty, [(0, 1)]), [Rational(1, 30)]),
    ],
)
def test_no_constraint_is_rounded(declare, data):
    exact, rounded = declare(*data), declare(*(np.array(x, dtype=complex) for x in data))
    assert not any(m.inexact for m in exact.relax()._job.program.matrices)
    assert exact.solve().bound == pytest.approx(rounded.solve().bound, abs=1e-6)


@pytest.mark.parametrize("amplitude", [Rational(7071, 10**4), Rational(2**-0.5), 2**-0.5])
def test_a_ket_that_is_not_exactly_normalised_is_mended_in_doubles(amplitude):
    given = [[amplitude, 1 / sqrt(2)]]
    doubles = as_kets(given, "kets")
    assert ClosedForms().kets(given, doubles) is doubles


def test_rows_and_columns_mix_in_one_list():
    given = [np.array([1.0, 0.0]), sympy.Matrix([1, I]) / sqrt(2), [False, True]]
    kept = ClosedForms().kets(given, as_kets(given, "kets"))
    assert kept.tolist() == [[1, 0], [1 / sqrt(2), I / sqrt(2)], [0, 1]]


def test_a_parameter_keeps_the_digest_of_the_doubles():
    def digest(c, kets):
        job = scenarios.distrusted_source(c, kets, nc.parameter("omega")).relax()._job
        return fingerprint(job.compilation.program_in_doubles(), job.sign)

    assert digest(guessing(3), TRINE) == digest(guessing(3).astype(float), TRINE.astype(complex))
