"""Normal forms on random rule sets, each drawn from identities that explicit matrices obey."""

from functools import reduce
from itertools import combinations, permutations
from operator import mul

import numpy as np
import pytest
import sympy
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from sympy.physics.quantum import Dagger

import ncbmm as nc

ONE, X, Z = np.eye(2), np.array([[0, 1], [1, 0]]), np.diag([1, -1])
FACTORS = [ONE, X, Z, 1j * X @ Z, (ONE + X) / 2, (ONE + Z) / 2, (ONE - Z) / 2, (X + X @ Z) / 2]
SCALARS = {1: 1, -1: -1, 1j: sympy.I, -1j: -sympy.I, 0.5: sympy.S.Half}
SEEDED = settings(max_examples=50, derandomize=True, deadline=None, database=None)


def identities(model):
    """All rules `word → scalar · word + scalar` of a few shapes that the matrices obey."""
    letters = {**model, **{Dagger(symbol): matrix.conj().T for symbol, matrix in model.items()}}
    short = {sympy.S.One: np.eye(4), **letters}
    for u, v in permutations(letters, 2):
        for q in (1, -1):
            for shift in (0, 1):
                if np.allclose(
                    letters[u] @ letters[v], q * letters[v] @ letters[u] + shift * np.eye(4)
                ):
                    yield {u * v: q * v * u + shift}
    words = {u * v: letters[u] @ letters[v] for u in letters for v in letters}
    words |= {u * v * u: letters[u] @ letters[v] @ letters[u] for u, v in combinations(model, 2)}
    for word, matrix in words.items():
        if not matrix.any():
            yield {word: 0}
        for other, value in short.items():
            for number, exact in SCALARS.items():
                if np.allclose(matrix, number * value):
                    yield {word: exact * other}
    for u, v in combinations(letters, 2):
        if np.allclose(letters[u] + letters[v], np.eye(4)):
            yield {u: 1 - v}


@st.composite
def cases(draw):
    model = {}
    for name in "abcd"[: draw(st.integers(2, 4))]:
        matrix = np.kron(*(FACTORS[draw(st.integers(0, len(FACTORS) - 1))] for _ in range(2)))
        model[nc.operator(name, hermitian=np.allclose(matrix, matrix.conj().T))] = matrix
    true = list(identities(model))
    assume(true)
    rules = [true[k] for k in draw(st.lists(st.integers(0, len(true) - 1), min_size=1, max_size=8))]
    letters = st.sampled_from([*model, *map(Dagger, model)])
    words = st.lists(letters, max_size=3).map(lambda word: reduce(mul, word, sympy.S.One))
    terms = st.tuples(st.sampled_from(list(SCALARS.values())), words).map(lambda t: t[0] * t[1])
    p, q = (sum(draw(st.lists(terms, min_size=1, max_size=3))) for _ in range(2))
    return model, rules, p, q


def evaluate(expression, model):
    if expression in model:
        return model[expression]
    if expression.is_number:
        return complex(expression) * np.eye(4)
    if expression.is_Pow:
        return np.linalg.matrix_power(evaluate(expression.base, model), int(expression.exp))
    parts = [evaluate(part, model) for part in expression.args]
    if isinstance(expression, sympy.adjoint):
        return parts[0].conj().T
    return sum(parts) if expression.is_Add else reduce(np.matmul, parts)


@SEEDED
@given(cases())
def test_a_normal_form_has_the_value_of_its_input(case):
    model, rules, p, q = case
    algebra = nc.Algebra(rules)
    matrix = evaluate(p * q, model)
    assert np.allclose(evaluate(algebra.reduce(p * q), model), matrix)
    cyclic = evaluate(algebra.reduce(p * q, cyclic=True), model)
    assert np.trace(cyclic) == pytest.approx(np.trace(matrix), abs=1e-9)


@SEEDED
@given(cases(), st.randoms(use_true_random=False))
def test_a_normal_form_is_idempotent_whatever_the_order_of_the_rules(case, random):
    _, rules, p, q = case
    shuffled = random.sample(rules, len(rules))
    for cyclic in (False, True):
        normal = nc.Algebra(rules).reduce(p * q, cyclic)
        assert nc.Algebra(rules).reduce(normal, cyclic) == normal
        assert nc.Algebra(shuffled).reduce(p * q, cyclic) == normal


@SEEDED
@given(cases())
def test_normal_forms_respect_products_adjoints_and_rules(case):
    _, rules, p, q = case
    reduced = nc.Algebra(rules).reduce
    assert reduced(p * q) == reduced(reduced(p) * reduced(q))
    assert reduced(Dagger(p * q)) == reduced(Dagger(reduced(p * q)))
    ((word, value),) = rules[0].items()
    assert reduced(p * (word - value) * q) == 0
