"""The next level: the present one, with the words that its solution shows to matter."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from math import ceil
from statistics import fmean
from typing import Any

import numpy as np

from ncbmm import budget
from ncbmm.algebra.alphabet import FIRST_SCALAR
from ncbmm.algebra.polynomials import Polynomial, Word, graded
from ncbmm.bracketing.completion import obstruction
from ncbmm.dsl.constraints import flatten
from ncbmm.dsl.levels import Cliques
from ncbmm.dsl.source import Source
from ncbmm.models.gns import solved_blocks
from ncbmm.moments.canonical import Canonicaliser
from ncbmm.moments.products import SymbolicMatrix
from ncbmm.result import Result
from ncbmm.sdp.program import Array
from ncbmm.symmetries.letters.centring import Centre, free_projectors
from ncbmm.symmetries.letters.frames import frames_of
from ncbmm.symmetries.letters.substitution import coordinates

_GENTLE_GROWTH, _GROWTH, _GENTLE_SIDE = 0.25, 0.5, 90
"""The share of its rows that a matrix gains, up to that side and beyond, so that the cost of a
solve about triples. It rises most steeply in the interior-point engine, which takes the small."""
_SMALL_SIDE = 80
"""Up to this side a solve costs no more than choosing its words."""
_MOST_AT_ONCE = 600
_TIE = 1e-3
"""Weights that are this close may belong to one orbit of a symmetry, which is never split."""


class Basis:
    """A level that grows. `level` is what `Problem.solve` takes."""

    def __init__(self, source: Source, level: Any) -> None:
        self.level, self._source = level, source
        self._start = None if isinstance(level, Cliques) else level
        self._given: list[list[Polynomial]] = []
        self._added: list[list[Word]] = []
        self._words: list[set[Word]] = []

    def grow(self, result: Result) -> bool:
        """Go on from the result at this level, unless the algebra has no further word."""
        compilation = result._compilation
        copies = len(compilation.moment_matrices) // len(compilation.cliques)
        matrices = compilation.moment_matrices
        cliques = [matrices[k : k + copies] for k in range(0, len(matrices), copies)]
        if not self._words:
            self._read([own[0] for own in cliques])
        longest = 1 + max(len(word) for words in self._words for word in ["", *words])
        quotient = self._source.quotient.up_to(2 * longest)
        canonicaliser = Canonicaliser(self._source, quotient)
        chosen = [
            self._chosen(result, canonicaliser, own, words)
            for own, words in zip(cliques, self._words, strict=True)
        ]
        if len(cliques) > 1 and not any(matters for _, matters in chosen):
            self._merge()
        elif any(words for words, _ in chosen):
            for added, known, (words, _) in zip(self._added, self._words, chosen, strict=True):
                added += words
                known.update(words)
        else:
            return False
        self.level = self._written(canonicaliser)
        return True

    def _read(self, matrices: list[SymbolicMatrix]) -> None:
        unbranched = self._source.vocabulary.alphabet.unbranched
        for matrix in matrices:
            rows = [*(row.polynomial for row in matrix.rows), *matrix.null]
            self._given.append([{unbranched(w): c for w, c in row.items()} for row in rows])
            self._added.append([])
            self._words.append({min(row) for row in self._given[-1] if len(row) == 1})

    def _merge(self) -> None:
        """Where no matrix can do more by itself, one takes the place of all."""
        self._given = [[row for rows in self._given for row in rows]]
        self._added = [[word for words in self._added for word in words]]
        self._words = [set[Word]().union(*self._words)]

    def _written(self, canonicaliser: Canonicaliser) -> Any:
        write = self._source.vocabulary.write
        if self._start is None:
            lists = [
                list(dict.fromkeys([*map(write, given), *(write({word: 1}) for word in added)]))
                for given, added in zip(self._given, self._added, strict=True)
            ]
            return Cliques(*lists) if len(lists) > 1 else lists[0]
        start, added = self._start, sorted(self._added[0], key=graded)
        if isinstance(start, int) and max("".join(self._words[0]), default="") < FIRST_SCALAR:
            missing = self._candidates(canonicaliser, self._words[0])
            start = max(start, min(map(len, missing), default=len(added[-1]) + 1) - 1)
            added = [word for word in added if len(word) > start]
        return [*flatten(start), *(write({word: 1}) for word in added)] if added else start

    def _chosen(
        self,
        result: Result,
        canonicaliser: Canonicaliser,
        copies: Sequence[SymbolicMatrix],
        known: set[Word],
    ) -> tuple[list[Word], bool]:
        """New words for one clique, and whether they may matter. In doubt they are the shortest."""
        if not (words := self._candidates(canonicaliser, known)):
            return [], False
        if all(_holds_parts(canonicaliser, known, word) for word in known):
            # It must stay so, for a symmetry that relabels outcomes.
            words = [word for word in words if _holds_parts(canonicaliser, known, word)] or words
        shortest = [word for word in words if len(word) == len(words[0])]
        room = _SMALL_SIDE // self._source.map.side - len(known)
        if len(shortest) <= room or result.status not in ("optimal", "inaccurate"):
            return shortest, True
        weights = sum(_weights(result, canonicaliser, m, words) for m in copies)
        if not np.any(weights):
            return shortest, False
        share = _GENTLE_GROWTH if len(known) <= _GENTLE_SIDE else _GROWTH
        count = max(ceil(share * len(known)), room)
        return list(_heaviest(canonicaliser, words, np.asarray(weights), count)), True

    def _candidates(self, canonicaliser: Canonicaliser, known: set[Word]) -> list[Word]:
        """The words that are one letter away, the shortest first. A clique keeps to its letters."""
        alphabet = self._source.vocabulary.alphabet
        letters = set("".join(known))
        letters |= {alphabet.reverse(x) for x in letters if x < FIRST_SCALAR}
        if len(self._words) == 1:
            letters |= alphabet.letters.keys()
        products = (w for u in budget.checked(known) for x in letters for w in (u + x, x + u))
        found = {w for word in ["", *letters, *products] for w in canonicaliser.normal({word: 1})}
        return sorted(found - known, key=graded)


def _holds_parts(canonicaliser: Canonicaliser, known: set[Word], word: Word) -> bool:
    """Whether a word without any one of its letters is known."""
    parts = (word[:k] + word[k + 1 :] for k in range(len(word)))
    return all(part in known or canonicaliser.normal({part: 1}).keys() <= known for part in parts)


def _weights(
    result: Result, canonicaliser: Canonicaliser, matrix: SymbolicMatrix, words: list[Word]
) -> Array:
    """Where that is exact, projectors are read as `2 P − 1`, whose weights no relabelling moves."""
    compilation, values = result._compilation, result._outcome.lifted.values
    assert values is not None
    blocks = solved_blocks(compilation, result._binding, values, matrix)
    rows, gram = [row.polynomial for row in matrix.rows], np.trace(blocks, axis1=1, axis2=3)
    if letters := free_projectors(compilation.plan, frames_of(compilation.canonicaliser)):
        centre = Centre(replace(compilation.source, quotient=canonicaliser.quotient), letters)
        change = coordinates([canonicaliser.normal(centre.back(row)) for row in rows], rows)
        if change is not None:
            canonicaliser = Canonicaliser(centre.source, centre.source.quotient)
            gram = change @ gram @ change.conj().T
    branch = canonicaliser.quotient.alphabet.branch_of(min(rows[0]))
    batches = np.array_split(np.arange(len(words)), ceil(len(words) / _MOST_AT_ONCE))
    new = ([words[k] + branch for k in batch] for batch in batches)
    return np.concatenate([obstruction(canonicaliser, rows, gram, own) for own in new])


def _heaviest(
    canonicaliser: Canonicaliser, words: Iterable[Word], weights: Array, count: int
) -> Iterator[Word]:
    """About `count` words. Those that differ only in their outcomes come together."""
    setting = {ord(x): f.letters[0] for f in frames_of(canonicaliser) for x in f.letters}
    families: dict[Word, dict[Word, float]] = defaultdict(dict)
    for word, weight in zip(words, weights, strict=True):
        families[word.translate(setting)][word] = weight
    means = [(fmean(family.values()), family) for family in families.values()]
    last = np.inf
    for weight, family in sorted(means, key=lambda pair: -pair[0]):
        if not weight or (count <= 0 and weight < (1 - _TIE) * last):
            return
        last = weight if count > 0 else last
        count -= len(family)
        yield from family
