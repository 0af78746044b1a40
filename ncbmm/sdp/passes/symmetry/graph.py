"""Signed permutation symmetries of a table, as automorphisms of a coloured graph."""

from __future__ import annotations

from typing import NamedTuple

import igraph
import numpy as np

from ncbmm.sdp.passes.symmetry import hashing
from ncbmm.sdp.passes.symmetry.signed import SignedPermutation
from ncbmm.sdp.passes.symmetry.table import Table
from ncbmm.sdp.program import Array


class Symmetry(NamedTuple):
    """`F(unknowns · p) = rows F(p) rowsᵀ`, where `F` is the whole table."""

    rows: SignedPermutation
    unknowns: SignedPermutation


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

    def automorphisms(self) -> list[Array]:
        """Generators of the automorphism group."""
        colours = np.unique(np.concatenate(self._colours), return_inverse=True)[1]
        graph = igraph.Graph(n=self._size)
        edges = np.concatenate(self._edges)
        graph.add_edges(zip(edges[:, 0].tolist(), edges[:, 1].tolist(), strict=True))
        found = graph.automorphism_group(sh="fl", color=colours.tolist())
        return [np.array(images) for images in found]


def on_pairs(automorphism: Array, pairs: Array) -> SignedPermutation:
    """What an automorphism does to a batch of signed vertices."""
    image, turned = np.divmod(automorphism[pairs[:, 0]] - pairs[0, 0], 2)
    return SignedPermutation(image, (1 - 2 * turned).astype(np.int8))


def candidates(table: Table, of_row: Array, of_unknown: Array, pinned: Array) -> list[Symmetry]:
    """Generators of the symmetries that keep these colours, and the signs of the pinned rows.

    An entry has a vertex for each choice of signs of its two rows. That is joined to those signed
    rows and, through a vertex for the size of the coefficient, to each of its signed unknowns. An
    imaginary part changes sign with the order of the rows, so it has a vertex for either order,
    joined to its first row and to a shadow of the second.
    """
    graph, stack = ColouredGraph(), table.stack
    rows = graph.signed_vertices(of_row, pinned)
    shadows = graph.vertices(np.zeros(rows.shape, dtype=int))
    graph.join(rows, shadows)
    graph.join(graph.vertices(stack.sides)[stack.owner, None], rows[: table.ground])

    # Unknowns with equal columns could be permuted among themselves in many useless ways.
    keys = table.entry(table.row, table.column, table.imaginary)
    columns = hashing.up_to_sign(table.unknown, keys, table.value, table.unknowns)
    rigid = columns == 0
    rigid[0], columns[0] = True, 1
    unknowns = graph.signed_vertices(hashing.mixed(of_unknown, hashing.ranks(columns)), rigid)

    size = hashing.of_size(table.value)
    _, first, term = np.unique(
        hashing.mixed(size, table.unknown), return_index=True, return_inverse=True
    )
    terms = graph.vertices(np.column_stack([size[first]] * 2))
    graph.join(terms, unknowns[table.unknown[first]])

    _, first, entry = np.unique(keys, return_index=True, return_inverse=True)
    row, column, imaginary = table.row[first], table.column[first], table.imaginary[first]
    copies = []
    for flip_row, flip_column, swap in np.ndindex(2, 2, 2):
        exists = (row != column) | (flip_row == flip_column)
        for needed, allowed in (
            (flip_row, ~pinned[row]),
            (flip_column, ~pinned[column]),
            (swap, imaginary),
        ):
            if needed:
                exists &= allowed
        copies.append((exists, flip_row, flip_column, swap))
    present = np.array([copy[0] for copy in copies])
    vertex = np.zeros(present.shape, dtype=int)
    vertex[present] = graph.vertices(np.broadcast_to(imaginary, present.shape)[present])
    for at, (exists, flip_row, flip_column, swap) in zip(vertex, copies, strict=True):
        ends = [(row, flip_row), (column, flip_column)]
        near, far = ends[swap], ends[1 - swap]
        graph.join(at[exists], rows[near][exists])
        other = np.where(imaginary, shadows[far], rows[far])
        graph.join(at[exists & (row != column)], other[exists & (row != column)])
        chosen = exists[entry]
        negative = (table.value[chosen] < 0) ^ flip_row ^ flip_column ^ swap
        graph.join(at[entry[chosen]], terms[term[chosen], negative])
    return [Symmetry(on_pairs(a, rows), on_pairs(a, unknowns)) for a in graph.automorphisms()]
