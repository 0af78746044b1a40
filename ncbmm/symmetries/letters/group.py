"""The signed permutations and phases of the letters that keep a plan, found before it is filled.

A graph proposes permutations. Their signs are solved for over GF(2). Then each is checked exactly
against the rules, the objective, the constraints and the rows, and is dropped if it fails.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, product
from typing import NamedTuple

import numpy as np

from ncbmm import budget
from ncbmm.algebra.polynomials import Polynomial, Word, add_into, scaled
from ncbmm.dsl.blocks import BlockTrace
from ncbmm.dsl.source import BlockConstraint, ScalarConstraint
from ncbmm.moments.plan import Plan
from ncbmm.sdp import groups
from ncbmm.sdp.program import Array
from ncbmm.symmetries.letters.charges import Charges
from ncbmm.symmetries.letters.claims import Claims, Parity
from ncbmm.symmetries.letters.frames import Frame
from ncbmm.symmetries.letters.rows import Rows
from ncbmm.symmetries.letters.search import signed_permutations, spins_of
from ncbmm.symmetries.letters.spelling import Relabelling, Spelling
from ncbmm.symmetries.letters.stabiliser import Stabiliser
from ncbmm.symmetries.letters.substitution import Images, Substitution, is_signed_letter

_MOST_FREE_SIGNS = 5
"""A rule whose terms can change sign in more independent ways is only checked, not solved."""


class Generator(NamedTuple):
    """Elements of `sdp.groups`: on the letters, and on the rows of all outlines in order.

    `constraints` has the place of each constraint's image.
    """

    letters: Array
    rows: Array
    constraints: list[int]


@dataclass(frozen=True, eq=False)
class Group:
    """With `real`, conjugating the numbers and negating the letters with these bits is a symmetry.

    Each symmetric moment is then real or imaginary.
    """

    generators: list[Generator]
    charges: Charges
    real: int | None
    letters: Word

    @property
    def is_charged(self) -> bool:
        return any(map(self.charges.of, self.letters))

    @cached_property
    def chain(self) -> Stabiliser:
        """The top of the chain of stabilisers, where no letter is fixed yet."""
        given = [g.letters for g in self.generators] or [groups.identity(len(self.letters))]
        return Stabiliser(groups.random_elements(given))

    def turn(self, row: Polynomial, spelling: Spelling) -> int:
        """1 for a row that this conjugation negates. Times `i` it stays, and its matrix is real."""
        if self.real is None:
            return 0
        word, coefficient = next(iter(row.items()))
        odd = (spelling.parity(word) & self.real).bit_count()
        return (odd + (coefficient.conjugate() != coefficient)) % 2


def find_group(plan: Plan, frames: Sequence[Frame]) -> Group | None:
    """None if a declared symmetry fails, or is no signed permutation of the letters."""
    judge, found = _Judge(plan, frames), []
    for images in plan.source.symmetries:
        if (codes := judge.codes(images)) is None or (generator := judge.checked(codes)) is None:
            return None
        found.append(generator)
    for strict in (False, True):
        failed = []
        for images in budget.checked(signed_permutations(plan, frames, strict)):
            if (codes := judge.codes(images)) is None:
                continue
            if generator := judge.mended(codes):
                found.append(generator)
            else:
                failed.append(codes)
        if not failed:
            break
        # What needs conjugation as well has a subgroup of index 2 that does not (Schreier).
        back = groups.inverse(failed[0])
        halves = [groups.after(failed[0], g) for g in failed]
        halves += [groups.after(g, back) for g in failed[1:]]
        halves += [groups.after(groups.after(failed[0], g.letters), back) for g in found]
        found += filter(None, map(judge.mended, halves))
    still = np.arange(len(plan.source.vocabulary.alphabet.letters))
    moving = {g.letters.tobytes(): g for g in found if (g.letters != 4 * still).any()}
    generators = list(moving.values())
    return Group(generators, judge.charges(generators), judge.real(), "".join(judge.letters))


class _Judge:
    def __init__(self, plan: Plan, frames: Sequence[Frame]) -> None:
        self.plan, self.source, self.spelling = plan, plan.source, Spelling(plan.canonicaliser)
        self.quotient = quotient = plan.canonicaliser.quotient
        self.letters, self.claims = quotient.alphabet.letters, Claims(self.spelling, frames)
        self.alive = {letter for frame in frames for letter in frame.letters}
        eliminated = {x: quotient.word(x) for x in self.letters.keys() - self.alive}
        self.swaps = {pair: q for pair, q in quotient.swaps.items() if self.alive >= set(pair)}
        rules = [
            r for r in quotient.relations if not (quotient.is_swap(r) and min(r) in self.swaps)
        ]
        if eliminated:
            rules = list(map(Substitution(self.source.vocabulary, eliminated), rules))
        self.rules = list(filter(None, rules))

        self.rows = Rows(plan, self.spelling)

    def codes(self, images: Images) -> Array | None:
        """A map of letters as an element, if it is a signed permutation of those that stay."""
        codes = groups.identity(len(self.letters))
        for letter in self.alive & images.keys():
            if not is_signed_letter(image := self.quotient.reduce(images[letter])):
                return None
            ((moved, sign),) = image.items()
            codes[ord(letter)] = 4 * ord(moved) + (1 - sign)
        return codes if len(np.unique(codes >> 2)) == len(codes) else None

    def mended(self, codes: Array) -> Generator | None:
        """The symmetry with these signs, or else with others."""
        if generator := self.checked(codes):
            return generator
        flips = self._flips(Relabelling(codes), False)
        return self.checked(groups.after(self._diagonal(flips), codes)) if flips else None

    def checked(self, codes: Array) -> Generator | None:
        budget.check()
        relabelling = Relabelling(codes)
        if not self._keeps_algebra(relabelling, False):
            return None
        if (claims := self.claims.images(relabelling)) is None:
            return None
        constraints = [place - 1 for place in claims[1:]]
        rows = self.rows.images(relabelling, constraints)
        return None if rows is None else Generator(codes, rows, constraints)

    def charges(self, generators: Sequence[Generator]) -> Charges:
        charges, letters = Charges(), self.spelling.letters
        for letter in sorted(self.alive):
            for word in self.quotient.word(self.letters[letter].adjoint):
                charges.equate(letter + word)
        for letter in self.letters.keys() - self.alive:  # it stands in no normal word
            charges.equate(letter)
        alike: list[Iterable[Word]] = [*self.rules, *(row for row in self.rows.all if len(row) > 1)]
        alike.append(["", *self.plan.canonicaliser.traces.projector])
        for claim in self.claims.all:
            words = [word for _, word in claim.terms]
            scalar = claim.equality and isinstance(claim.constraint, ScalarConstraint)
            alike.append(words if scalar else ["", *words])
        for first, *others in filter(None, map(list, alike)):
            for word in others:
                charges.equate(letters(word), letters(first))
        charges.close(lambda x, g=g: chr(g.letters[ord(x)] >> 2) for g in generators)
        return charges

    def real(self) -> int | None:
        """Only for scalar moments, since a block's conjugate is no word's."""
        meanings = self.quotient.alphabet.scalars.values()
        if not self.plan.canonicaliser.traces.scalar_valued or any(
            isinstance(meaning, BlockTrace) for meaning in meanings
        ):
            return None
        if any(isinstance(c, BlockConstraint) and not spins_of(c) for c in self.source.constraints):
            return None
        flips = self._flips(Relabelling(self._diagonal(0)), True)
        if flips is None:
            return None
        relabelling = Relabelling(self._diagonal(flips))
        if not self._keeps_algebra(relabelling, True):
            return None
        if self.claims.images(relabelling, True) != list(range(len(self.claims.all))):
            return None
        for row in self.rows.all:
            if len(row) > 1 or row != dict.fromkeys(row, 1):
                image = self.spelling.image(relabelling, _conjugate(row))
                if image not in (row, scaled(row, -1)):
                    return None
        return flips

    def _diagonal(self, flips: int) -> Array:
        bits = np.array([flips >> k & 1 for k in range(len(self.letters))], dtype=np.int32)
        return groups.identity(len(self.letters)) + 2 * bits

    def _keeps_algebra(self, relabelling: Relabelling, conjugates: bool) -> bool:
        quotient, theta, image = self.quotient, self.source.map, self.spelling.image
        for letter in self.alive:
            moved, sign = relabelling(letter)
            own, other = self.letters[letter], self.letters[moved]
            if own.on != other.on and (
                theta.local or theta.cycles(own.on) != theta.cycles(other.on)
            ):
                return False
            if image(relabelling, quotient.word(own.adjoint)) != scaled(
                quotient.word(other.adjoint), sign
            ):
                return False
        unit = self.plan.canonicaliser.traces.projector
        swaps = (
            {pair: 1, pair[::-1]: -q}
            for pair, q in self.swaps.items()
            if self.swaps.get(pair.translate(relabelling.table))
            != (q.conjugate() if conjugates else q)
        )
        rules = (_conjugate(r) if conjugates else r for r in chain(self.rules, swaps))
        return image(relabelling, unit) == unit and not any(image(relabelling, r) for r in rules)

    def _flips(self, relabelling: Relabelling, conjugates: bool) -> int | None:
        """The letters to negate afterwards, so that the rules and the claims hold."""
        adjoints = [
            (self.spelling.parity(letter + word), False)
            for letter in self.alive
            for word in self.quotient.word(self.letters[letter].adjoint)
        ]
        rules = (self._parities(rule, relabelling, conjugates) for rule in self.rules)
        return _solved(chain(adjoints, *rules, self.claims.parities(relabelling, conjugates)))

    def _parities(
        self, rule: Polynomial, relabelling: Relabelling, conjugates: bool
    ) -> Iterator[Parity]:
        parts: dict[int, Polynomial] = defaultdict(dict)
        for word, coefficient in (_conjugate(rule) if conjugates else rule).items():
            mask = self.spelling.parity(relabelling(word)[0])
            add_into(parts[mask], self.spelling.image(relabelling, {word: coefficient}))
        (base, first), *others = parts.items()
        if len(others) > _MOST_FREE_SIGNS:
            return
        fitting = []
        for signs in product((1, -1), repeat=len(others)):
            total = dict(first)
            for sign, (_, part) in zip(signs, others, strict=True):
                add_into(total, part, sign)
            fitting += [] if total else [signs]
        for (mask, _), signs in zip(others, zip(*fitting, strict=True), strict=False):
            if len(set(signs)) == 1:
                yield mask ^ base, signs[0] < 0


def _conjugate(polynomial: Polynomial) -> Polynomial:
    return {word: coefficient.conjugate() for word, coefficient in polynomial.items()}


def _solved(equations: Iterable[Parity]) -> int | None:
    """Bits with all these parities, by elimination over GF(2). A free bit is 0."""
    pivots: dict[int, Parity] = {}
    for mask, odd in equations:
        while mask and (pivot := pivots.get(mask.bit_length())):
            mask, odd = mask ^ pivot[0], odd ^ pivot[1]
        if mask:
            pivots[mask.bit_length()] = mask, odd
        elif odd:
            return None
    bits = 0
    for length, (mask, odd) in sorted(pivots.items()):
        bits |= ((mask & bits).bit_count() + odd) % 2 << length - 1
    return bits
