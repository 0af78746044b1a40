"""The sets of operators that a symmetry may permute: outcomes, and an involution's two signs."""

from __future__ import annotations

from fractions import Fraction
from typing import Literal, NamedTuple

from ncbmm.algebra.polynomials import Polynomial, Word, difference
from ncbmm.moments.canonical import Canonicaliser


class Frame(NamedTuple):
    """`members` start with `letters`, which no rule eliminates; a last member may depend on them.

    For `"projective"` and `"complete"` the last is `1 − Σ letters`, whether or not the problem has
    a name for it, and for `"involution"` it is `−letter`. A `"plain"` letter stands alone.
    """

    kind: Literal["projective", "complete", "involution", "plain"]
    letters: Word
    members: tuple[Polynomial, ...]

    @property
    def centre(self) -> Fraction:
        """The mean of the members, which is a number."""
        is_measurement = self.kind in ("projective", "complete")
        return Fraction(is_measurement, len(self.members))


def frames_of(canonicaliser: Canonicaliser) -> list[Frame]:
    """Frames that hold each letter once, but for letters that the rules eliminate."""
    quotient, letters = canonicaliser.quotient, canonicaliser.quotient.alphabet.letters
    normal = {letter: quotient.word(letter) for letter in letters}
    alive = [letter for letter in letters if normal[letter] == {letter: 1}]
    reserved = "".join(canonicaliser.traces.projector)
    free = [x for x in alive if letters[x].adjoint == x and x not in reserved]
    projectors = [x for x in free if quotient.word(x + x) == {x: 1}]
    rivals = {
        x: "".join(
            y
            for y in projectors
            if y == x or (quotient.party_of(x) == quotient.party_of(y) and not quotient.word(x + y))
        )
        for x in projectors
    }
    found = [
        _measurement("projective", group)
        for group in dict.fromkeys(rivals.values())
        if all(rivals[x] == group for x in group)
    ]
    taken = {letter for frame in found for letter in frame.letters}
    for polynomial in normal.values():
        group = "".join(word for word in free if word in polynomial and word not in taken)
        if group and polynomial == (frame := _measurement("complete", group)).members[-1]:
            found.append(frame)
            taken |= set(group)
    for x in alive:
        if x in free and x not in taken and quotient.word(x + x) == {"": 1}:
            found.append(Frame("involution", x, ({x: 1}, {x: -1})))
        elif x not in taken:
            found.append(Frame("plain", x, ({x: 1},)))
    return found


def _measurement(kind: Literal["projective", "complete"], letters: Word) -> Frame:
    rest = difference({"": 1}, dict.fromkeys(letters, 1))
    named: list[Polynomial] = [{letter: 1} for letter in letters]
    return Frame(kind, letters, (*named, rest))
