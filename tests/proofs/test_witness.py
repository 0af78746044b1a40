"""A witness bounds every model of the other constraints, and the data violate it."""

import numpy as np
import pytest
from sympy import Eq

import ncbmm as nc
from ncbmm import scenarios

A, B, v = nc.operators("A", 2), nc.operators("B", 2), nc.variable("v")
RULES = [nc.involutions(A, B), nc.commuting(A, B)]


def box(visibility):
    return [Eq(nc.expect(A[x] * B[y]), visibility * (-1) ** (x * y)) for x, y in np.ndindex(2, 2)]


def test_the_pr_box_violates_chsh():
    witness = nc.Problem(rules=RULES, constraints=box(1)).solve(1).witness()
    coefficients = np.array(list(witness.multipliers.values()))
    assert coefficients / coefficients[0] == pytest.approx([1, 1, 1, -1])
    assert witness.value == pytest.approx(4 * coefficients[0])
    quantum = nc.Problem(maximize=witness.expression, rules=RULES).solve(1).certify().bound
    assert quantum <= witness.bound + 1e-6 < witness.value


def test_a_visibility_gives_the_tight_inequality():
    result = nc.Problem(maximize=v, rules=RULES, constraints=[box(v), v <= 1]).solve(1)
    witness = result.witness()
    assert list(witness.multipliers.values()) == pytest.approx([0.25, 0.25, 0.25, -0.25])
    assert not witness.expression.has(v)
    assert witness.bound == pytest.approx(2**-0.5)
    assert float(witness.value.subs(v, 1)) == pytest.approx(1)
    assert "≤ 0.707107, and the data give" in str(witness)


def test_constraints_left_out_of_the_data_stay_assumed():
    known, data = Eq(nc.expect(A[0] * B[0]), 0), box(0.9)[1:]
    witness = nc.Problem(rules=RULES, constraints=[known, data]).solve(1).witness(data)
    assert len(witness.multipliers) == 3
    problem = nc.Problem(maximize=witness.expression, rules=RULES, constraints=[known])
    assert problem.solve(1).bound <= witness.bound + 1e-6 < witness.value


def test_a_block_gives_a_matrix():
    ket = scenarios.dicke_state(2, 3)
    witness = scenarios.gme_visibility(ket, [2, 2, 2], 1, side="large").solve().witness()
    (matrix,) = witness.multipliers.values()
    noisy = scenarios.white_noise(ket, 5 / 9).astype(complex)
    assert np.trace(matrix @ noisy).real == pytest.approx(witness.bound, abs=1e-6)
    assert ket @ matrix @ ket == pytest.approx(float(witness.value.subs(v, 1)), abs=1e-6)


def test_data_that_is_multiplied_has_no_linear_witness():
    data = Eq(nc.expect(A[0]), 0.5)
    problem = nc.Problem(maximize=nc.expect(A[0]) ** 2, rules=RULES, constraints=[data])
    with pytest.raises(nc.NcbmmError, match="on_average"):
        problem.solve([1, nc.expect(A[0])]).witness(data)


@pytest.mark.parametrize("data", [box(0.5), 3, "x", [], nc.positive(A[0])])
def test_data_must_be_constraints_of_the_problem(data):
    with pytest.raises(nc.NcbmmError, match="data"):
        nc.Problem(rules=RULES, constraints=box(1)).solve(1).witness(data)
