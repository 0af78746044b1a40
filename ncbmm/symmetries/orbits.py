"""One unknown for each orbit of moments, which is found without walking the orbit.

In all but small groups, the least image of a word comes from a chain of stabilisers: move to the
front whichever letter can get furthest, fix it, and go on (Linton, *Finding the smallest image of a
set*, 2004).
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TypeVar

from ncbmm.algebra.alphabet import FIRST_SCALAR, split_scalars
from ncbmm.algebra.coefficients import Coefficient, inverse
from ncbmm.algebra.polynomials import Word
from ncbmm.algebra.quotient import Quotient
from ncbmm.dsl.blocks import BlockTrace
from ncbmm.moments.canonical import SCALAR, Canonicaliser, Moment, Moments
from ncbmm.moments.table import MomentTable
from ncbmm.sdp import groups
from ncbmm.sdp.blocks import ONE, Term, Unknown
from ncbmm.symmetries.letters.group import Group
from ncbmm.symmetries.letters.rows import I
from ncbmm.symmetries.letters.spelling import Relabelling, Spelling

_Item = TypeVar("_Item")

_SMALL_GROUP = 16
"""Up to this order, trying every element is faster than the chain."""

_FEW_IMAGES = 8
"""Up to so many images are all reduced and remembered. Of more, only those that can be least."""

_MANY_IMAGES = 24
"""Beyond so many, those that differ only in the order of commuting letters are merged."""

_ZERO: tuple[Term, Coefficient] = Term(ONE), 0


class OrbitTable(MomentTable):
    """The moments of a model that is averaged over a group.

    One that the group negates has the factor 0. Where moments are real or imaginary, each unknown
    is real, and is the moment or the moment over `i`. `partial` says that some moments of one orbit
    may stay apart, which is valid but may loosen the bound: the image of one was a sum of several,
    or its letters do not tell which image is the least.
    """

    def __init__(self, canonicaliser: Canonicaliser, group: Group) -> None:
        super().__init__(canonicaliser)
        self.group, self.spelling = group, Spelling(canonicaliser)
        self.partial = bool(group.generators) and _trades_letters(canonicaliser.quotient)
        listed = groups.listed(group.chain.orbits.elements, _SMALL_GROUP)
        self._listed = list(map(Relabelling, listed))
        self._lowering: dict[Word, list[Relabelling]] = {}

    def _declare_word(self, moment: Moment) -> tuple[Term, Coefficient]:
        return self._declare(moment)

    def _declare(self, moment: Moment) -> tuple[Term, Coefficient]:
        if isinstance(self.spelling.meanings.get(moment.word), BlockTrace):  # it hides its letters
            return super()._declare(moment)
        orbit = self._orbit(moment)
        if (least := self._least(orbit)) is None:
            return self.terms.setdefault(moment, _ZERO)
        if least not in self.terms:
            self._declare_least(least)
        return self.terms.setdefault(moment, self._spread(orbit, least))

    def _spread(self, orbit: Moments, least: Moment) -> tuple[Term, Coefficient]:
        """Enter an orbit whose least moment has its term, and give that of the one it came from."""
        term, factor = self.terms[least]
        factor = factor * orbit[least]
        for other, ratio in orbit.items():
            self.terms.setdefault(other, (term, _over(factor, ratio)))
        return term, factor

    def _declare_least(self, moment: Moment) -> None:
        """Give it an unknown, and its adjoint's orbit the same."""
        canonicaliser, number, real = self.canonicaliser, len(self.moments), self.group.real
        mirrored = canonicaliser.mirrored(moment)
        orbit = self._orbit(next(iter(mirrored))) if len(mirrored) == 1 else {}
        partner = self._least(orbit)
        ratio = 0 if partner is None else next(iter(mirrored.values())) * orbit[partner]
        # Now `moment† = ratio · partner`.
        odd = real is not None and (self.spelling.parity(moment.word) & real).bit_count() % 2
        phase: Coefficient = I if odd else 1
        if real is not None and partner == moment and ratio * phase != phase.conjugate():
            self.terms[moment] = _ZERO
            return
        support = canonicaliser.support(moment)
        hermitian = real is not None or (partner == moment and ratio == 1)
        self.moments.append(moment)
        self.unknowns.append(Unknown(canonicaliser.geometry.side(support), hermitian))
        self.terms[moment] = Term(number), phase
        if (
            partner is not None
            and partner not in self.terms
            and canonicaliser.support(partner) == support
        ):
            self.terms[partner] = Term(number, not hermitian), _over(phase.conjugate(), ratio)
            self._spread(orbit, partner)
        elif not (hermitian and partner == moment):
            self.unpaired.append(number)

    def _least(self, orbit: Moments) -> Moment | None:
        if len(orbit) < 2:
            return next(iter(orbit), None)
        return min(orbit, key=lambda m: (sorted(self.spelling.letters(m.word)), m))

    def _orbit(self, moment: Moment) -> Moments:
        """Some moments `m` with `moment = factor · m`, the least among them; none if it is 0."""
        support, found = self.canonicaliser.support, dict[Moment, Coefficient]()
        for text, sign in self._images(moment.word).items():
            image = self._moments(moment, text)
            if len(image) != 1 or (self._has_factors and support(min(image)) != support(moment)):
                self.partial = True
                return {moment: 1}
            ((other, factor),) = image.items()
            if found.setdefault(other, sign * factor) - sign * factor:
                return {}
        return found

    def _images(self, word: Word) -> dict[str, Coefficient]:
        """Spelt images with their factors, among which is the least; none of a charged word."""
        text, charges = self.spelling.text(word), self.group.charges
        if not self._listed:
            images = {} if charges.of(self.spelling.letters(word)) else self._least_images(text)
            is_few = len(images) <= _FEW_IMAGES
            return images if is_few else dict(_first(images.items(), list(map(sorted, images))))
        # Which elements bring the letters furthest does not depend on their order.
        if (elements := self._lowering.get(letters := "".join(sorted(text)))) is None:
            keys = [sorted(letters.translate(element.table)) for element in self._listed]
            is_charged = charges.of(self.spelling.letters(word))
            elements = self._lowering[letters] = [] if is_charged else _first(self._listed, keys)
        return _merged(element(text) for element in elements)

    def _moments(self, moment: Moment, text: str) -> Moments:
        """The moment of the same kind that has this word."""
        canonicaliser, normal = self.canonicaliser, self.spelling.normal(text)
        if moment.sector == SCALAR:
            return canonicaliser.scalar(normal)
        if moment.traced:
            normal = canonicaliser.cycler(moment.traced).reduce(normal)
        elif not (
            canonicaliser.words_are_moments
            and "" < max(text, default="") < FIRST_SCALAR
            and "" not in normal
        ):
            return canonicaliser.block(normal, moment.sector)
        return {Moment(moment.sector, word, moment.traced): c for word, c in normal.items()}

    def _least_images(self, text: str) -> dict[str, Coefficient]:
        """The same by the chain of stabilisers. None if two images cancel."""
        group, images = self.group.chain, dict[str, Coefficient]({text: 1})
        while (
            goal := min("".join(images).translate(group.goal), default=FIRST_SCALAR)
        ) < FIRST_SCALAR:
            moved = (
                (*group.carrier(letter)(image), factor)
                for image, factor in images.items()
                for letter in set(image)
                if group.goal.get(ord(letter)) == goal
            )
            images = _merged((image, sign * factor) for image, sign, factor in moved)
            if len(images) > _MANY_IMAGES and max(text) < FIRST_SCALAR:
                normal = [(self.spelling.normal(image), f) for image, f in images.items()]
                if all(len(p) == 1 for p, _ in normal):
                    images = _merged((w, c * f) for p, f in normal for w, c in p.items())
            group = group.fixing(goal)
        for image in images if group.negations else ():
            parity = self.spelling.parity(split_scalars(image)[0])
            if any((parity & negated).bit_count() % 2 for negated in group.negations):
                return {}
        return images


def _trades_letters(quotient: Quotient) -> bool:
    """Whether a rule such as `a b a = b a b` gives a word other letters, and no fewer."""
    return any(
        1 < len(word) == len(left) and sorted(word) != sorted(left)
        for party in quotient.parties
        for left, rule in party.rules.items()
        for word in rule.right
    )


def _first(items: Iterable[_Item], keys: list[list[str]]) -> list[_Item]:
    """Those whose letters come first in the alphabet."""
    least = min(keys)
    return [item for item, key in zip(items, keys, strict=True) if key == least]


def _merged(images: Iterable[tuple[str, Coefficient]]) -> dict[str, Coefficient]:
    found: dict[str, Coefficient] = {}
    for text, factor in images:
        if found.setdefault(text, factor) != factor and found[text] - factor:
            return {}
    return found


def _over(value: Coefficient, divisor: Coefficient) -> Coefficient:
    return value * divisor if divisor in (1, -1) else value * inverse(divisor)
