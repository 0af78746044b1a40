"""The matrices of a plan under a group: one piece for each orbit, from one row for each orbit.

Rows of different charges meet in zeros, so a matrix falls into pieces. A symmetry `g` gives
`Γ[u, v] = Γ[g u, g v]` for symmetric moments, so every row of a piece is a rearrangement of the
first in its orbit. Only those are multiplied out.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ncbmm import budget
from ncbmm.algebra.polynomials import scaled
from ncbmm.moments.basis import Row
from ncbmm.moments.canonical import BLOCK
from ncbmm.moments.plan import Outline, Plan, require_room
from ncbmm.moments.products import SymbolicMatrix, numbered, products_at
from ncbmm.sdp import groups
from ncbmm.sdp.program import Array
from ncbmm.symmetries.letters.rows import POWERS_OF_I
from ncbmm.symmetries.orbits import OrbitTable

_SHARE_OF_A_COPY = 1 / 5
"""The memory for an entry that is copied, through all passes, beside one that is compiled."""


class Piece(NamedTuple):
    """A matrix, and random elements of the group that permutes its rows."""

    matrix: SymbolicMatrix
    elements: Array


def pieces_of(plan: Plan, table: OrbitTable) -> Iterator[Piece]:
    group, spelling, outlines = table.group, table.spelling, plan.outlines
    keys = [
        (k, group.charges.of(spelling.letters(min(row.polynomial))))
        for k, outline in enumerate(outlines)
        for row in outline.rows
    ]
    ranked = list(dict.fromkeys(keys))
    numbers = {key: number for number, key in enumerate(ranked)}
    piece, count = np.array([numbers[key] for key in keys]), len(numbers)
    first_rows = np.unique(piece, return_index=True)[1]
    # The points are the pieces, and then the rows.
    generators = [
        np.r_[4 * piece[g.rows[first_rows] >> 2], g.rows + 4 * count].astype(np.int32)
        for g in group.generators
    ]
    orbits = groups.Orbits(
        groups.random_elements(generators or [groups.identity(count + len(keys))])
    )
    starts = np.cumsum([0, *(len(outline.rows) for outline in outlines)])
    members = np.split(np.argsort(piece, kind="stable"), np.cumsum(np.bincount(piece))[:-1])
    for number in budget.checked(np.unique(orbits.least[:count]).tolist()):
        rows, (k, _) = members[number], ranked[number]
        codes = orbits.stabiliser(number, count + rows)
        local = 4 * np.searchsorted(count + rows, codes >> 2) + (codes & 3)
        yield _filled(outlines[k], rows - starts[k], local.astype(np.int32), table)


def _filled(outline: Outline, places: Array, elements: Array, table: OrbitTable) -> Piece:
    rows, side = [outline.rows[place] for place in places.tolist()], len(places)
    turns = np.array(
        [table.group.turn(row.polynomial, table.spelling) for row in rows], dtype=np.int32
    )
    elements = elements & ~3 | (elements + turns - turns[elements >> 2]) & 3
    elements = groups.distinct(elements & ~3 | (elements - elements[:, :1]) & 3)
    orbits = groups.Orbits(elements)
    first = np.unique(orbits.least)
    require_room(len(outline.rows), side * (len(first) + _SHARE_OF_A_COPY * side))

    ends = np.repeat(first, side), np.tile(np.arange(side), len(first))
    numbers, entries = products_at(ends, rows, outline.middle, table.canonicaliser)
    if table.canonicaliser.words_are_moments and len(table.canonicaliser.sectors) == 1:
        alike, _ = numbered(table.blocks(entries, BLOCK)[0])
        numbers, entries = (
            alike[numbers],
            [entries[k] for k in np.unique(alike, return_index=True)[1]],
        )
    # A code is the number of an entry and a power of `i`, like the point of an element.
    codes = np.empty((side, side), dtype=np.int32)
    codes[first] = 4 * numbers.reshape(-1, side) + (turns[first, None] - turns & 3)
    for row in budget.checked(orbits.order[len(first) :].tolist()):
        step = elements[orbits.via[row]]
        moved = codes[step[row] >> 2][step >> 2]
        codes[row] = moved & ~3 | (moved + step[row] - step) & 3
    codes = np.where(np.tri(side, dtype=bool), codes.T, codes)
    is_used = np.zeros(4 * len(entries), dtype=bool)
    is_used[codes] = True
    used = [scaled(entries[c >> 2], POWERS_OF_I[c & 3]) for c in np.flatnonzero(is_used).tolist()]
    rows = [
        Row(*(scaled(p, POWERS_OF_I[t]) for p in row))
        for row, t in zip(rows, turns.tolist(), strict=True)
    ]
    matrix = SymbolicMatrix(
        outline.label, rows, outline.middle, (np.cumsum(is_used) - 1)[codes], used
    )
    return Piece(matrix, elements)
