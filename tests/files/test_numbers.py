import numpy as np
import pytest

from ncbmm.files.numbers import complex_number, real, rounding_error, whole


@pytest.mark.parametrize("text", ["0.25", "0,25", ".25", "+2.5E-1", "1/4", "25 %", "０．２５"])
def test_a_quarter(text):
    assert real(text) == 0.25


@pytest.mark.parametrize(
    "text", ["12000", "12 000", "12\u202f000", "12'000", "12000,0", "1.2e4", "12,000.00"]
)
def test_twelve_thousand(text):
    assert whole(text) == 12000


@pytest.mark.parametrize(
    "text",
    ["1-2i", "(1-2j)", "1 − 2 I", "1.0 - 2.0im", "1-2*I", "-2i+1", "1-i2", "1e0-20e-1i", "1+-2i"],
)
def test_one_minus_two_i(text):
    assert complex_number(text) == 1 - 2j


def test_the_imaginary_unit():
    assert list(map(complex_number, ["i", "-j", "-i/2", "1/2i"])) == [1j, -1j, -0.5j, 0.5j]


@pytest.mark.parametrize(
    ("reader", "text"),
    [
        *((real, t) for t in ["", "nan", "inf", "1/0", "1e999", "1e" + "9" * 50, "1_0", "10²"]),
        *((whole, t) for t in ["12.000", "1,234", "2.5", "1e30", "1 2"]),
        *((complex_number, t) for t in ["", "-", "1 2", "1+2", "i+i", "(0.5)", "9" * 101]),
    ],
)
def test_what_is_ambiguous_or_no_number(reader, text):
    with pytest.raises(ValueError, match=r"^(is|has) "):
        reader(text)


@pytest.mark.parametrize(
    ("entries", "error"), [([0, 1], 0.005), ([0.43, 0.125j], 0.0005), ([0.5, 1 / 3], 0.0001)]
)
def test_rounding_follows_the_longest_entry(entries, error):
    assert rounding_error([np.array(entries)]) == error
