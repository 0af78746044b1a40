"""Candidates for symmetries: automorphisms of a graph of the problem over the members of frames.

A polynomial has many spellings once outcomes sum to 1. It has just one in centred outcomes
`e_a = E_a − 1/d` if the coefficients of each frame are made to sum to zero, and a permutation of
outcomes merely permutes that one.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, combinations, filterfalse, pairwise, product
from math import prod
from typing import Any

import numpy as np

from ncbmm import budget
from ncbmm.algebra.alphabet import split_scalars
from ncbmm.algebra.polynomials import Polynomial, Word, add_into, degree, difference
from ncbmm.dsl.source import BlockConstraint, Constraint
from ncbmm.dsl.vocabulary import TraceOf
from ncbmm.moments.plan import Plan
from ncbmm.sdp.program import Array
from ncbmm.sdp.rounding import SAME
from ncbmm.symmetries.automorphisms import ColouredGraph
from ncbmm.symmetries.letters.frames import Frame
from ncbmm.symmetries.letters.statement import Numbers, Statement, of_constraint, of_scalar
from ncbmm.symmetries.letters.substitution import Substitution

_MAX_TERMS = 100_000
_DIGITS = 10
_MAX_NEGATED = 16
"""With more involutions than this, the graph leaves their signs to be solved for afterwards."""

_Monomial = tuple[tuple[Hashable, tuple[int, ...]], ...]
"""The operators and then each scalar factor, as a tag and the vertices of its letters."""

_Stated = tuple[Hashable, Statement, Sequence[int]]
"""A colour, a statement, and the signs with which it holds."""


class TooLarge(Exception):
    """The graph would cost more than it could save."""


def relabelled_outcomes(plan: Plan, frames: Sequence[Frame]) -> list[dict[Word, Polynomial]]:
    """The images of the letters under each generator. They still need the check.

    There are none unless a letter may become an eliminated outcome. A symmetry keeps the degree of
    a statement, so the low degrees go first, and often rule that out at a fraction of the cost.
    """
    if not _may_shift(plan, frames):
        return []
    graph = LetterGraph(plan, frames)
    try:
        for stated in by_degree(plan):
            for colour, statement, signs in stated:
                graph.add_statement(colour, statement, signs)
            if not graph.may_eliminate_a_letter():
                return []
    except TooLarge:
        return []
    return list(graph.automorphisms())


def _may_shift(plan: Plan, frames: Sequence[Frame]) -> bool:
    """Whether the level has room for some outcome to gain a constant, as in `E ↦ 1 − E`.

    Each row that holds it, even in a trace, must then be matched by the row that has 1 for it.
    """
    vocabulary, normal = plan.source.vocabulary, plan.canonicaliser.normal
    words = {w for matrix in plan.moment_matrices for row in matrix.rows for w in row.polynomial}
    for letter in (letter for frame in frames if frame.centre for letter in frame.letters):
        without = Substitution(vocabulary, {letter: {"": 1}})
        shorter = (without({word: 1}) for word in words)
        if all(p.keys() <= words or normal(p).keys() <= words for p in shorter):
            return True
    return False


def signed_permutations(
    plan: Plan, frames: Sequence[Frame], strict: bool
) -> list[dict[Word, Polynomial]]:
    """The same for those that move no eliminated outcome.

    The signs of involutions and of fermions may still be wrong.

    If it is `strict`, the graph holds the rows and the order of the letters in the rules, and many
    involutions keep their signs. If not, it may propose too much, as `X ↔ Y` for `X Y = i Z`, which
    holds with `Z ↦ −Z`.
    """
    graph = LetterGraph(plan, frames, strict, monomial=True)
    try:
        for colour, statement, signs in chain.from_iterable(by_degree(plan)):
            graph.add_statement(colour, statement, signs)
    except TooLarge:
        return []
    graph.add_spins()
    if strict:
        graph.add_rows(plan)
    return list(graph.automorphisms())


def by_degree(plan: Plan) -> list[list[_Stated]]:
    """The objective and the constraints in normal form, in groups of rising degree."""
    source, normal = plan.source, plan.canonicaliser.normal
    given: list[_Stated] = [("objective", of_scalar(source.objective, source), (1,))]
    for c in source.constraints:
        if not spins_of(c):
            given.append((c.equality, of_constraint(c, source), (1, -1) if c.equality else (1,)))
    groups: dict[int, list[_Stated]] = {}
    for colour, statement, signs in given:
        statement = {tag: normal(polynomial) for tag, polynomial in statement.items()}
        degree = max((source.weight(word) for p in statement.values() for word in p), default=0)
        groups.setdefault(degree, []).append((colour, statement, signs))
    return [groups[degree] for degree in sorted(groups)]


def spins_of(constraint: Constraint | None) -> tuple[Word, ...]:
    """The spins of a reduced state. Relabelling their axes gives an equivalent constraint."""
    return constraint.spins if isinstance(constraint, BlockConstraint) else ()


class LetterGraph:
    def __init__(
        self, plan: Plan, frames: Sequence[Frame], strict: bool = True, monomial: bool = False
    ) -> None:
        self.source, self.canonicaliser = plan.source, plan.canonicaliser
        self.quotient, self.alphabet = self.canonicaliser.quotient, self.source.vocabulary.alphabet
        self.numbers = Numbers(self.source)
        self.colours: list[Hashable] = []
        self.edges: list[tuple[int, int]] = []
        self.members: dict[int, Polynomial] = {}
        self.frames: dict[Word, tuple[Frame, int, list[int]]] = {}
        self.letter: dict[int, Word] = {}
        self.terms, self.looks, self.monomial = 0, set[Hashable](), monomial
        parties = [self.vertex("party") for _ in self.quotient.parties]
        uses = self._uses_in_rows(plan)
        self.negated = sum(frame.kind == "involution" for frame in frames) <= _MAX_NEGATED
        self.strict, self.heeds_signs = strict, self.negated or strict
        for frame in frames:
            first = frame.letters[0]
            on = self.alphabet.letters[first].on
            on = on if self.source.map.local else frozenset({str(self.source.map.cycles(on))})
            party = parties[self.quotient.party_of(first)]
            own = first in self.canonicaliser.traces.projector
            whole = self.vertex((frame.kind, on, own), party)
            # The last member stands in the level exactly if all others do, and alike.
            places = [uses[letter] for letter in frame.letters]
            alike = len(set(places)) == 1 and (
                self.negated if frame.kind == "involution" else not monomial
            )
            places.append(places[0] if alike else "apart")
            vertices = [self.vertex(place, whole) for place in places[: len(frame.members)]]
            self.members.update(zip(vertices, frame.members, strict=True))
            self.letter.update(dict.fromkeys([whole, *vertices], first))
            self.frames.update(dict.fromkeys(frame.letters, (frame, whole, vertices)))
        shifts = {
            letter: difference({letter: 1}, {"": frame.centre})
            for frame in frames
            if frame.centre
            for letter in frame.letters
        }
        self.centred = Substitution(self.source.vocabulary, shifts)
        self.add_rules()

    def vertex(self, colour: Hashable, *neighbours: int) -> int:
        number = len(self.colours)
        self.colours.append(colour)
        self.edges += [(number, neighbour) for neighbour in set(neighbours)]
        return number

    def add_rules(self) -> None:
        """What frames and parties leave unsaid: adjoints, swaps within a party, and other rules."""
        for x, (_, whole, _) in self.frames.items():
            if x < (y := self.alphabet.reverse(x)) and y in self.frames:
                self.vertex("adjoint", whole, self.frames[y][1])
        self._add_pairs()
        for relation in filterfalse(self.quotient.is_swap, self.quotient.relations):
            letters = set("".join(relation))
            if not letters or not letters <= self.frames.keys():
                continue
            frames = {self.frames[letter][0].letters for letter in letters}
            implied = len(frames) == 1 and self.frames[min(letters)][0].kind != "plain"
            if not implied and (self.strict or degree(relation) > 2):
                rule = self.vertex("rule")
                for word in relation:
                    owner, wholes = self.vertex("word", rule), [self.frames[x][1] for x in word]
                    for part in [wholes] if self.strict else zip(wholes):
                        self._chain(owner, part, False)

    def _add_pairs(self) -> None:
        """What becomes of a product of two letters, however the rules that say so were written."""
        quotient, facts = self.quotient, Counter[tuple[Any, Any, Any]]()
        swaps = (p for p in quotient.swaps if quotient.party_of(p[0]) == quotient.party_of(p[1]))
        pairs = chain(swaps, *(party.rules for party in quotient.parties))
        own = {"".join(sorted(p)) for p in pairs if len(p) == 2 and self.frames.keys() >= {*p}}
        for x, y in map(tuple, sorted(own)):
            (frame, one, _), (_, other, _) = self.frames[x], self.frames[y]
            forth, back = quotient.word(x + y), quotient.word(y + x)
            ratios = {
                round((complex(c) / complex(back[w])).real, _DIGITS)
                for w, c in forth.items()
                if w in back
            }
            rest = {"".join(sorted(w)) for w in (*forth, *back)} - {x + y}
            if one != other or frame.kind == "plain":
                words = frozenset(frozenset(self.frames[z][1] for z in w) for w in rest)
                facts[frozenset(ratios), frozenset({one, other}), words] += 1
        for (ratios, ends, words), count in facts.items():
            pair = self.vertex(("pair", ratios, count), *ends)
            for word in words:
                self.vertex("gives", self.vertex("of", pair), *word)

    def add_statement(self, colour: Hashable, statement: Statement, signs: Sequence[int]) -> None:
        """One that looks like an earlier one is left out: their exchange would be a generator."""
        values: dict[tuple[Hashable, _Monomial], list[tuple[str, ...]]] = {}
        balanced = {tag: self._balanced(polynomial) for tag, polynomial in statement.items()}
        sizes = (abs(value) for terms in balanced.values() for value in terms.values())
        unit = (self.monomial and max(sizes, default=0)) or 1  # `Claims` allows for a factor
        for tag, terms in balanced.items():
            floor = SAME * max(map(abs, terms.values()), default=0) / unit
            for monomial, given in terms.items():
                if abs(value := given / unit) > floor:
                    signed = self._has_sign(monomial)
                    parts = (
                        (s * value.real, s * value.imag) if signed else (abs(value),) for s in signs
                    )
                    values[tag, monomial] = [
                        tuple(f"{x:.{_DIGITS}e}" if abs(x) > floor else "0" for x in part)
                        for part in parts
                    ]
        tops = {}
        for k in range(len(signs)):
            look = colour, frozenset((term, own[k]) for term, own in values.items())
            if look not in self.looks:
                self.looks.add(look)
                tops[k] = self.vertex(("statement", colour))
        for (tag, monomial), own in values.items() if tops else ():
            term = self.vertex(("term", tag))
            for k, top in tops.items():
                self.vertex(("value", *own[k]), top, term)
            self._add_factors(term, monomial)

    def add_spins(self) -> None:
        for constraint in self.source.constraints:
            if letters := "".join(spins_of(constraint)):
                self.vertex("reduced state", *(self.frames[x][1] for x in letters))

    def add_rows(self, plan: Plan) -> None:
        """The words of the rows of the moment matrices, with no signs."""
        places = {
            x: whole if frame.kind == "involution" else vertices[frame.letters.index(x)]
            for x, (frame, whole, vertices) in self.frames.items()
        }
        for matrix in plan.moment_matrices:
            top = self.vertex("matrix")
            for word in budget.checked({w: 0 for row in matrix.rows for w in row.polynomial}):
                factors = [(tag, tuple(map(places.__getitem__, x))) for tag, x in self._split(word)]
                self._add_factors(self.vertex("row", top), tuple(factors))

    def may_eliminate_a_letter(self) -> bool:
        """Whether colour refinement leaves some letter alike to the last outcome of a frame."""
        colours = self._coloured().refined()
        measured = [vertices for frame, _, vertices in self.frames.values() if frame.centre]
        last = {colours[vertices[-1]] for vertices in measured}
        return any(colours[x] in last for vertices in measured for x in vertices[:-1])

    def automorphisms(self) -> Iterator[dict[Word, Polynomial]]:
        return filter(None, map(self.images, self._coloured().automorphisms()))

    def images(self, automorphism: Array) -> dict[Word, Polynomial]:
        """Those of the letters that it moves, and with them of the eliminated ones."""
        images = {
            letter: self.members[automorphism[vertices[frame.letters.index(letter)]]]
            for letter, (frame, _, vertices) in self.frames.items()
        }
        moved = {letter: image for letter, image in images.items() if image != {letter: 1}}
        change = Substitution(self.source.vocabulary, moved)
        eliminated = sorted(self.alphabet.letters.keys() - images.keys()) if moved else []
        return moved | {x: change(self.quotient.word(x)) for x in eliminated}

    def _coloured(self) -> ColouredGraph:
        graph, numbers = ColouredGraph(), {c: k for k, c in enumerate(dict.fromkeys(self.colours))}
        graph.vertices(np.array([numbers[colour] for colour in self.colours]))
        graph.join(*np.array(self.edges).T)
        return graph

    def _add_factors(self, owner: int, monomial: _Monomial) -> None:
        for (kind, letters), power in Counter(monomial).items():
            factor = self.vertex(("factor", kind, power), owner)
            cyclic = kind is not None and self.source.map.tracial
            parties = [self.quotient.party_of(self.letter[x]) for x in letters]
            for party in set(parties):
                own = [x for x, other in zip(letters, parties, strict=True) if other == party]
                self._chain(factor, own, cyclic)

    def _chain(self, owner: int, letters: Sequence[int], cyclic: bool) -> None:
        """The order of letters that swap is a matter of spelling, and is left out."""
        places = {self.vertex("place", owner, x): self.letter[x] for x in letters}
        links = list(combinations(places, 2))
        rigid = [(a, b) for a, b in links if places[a] + places[b] not in self.quotient.swaps]
        order = list(places)
        for before, after in pairwise(order + order[:cyclic]) if rigid == links else rigid:
            self.vertex("to", self.vertex("from", before), after)

    def _has_sign(self, monomial: _Monomial) -> bool:
        """Whether a permutation of the vertices tells the sign of its image."""
        words = [[self.letter[x] for x in letters] for _, letters in monomial]
        swaps = (self.quotient.swaps.get(a + b, 1) for w in words for a, b in combinations(w, 2))
        kinds = (self.frames[x][0].kind for word in words for x in word)
        return all(q == 1 for q in swaps) and (self.heeds_signs or "involution" not in kinds)

    def _balanced(self, polynomial: Polynomial) -> dict[_Monomial, complex]:
        """Take off centred words, the longest first, and spread each letter over its frame."""
        rest = dict(polynomial)
        terms: dict[_Monomial, complex] = {}
        for weight in range(max(map(self.source.weight, rest), default=0), -1, -1):
            for word in [word for word in rest if self.source.weight(word) == weight]:
                coefficient = rest.get(word, 0)
                value = self.numbers(coefficient)
                for monomial, share in self._spread(word):
                    terms[monomial] = terms.get(monomial, 0) + value * share
                centred = self.centred({word: 1})
                if centred != {word: 1}:
                    centred = self.canonicaliser.normal(centred)
                add_into(rest, centred, -coefficient)
        return terms

    def _split(self, word: Word) -> list[tuple[Hashable, Word]]:
        operators, scalars = split_scalars(word)
        factors: list[tuple[Hashable, Word]] = [(None, operators)]
        for meaning in map(self.alphabet.scalars.__getitem__, scalars):
            if isinstance(meaning, TraceOf):
                factors.append((replace(meaning, word=""), meaning.word))
            else:
                factors.append((meaning, ""))
        return factors

    def _spread(self, word: Word) -> Iterator[tuple[_Monomial, float]]:
        factors = self._split(word)
        shares = [self._shares(letter) for _, letters in factors for letter in letters]
        self.terms += prod(map(len, shares))
        if self.terms > _MAX_TERMS:
            raise TooLarge
        for choice in product(*shares):
            vertices = iter(choice)
            parts = [(tag, tuple(next(vertices)[0] for _ in letters)) for tag, letters in factors]
            parts[1:] = sorted(parts[1:], key=lambda part: (part[1], hash(part[0])))
            yield tuple(parts), prod(share for _, share in choice)

    def _shares(self, letter: Word) -> list[tuple[int, float]]:
        frame, _, vertices = self.frames[letter]
        if frame.kind == "plain" or (frame.kind == "involution" and not self.negated):
            return [(vertices[0], 1)]
        mean = 1 / len(vertices)
        return [(v, (k == frame.letters.index(letter)) - mean) for k, v in enumerate(vertices)]

    def _uses_in_rows(self, plan: Plan) -> dict[Word, Hashable]:
        """How often each letter stands in the rows of each length: a level may favour some."""
        counts: dict[Word, Counter[int]] = {x: Counter() for x in self.alphabet.letters}
        for matrix in plan.moment_matrices:
            for word in {word for row in matrix.rows for word in row.polynomial}:
                for letter in split_scalars(word)[0]:
                    counts[letter][len(word)] += 1
        return {letter: frozenset(count.items()) for letter, count in counts.items()}
