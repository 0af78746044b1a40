"""Irrational coefficients stay exact, short, and comparable."""

import numpy as np
import pytest
import sympy
from sympy.physics.quantum import Dagger

import ncbmm as nc
from ncbmm.algebra.coefficients import from_sympy

U, V = nc.operator("U", hermitian=False), nc.operator("V", hermitian=False)


def weyl(phase):
    unitary = [{W * Dagger(W): 1, Dagger(W) * W: 1} for W in (U, V)]
    return [unitary, {U * V: phase * V * U}]


@pytest.mark.parametrize("d", [3, 5, 7, 9, 11, 16])
def test_the_trace_of_a_weyl_word_vanishes_unless_it_is_central(d):
    algebra = nc.Algebra(weyl(sympy.exp(2 * sympy.pi * sympy.I / d)))
    assert algebra.reduce(U**d * V**d, cyclic=True) == U**d * V**d
    assert algebra.reduce(U**d * V ** (d - 1), cyclic=True) == 0


def test_a_phase_with_two_spellings_does_not_make_a_trace_vanish():
    """`U V W` is central. Its rotations give cos² + sin², which is 1 but is not written so."""
    W, q = nc.operator("W", hermitian=False), sympy.exp(sympy.I)
    algebra = nc.Algebra({U * V: q * V * U, V * W: q * W * V, W * U: q * U * W})
    assert algebra.reduce(U * V * W, cyclic=True) == U * V * W
    assert algebra.reduce(U * V, cyclic=True) == 0


def test_a_small_difference_is_not_zero():
    assert from_sympy(sympy.sqrt(2) - sympy.Rational(sympy.sqrt(2).evalf(400)))
    assert not from_sympy(sympy.sqrt(5 + 2 * sympy.sqrt(6)) - sympy.sqrt(2) - sympy.sqrt(3))


def test_clock_and_shift_in_seven_dimensions():
    root = sympy.exp(2 * sympy.pi * sympy.I / 7)
    problem = nc.Problem(maximize=U + V + Dagger(U + V), rules=[weyl(root), {U**7: 1, V**7: 1}])
    clock, shift = np.diag(complex(root) ** np.arange(7)), np.roll(np.eye(7), 1, axis=0)
    values, vectors = np.linalg.eigh(clock + shift + (clock + shift).conj().T)
    relaxation = problem.relax(2)
    assert relaxation.check(nc.Model({U: clock, V: shift}, state=vectors[:, -1])).ok
    assert values[-1] - 1e-7 < relaxation.solve().bound < values[-1] + 0.02


def test_products_agree_with_floats():
    numbers = [sympy.Rational(1, 3) - 2 * sympy.I, sympy.I, sympy.sqrt(2) + sympy.I]
    numbers += [sympy.exp(2 * sympy.pi * sympy.I / d) for d in (7, 9)]
    for one in numbers:
        for two in numbers:
            found = complex(from_sympy(one) * from_sympy(two))
            assert found == pytest.approx(complex(one) * complex(two), abs=1e-14)
