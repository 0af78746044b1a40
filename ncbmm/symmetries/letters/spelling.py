"""Words as plain strings on which a signed permutation of letters acts by one translation."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from ncbmm.algebra.alphabet import FIRST_SCALAR, split_scalars
from ncbmm.algebra.polynomials import Polynomial, Word, add_into
from ncbmm.dsl.vocabulary import TraceOf
from ncbmm.moments.canonical import Canonicaliser
from ncbmm.sdp.program import Array

_SCALAR = re.compile(f"([^\0-{chr(ord(FIRST_SCALAR) - 1)}])")


class Relabelling:
    """An element of `sdp.groups` whose points are the letters, and whose phases are ±1."""

    def __init__(self, codes: Array) -> None:
        self.codes = codes
        self.table = "".join(map(chr, (codes >> 2).tolist()))
        self._negated = dict.fromkeys(np.flatnonzero(codes & 2).tolist())

    def __call__(self, text: str) -> tuple[str, int]:
        """The image of a spelt word, and its sign."""
        odd = self._negated and (len(text) - len(text.translate(self._negated))) % 2
        return text.translate(self.table), -1 if odd else 1


class Spelling:
    """A word is spelt as its operators, and then each scalar followed by the word inside it."""

    def __init__(self, canonicaliser: Canonicaliser) -> None:
        self.canonicaliser, self.vocabulary = canonicaliser, canonicaliser.source.vocabulary
        self.meanings = self.vocabulary.alphabet.scalars

    def text(self, word: Word) -> str:
        if word[-1:] < FIRST_SCALAR:
            return word
        operators, scalars = split_scalars(word)
        return operators + "".join(x + getattr(self.meanings[x], "word", "") for x in scalars)

    def letters(self, word: Word) -> Word:
        """The operators of a normal word, those in its traces included."""
        return word if word[-1:] < FIRST_SCALAR else split_scalars(self.text(word))[0]

    def normal(self, text: str) -> Polynomial:
        """The normal form of a spelt word."""
        operators, *rest = _SCALAR.split(text)
        if not rest:
            return self.canonicaliser.quotient.word(text)
        for letter, inner in zip(rest[::2], rest[1::2], strict=True):
            meaning = self.meanings[letter]
            if isinstance(meaning, TraceOf) and meaning.word != inner:
                letter = self.vocabulary.trace(replace(meaning, word=inner))
            operators += letter
        return self.canonicaliser.normal({operators: 1})

    def image(self, relabelling: Relabelling, polynomial: Polynomial) -> Polynomial:
        """The normal form of the image of a polynomial whose scalars stand last."""
        total: Polynomial = {}
        for word, coefficient in polynomial.items():
            text, sign = relabelling(self.text(word))
            add_into(total, self.normal(text), sign * coefficient)
        return total

    def parity(self, word: Word) -> int:
        """A bit for each letter that stands an odd number of times."""
        mask = 0
        for letter in self.letters(word):
            mask ^= 1 << ord(letter)
        return mask
