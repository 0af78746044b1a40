import pytest
import sympy
from sympy import I, Rational, sqrt

import ncbmm as nc
from ncbmm.typeset.expressions import decimal, expression
from ncbmm.typeset.formula import name

x, y = sympy.symbols("x y", real=True)
a = nc.operator("a", hermitian=False)


@pytest.mark.parametrize(
    ("given", "latex", "label"),
    [
        ("A0", "A_{0}", "A₀"),
        ("M0_12", "M_{0,12}", "M₀,₁₂"),
        ("rho_A", r"\rho_{A}", "ρ_A"),
        ("ρ1", r"\rho_{1}", "ρ₁"),
        ("Pi", r"\Pi", "Π"),
        ("eps", r"\varepsilon", "ε"),
        ("Alice2", r"\mathrm{Alice}_{2}", "Alice₂"),
        ("input", r"\mathrm{input}", "input"),
        ("two words", r"\text{twowords}", "two words"),
        ("7", r"\text{7}", "7"),
    ],
)
def test_names(given, latex, label):
    shown = name(given)
    assert (shown.text, shown.latex.replace(" ", ""), shown.label) == (given, latex, label)


@pytest.mark.parametrize(
    ("given", "text"),
    [
        (Rational(-2, 3), "-2/3"),
        (Rational(499, 500), "0.998"),
        (sympy.Integer(1234567), "1234567"),
        (1 - I, "1 - i"),
        (-sqrt(2) * x / 2, "-1/2 √2 x"),
        (sqrt(1 - x), "√(1 - x)"),
        (-x * (y + 1), "-x (y + 1)"),
        (1 / (x + 1), "(x + 1)^-1"),
        (x ** Rational(3, 2), "x^(3/2)"),
        (sympy.cos(2 * x), "cos(2 x)"),
        (a * sympy.adjoint(a) ** 2, "a (a†)^2"),
    ],
    ids=str,
)
def test_expressions(given, text):
    assert expression(given).text == text


def test_decimals():
    assert decimal(-0.0).text == "0"
    assert decimal(1 / 3 - 2j, 3).text == "0.333 - 2i"
    assert decimal(2.5e-9).latex == r"2.5\times 10^{-9}"
