"""Coloured graphs, and generators of their automorphism groups."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ncbmm import budget
from ncbmm.sdp.program import Array
from ncbmm.symmetries import hashing

_LARGE_GRAPH, _LARGE_CELL = 5000, 16
"""From these sizes on, a cell that is permuted freely is worth looking for."""

_ROUNDS = 24


class ColouredGraph:
    """A graph that is built in batches. Vertices of different batches never share a colour."""

    def __init__(self) -> None:
        self._colours: list[Array] = []
        self._edges: list[Array] = []
        self._size = 0

    def vertices(self, colours: Array) -> Array:
        """New vertices, in an array of the shape of their integer colours."""
        self._colours.append(hashing.mixed(colours.ravel(), len(self._colours)))
        self._size += colours.size
        return np.arange(self._size - colours.size, self._size).reshape(colours.shape)

    def signed_vertices(self, colours: Array, pinned: Array) -> Array:
        """Pairs `(+v, −v)`, which an automorphism may turn over unless they are pinned."""
        pairs = self.vertices(np.column_stack([colours, colours + pinned.astype(colours.dtype)]))
        self.join(pairs[:, 0], pairs[:, 1])
        return pairs

    def join(self, first: Array, second: Array) -> None:
        self._edges.append(np.stack(np.broadcast_arrays(first, second), axis=-1).reshape(-1, 2))

    def refined(self) -> Array:
        """Colours that also tell of the neighbours. No automorphism changes one."""
        return _refined(np.concatenate(self._colours), np.concatenate(self._edges))[0]

    def automorphisms(self, cell: str = "fsm") -> Iterator[Array]:
        """Generators of the automorphism group. `cell` is BLISS's rule for the cell to split.

        For `n` vertices that are permuted freely, BLISS takes `n² / 2` refinements and gives `n`
        generators. A swap and a cycle do as well, and leave it only what fixes those vertices.
        """
        colours, edges = np.concatenate(self._colours), np.concatenate(self._edges)
        loose = np.ones(self._size, dtype=bool)
        if self._size >= _LARGE_GRAPH:
            refined, _ = _refined(colours, edges)
            while free := _free_cell(refined, edges):
                generators, refined = free
                colours, loose = refined, _shared(refined)
                yield from generators
        vertices = np.flatnonzero(loose)
        graph, numbers = _induced(colours, edges, loose)
        for images in graph.automorphism_group(sh=cell, color=numbers):
            automorphism = np.arange(self._size)
            automorphism[vertices] = vertices[images]
            yield automorphism


def _refined(colours: Array, edges: Array) -> tuple[Array, bool]:
    """The colours after some rounds of refinement, and whether further ones would split none."""
    classes, (first, second) = 0, edges.T
    for _ in budget.checked(range(_ROUNDS)):
        before, classes = classes, int(np.count_nonzero(np.diff(np.sort(colours)))) + 1
        if classes == before:
            return colours, True
        around = hashing.totals(first, colours[second], len(colours))
        colours = hashing.mixed(
            hashing.mixed(colours), around + hashing.totals(second, colours[first], len(colours))
        )
    return colours, False


def _free_cell(colours: Array, edges: Array) -> tuple[list[Array], Array] | None:
    """A swap and a cycle of the smallest large cell, and the stable colours once it is fixed."""
    kinds, counts = np.unique(colours, return_counts=True)
    size = counts.min(where=counts >= _LARGE_CELL, initial=len(colours))
    if size**2 > 4 * len(colours):
        return None
    cell, order = np.flatnonzero(colours == kinds[counts == size][0]), np.arange(size)

    def numbered(numbers: Array) -> tuple[Array, bool]:
        start = colours.copy()
        start[cell] = hashing.mixed(colours[cell], numbers)
        return _refined(start, edges)

    (fixed, is_stable), generators = numbered(order), []
    for numbers in (np.r_[1, 0, order[2:]], np.roll(order, 1)):
        if not is_stable or (found := _isomorphism(fixed, numbered(numbers)[0], edges)) is None:
            return None
        generators.append(found)
    return generators, fixed


def _isomorphism(one: Array, other: Array, edges: Array) -> Array | None:
    """An automorphism that takes one stable colouring to another.

    A vertex with a colour of its own has its image, and the colours tell all of its edges.
    """
    orders = np.argsort(one), np.argsort(other)
    if not np.array_equal(one[orders[0]], other[orders[1]]):
        return None
    images, loose = np.empty(len(one), dtype=int), [_shared(one), _shared(other)]
    images[orders[0]] = orders[1]
    if loose[0].any():
        first, own = _induced(one, edges, loose[0])
        second, theirs = _induced(other, edges, loose[1])
        is_alike, found, _ = first.isomorphic_bliss(
            second, return_mapping_12=True, sh1="fs", color1=own, color2=theirs
        )
        if not is_alike:
            return None
        images[loose[0]] = np.flatnonzero(loose[1])[found]
    return images


def _shared(colours: Array) -> Array:
    _, kind, counts = np.unique(colours, return_inverse=True, return_counts=True)
    return np.asarray(counts[kind] > 1)


def _induced(colours: Array, edges: Array, kept: Array) -> tuple[Any, list[int]]:
    """The graph on some vertices, and their colours as the small numbers that BLISS takes."""
    import igraph  # it loads matplotlib, which a small problem should not wait for

    graph, ends = igraph.Graph(n=int(kept.sum())), (np.cumsum(kept) - 1)[edges[kept[edges].all(1)]]
    graph.add_edges(zip(ends[:, 0].tolist(), ends[:, 1].tolist(), strict=True))
    budget.check()
    return graph, np.unique(colours[kept], return_inverse=True)[1].tolist()
