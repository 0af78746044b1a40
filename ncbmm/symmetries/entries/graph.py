"""Signed permutation symmetries of a table, as automorphisms of a coloured graph."""

from __future__ import annotations

import numpy as np

from ncbmm import budget
from ncbmm.sdp.program import Array
from ncbmm.symmetries import hashing
from ncbmm.symmetries.automorphisms import ColouredGraph
from ncbmm.symmetries.entries.table import Table

_ANCHOR_CLASSES, _SMALL_SHARE = 3, 1 / 4
"""So many classes of rows of each cone are searched first, if they hold at most this share."""


def on_batch(automorphism: Array, batch: Array) -> Array:
    """The permutation of the rows of a batch of vertices."""
    return np.asarray((automorphism[batch[:, 0]] - batch[0, 0]) // batch.shape[1])


def unsigned_candidates(
    table: Table, of_row: Array, of_unknown: Array
) -> list[tuple[Array, Array]]:
    """`candidates` with all signs ignored, from a small part of the table where that is enough.

    The entries in the rows of a few colours form a part that every symmetry keeps, so its group
    contains theirs. If each of its generators keeps the whole table too, the two are equal.
    """
    anchors = _anchors(table, of_row)
    chosen = anchors[table.row] | anchors[table.column]
    if chosen.mean() <= _SMALL_SHARE:
        sizes = hashing.of_size(table.value)

        def columns(rows: Array) -> Array:
            """A hash of the coefficients of each unknown, once the rows have moved."""
            ends = rows[table.row], rows[table.column]
            places = table.entry(np.minimum(*ends), np.maximum(*ends), table.imaginary)
            return hashing.totals(table.unknown, hashing.mixed(places, sizes), table.unknowns)

        still = columns(np.arange(table.rows))
        used = still[1:][still[1:] != 0]
        if len(np.unique(used)) == len(used):  # or else the rows do not tell how unknowns move
            found, (part, kept) = [], table.restricted(chosen)
            for rows, _ in budget.checked(candidates(part, of_row, of_unknown[kept], None)):
                unknowns = _matching(columns(rows), still)
                if unknowns is None:
                    break
                found.append((rows, unknowns))
            else:
                return found
    return candidates(table, of_row, of_unknown, None)


def _anchors(table: Table, of_row: Array) -> Array:
    """The ground row, and in each cone the largest classes, on which a group acts most freely."""
    owner, colour = table.stack.owner, of_row[: table.ground]
    _, first, kind, count = np.unique(
        hashing.mixed(colour, owner), return_index=True, return_inverse=True, return_counts=True
    )
    order = np.lexsort((colour[first], -count, owner[first]))
    chosen = np.zeros(len(first), dtype=bool)
    chosen[order] = hashing.ranks(owner[first][order]) < _ANCHOR_CLASSES
    return np.append(chosen[kind], np.ones(table.rows - table.ground, dtype=bool))


def _matching(moved: Array, still: Array) -> Array | None:
    """The permutation with `still[image] = moved` that keeps the constant in its place, if any."""
    image = np.zeros(len(still), dtype=int)
    image[1 + np.argsort(moved[1:], kind="stable")] = 1 + np.argsort(still[1:], kind="stable")
    return image if np.array_equal(still[image], moved) else None


def candidates(
    table: Table, of_row: Array, of_unknown: Array, pinned: Array | None
) -> list[tuple[Array, Array]]:
    """Permutations of the rows and of the unknowns that generate the symmetries, up to signs.

    They keep the given colours and the signs of the pinned rows. Without `pinned` all signs are
    ignored, which gives a quarter of the graph and a group that may be too large.

    An entry has a vertex for each choice of signs of its two rows. That is joined to those signed
    rows and, through a vertex for the size of the coefficient, to each of its signed unknowns. An
    imaginary part changes sign with the order of the rows, so it has a vertex for either order,
    joined to its first row and to a shadow of the second.
    """
    graph, stack, signed = ColouredGraph(), table.stack, pinned is not None
    free = np.zeros(table.rows, dtype=bool) if pinned is None else ~pinned

    def vertices(colours: Array, rigid: Array) -> Array:
        return graph.signed_vertices(colours, rigid) if signed else graph.vertices(colours[:, None])

    rows = vertices(of_row, ~free)
    shadows = graph.vertices(np.zeros(rows.shape, dtype=int))
    graph.join(rows, shadows)
    graph.join(graph.vertices(stack.sides)[stack.owner, None], rows[: table.ground])

    # Unknowns with equal columns could be permuted among themselves in many useless ways.
    keys = table.entry(table.row, table.column, table.imaginary)
    columns = hashing.up_to_sign(table.unknown, keys, table.value, table.unknowns)
    if not signed:  # then columns that differ only in signs are equal too
        sizes = hashing.mixed(keys, hashing.of_size(table.value))
        columns = hashing.totals(table.unknown, sizes, table.unknowns)
    rigid = columns == 0
    rigid[0], columns[0] = True, 1
    unknowns = vertices(
        hashing.mixed(of_unknown, hashing.ranks(hashing.mixed(columns, of_unknown))), rigid
    )

    size = hashing.of_size(table.value)
    _, first, term = np.unique(
        hashing.mixed(size, table.unknown), return_index=True, return_inverse=True
    )
    terms = graph.vertices(np.column_stack([size[first]] * unknowns.shape[1]))
    graph.join(terms, unknowns[table.unknown[first]])

    _, first, entry = np.unique(keys, return_index=True, return_inverse=True)
    row, column, imaginary = table.row[first], table.column[first], table.imaginary[first]
    oriented, apart = imaginary & signed, row != column
    choices = list(np.ndindex(2, 2, 2)) if signed else [(0, 0, 0)]
    present = np.array(
        [
            (free[row] >= s) & (free[column] >= t) & (oriented >= swap) & (apart | (s == t))
            for s, t, swap in choices
        ]
    )
    vertex = np.zeros(present.shape, dtype=int)
    vertex[present] = graph.vertices(np.broadcast_to(imaginary, present.shape)[present])
    for at, exists, (s, t, swap) in zip(vertex, present, choices, strict=True):
        near, far = ((column, t), (row, s)) if swap else ((row, s), (column, t))
        graph.join(at[exists], rows[near][exists])
        graph.join(at[exists & apart], np.where(oriented, shadows[far], rows[far])[exists & apart])
        chosen = exists[entry]
        negative = ((table.value[chosen] < 0) & signed) ^ (s + t + swap) % 2
        graph.join(at[entry[chosen]], terms[term[chosen], negative.astype(int)])
    # The most connected cell takes exponential time on the signs of Pauli strings.
    found = graph.automorphisms("fs" if signed else "fsm")
    return [(on_batch(a, rows), on_batch(a, unknowns)) for a in found]
