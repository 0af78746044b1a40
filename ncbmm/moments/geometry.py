"""Which tensor factors of a block a word acts on."""

from __future__ import annotations

from collections.abc import Iterable
from math import prod
from typing import TypeAlias

from ncbmm.algebra.alphabet import Alphabet
from ncbmm.algebra.polynomials import Word
from ncbmm.maps.base import Map
from ncbmm.sdp.linear_maps import Contract, Data, Embed, LinearMap

Axes: TypeAlias = tuple[int, ...]
"""Positions among the map's factors, in order."""


class Geometry:
    """Under a local map a word is `X ⊗ 1`, with `X` on its support. Otherwise it fills the block.

    `factorises` says that the block is the whole space and has several factors, so that the trace
    of a tensor product is a product of traces.
    """

    def __init__(self, theta: Map, alphabet: Alphabet) -> None:
        self.names = tuple(theta.factors)
        self.dims = tuple(theta.factors.values())
        self.all: Axes = tuple(range(len(self.dims)))
        self.local = theta.local
        self.factorises = theta.local and theta.unital and len(self.dims) > 1
        self.of_letter = {
            letter: self.all if not (theta.local and about.on) else self.named(about.on)
            for letter, about in alphabet.letters.items()
        }
        self._supports: dict[Word, Axes] = {}

    def named(self, names: frozenset[str]) -> Axes:
        return tuple(axis for axis, name in enumerate(self.names) if name in names or not name)

    def names_of(self, axes: Axes) -> frozenset[str] | None:
        return None if axes == self.all else frozenset(self.names[axis] for axis in axes)

    def support(self, word: Word) -> Axes:
        if not self.local:
            return self.all
        if word not in self._supports:
            self._supports[word] = union([self.of_letter.get(letter, ()) for letter in word])
        return self._supports[word]

    def components(self, word: Word) -> list[Word]:
        """A word of operators as a tensor product that cannot be split further."""
        classes: list[set[int]] = []
        for letter in word:
            axes = set(self.of_letter[letter])
            touched = [group for group in classes if group & axes]
            classes = [g for g in classes if g not in touched] + [axes.union(*touched)]
        return [self.inside(word, tuple(group)) for group in classes]

    def inside(self, word: Word, axes: Axes) -> Word:
        """The operators of a word that act on these factors alone."""
        return "".join(x for x in word if x in self.of_letter and within(self.of_letter[x], axes))

    def shape(self, axes: Axes) -> tuple[int, ...]:
        return tuple(map(self.dims.__getitem__, axes))

    def side(self, axes: Axes) -> int:
        return prod(self.shape(axes))

    def embedding(self, inner: Axes, outer: Axes) -> tuple[LinearMap, ...]:
        """The maps for `X ↦ X ⊗ 1`."""
        if inner == outer:
            return ()
        return (Embed(self.shape(outer), tuple(map(outer.index, inner))),)

    def contraction(
        self, space: Axes, traced: Axes, weight: Data | None = None
    ) -> tuple[LinearMap, ...]:
        """The maps for a weighted trace over some of the factors of `space`."""
        if not traced:
            return ()
        return (Contract(self.shape(space), tuple(map(space.index, traced)), weight),)


def union(parts: Iterable[Axes]) -> Axes:
    return tuple(sorted(set().union(*parts)))


def without(axes: Axes, removed: Axes) -> Axes:
    return tuple([axis for axis in axes if axis not in removed])


def within(axes: Axes, others: Axes) -> bool:
    return not without(axes, others)
