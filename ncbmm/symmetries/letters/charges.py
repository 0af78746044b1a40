"""The symmetries that only multiply letters by phases, as the charges that they conserve.

A word has a vector that counts its letters. Phases keep the problem if they are 1 on the lattice
spanned by the vectors of its stated words, and by the differences within each rule. A word whose
vector is outside that lattice changes under some such phases, so its symmetric moment is 0.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable
from typing import TypeAlias

from ncbmm.algebra.polynomials import Word

Vector: TypeAlias = dict[Word, int]
Charge: TypeAlias = tuple[tuple[Word, int], ...]
"""The canonical vector of a class modulo the lattice. The neutral one is empty."""


class Charges:
    """`basis` spans the lattice in echelon form: by its last letter, a vector with that one > 0."""

    def __init__(self) -> None:
        self.basis: dict[Word, Vector] = {}
        self._known: dict[Word, Charge] = {}
        self._alike: dict[int, Word] = {}
        self._first: dict[Charge, Word] = {}

    def equate(self, one: Word, other: Word = "") -> None:
        """Give two strings of letters the same charge."""
        self._add(_combined(Counter(one), Counter(other), -1))

    def close(self, permutations: Iterable[Callable[[Word], Word]]) -> None:
        """Enlarge the lattice until these maps of letters keep it."""
        maps, grown = list(permutations), True
        while grown:
            images = [{f(x): n for x, n in v.items()} for v in self.basis.values() for f in maps]
            grown = bool(sum(map(self._add, images)))

    def of(self, letters: Word) -> Charge:
        """Letters of one charge are first spelt alike, so few strings are ever worked out."""
        for letter in letters:
            if ord(letter) not in self._alike:
                self._alike[ord(letter)] = self._first.setdefault(self._reduced(letter), letter)
        key = "".join(sorted(letters.translate(self._alike)))
        if key not in self._known:
            self._known[key] = self._reduced(key)
        return self._known[key]

    def _reduced(self, letters: Word) -> Charge:
        rest: Vector = dict(Counter(letters))
        charge = []
        while rest:
            last = max(rest)
            if pivot := self.basis.get(last):
                rest = _combined(rest, pivot, -(rest[last] // pivot[last]))
            if last in rest:
                charge.append((last, rest.pop(last)))
        return tuple(charge)

    def _add(self, vector: Vector) -> bool:
        """Euclid's algorithm on whole vectors. It says whether the lattice grew."""
        grown = False
        while vector:
            last = max(vector)
            if pivot := self.basis.get(last):
                vector = _combined(vector, pivot, -(vector[last] // pivot[last]))
            if last in vector:
                self.basis[last] = _combined({}, vector, 1 if vector[last] > 0 else -1)
                vector, grown = pivot or {}, True
        if grown:
            self._known, self._alike, self._first = {}, {}, {}
        return grown


def _combined(vector: Vector, other: Vector, factor: int) -> Vector:
    total = dict(vector)
    for letter, count in other.items():
        total[letter] = total.get(letter, 0) + factor * count
    return {letter: count for letter, count in total.items() if count}
