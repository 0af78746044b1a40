"""What the compiler makes of unusual levels, maps and constraints."""

import numpy as np
import pytest
from sympy import Eq

import ncbmm as nc

P, X, Y = nc.operator("P"), nc.operator("X"), nc.operator("Y")


def test_a_huge_degree_in_a_clique_stops_when_the_span_does():
    problem = nc.Problem(maximize=X, rules=[{X**2: 2, Y**2: 1}, nc.commuting(X, Y)])
    assert set(problem.relax(nc.Cliques([10**9, X, Y])).basis) == {1, X, Y, X * Y}


@pytest.mark.parametrize("level", [10**9, nc.Cliques([10**9, X, Y])])
def test_a_huge_degree_is_refused(level):
    problem = nc.Problem(maximize=nc.tr(X) ** 2, rules=nc.involutions(X, Y))
    with pytest.raises(nc.NcbmmError, match="memory limit"):
        problem.relax(level, memory_limit="100MiB")


def test_a_large_subspace_is_refused_before_it_is_allocated():
    problem = nc.Problem(map=nc.Subspace(10**5), maximize=P, constraints=nc.block(P) << 1)
    with pytest.raises(nc.NcbmmError, match="memory limit"):
        problem.solve(1, optimize=False)


class Diagonal(nc.Map):
    """Dephasing, whose identities leave out the word 1."""

    unital = True

    def __init__(self):
        self.factors = {"": 2}

    def identities(self, word):
        if word != 1:
            yield Eq(nc.tr(word, [[0, 1], [1, 0]]), 0)

    def apply(self, operator, dims, state):
        return np.diag(operator.diagonal())


def test_a_map_may_have_no_identity_for_the_empty_word():
    problem = nc.Problem(
        map=Diagonal(), maximize=nc.tr(P, [[0, 1], [1, 0]]), rules=nc.projectors(P)
    )
    assert problem.solve(1).bound == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize(
    ("constraint", "level", "noted"),
    [
        (nc.positive(1 - X * Y * X * Y - Y * X * Y * X), 2, True),
        (nc.positive(1 - X * Y * X * Y - Y * X * Y * X), 3, False),
        (Eq(X, nc.tr(X)), 1, True),
        (Eq(X, nc.parameter("t", 1) * Y), 1, False),
    ],
)
def test_an_operator_constraint_that_holds_only_in_the_mean_is_reported(constraint, level, noted):
    problem = nc.Problem(maximize=X, rules=nc.involutions(X, Y), constraints=constraint)
    assert ("reaches only the block" in " ".join(str(problem.relax(level)).split())) == noted
