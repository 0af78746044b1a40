"""A piece of mathematics, built in all its forms at once."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

from ncbmm.typeset import escape

_NAME = re.compile(r"([A-Za-z]+|\w)(\d*)((?:_[A-Za-z0-9]+)*)")
_SHORT_FOR = {"eps": "varepsilon"}
_GREEK_NAMES = {letter: name for name, letter in escape.GREEK.items()}
_LOWERED = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class Formula:
    """`text` keeps names as they were typed, and `label`, for plots, sets them in plain Unicode.

    `latex` is for mathematics mode, with amsmath alone.
    """

    text: str
    label: str
    html: str
    latex: str

    def __add__(self, other: Formula | str) -> Formula:
        return join("", [self, other])

    def __radd__(self, other: str) -> Formula:
        return join("", [other, self])

    def sub(self, index: Formula) -> Formula:
        numeric = index.label.replace(",", "").isdigit()
        return self + Formula(
            f"_{index.text}",
            index.label.translate(_LOWERED) if numeric else f"_{index.label}",
            f"<sub>{index.html}</sub>",
            f"_{{{index.latex}}}",
        )

    def sup(self, exponent: Formula) -> Formula:
        return self + Formula(
            f"^{exponent.text}",
            exponent.label.translate(_RAISED) if exponent.label.isdigit() else f"^{exponent.label}",
            f"<sup>{exponent.html}</sup>",
            f"^{{{exponent.latex}}}",
        )

    def times(self, other: Formula) -> Formula:
        """In plain text the identity is a digit, so a dot parts it from its coefficient."""
        return self + replace(TIMES, text="·" if other == IDENTITY else " ") + other

    def bracketed(self) -> Formula:
        return "(" + self + ")"


def signs(text: str) -> Formula:
    """Digits and mathematical signs of our own. A user's text goes through `name` or `verbatim`."""
    neat = text.replace("-", "−")
    latex = "".join(escape.MATH_COMMANDS.get(character, character) for character in text)
    return Formula(text, neat, escape.in_html(neat), latex)


def verbatim(text: str) -> Formula:
    """Any text, upright and as it is."""
    plain = escape.in_text(text)
    return Formula(plain, plain, escape.in_html(text), rf"\text{{{escape.in_latex(text)}}}")


def function(word: str) -> Formula:
    """The upright name of a function, such as `tr`."""
    if not (word.isascii() and word.isalpha()):
        return verbatim(word)
    return Formula(word, word, word, rf"\operatorname{{{word}}}")


def name(text: str) -> Formula:
    """A symbol: `rho0` is ρ₀ and `M0_1` is M₀,₁. Any other kind of name stays as it is."""
    match = _NAME.fullmatch(text)
    stem = match and _stem(match[1])
    if not (match and stem and match[2].isascii()):
        return verbatim(text)
    indices = [index for index in [match[2], *match[3].split("_")] if index]
    if indices:
        stem = stem.sub(join(",", [_stem(index) or signs(index) for index in indices]))
    return Formula(text, stem.label, stem.html, stem.latex)


def join(separator: Formula | str, parts: Iterable[Formula | str]) -> Formula:
    """A plain string among the parts stands for `signs` of it."""
    glue, *pieces = (signs(p) if isinstance(p, str) else p for p in [separator, *parts])
    return Formula(
        glue.text.join(piece.text for piece in pieces),
        glue.label.join(piece.label for piece in pieces),
        glue.html.join(piece.html for piece in pieces),
        glue.latex.join(piece.latex for piece in pieces),
    )


def _stem(letters: str) -> Formula | None:
    greek = _GREEK_NAMES.get(letters, _SHORT_FOR.get(letters, letters))
    if greek in escape.GREEK:
        letter = escape.GREEK[greek]
        html = letter if letter.isupper() else f"<i>{letter}</i>"
        return Formula(letters, letter, html, escape.MATH_COMMANDS[letter])
    if not (letters.isascii() and letters.isalpha()):
        return None
    if len(letters) == 1:
        return Formula(letters, letters, f"<i>{letters}</i>", letters)
    return Formula(letters, letters, letters, rf"\mathrm{{{letters}}}")


TIMES = Formula(" ", "\u2009", "&#8239;", " ")
"""The space between factors."""

IDENTITY = Formula("1", "𝟙", "𝟙", r"\mathbf{1}")
DAGGER = Formula("†", "†", "<sup>†</sup>", r"^\dagger ")
