from dataclasses import replace
from functools import reduce as fold
from math import comb

import numpy as np
import pytest

from ncbmm.symmetries.entries import charges, permutations
from tests.sdp.checks import program_of
from tests.symmetries.entries.programs import ground_state, reduced, sides

PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def heisenberg_ring(n):
    def bond(site, pauli):
        return fold(np.kron, [pauli if (k - site) % n < 2 else np.eye(2) for k in range(n)])

    return sum(bond(site, pauli) for site in range(n) for pauli in PAULI).real


@pytest.mark.parametrize("is_complex", [False, True])
def test_magnetisation_splits_the_state(is_complex):
    smaller, value = reduced(ground_state(heisenberg_ring(4), is_complex), charges.reduce)
    assert sides(smaller) == sorted(comb(4, k) for k in range(5))
    assert value == pytest.approx(-8, abs=1e-6)


def test_permutations_merge_the_sectors():
    program = ground_state(heisenberg_ring(4))
    smaller, value = reduced(program, charges.reduce, permutations.reduce)
    assert max(sides(smaller)) == 2
    assert value == pytest.approx(-8, abs=1e-6)


def test_a_tiny_field_breaks_the_conservation():
    field = 1e-12 * sum(np.eye(16)[np.arange(16) ^ (1 << site)] for site in range(4))
    assert charges.reduce(ground_state(heisenberg_ring(4) + field)) is None


@pytest.mark.parametrize(
    ("constraint", "value"),
    [
        ({"equalities": [[-0.6, 0, 1]]}, -0.8),
        ({"equalities": [[0, 1, -1]]}, -np.sqrt(0.5)),
        ({"inequalities": [[-0.6, 0, 1]]}, -0.8),
        ({}, -1),
    ],
)
def test_a_constraint_makes_an_unknown_neutral(constraint, value):
    disc = [np.eye(2), np.diag([1, -1]), PAULI[0].real]
    smaller, found = reduced(program_of([0, 1, 0], cones=[disc], **constraint), charges.reduce)
    assert smaller.unknowns == (2 if constraint else 1)
    assert found == pytest.approx(value, abs=1e-6)


def test_equalities_among_charged_unknowns_go():
    program = ground_state(np.diag([1.0, 2, 3]))
    rows = [[0, 0, 0, 0, 1, -2, 0], *program.equalities.toarray()]
    program = replace(program, equalities=program_of(program.objective, equalities=rows).equalities)
    smaller, value = reduced(program, charges.reduce)
    assert (smaller.equalities.shape[0], sides(smaller)) == (1, [1, 1, 1])
    assert value == pytest.approx(1, abs=1e-6)


def test_copies_of_a_block_are_dropped():
    disc = [np.kron(np.eye(3), m) for m in (np.eye(2), np.diag([1, -1]), PAULI[0].real)]
    smaller, value = reduced(program_of([0, 3, 4], cones=[disc]), charges.reduce)
    assert sides(smaller) == [2]
    assert value == pytest.approx(-5, abs=1e-6)
