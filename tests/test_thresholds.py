from unittest.mock import Mock

import numpy as np
import pytest
import sympy

import ncbmm as nc

t = nc.parameter("t")
X, Z = nc.operator("X"), nc.operator("Z")
RULES = [nc.involutions(X, Z), nc.anticommuting(X, Z)]


@pytest.mark.parametrize(("sense", "sign"), [("maximize", 1), ("minimize", -1)])
@pytest.mark.parametrize("ends", [(0, 3), (3, 0)])
def test_a_bound_crosses_its_target_on_the_safe_side(sense, sign, ends):
    relaxation = nc.Problem(**{sense: X + t**2 * Z}, rules=RULES).relax(1)
    found = nc.threshold(relaxation, "t", *ends, target=2 * sign)
    assert 3**0.25 - 2e-6 < found < 3**0.25


def test_a_bound_that_stays_at_its_target_takes_fewer_solves_than_bisection(monkeypatch):
    v = nc.variable("v")
    problem = nc.Problem(maximize=v, rules=RULES, constraints=[v <= 1, v <= t * nc.expect(X + Z)])
    relaxation = problem.relax(1)
    monkeypatch.setattr(relaxation, "solve", Mock(wraps=relaxation.solve))
    assert 0 < 2**-0.5 - nc.threshold(relaxation, "t", 0, 5, 1) < 2e-6
    assert relaxation.solve.call_count < np.log2(5 / 1e-6)


def test_feasibility_with_another_parameter_fixed():
    constraints = [nc.expect(X) >= sympy.sqrt(t), nc.expect(Z) >= nc.parameter("z")]
    relaxation = nc.Problem(rules=RULES, constraints=constraints).relax(1)
    assert 0 < nc.threshold(relaxation, t, 0, 1, precision=1e-4, z=0.6) - 0.64 < 2e-4


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (["t", 0, 1, 5], {}, "both ends"),
        (["t", 0, 1, 0], {}, "neither end"),
        (["t", 0, 1], {}, "target="),
        (["s", 0, 3, 2], {}, "no parameter 's'"),
        (["t", 0, np.inf, 2], {}, "finite"),
        (["t", 0, 3, 2], {"t": 1}, "Leave out t="),
        (["t", 0, 3, 2], {"precision": 0}, "positive"),
        (["t", 0.5, 3, 2], {"max_iterations": 1, "solver": "cvxopt-stock"}, "failed"),
    ],
)
def test_a_search_without_an_answer_says_why(arguments, options, message):
    relaxation = nc.Problem(maximize=X + t * Z, rules=RULES).relax(1, optimize=False)
    with pytest.raises(nc.NcbmmError, match=message):
        nc.threshold(relaxation, *arguments, **options)
