"""Exact real numbers, kept short, and never a zero in disguise."""

from math import lcm

import sympy

_SCREENING_DIGITS = 30
_ZERO_TEST_DIGITS = 300
_LARGEST_ORDER = 400
"""Roots of unity of a higher order are left as they are written."""


def simplified(number: sympy.Expr) -> sympy.Expr:
    """Expand a real number, and expose a zero that expansion alone would miss.

    A sum is zero if it cancels to 300 digits, and to two more for each character that it takes to
    write. sympy's own test is slow and may not decide, and a zero that is kept gets divided by.
    """
    number = _linear_in_cosines(sympy.expand(number))
    if not (number.is_Add and _cancels(number, _SCREENING_DIGITS)):
        return number
    return sympy.S.Zero if _cancels(number, _ZERO_TEST_DIGITS + 2 * len(str(number))) else number


def _cancels(total: sympy.Expr, digits: int) -> bool:
    terms = [term.evalf(digits + 10) for term in total.args]
    return bool(abs(sum(terms)) * 10**digits < max(map(abs, terms)))


def _linear_in_cosines(number: sympy.Expr) -> sympy.Expr:
    """Reduce a polynomial in the parts of a root of unity `ζ` modulo the minimal polynomial of `ζ`.

    Without this, the powers of `exp(2πi/7)` would grow longer with every product.
    """
    turns = {
        wave: wave.args[0] / (2 * sympy.pi) - sympy.Rational(int(isinstance(wave, sympy.sin)), 4)
        for wave in number.atoms(sympy.cos, sympy.sin)
    }
    if not turns or not all(turn.is_Rational for turn in turns.values()):
        return number
    order = lcm(4, *(int(turn.q) for turn in turns.values()))
    root = sympy.Dummy()
    powers = {w: (root ** (t % 1 * order) + root ** (-t % 1 * order)) / 2 for w, t in turns.items()}
    for square, cycle in ((2, 8), (3, 12)):  # sympy writes these cosines as roots
        if order % cycle == 0:
            powers[sympy.sqrt(square)] = root ** (order // cycle) + root ** (order - order // cycle)
    in_root = number.xreplace(powers)
    if order > _LARGEST_ORDER or not in_root.is_polynomial(root):
        return number
    rest = sympy.Poly(in_root, root).rem(sympy.cyclotomic_poly(order, root, polys=True))
    cosines = (c * sympy.cos(2 * sympy.pi * k / order) for (k,), c in rest.terms())
    return sympy.expand(sympy.Add(*cosines))
