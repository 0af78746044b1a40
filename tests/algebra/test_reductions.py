"""Normal forms of small expressions."""

import pytest
import sympy
from sympy import Eq, I, Rational, sqrt
from sympy.physics.quantum import Commutator, Dagger

import ncbmm as nc

a, b, c, d = (nc.operator(name) for name in "abcd")
x = nc.operator("x", hermitian=False)
A, P = nc.operators("A", 2), nc.operators("P", 2)
W, X, Y, Z = (nc.operator(name) for name in "WXYZ")
low = nc.operator("low", hermitian=False)
high = Dagger(low)
CHAIN = [nc.commuting(a, b), nc.commuting(b, c), {a**2: a}]


@pytest.mark.parametrize(
    ("rules", "given", "expected"),
    [
        ({x**2: 1}, x**3, x),
        ({x**2: -1}, x**3, -x),
        ({a**2: -1}, a**3, -a),
        ({A[1]: 1 - A[0]}, A[0] * Z + A[1] * W, A[0] * Z + W - A[0] * W),
        ({}, x * Dagger(x) ** 2 * x, x * Dagger(x) ** 2 * x),
        ({P[0] * P[1]: 0}, P[1] * P[0], 0),
        ({a * b: b * a, b * a: a * b}, a * b - b * a, 0),
        (CHAIN, a * b * c * a * b - a * c * a * b**2, 0),
        (nc.pauli(X, Y, Z), X * Y, I * Z),
        (nc.bosons(low), low * high * high, high * high * low + 2 * high),
        (Eq(a, a**2), a**5, a),
        (nc.measurement(A), A[1] * A[0] + A[1], 1 - A[0]),
        (nc.anticommuting(a, b), Commutator(a, b), 2 * a * b),
        ({a**2: 0.5 * a + 0.1}, a**2, a / 2 + Rational(1, 10)),
        ({a**2: sqrt(2) * a}, a**3, 2 * a),
    ],
)
def test_normal_form(rules, given, expected):
    assert nc.Algebra(rules).reduce(given) == sympy.expand(expected)


def test_a_rule_applies_across_letters_that_commute_out_of_the_way():
    algebra = nc.Algebra([nc.commuting(A, P), {A[0] * P[0]: 0}])
    assert algebra.reduce(A[0] * P[1] ** 7 * P[0]) == 0
    assert algebra.reduce(A[1] * A[0] * P[1] * P[0] * P[1]) == 0
    assert algebra.reduce(A[0] * P[1] * A[1]) == A[0] * A[1] * P[1]


def test_commutation_with_no_finite_completion_is_exact_at_any_degree():
    algebra = nc.Algebra([nc.commuting(b, [a, c]), nc.commuting(c, d)])
    assert algebra.reduce(c * a**40 * b - b * c * a**40) == 0
    assert algebra.reduce(d * b**40 * c - c * d * b**40) == 0
    assert algebra.reduce(a * d - d * a) != 0


def test_clock_and_shift():
    U, V = nc.operators("U", 2, hermitian=False)
    omega = sympy.exp(2 * sympy.pi * I / 3)
    algebra = nc.Algebra({U**3: 1, V**3: 1, Dagger(U): U**2, Dagger(V): V**2, V * U: omega * U * V})
    assert algebra.reduce((U + V) ** 3) == 2
    assert algebra.reduce(U * V, cyclic=True) == 0


@pytest.mark.parametrize(
    ("rules", "given", "expected"),
    [
        ({a**2: 1}, a * b * a, b),
        ({}, c * a * b - b * c * a, 0),
        ({}, b * a * c - a * b * c, a * c * b - a * b * c),
        (nc.anticommuting(a, b), a * b, 0),
        ({P[0] * P[1]: 0}, P[1] * a * P[0], 0),
        (CHAIN, a * b * c * a, a * c * b),
    ],
)
def test_cyclic_normal_form(rules, given, expected):
    assert nc.Algebra(rules).reduce(given, cyclic=True) == expected


def test_a_contradiction_shows_its_derivation():
    with pytest.raises(nc.NcbmmError, match="imply 1 = 0") as error:
        nc.Algebra([{a**2: a}, {a**2: 0}, {a: 1}])
    assert "-1 + a = 0   [given]" in str(error.value)
    assert "[rewriting, from" in str(error.value)


def test_steps_end_at_the_normal_form():
    algebra = nc.Algebra([nc.involutions(a, b), nc.commuting([a, b], c)])
    steps = algebra.steps(a * c * a * b * a * b * b * b, cyclic=True)
    assert [step.rule for step in steps] == [
        "commutation",
        "a^2 → 1",
        "b^2 → 1",
        "cyclicity of the trace",
    ]
    assert steps[-1].result == a * c
    assert algebra.steps(a * b) == []


def test_an_infinite_completion_goes_as_far_as_the_input_needs():
    braid = nc.Algebra({b * a * b: a * b * a})
    assert braid.reduce(b * a**9 * b * a - a * b * a**2 * b**8) == 0


def test_overlaps_with_a_letter_between_them_are_found():
    algebra = nc.Algebra([nc.commuting(b, [a, d]), {d * c: 0, b * d * b: b}, nc.commuting(b, c)])
    assert algebra.reduce(b * c) == 0
