"""A map of letters, extended to all polynomials and to the words inside their traces."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from scipy import sparse

from ncbmm import budget
from ncbmm.algebra.alphabet import FIRST_SCALAR
from ncbmm.algebra.polynomials import Polynomial, Word, linear, product
from ncbmm.dsl.vocabulary import TraceOf, Vocabulary
from ncbmm.sdp.rounding import SAME, agree

Images: TypeAlias = Mapping[Word, Polynomial]


class Substitution:
    """Letters without an image stay, and so do variables. No rule is applied."""

    def __init__(self, vocabulary: Vocabulary, images: Images) -> None:
        self.vocabulary, self.images = vocabulary, images
        self._traces: dict[Word, Polynomial] = {}

    def __call__(self, polynomial: Polynomial) -> Polynomial:
        budget.check()
        return linear(lambda word: product(map(self.letter, word)), polynomial)

    def letter(self, letter: Word) -> Polynomial:
        if letter < FIRST_SCALAR:
            return self.images.get(letter, {letter: 1})
        meaning = self.vocabulary.alphabet.scalars[letter]
        if not isinstance(meaning, TraceOf):
            return {letter: 1}
        if letter not in self._traces:
            self._traces[letter] = self._trace(meaning)
        return self._traces[letter]

    def _trace(self, meaning: TraceOf) -> Polynomial:
        return {
            self.vocabulary.trace(replace(meaning, word=word)): coefficient
            for word, coefficient in self({meaning.word: 1}).items()
        }


def is_signed_letter(polynomial: Polynomial) -> bool:
    return [(len(word), c) for word, c in polynomial.items()] in ([(1, 1)], [(1, -1)])


def coordinates(
    polynomials: Sequence[Polynomial], basis: Sequence[Polynomial]
) -> sparse.csr_array | None:
    """The matrix `T` with `polynomials = T basis`, or None if they are outside its span."""
    place = {word: k for k, word in enumerate(dict.fromkeys(w for p in basis for w in p))}
    if any(word not in place for polynomial in polynomials for word in polynomial):
        return None

    def matrix(rows: Sequence[Polynomial]) -> sparse.csr_array:
        values = np.array([complex(c) for row in rows for c in row.values()], dtype=complex)
        columns = np.array([place[word] for row in rows for word in row], dtype=int)
        starts = np.cumsum([0, *map(len, rows)])
        parts = (values if values.imag.any() else values.real.copy(), columns, starts)
        return sparse.csr_array(parts, shape=(len(rows), len(place)))

    if list(basis) == [{word: 1} for word in place]:
        return matrix(polynomials)
    given, wanted = matrix(basis).toarray(), matrix(polynomials).toarray()
    found = wanted @ np.linalg.pinv(given)
    found[abs(found) < SAME] = 0
    return sparse.csr_array(found) if agree(found @ given, wanted, abs(wanted).max()) else None
