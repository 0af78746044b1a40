"""Groups of permutations with phases, worked with through random elements.

An element is an integer array: point `x` goes to `i^(code % 4)` times point `code // 4`, where
`code = element[x]`. Independent uniform elements have the orbits of the whole group, except with a
chance of `2^-SAMPLES` for each. They stay so when carried into a stabiliser, so no order is too
large (Seress, *Permutation Group Algorithms*, chapter 2).
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ncbmm.sdp.program import Array

SAMPLES = 40
PHASES = np.array([1, 1j, -1, -1j])

_LEAST_SLOTS, _MIXING, _STRIDE = 6, 15, 3


def identity(size: int) -> Array:
    return 4 * np.arange(size, dtype=np.int32)


def after(element: Array, codes: Array) -> Array:
    """The images of these points, which bring their own phases along."""
    moved = element[codes >> 2]
    return np.asarray(moved & ~3 | (moved + codes) & 3)


def inverse(element: Array) -> Array:
    back = np.empty_like(element)
    back[element >> 2] = identity(len(element)) + (-element & 3)
    return back


def random_elements(generators: Sequence[Array]) -> Array:
    """The generators, and nearly uniform elements by product replacement with an accumulator."""
    slots = [generators[k % len(generators)] for k in range(max(len(generators), _LEAST_SLOTS))]
    steps = _MIXING * len(slots) + _STRIDE * SAMPLES
    random, total, found = np.random.default_rng(0), slots[0], []
    for one, shift in random.integers([0, 1], len(slots), (steps, 2)).tolist():
        slots[one] = after(slots[one], slots[(one + shift) % len(slots)])
        total = after(slots[one], total) if random.random() < 0.8 else total  # breaks parities
        found.append(total)
        del found[: -_STRIDE * SAMPLES]
    return distinct([*generators, *found[::_STRIDE]])


def listed(generators: Array, most: int) -> list[Array]:
    """All elements of their group, or none if it has more than `most`."""
    elements = distinct(generators)
    while len(elements) <= most:
        products = (after(one, other) for one in generators for other in elements)
        if len(closed := distinct([*elements, *products])) == len(elements):
            return list(elements)
        elements = closed
    return []


def distinct(elements: Iterable[Array]) -> Array:
    return np.array(list({element.tobytes(): element for element in elements}.values()))


def restricted(elements: Array | None, points: Array) -> Array | None:
    """Those elements that keep these points together, on them alone."""
    if elements is None:
        return None
    place = np.full(elements.shape[1], -1, dtype=np.int32)
    place[points] = identity(len(points))
    codes = elements[:, points]
    images = place[codes >> 2]
    kept = (images >= 0).all(axis=1)
    return (images + (codes & 3))[kept] if kept.any() else None


def components(first: Array, second: Array, count: int) -> Array:
    """The connected component of each of `count` vertices, numbered in order of appearance."""
    graph = sparse.coo_array((np.ones(len(first), dtype=bool), (first, second)), (count, count))
    return np.asarray(csgraph.connected_components(graph, directed=False)[1])


class Orbits:
    """`least[x]` is the first point in the orbit of `x`, and `elements[via[x]]` a step towards it.

    `order` lists the points so that each comes after the one that its step leads to.
    """

    def __init__(self, elements: Array) -> None:
        self.elements, images = elements, elements >> 2
        points = np.arange(elements.shape[1])
        label = components(np.tile(points, len(images)), images.ravel(), len(points))
        self.least: Array = np.unique(label, return_index=True)[1][label]
        self.via = np.zeros(len(points), dtype=int)
        reached = self.least == points
        layers = [points[reached]]
        while len(waiting := points[~reached]):
            leads = reached[images[:, waiting]]
            near = leads.any(axis=0)
            layers.append(waiting[near])
            self.via[layers[-1]], reached[layers[-1]] = leads.argmax(axis=0)[near], True
        self.order = np.concatenate(layers)

    def carried(self, codes: Array, point: int) -> Array:
        """The images of `codes` under an element that takes `point` to the first of its orbit."""
        while point != self.least[point]:
            step = self.elements[self.via[point]]
            codes, point = after(step, codes), step[point] >> 2
        return codes

    def stabiliser(self, first: int, points: Array | slice = np.s_[:]) -> Array:
        """Random elements that fix the first point of an orbit, as their images of `points`."""
        return distinct(self.carried(e[points], e[first] >> 2) for e in self.elements)
