"""Words and polynomials as formulas."""

from __future__ import annotations

import heapq
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from ncbmm.algebra.alphabet import Alphabet, split_scalars
from ncbmm.algebra.coefficients import Coefficient, to_sympy
from ncbmm.algebra.polynomials import Polynomial, Word
from ncbmm.typeset.expressions import powers, total
from ncbmm.typeset.formula import DAGGER, IDENTITY, Formula, name, verbatim

Key = TypeVar("Key")

_FEWEST_TERMS = 4


class Speller:
    """Spells in one alphabet. A sum is cut off after `limit` terms."""

    def __init__(self, alphabet: Alphabet, limit: int) -> None:
        self.alphabet, self.limit = alphabet, limit
        # An adjoint stands just before its operator.
        own = {x: name(about.name) for x, about in alphabet.letters.items() if about.adjoint <= x}
        uses = Counter(symbol.latex for symbol in own.values())
        own = {x: s if uses[s.latex] == 1 else verbatim(s.text) for x, s in own.items()}
        self._letters = {alphabet.reverse(x): symbol + DAGGER for x, symbol in own.items()} | own

    def scalar(self, letter: Word) -> Formula:
        return name(self.alphabet.name(letter))

    def word(self, word: Word) -> Formula:
        """Scalars first."""
        operators, scalars = split_scalars(word)
        factors = [*map(self.scalar, scalars), *(self._letters[x] for x in operators)]
        return powers(factors) if factors else IDENTITY

    def polynomial(self, polynomial: Polynomial, unit: Formula | None = IDENTITY) -> Formula:
        """The constant term is a multiple of `unit`, and a plain number if that is None."""
        return self.sum(polynomial, lambda word: self.word(word) if word else unit, self._order)

    def _order(self, word: Word) -> tuple[int, Word, list[str]]:
        """Scalars go by their names, since their letters come in no order that a reader sees."""
        operators, scalars = split_scalars(word)
        return len(word), operators, list(map(self.alphabet.name, scalars))

    def sum(
        self,
        terms: Mapping[Key, Coefficient],
        spell: Callable[[Key], Formula | None],
        order: Callable[[Key], Any],
    ) -> Formula:
        shown = heapq.nsmallest(max(self.limit, _FEWEST_TERMS), terms, key=order)
        return total([(to_sympy(terms[key]), spell(key)) for key in shown], len(terms) - len(shown))
