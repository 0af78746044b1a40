"""Candidates for symmetries with a unitary on the block, from the overlaps of the data.

A few of the problem's matrices span all others, and every symmetry permutes those: the *probes*.
Each array is replaced by its overlaps with them, which turns the problem into a graph. Bargmann's
invariants, the traces of products of probes, tell whether a permutation comes from a unitary or an
antiunitary. A SIC needs products of three, and two unbiased bases need products of four.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, starmap
from math import prod
from typing import NamedTuple

import numpy as np

from ncbmm import budget
from ncbmm.algebra.coefficients import from_binary
from ncbmm.algebra.polynomials import Polynomial, Word, add_into, linear, product
from ncbmm.dsl.symmetry import Rotation
from ncbmm.dsl.vocabulary import TraceOf
from ncbmm.moments.geometry import Axes
from ncbmm.moments.plan import Plan
from ncbmm.sdp import groups
from ncbmm.sdp.linear_maps import Data, Embed, Left, Right, Times, basis_grid
from ncbmm.sdp.program import Array
from ncbmm.sdp.rounding import GUESSED, SAME, agree
from ncbmm.symmetries.letters.frames import Frame
from ncbmm.symmetries.letters.search import LetterGraph, TooLarge, by_degree
from ncbmm.symmetries.letters.statement import Statement
from ncbmm.symmetries.mixing.arrays import traceless
from ncbmm.symmetries.mixing.intertwiner import intertwiner
from ncbmm.symmetries.mixing.probes import chosen, invariants, rounded
from ncbmm.symmetries.mixing.weights import PlainTraces, axes_of

_MOST_GENERATORS, _RANDOM_GENERATORS = 10, 5

_MOST_VALUES, _MOST_PRODUCTS = 200_000, 2_500_000
"""More overlaps with the data, or more products of probes, would cost more than they save."""

_Factor = tuple[Hashable, tuple[int, ...]]
"""The operators of a term or one of its scalars, as a tag and the vertices of its letters."""

_Ends = tuple[tuple[_Factor | int, int], ...]
"""The vertex of a probe for each slot."""

_Terms = dict["_Shape", list[tuple[complex, list[Array]]]]


class Candidate(NamedTuple):
    """The images of the letters, and the changes of basis that move the data to match.

    It `shows` in the SDP if it could be a signed permutation of the entries as they are.
    """

    images: dict[Word, Polynomial]
    rotations: list[Rotation]
    moves_data: bool
    shows: bool


class _Shape(NamedTuple):
    """A term without its arrays. Each of those has a slot: a factor or a number, and its axes."""

    tag: Hashable
    factors: tuple[_Factor, ...]
    slots: tuple[tuple[_Factor | int, Axes], ...]


class _Stated(NamedTuple):
    """A statement: for each shape, its terms as coefficients and arrays."""

    colour: Hashable
    signs: Sequence[int]
    terms: _Terms


def candidates(plan: Plan, frames: Sequence[Frame]) -> list[Candidate]:
    """One for each generator of the graph's group. They still need the check.

    Longer products are many, so they are added only while the graph allows a false permutation.
    """
    graph = _Overlaps(plan, frames)
    try:
        graph.add_data(plan)
    except TooLarge:
        return []
    found = list(graph.candidates())
    for order in (3, 4):
        if not all(candidate.rotations for candidate in found) and graph.add_products(order):
            found = list(graph.candidates())
    return found


class _Overlaps(LetterGraph):
    def add_data(self, plan: Plan) -> None:
        self.dims = self.canonicaliser.geometry.dims
        self._parts: dict[Word, Polynomial] = {}
        self._plain = PlainTraces(self.canonicaliser)
        stated = [
            _Stated(colour, signs, self._terms(statement))
            for colour, statement, signs in chain.from_iterable(by_degree(plan))
        ]
        self.probes = [chosen(self._marginals(stated, axis), d) for axis, d in enumerate(self.dims)]
        self.probe_vertices = [
            [self.vertex(("probe", axis, cube)) for cube in rounded(_cubes(probes)).tolist()]
            + [self.vertex(("identity", axis))]
            for axis, probes in enumerate(self.probes)
        ]
        if not any(map(len, self.probes)) or not self.add_products(2):
            raise TooLarge
        self._values = 0
        for statement in budget.checked(stated):
            self._add_stated(statement)

    def add_products(self, order: int) -> bool:
        """Colour the sets of so many probes by their products, unless they are too many."""
        if sum(len(probes) ** order for probes in self.probes) > _MOST_PRODUCTS:
            return False
        for probes, vertices in zip(self.probes, self.probe_vertices, strict=True):
            if len(probes) >= order:
                places, colours = invariants(probes, order)
                kinds, counts = np.unique(colours, return_counts=True)
                rare = colours != kinds[counts.argmax()]
                sets = np.array(vertices)[places[rare]].tolist()
                for colour, ends in zip(colours[rare].tolist(), sets, strict=True):
                    self.vertex(("product", order, colour), *ends)
        return True

    def candidates(self) -> Iterator[Candidate]:
        """The last is the identity on the letters, which may come with an antiunitary."""
        for automorphism in [
            *_few([*self._coloured().automorphisms()]),
            np.arange(len(self.colours)),
        ]:
            images = self.images(automorphism)
            pairs = [
                (probes, probes[automorphism[vertices[:-1]].astype(int) - vertices[0]])
                for probes, vertices in zip(self.probes, self.probe_vertices, strict=True)
            ]
            moves = not all(np.array_equal(*pair) for pair in pairs)
            rotations = []
            for conjugates in (False, True):
                factors = [intertwiner(a.conj() if conjugates else a, b) for a, b in pairs]
                if len(found := tuple(u for u in factors if u is not None)) == len(factors):
                    rotations.append(Rotation(found, conjugates))
            permutes = all(len(image) == 1 and "" not in image for image in images.values())
            shows = permutes and all(starmap(_have_same_entries, pairs))
            if images or moves:
                yield Candidate(images, rotations, moves, shows)

    def _terms(self, statement: Statement) -> _Terms:
        terms: _Terms = defaultdict(list)
        for tag, polynomial in statement.items():
            of_maps: list[Array] = []
            tag = self._without_arrays(tag, of_maps)
            split = linear(lambda word: product(map(self._apart, word)), polynomial)
            for monomial, value in self._balanced(self.canonicaliser.normal(split)).items():
                slots: list[tuple[_Factor | int, Axes]]
                slots = [(k, self.canonicaliser.geometry.all) for k in range(len(of_maps))]
                factors, arrays = [], list(of_maps)
                for kind, letters in monomial:
                    if isinstance(kind, TraceOf) and kind.weight is not None:
                        arrays.append(self._inside(kind.weight.matrix.toarray()))
                        axes, kind = axes_of(kind, self.canonicaliser), ("weighted", kind.on)
                        slots.append(((kind, letters), axes))
                    factors.append((kind, letters))
                factors.sort(key=lambda factor: (factor[1], hash(factor[0])))
                terms[_Shape(tag, tuple(factors), tuple(slots))].append((value, arrays))
        return _summed(terms)

    def _apart(self, letter: Word) -> Polynomial:
        """A trace with its weight made traceless, plus the rest, which may be known."""
        meaning = self.alphabet.scalars.get(letter)
        if not isinstance(meaning, TraceOf) or meaning.weight is None:
            return {letter: 1}
        if letter not in self._parts:
            vocabulary, weight = self.source.vocabulary, meaning.weight.matrix.toarray()
            part = Data(traceless(weight), name=vocabulary.array_name(meaning.weight) + "°")
            total = self._parts[letter] = {vocabulary.trace(replace(meaning, weight=part)): 1}
            add_into(total, self._plain(meaning), from_binary(weight.diagonal().real.mean()))
        return self._parts[letter]

    def _without_arrays(self, tag: Hashable, arrays: list[Array]) -> Hashable:
        """The tag of a block, whose arrays on the whole block go to `arrays`."""
        side = self.source.map.side
        if isinstance(tag, tuple):
            return tuple(self._without_arrays(part, arrays) for part in tag)
        if isinstance(tag, Embed) and not tag.axes and prod(tag.dims) == side:
            arrays.append(self._inside(np.eye(side)))
            return Times.__name__
        if isinstance(tag, Times | Left | Right) and tag.data.shape == (side, side):
            arrays.append(self._inside(tag.data.matrix.toarray()))
            return type(tag).__name__
        return tag

    def _inside(self, array: Array) -> Array:
        """Without the sector that a map on a subspace has left."""
        return array[:-1, :-1] if self.source.map.remainder else array

    def _marginals(self, stated: Sequence[_Stated], axis: int) -> Iterator[tuple[Hashable, Array]]:
        """The arrays on one factor, each with a role that a symmetry keeps."""
        for colour, _, terms in stated:
            for shape, summands in terms.items():
                outline = frozenset((kind, len(letters)) for kind, letters in shape.factors)
                role = (colour, shape.tag, outline) if len(shape.slots) == 1 else None
                for place, (_, axes) in enumerate(shape.slots):
                    dims = tuple(self.dims[a] for a in axes)
                    if axis in axes:
                        others = tuple(k for k, a in enumerate(axes) if a != axis)
                        for _, arrays in summands:
                            grid = basis_grid(dims, others)
                            yield role, arrays[place][grid[:, :, None], grid[:, None]].sum(axis=0)

    def _add_stated(self, stated: _Stated) -> None:
        tops = [self.vertex(("statement", stated.colour)) for _ in stated.signs]
        values: dict[tuple[Hashable, tuple[_Factor, ...]], dict[_Ends, complex]]
        values = defaultdict(lambda: defaultdict(complex))
        for shape, summands in stated.terms.items():
            owners = [(owner, axis) for owner, axes in shape.slots for axis in axes]
            self._values += prod(len(self.probe_vertices[axis]) for _, axis in owners)
            if self._values > _MOST_VALUES:
                raise TooLarge
            total = sum(value * self._overlaps(shape, arrays) for value, arrays in summands)
            for places, value in np.ndenumerate(total):
                ends = [
                    (o, self.probe_vertices[a][k]) for (o, a), k in zip(owners, places, strict=True)
                ]
                values[shape.tag, shape.factors][tuple(sorted(ends, key=hash))] += value
        size = max((abs(value) for part in values.values() for value in part.values()), default=0)
        for (tag, factors), part in values.items():
            if used := {ends: v for ends, v in part.items() if abs(v) > GUESSED * size}:
                self._add_term(tag, factors, used, list(zip(tops, stated.signs, strict=True)))

    def _add_term(
        self,
        tag: Hashable,
        factors: Sequence[_Factor],
        values: Mapping[_Ends, complex],
        tops: Sequence[tuple[int, int]],
    ) -> None:
        """A conjugation changes the sign of an imaginary part, so only its size counts."""
        term = self.vertex(("term", tag))
        owners: dict[_Factor | int, int] = {}
        for factor, count in Counter(factors).items():
            owners[factor] = self.vertex(("power", count), term)
            self._add_factors(owners[factor], (factor,))
        slots = {
            (owner, probe): self.vertex("slot", owners[owner], probe)
            if owner in owners
            else self.vertex(("slot", owner), term, probe)
            for owner, probe in {end for ends in values for end in ends}
        }
        for ends, value in values.items():
            for top, sign in tops:
                parts = (sign * value.real, abs(value.imag))
                digits = (f"{x:.8e}" if abs(x) > GUESSED * abs(value) else "0" for x in parts)
                self.vertex(("value", *digits), top, term, *map(slots.__getitem__, ends))

    def _overlaps(self, shape: _Shape, arrays: Sequence[Array]) -> Array:
        """`tr(A (P ⊗ Q …))` for each array `A`, and all probes or the identity on each factor."""
        total = np.ones(())
        for (_, axes), array in zip(shape.slots, arrays, strict=True):
            tensor = array.reshape([self.dims[axis] for axis in axes] * 2)
            for left, axis in zip(range(len(axes), 0, -1), axes, strict=True):
                probes = np.concatenate([self.probes[axis], np.eye(self.dims[axis])[None]])
                tensor = np.tensordot(tensor, probes, ([0, left], [2, 1]))
            total = np.multiply.outer(total, tensor)
        return total


def _few(generators: list[Array]) -> list[Array]:
    """Each generator costs a check, and a few random elements nearly always serve as well."""
    if len(generators) <= _MOST_GENERATORS:
        return generators
    elements = groups.random_elements([4 * generator for generator in generators])
    return list(elements[-_RANDOM_GENERATORS:] // 4)


def _summed(terms: _Terms) -> _Terms:
    """Terms of one shape with one array become one, however they were spelt. What cancels goes."""

    def size(summand: tuple[complex, list[Array]]) -> float:
        return abs(summand[0]) * prod(float(abs(array).max()) for array in summand[1])

    floor = SAME * max(map(size, chain.from_iterable(terms.values())), default=0)
    kept: _Terms = {}
    for shape, summands in terms.items():
        if len(shape.slots) == 1:
            summands = [(1, [np.sum([value * array for value, (array,) in summands], axis=0)])]
        if summands := [summand for summand in summands if size(summand) > floor]:
            kept[shape] = summands
    return kept


def _cubes(probes: Array) -> Array:
    return np.asarray(np.einsum("kij,kji->k", probes @ probes, probes).real)


def _have_same_entries(originals: Array, images: Array) -> bool:
    """Whether each matrix has the entries of its image, up to their order and their signs."""
    before, after = (
        np.sort(abs(np.array([m.real, m.imag])).reshape(2, len(m), m.shape[-1] ** 2))
        for m in (originals, images)
    )
    return agree(before, after, 1)
