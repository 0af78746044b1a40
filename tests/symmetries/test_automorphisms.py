"""The generators of a coloured graph's group, against the orders that are known."""

from itertools import combinations
from math import factorial

import numpy as np
import pytest
from sympy.combinatorics import Permutation, PermutationGroup

from ncbmm.symmetries import automorphisms


@pytest.fixture(autouse=True)
def _every_graph_is_large(monkeypatch):
    monkeypatch.setattr(automorphisms, "_LARGE_GRAPH", 0)


def subdivided(points, pairs, twins):
    """A vertex for each point and each pair. The first `twins` points get two leaves each."""
    graph = automorphisms.ColouredGraph()
    ends, middles = (graph.vertices(np.zeros(n, dtype=int)) for n in (points, len(pairs)))
    graph.join(middles[:, None], ends[np.array(pairs)])
    graph.join(graph.vertices(np.zeros((twins, 2), dtype=int)), ends[:twins, None])
    return graph


@pytest.mark.parametrize(
    ("pairs", "twins", "order", "most_generators"),
    [
        (list(combinations(range(16), 2)), 0, factorial(16), 2),
        (list(combinations(range(16), 2)), 16, factorial(16) * 2**16, 18),
        ([(k, (k + step) % 16) for k in range(16) for step in (1, 2, 3)], 0, 32, 3),
    ],
    ids=["free", "free with leaves", "dihedral"],
)
def test_the_generators_give_the_whole_group(pairs, twins, order, most_generators):
    graph = subdivided(16, pairs, twins)
    edges = set(map(frozenset, np.concatenate(graph._edges).tolist()))
    generators = list(graph.automorphisms())
    assert len(generators) <= most_generators
    for images in generators:
        assert {frozenset(images[list(edge)].tolist()) for edge in edges} == edges
    faithful = np.r_[:16, 16 + len(pairs) : len(generators[0])]
    moves = [Permutation(np.searchsorted(faithful, g[faithful]).tolist()) for g in generators]
    assert PermutationGroup(moves).order() == order
