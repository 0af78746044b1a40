"""A chain of stabilisers of letters, whose links are made as words need them."""

from __future__ import annotations

import numpy as np

from ncbmm.algebra.polynomials import Word
from ncbmm.sdp import groups
from ncbmm.sdp.program import Array
from ncbmm.symmetries.letters.spelling import Relabelling


class Stabiliser:
    """The elements that fix the letters chosen so far, up to sign."""

    def __init__(self, elements: Array) -> None:
        self.orbits = groups.Orbits(elements)
        least, moves = (
            self.orbits.least,
            (elements >> 2 != np.arange(elements.shape[1])).any(axis=0),
        )
        self.goal = {x: chr(least[x]) if moves[x] else None for x in range(len(least))}
        """For `str.translate`: the first letter of each orbit, and nothing for a fixed letter."""
        packed = np.packbits(elements & 2 > 0, axis=1, bitorder="little")
        self.negations = {int.from_bytes(bits.tobytes(), "little") for bits in packed} - {0}
        self._carriers: dict[Word, Relabelling] = {}
        self._children: dict[Word, Stabiliser] = {}

    def carrier(self, letter: Word) -> Relabelling:
        if letter not in self._carriers:
            codes = self.orbits.carried(groups.identity(len(self.goal)), ord(letter))
            self._carriers[letter] = Relabelling(codes)
        return self._carriers[letter]

    def fixing(self, letter: Word) -> Stabiliser:
        if letter not in self._children:
            self._children[letter] = Stabiliser(self.orbits.stabiliser(ord(letter)))
        return self._children[letter]
