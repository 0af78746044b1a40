"""Every kind of identity that the compiler uses gets a reason that the checker accepts."""

import numpy as np
import pytest
import sympy
from sympy import Eq, I, Rational, sqrt
from sympy.physics.quantum import Dagger

import ncbmm as nc
from ncbmm.symmetries import folding

x, y, z, rho = map(nc.operator, ["x", "y", "z", "rho"])
a, b = nc.operators("a", 2, on="A"), nc.operators("b", 2, on="B")
U, V = nc.operator("U", hermitian=False), nc.operator("V", hermitian=False)
M, e, v = nc.operators("M", 3), nc.branches("e", 2), nc.variable("v")
X, Y, Z = (nc.operators(name, 2) for name in "XYZ")
CHSH = a[0] * (b[0] + b[1]) + a[1] * (b[0] - b[1])
THIRD = -Rational(1, 2) + sqrt(3) * I / 2
UP, SWAP = np.diag([1, 0]), np.eye(4)[[0, 2, 1, 3]]


def case(value, level, **arguments):
    return arguments, level, value


CASES = {
    "completion": case(1, 2, maximize=x + y - z, rules={x * y: x, y * z: y, z * x: z, x * x: x}),
    "partial commutation": case(
        1 + sqrt(2),
        2,
        maximize=x + y + z,
        rules=[nc.involutions(x, y, z), nc.commuting(y, x), nc.commuting(y, z), {z * x: -x * z}],
    ),
    "roots of unity": case(
        1 + sqrt(3),
        2,
        maximize=U + Dagger(U) + V + Dagger(V),
        rules=[nc.unitaries([U, V], order=3), {V * U: THIRD * U * V}],
    ),
    "a defect of cyclicity": case(
        0, 1, map=nc.Trace(), maximize=x, rules=[nc.involutions(x, y), nc.anticommuting(x, y)]
    ),
    "a compression": case(
        2, 1, map=nc.Compression(2, (1 + z) / 2), maximize=x, rules=nc.involutions(x, z)
    ),
    "a matrix of states": case(
        1, 1, map=nc.State(2), maximize=nc.tr(x, weight=UP), rules=nc.involutions(x)
    ),
    "partial traces": case(
        0,
        "1 + a + b",
        map=nc.Identity({"A": 2, "B": 2}),
        maximize=nc.tr(a[0] * b[0], weight=np.kron(np.eye(2), UP)),
        rules=nc.involutions(a[0], b[0]),
        constraints=Eq(nc.tr(a[0], on="A"), 0),
    ),
    "a partial transpose and the trace of a block": case(
        Rational(1, 2),
        0,
        map=nc.Identity({"A": 2, "B": 2}),
        maximize=((np.eye(4) - SWAP) / 2 @ nc.block(rho)).trace(),
        constraints=[
            nc.positive(rho, level=0),
            Eq(nc.tr(rho), 1),
            nc.block(rho).partial_transpose("B") >> 0,
        ],
    ),
    "the scalar extension": case(
        1,
        [0, x * nc.expect(x), y * nc.expect(y)],
        maximize=nc.expect(x) ** 2 + nc.expect(y) ** 2,
        rules=[nc.involutions(x, y), nc.anticommuting(x, y)],
    ),
    "an equality with a parameter": case(
        sqrt(3) / 2, 2, maximize=x, constraints=Eq(x**2, nc.parameter("t", 0.75))
    ),
    "an equality with an irrational parameter": case(
        sqrt(sqrt(2)), 2, maximize=x, constraints=Eq(x**2, sqrt(nc.parameter("t", 2)))
    ),
    "a POVM": case(Rational(1, 4), 2, maximize=M[0] - M[0] ** 2, rules=nc.povm(M)),
    "an outcome of a POVM": case(1, 1, maximize=M[1] ** 2, rules=nc.povm(M)),
    "on the state": case(
        1, 1, maximize=x + z, rules=nc.pauli(x, y, z), constraints=nc.on_state(Eq(z, 1))
    ),
    "a ground state": case(
        -Rational(4, 5),
        1,
        maximize=z,
        rules=nc.pauli(x, y, z),
        constraints=nc.ground_state(3 * x + 4 * z),
    ),
    "a reduced state": case(
        1,
        1,
        maximize=X[0] * X[1] + Y[0] * Y[1] + Z[0] * Z[1],
        rules=nc.pauli(X, Y, Z),
        constraints=nc.reduced_state(X, Y, Z) >> 0,
    ),
    "a reduced state that is complex": case(
        1,
        1,
        maximize=X[0] * Y[1] - Y[0] * X[1] + Z[0] * Z[1],
        rules=nc.pauli(X, Y, Z),
        constraints=nc.reduced_state(X, Y, Z) >> 0,
    ),
    "branches": case(
        1,
        1,
        maximize=nc.expect(e[0] * x + e[1] * y),
        rules=nc.involutions(x, y),
        constraints=Eq(nc.expect(x), 0),
    ),
    "the trace of a product": case(
        0,
        1,
        map=nc.Trace(),
        minimize=x * y,
        constraints=[nc.positive(g) for g in (x, y, 1 - x * x, 1 - y * y)],
    ),
    "a stated dimension": case(
        0,
        2,
        maximize=x * y + y * x - z * (x * y + y * x) * z,
        rules=nc.involutions(x, y, z),
        constraints=nc.dimension(2, x, y, z, rank=1),
    ),
    "the dimension of the map": case(
        0,
        2,
        map=nc.Identity(2),
        maximize=nc.tr(x * y + y * x, weight=np.diag([1, -1])),
        rules=nc.involutions(x, y),
        constraints=[Eq(nc.tr(x), 0), Eq(nc.tr(y), 0)],
    ),
    "exact data": case(
        sqrt(3) + sympy.pi,
        1,
        map=nc.Identity(2),
        maximize=nc.tr(x, weight=sympy.Matrix([[0, sqrt(3) * THIRD], [sqrt(3) / THIRD, 0]]))
        + sympy.pi,
        rules=nc.projectors(x),
    ),
}


