"""The objective and the constraints in normal form, and how a relabelling is held against them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from math import inf
from typing import NamedTuple, TypeAlias

from ncbmm.algebra.coefficients import Coefficient, Symbolic, has_parameters, inverse
from ncbmm.algebra.polynomials import Word, add_term
from ncbmm.dsl.source import BlockConstraint, Constraint, OperatorConstraint, ScalarConstraint
from ncbmm.sdp.rounding import DOUBTFUL, ROUNDING
from ncbmm.symmetries.letters.frames import Frame
from ncbmm.symmetries.letters.search import spins_of
from ncbmm.symmetries.letters.spelling import Relabelling, Spelling
from ncbmm.symmetries.letters.statement import (
    OPERATOR,
    SCALAR,
    Numbers,
    Statement,
    of_constraint,
    of_scalar,
)

Terms: TypeAlias = dict[tuple[Hashable, Word], Coefficient]
Parity: TypeAlias = tuple[int, bool]
"""Of the letters whose bits are set, an odd number (or if False an even one) must change sign."""


class Claim(NamedTuple):
    """The objective, which has no `constraint`, or a constraint. Only those of a `kind` match."""

    constraint: Constraint | None
    kind: Hashable
    terms: Terms
    equality: bool
    exact: bool


class Claims:
    """Floats match to their rounding. Their dust is ignored where the rules bound its word."""

    def __init__(self, spelling: Spelling, frames: Sequence[Frame]) -> None:
        self.spelling, source = spelling, spelling.canonicaliser.source
        self.number = Numbers(source)
        is_state = spelling.canonicaliser.traces.scalar_valued and source.map.normalized
        bounded = (f for f in frames if is_state and f.kind in ("projective", "involution"))
        self._bounded = {letter for frame in bounded for letter in frame.letters}
        self.all = [self._claim(None, of_scalar(source.objective, source))]
        for c in source.constraints:
            spins = spins_of(c)
            self.all.append(self._claim(c, {} if spins else of_constraint(c, source)))
        self._alike: dict[Hashable, list[int]] = defaultdict(list)
        for place, claim in enumerate(self.all):
            self._alike[self._key(claim, claim.terms, None)].append(place)

    def images(self, relabelling: Relabelling, conjugates: bool = False) -> list[int] | None:
        """The claim of which each becomes a multiple; None if one becomes something else.

        Of claims that are stated twice, each is used before any is used again.
        """
        found: list[int] = []
        uses = [0] * len(self.all)
        for claim in self.all:
            image = self._image(claim, relabelling, conjugates)
            alike = sorted(self._candidates(claim, image, relabelling), key=uses.__getitem__)
            partner = next((k for k in alike if self._equal(claim, image, self.all[k])), None)
            if partner is None:
                return None
            found.append(partner)
            uses[partner] += 1
        return found

    def parities(self, relabelling: Relabelling, conjugates: bool = False) -> Iterator[Parity]:
        """The changes of sign that would mend the claims whose partner is plain from its words."""
        for claim in self.all:
            image = self._image(claim, relabelling, conjugates)
            alike = self._candidates(claim, image, relabelling)
            if len(alike) == 1 and image:
                own = self.all[alike[0]].terms
                ratios = [(self.number(c) / self.number(own[key])).real for key, c in image.items()]
                masks = [self.spelling.parity(word) for _, word in image]
                base, negative = (masks[0], ratios[0] < 0) if claim.equality else (0, False)
                yield from (
                    (m ^ base, (r < 0) ^ negative) for m, r in zip(masks, ratios, strict=True)
                )

    def _claim(self, constraint: Constraint | None, statement: Statement) -> Claim:
        normal = self.spelling.canonicaliser.normal
        terms = {(tag, w): c for tag, part in statement.items() for w, c in normal(part).items()}
        exact = constraint is not None and not constraint.inexact
        if not (exact or isinstance(constraint, BlockConstraint)):
            terms = self._without_dust(terms)
        if constraint is None:
            return Claim(None, "objective", terms, False, False)
        kind: tuple[object, ...] = (
            type(constraint),
            constraint.equality,
            isinstance(constraint, ScalarConstraint) and constraint.averaged,
            isinstance(constraint, BlockConstraint) and constraint.extends,
            isinstance(constraint, OperatorConstraint)
            and (constraint.implied, not constraint.level),
        )
        return Claim(constraint, kind, terms, constraint.equality, exact)

    def _without_dust(self, terms: Terms) -> Terms:
        """Only coefficients of moments that are at most 1 can be compared with each other."""
        sizes: dict[tuple[Hashable, Word], float] = {
            (tag, word): abs(complex(c))
            for (tag, word), c in terms.items()
            if tag in (SCALAR, OPERATOR) and not has_parameters(c)
            if not word or set() < set(self.spelling.letters(word)) <= self._bounded
        }
        floor = DOUBTFUL * max((size for (_, word), size in sizes.items() if word), default=0)
        return {key: c for key, c in terms.items() if sizes.get(key, inf) > floor}

    def _image(self, claim: Claim, relabelling: Relabelling, conjugates: bool) -> Terms:
        total: Terms = {}
        for (tag, word), coefficient in claim.terms.items():
            factor = coefficient.conjugate() if conjugates else coefficient
            for moved, value in self.spelling.image(relabelling, {word: 1}).items():
                add_term(total, (tag, moved), factor * value)
        return total

    def _key(self, claim: Claim, terms: Terms, relabelling: Relabelling | None) -> Hashable:
        spins = spins_of(claim.constraint)
        moved = (relabelling(spin)[0] if relabelling else spin for spin in spins)
        return claim.kind, frozenset(terms), frozenset(map(frozenset, moved))

    def _candidates(self, claim: Claim, image: Terms, relabelling: Relabelling) -> list[int]:
        return self._alike.get(self._key(claim, image, relabelling), [])

    def _equal(self, claim: Claim, image: Terms, other: Claim) -> bool:
        def same(one: Coefficient, two: Coefficient) -> bool:
            if one == two or (claim.exact or other.exact):
                return one == two or not one - two
            return abs(self.number(one) - self.number(two)) <= ROUNDING * abs(self.number(two))

        fixed = (
            k for k, c in image.items() if not (has_parameters(c) or has_parameters(other.terms[k]))
        )
        key = max(fixed, key=lambda k: abs(complex(image[k])), default=None)
        factors: list[Coefficient] = [1, -1] if claim.equality else [1]
        if key is not None and claim.constraint is not None and other is not claim:
            ratio = other.terms[key] * inverse(image[key])
            if not isinstance(ratio, Symbolic) and (claim.equality or ratio > 0):
                factors.append(ratio)
        return any(all(same(f * c, other.terms[k]) for k, c in image.items()) for f in factors)
