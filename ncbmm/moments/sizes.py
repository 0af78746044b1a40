"""The size of a constraint as it was written, against which its rounding is measured."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import combinations
from math import prod

from ncbmm.algebra.alphabet import split_scalars
from ncbmm.algebra.coefficients import Coefficient, Symbolic, largest
from ncbmm.algebra.polynomials import Word
from ncbmm.dsl.matrices import Part
from ncbmm.dsl.source import BlockConstraint, Constraint, OperatorConstraint
from ncbmm.dsl.vocabulary import TraceOf
from ncbmm.moments.canonical import Canonicaliser
from ncbmm.sdp.blocks import Form
from ncbmm.sdp.linear_maps import Data, data_of
from ncbmm.sdp.rounding import DOUBTFUL

_NO_SIZE = 1e-100
"""That of a constraint whose coefficients are all parameters: not 0, which would mean exact."""


def written_size(constraint: Constraint, canonicaliser: Canonicaliser) -> float:
    """The largest term of an inexact constraint, before the rules and sums; 0 for an exact one."""
    if not constraint.inexact:
        return 0.0
    if isinstance(constraint, BlockConstraint):
        parts = constraint.expression.parts
    else:
        parts = (Part(constraint.polynomial, False),)
    sizes = (
        _fixed_part(coefficient) * _word(word, canonicaliser) * _arrays(map(data_of, part.maps))
        for part in parts
        for word, coefficient in part.polynomial.items()
    )
    return max(sizes, default=0.0) or _NO_SIZE


def shrinkage(word: Word, canonicaliser: Canonicaliser) -> float:
    """The factor, at most 1, by which the rules make a multiple by this word smaller."""
    return min(1.0, _letters(word, canonicaliser))


def cancelled(size: float, forms: Iterable[Form]) -> float:
    """`size`, if some form that came from a constraint of this size has no term as large."""
    if size <= DOUBTFUL:  # what may be noise itself gives no scale
        return 0.0
    rests = (
        max(largest([c]) * _arrays(map(data_of, term.maps)) for term, c in form.items())
        for form in forms
        if form
    )
    return size if any(rest < size / 2 for rest in rests) else 0.0


def _fixed_part(coefficient: Coefficient) -> float:
    """What a parameter's value may cancel."""
    if isinstance(coefficient, Symbolic) and coefficient.parameters:
        number, _ = coefficient.expression.as_independent(*coefficient.parameters, as_Add=True)
        return abs(complex(number))
    return abs(complex(coefficient))


def _arrays(arrays: Iterable[Data | None]) -> float:
    return prod(float(abs(data.matrix.data).max(initial=0.0)) for data in arrays if data)


def _word(word: Word, canonicaliser: Canonicaliser) -> float:
    """A word that becomes a number has its letters' size.

    One that stays a moment has at most 1, or the factor that the rules put before that moment.
    """
    weights = _arrays(trace.weight for trace in _traces(word, canonicaliser))
    size = _letters(word, canonicaliser)
    if any(normal := canonicaliser.normal({word: 1})):
        factors = (largest([c]) * shrinkage(w, canonicaliser) for w, c in normal.items())
        return weights * min(size, max(1.0, *factors))
    return weights * size * prod(_allowed(x, canonicaliser) for x in _spelt(word, canonicaliser))


def _allowed(letter: Word, canonicaliser: Canonicaliser) -> float:
    """The factor, at least 1, by which a limit such as `c − x† x ⪰ 0` lets a letter be larger."""
    if _letter(letter, canonicaliser):
        return 1.0
    own, size = {letter, canonicaliser.quotient.alphabet.reverse(letter)}, 1.0
    for c in canonicaliser.source.constraints:
        if isinstance(c, OperatorConstraint):
            powers = sorted(
                (len(w), _fixed_part(a)) for w, a in c.polynomial.items() if own >= {*w}
            )
            pairs = combinations(powers, 2)  # a root is about where two terms balance
            size = max(
                [size, *((a / b) ** (1 / (k - j)) for (j, a), (k, b) in pairs if b and j < k)]
            )
    return size


def _traces(word: Word, canonicaliser: Canonicaliser) -> list[TraceOf]:
    meanings = map(canonicaliser.quotient.alphabet.scalars.get, word)
    return [meaning for meaning in meanings if isinstance(meaning, TraceOf)]


def _spelt(word: Word, canonicaliser: Canonicaliser) -> Word:
    return split_scalars(word)[0] + "".join(t.word for t in _traces(word, canonicaliser))


def _letters(word: Word, canonicaliser: Canonicaliser) -> float:
    return prod(_letter(letter, canonicaliser) or 1.0 for letter in _spelt(word, canonicaliser))


def _letter(letter: Word, canonicaliser: Canonicaliser) -> float:
    """The size that a rule `x† x = a + b x` gives it, or else 0."""
    square = canonicaliser.quotient.word(canonicaliser.quotient.alphabet.reverse(letter) + letter)
    if not square or square.keys() - {"", letter}:
        return 0.0
    return float(max(largest([square.get("", 0)]) ** 0.5, largest([square.get(letter, 0)])))
