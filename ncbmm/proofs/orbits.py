"""The group of a folded compilation, as the elements that a certificate names."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ncbmm import budget
from ncbmm.algebra.polynomials import Polynomial, Word, scaled
from ncbmm.checker.derived import Derived
from ncbmm.checker.numbers import ONE, Number
from ncbmm.checker.schema import Json
from ncbmm.moments.canonical import Canonicaliser
from ncbmm.moments.products import SymbolicMatrix
from ncbmm.sdp import groups
from ncbmm.sdp.program import Array
from ncbmm.symmetries.folding import Folded
from ncbmm.symmetries.letters.spelling import Relabelling, Spelling
from ncbmm.symmetries.letters.stabiliser import Stabiliser

_FEW_ROWS = 12
"""A matrix with no more is checked entry by entry."""


class Orbits:
    """`stored` lists the elements, and `stated` is of the problem before its letters are `centred`.

    `folds[k]` has some elements that permute the rows of matrix `k`, and the orbit of each row.
    """

    def __init__(self, folded: Folded, stated: Canonicaliser) -> None:
        compilation, centre = folded.compilation, folded.centre
        self.stated, self.spelling = stated, Spelling(compilation.canonicaliser)
        still = groups.identity(len(stated.quotient.alphabet.letters))
        self.chain = folded.group.chain if folded.group else Stabiliser(still[None])
        self.centred = sorted(map(ord, centre.letters)) if centre else []
        self.stored: list[Json] = []
        self._numbers: dict[bytes, int] = {}
        self.folds: dict[int, tuple[list[int], Array]] = {}
        matrices = zip(compilation.program.matrices, compilation.matrix_origins, strict=True)
        for number, (matrix, origin) in enumerate(matrices):
            is_whole = matrix.side == matrix.rows * stated.source.map.side
            if isinstance(origin, SymbolicMatrix) and is_whole and matrix.rows > _FEW_ROWS:
                elements, orbits = self._fold(origin)
                if elements and matrix.group is not None:
                    side = matrix.side // matrix.rows
                    self.folds[number] = elements, (orbits[:, None] * side + range(side)).ravel()

    def images(self, program: Derived, word: Word) -> Iterator[list[int]]:
        """Products of elements that take a word of the checker to its least images, or negate it.

        This is the compiler's walk down a chain of stabilisers, with the way kept.
        """
        moments, algebra = program.moments, program.algebra

        def letters(word: Word) -> Word:
            traces = (moments.meanings[x].word for x in word if x in moments.meanings)
            return algebra.split(word)[0] + "".join(traces)

        group = self.chain
        ways: dict[Word, tuple[list[int], Number]] = {word: ([], ONE)}
        while goal := min("".join(map(letters, ways)).translate(group.goal), default=""):
            before, ways = ways, {}
            for other, (way, factor) in before.items():
                for letter in sorted(set(letters(other))):
                    if group.goal[ord(letter)] != goal:
                        continue
                    step = [] if letter == goal else [self._number(group.carrier(letter).codes)]
                    image = program.symmetries.apply(step, {other: factor})
                    if len(image) != 1:
                        yield way + step
                        continue
                    ((moved, value),) = image.items()
                    if ways.setdefault(moved, (way + step, value))[1] != value:
                        yield from (way + step, ways[moved][0])  # the word is minus itself
                        return
            group = group.fixing(goal)
        if ways and word != min(ways):  # the rest follows once that word has been met
            yield ways[min(ways)][0]
            return
        yield from (way for way, _ in ways.values() if way)
        for other, (way, _) in ways.items() if group.negations else ():
            odd = (group.orbits.elements[:, list(map(ord, letters(other)))] & 2).sum(axis=1) & 2
            if odd.any():
                yield [*way, self._number(group.orbits.elements[odd.argmax()])]
                return

    def _fold(self, matrix: SymbolicMatrix) -> tuple[list[int], Array]:
        """Random elements that keep the matrix, as long as they join orbits of its rows."""
        rows = [row.polynomial for row in matrix.rows]
        places = {_key(scaled(row, sign)): k for k, row in enumerate(rows) for sign in (1, -1)}
        orbits, found = np.arange(len(rows)), []
        given = self.chain.orbits.elements
        for element in budget.checked([*given, *map(groups.after, given, given[::-1])]):
            relabelling = Relabelling(element)
            if matrix.middle and self.spelling.image(relabelling, matrix.middle) != matrix.middle:
                continue
            images = []
            for row in rows:
                if (place := places.get(_key(self.spelling.image(relabelling, row)))) is None:
                    break
                images.append(place)
            if len(images) == len(rows) and (orbits != orbits[images]).any():
                orbits = groups.components(orbits, orbits[images], len(rows))[orbits]
                found.append(self._number(element))
        return found, orbits

    def _number(self, codes: Array) -> int:
        if (key := codes.tobytes()) not in self._numbers:
            self._numbers[key] = len(self.stored)
            self.stored.append([[code >> 2, "-1" if code & 2 else "1"] for code in codes.tolist()])
        return self._numbers[key]


def _key(polynomial: Polynomial) -> frozenset[object]:
    return frozenset(polynomial.items())
