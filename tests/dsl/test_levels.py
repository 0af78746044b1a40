import pytest
import sympy
from sympy.physics.quantum import Dagger

import ncbmm as nc

A, B = nc.operators("A", 2), nc.operators("B", 2)
BELL = nc.Problem(maximize=A[0] * B[0], rules=[nc.involutions(A, B), nc.commuting(A, B)])
PAIRS = [a * b for a in A for b in B]


@pytest.mark.parametrize(
    "level",
    [
        "1 + A B",
        "1+AB",
        "1 + A*B",
        "0 + A + B + A B",
        [1, "A B"],
        [1, PAIRS],
        [1, *PAIRS, PAIRS],
        "1 + A0 B + A1 B",
    ],
)
def test_ways_to_write_one_level(level):
    assert BELL.relax(level).basis == (1, *A, *B, *PAIRS)


def test_powers_and_adjoints_in_strings():
    assert BELL.relax("1 + A^2").basis == (1, *A, *B, A[0] * A[1], A[1] * A[0])
    a = nc.operator("a", hermitian=False)
    problem = nc.Problem(minimize=Dagger(a) * a, rules=nc.bosons(a))
    assert problem.relax("0 + a† + a' a").basis == (1, Dagger(a), Dagger(a) * a)


def test_an_integer_in_a_clique_counts_its_own_operators():
    cliques = nc.Cliques([1, A[0], B[0]], [2, A[0], A[1]])
    assert BELL.relax(cliques).basis == (1, A[0], B[0], A[1], A[0] * A[1], A[1] * A[0])


def test_cliques_share_their_moments():
    S = A[0] * (B[0] + B[1]) + A[1] * (B[0] - B[1])
    problem = nc.Problem(maximize=S, rules=[nc.involutions(A, B), nc.commuting(A, B)])
    shared = nc.Cliques([1, A[0], B], [1, A[1], B])
    assert problem.solve(shared).bound == pytest.approx(2 * 2**0.5, abs=1e-6)
    apart = nc.Cliques(*([1, a, b] for a in A for b in B))
    assert problem.solve(apart).bound == pytest.approx(4, abs=1e-6)


def test_zero_and_dependent_rows_go():
    M, rho = nc.operators("M", 3), nc.operator("rho")
    problem = nc.Problem(maximize=M[0], rules=[nc.measurement(M), nc.projectors(rho)])
    assert problem.relax("1 + M M + M rho").basis == (1, M[0], M[1], rho, M[0] * rho, M[1] * rho)
    assert problem.relax([sympy.S.One, M[2], M[0]]).basis == (1, M[2], M[0])


def test_the_default_level_is_the_least_that_holds_every_word():
    problem = nc.Problem(maximize=A[0] * A[1] * A[0], rules=nc.involutions(A))
    assert problem.relax().basis == problem.relax(2).basis
    assert nc.Problem(maximize=A[0], rules=nc.involutions(A), level="0 + A0").relax().basis == (
        1,
        A[0],
    )