def assert_checked(result, value):
    certificate = result.certify()
    loss = (Rational(certificate.bound) - value) * (1 if certificate.sense == "maximize" else -1)
    assert 0 <= loss < 1e-4, float(loss)
    assert certificate.kind == "checked"
    return certificate


@pytest.mark.parametrize("name", CASES)
def test_an_identity_is_derived(name):
    arguments, level, value = CASES[name]
    certificate = assert_checked(nc.Problem(**arguments).solve(level), value)
    assert certificate._document["program"]["completion"] or name != "completion"


@pytest.mark.parametrize("name", ["a POVM", "a reduced state"])
def test_a_theorem_is_no_hypothesis(name):
    arguments, level, _ = CASES[name]
    statement = str(nc.Problem(**arguments).solve(level).certify())
    assert statement.count("constraint:") == (3 if name == "a POVM" else 0)


def ring(n):
    spins = [nc.operators(name, n) for name in "XYZ"]
    bonds = [s[k] * s[(k + 1) % n] for s in spins for k in range(n)]
    pairs = [s[k] * t[(k + 1) % n] for s in spins for t in spins for k in range(n)]
    return nc.Problem(minimize=sum(bonds), rules=nc.pauli(*spins), level=[1, *pairs])


def turned(n):
    """Projectors, which are centred. The chained inequality is `2 n cos(π / 2n)`."""
    A, B = nc.operators("A", n, on="A"), nc.operators("B", n, on="B")
    P, Q = 2 * A - 1, 2 * B - 1
    chain = sum(P * Q) + sum(P[1:] * Q[:-1]) - P[0] * Q[-1]
    return nc.Problem(maximize=chain, rules=nc.projectors(A, B), level="1 + A B")


@pytest.mark.parametrize(("problem", "value"), [(ring, -8), (turned, 8 * sympy.cos(sympy.pi / 8))])
def test_a_proof_works_on_orbits(problem, value, monkeypatch):
    monkeypatch.setattr(folding, "SMALL", 0)
    monkeypatch.setattr(folding, "LARGE", 0)
    result = problem(4).solve()
    program = assert_checked(result, value)._document["program"]
    assert "compilation" not in vars(result._job)
    assert any(elements for *_, elements in program["matrices"])
    assert bool(program["centred"]) == (problem is turned)


def test_a_sparse_dual_stays_sparse():
    d, Pi, sigma = 6, nc.operator("Pi"), nc.operators("sigma", 6)
    kets = nc.scenarios.fourier_basis(d)
    noisy = [v * nc.block(np.outer(ket, ket.conj())) + (1 - v) / d for ket in kets]
    data = [nc.block(state) == given for state, given in zip(sigma, noisy, strict=True)]
    problem = nc.Problem(
        map=nc.Identity(d),
        maximize=v,
        rules=[nc.projectors(Pi, sigma), {Pi * state: state for state in sigma}],
        constraints=[Eq(nc.tr(Pi), 3), data],
    )
    squares = assert_checked(problem.solve(1), Rational(2, 5))._document["proof"]["squares"]
    assert max(len(square["real"]) for square in squares) < 8 * d


def test_an_answer_of_the_first_order_engine():
    problem = nc.Problem(maximize=CHSH, rules=nc.involutions(a, b))
    assert_checked(problem.solve(2, solver="first-order"), 2 * sqrt(2))


def test_only_a_map_of_the_user_is_described():
    class Corner(nc.State):
        pass

    certificate = nc.Problem(map=Corner(), maximize=x, rules=nc.projectors(x)).solve(1).certify()
    assert (certificate.kind, round(certificate.bound, 6)) == ("described", 1)
    assert str(certificate).splitlines()[-1].startswith("Trusted:")
