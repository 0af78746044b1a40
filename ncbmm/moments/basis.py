"""The rows of a matrix: the monomials of a level, less those that depend on the others."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sized
from functools import partial
from typing import NamedTuple

from ncbmm import budget
from ncbmm.algebra.alphabet import split_scalars
from ncbmm.algebra.coefficients import has_parameters, inverse
from ncbmm.algebra.polynomials import Polynomial, Word, add_into, graded, product, scaled
from ncbmm.dsl.levels import Clique, Families, UpTo
from ncbmm.dsl.source import require_linear
from ncbmm.errors import NcbmmError
from ncbmm.moments.canonical import Canonicaliser

_LEAST_BYTES_PER_ENTRY = 4
"""What even a large group of symmetries leaves of each entry of a matrix."""

SMALLER_LEVEL = "Use a lower level, a level string such as '1 + A B', or nc.Cliques."


class Row(NamedTuple):
    """A monomial as the user would write it, and its normal form."""

    label: Polynomial
    polynomial: Polynomial


IDENTITY = Row({"": 1}, {"": 1})


class BasisBuilder:
    def __init__(self, canonicaliser: Canonicaliser) -> None:
        self.canonicaliser, self.source = canonicaliser, canonicaliser.source
        self.quotient = canonicaliser.quotient
        self._room = budget.memory_limit()

    def copies(self, clique: Clique) -> list[list[Row]]:
        """The rows of the clique's matrix, or with branches those of a matrix for each."""
        rows, branches = self._rows(clique), "".join(self.quotient.alphabet.branches)
        if not branches:
            return [rows]
        self._check_size(range(int(len(rows) * len(branches) ** 0.5)))
        normal = self.canonicaliser.normal
        return [
            [Row(product([u, {e: 1}]), normal(product([p, {e: 1}]))) for u, p in rows]
            for e in branches
        ]

    def _rows(self, clique: Clique) -> list[Row]:
        rows: list[Row] = []
        for item in clique:
            if isinstance(item, Families):
                rows += self._products(item.letters)
            elif not isinstance(item, UpTo):
                rows.append(self._given(item))
            elif item.letters is None:
                rows += [Row({word: 1}, {word: 1}) for word in self._words(item.degree)]
            else:
                rows += self._spanned(item.letters, item.degree)
        rows = self._independent(rows)
        self._check_size(rows)
        if not rows:
            raise NcbmmError("The rules make every monomial of a level zero. Add a monomial, or 1.")
        return rows

    def _given(self, polynomial: Polynomial) -> Row:
        for word, coefficient in polynomial.items():
            require_linear(word * 2, self.source.vocabulary)
            if self.quotient.alphabet.branch_of(word):
                raise NcbmmError(
                    f"The level holds a branch in {self.quotient.alphabet.spell(word)}. Leave it "
                    "out: each branch gets a matrix with all the monomials."
                )
            if has_parameters(coefficient):
                raise NcbmmError(
                    f"The level holds the parameter in {self.quotient.alphabet.show(polynomial)}. "
                    "List its monomials one by one, without it."
                )
        return Row(polynomial, self.canonicaliser.normal(polynomial))

    def _products(self, families: Iterable[Word]) -> list[Row]:
        rows = [IDENTITY]
        for family in families:
            rows = _outside({}, self._extended(rows, family))
        return rows

    def _spanned(self, letters: Word, degree: int) -> list[Row]:
        """A basis of the products of at most `degree` of these letters."""
        echelon: dict[Word, Polynomial] = {"": {"": 1}}
        rows, newest = [IDENTITY], [IDENTITY]
        for _ in range(degree):
            if not (newest := _outside(echelon, self._extended(newest, letters))):
                break
            rows += newest
            self._check_size(rows)
        return rows

    def _extended(self, rows: list[Row], letters: Word) -> list[Row]:
        longer: dict[object, Row] = {}
        for row in rows:
            for letter in letters:
                normal = self.canonicaliser.normal(product([row.polynomial, {letter: 1}]))
                label = product([row.label, {letter: 1}])
                longer.setdefault(frozenset(normal.items()), Row(label, normal))
            self._check_size(longer)
        return list(longer.values())

    def _words(self, degree: int) -> list[Word]:
        """The normal words up to a degree; if traces are multiplied, with all traces as factors."""
        layers = [[""]]
        found = {""}
        while len(layers) <= degree and layers[-1]:
            layer: set[Word] = set()
            for word in layers[-1]:
                for letter in self.quotient.alphabet.letters:
                    layer |= {w for w in self.quotient.word(word + letter) if w not in found}
                self._check_size(range(len(layer) + len(found)))
            found |= layer
            layers.append(sorted(layer, key=graded))
        words = [word for layer in layers for word in layer]
        weighted = [(len(word), word) for word in words]
        for letter in sorted(self._scalars(words)):
            step = self.source.weight(letter)
            for weight, word in weighted:  # the list grows, which makes the powers of the letter
                if weight + step <= degree:
                    weighted.append((weight + step, word + letter))
                    self._check_size(weighted)
        return [word for _, word in sorted(weighted, key=lambda pair: pair[0])]

    def _scalars(self, words: list[Word]) -> set[Word]:
        products = [
            word
            for polynomial in self.source.polynomials()
            for word in map(self.quotient.alphabet.unbranched, polynomial)
            if len(word) > 1 and split_scalars(word)[1]
        ]
        if not products:
            return set()
        polynomials = [self.canonicaliser.normal({word: 1}) for word in products]
        polynomials += [self.canonicaliser.adjoint(polynomial) for polynomial in polynomials]
        polynomials += map(self.canonicaliser.traces.of_block, words)
        letters = {x for p in polynomials for word in p for x in split_scalars(word)[1]}
        return {letter for letter in letters if self.source.weight(letter)}

    def _independent(self, rows: list[Row]) -> list[Row]:
        """Under a compression, `u` and `Π u` give the same row of blocks."""
        if self.source.map.projector is None:
            return _outside({}, rows)
        return _outside(
            {}, rows, partial(self.quotient.multiply, self.canonicaliser.traces.projector)
        )

    def _check_size(self, rows: Sized) -> None:
        budget.check()
        if (needed := _LEAST_BYTES_PER_ENTRY * len(rows) ** 2) > self._room:
            what = f"A moment matrix with at least {len(rows):,} rows"
            budget.require_memory(needed, what, SMALLER_LEVEL)


def _outside(
    echelon: dict[Word, Polynomial],
    rows: list[Row],
    image: Callable[[Polynomial], Polynomial] = dict,
) -> list[Row]:
    """The rows whose images enlarge the span of `echelon`, which takes them in.

    Single words are preferred to sums, and the order is kept.
    """
    kept = []
    for place in sorted(range(len(rows)), key=lambda k: len(rows[k].polynomial)):
        budget.check()
        rest = image(rows[place].polynomial)
        while rest and (lead := max(rest, key=graded)) in echelon:
            add_into(rest, echelon[lead], -rest[lead])
        if rest:
            echelon[lead] = scaled(rest, inverse(rest[lead]))
            kept.append(place)
    return [rows[place] for place in sorted(kept)]
