"""Find the signed permutations of rows, cones and unknowns that keep a program, and use them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import starmap
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ncbmm import budget
from ncbmm.sdp.groups import components
from ncbmm.sdp.program import Array, ConicProgram, ConicReduction
from ncbmm.sdp.rounding import ROUNDING, SAME
from ncbmm.symmetries import hashing
from ncbmm.symmetries.entries.graph import candidates, unsigned_candidates
from ncbmm.symmetries.entries.quotient import Group, quotient
from ncbmm.symmetries.entries.signed import SignedPermutation, fixed_vectors, projection
from ncbmm.symmetries.entries.signs import flips
from ncbmm.symmetries.entries.stack import Stack
from ncbmm.symmetries.entries.table import Table, colours, tabulate, tabulate_all

# The search takes some hundreds of bytes for a coefficient, and four times that with signed rows.
_MAX_COEFFICIENTS = 16_000_000

_WORTH_A_SECOND_SEARCH = 1.5
"""The factor by which the search with signs must be able to cut the number of orbits of rows."""


class Symmetry(NamedTuple):
    """`F(unknowns · p) = rows F(p) rowsᵀ`, where `F` is the whole table or its conjugate."""

    rows: SignedPermutation
    unknowns: SignedPermutation
    conjugates: bool


def reduce(program: ConicProgram, thrifty: bool = False) -> ConicReduction | None:
    """With `thrifty`, a search that could gain only little is left out."""
    stack = Stack(program)
    symmetries = find(stack, thrifty)
    if not symmetries:
        return None
    fixed = fixed_vectors((s.unknowns for s in symmetries), len(program.objective))
    mirrors = [s.rows for s in symmetries if s.conjugates]
    unitary = [s.rows for s in symmetries if not s.conjugates]
    if mirrors:  # Schreier's generators of the half that does not conjugate
        mirror, back = mirrors[0], mirrors[0].inverse()
        unitary += [mirror.after(rows).after(back) for rows in unitary]
        unitary += [*map(mirror.after, mirrors), *(rows.after(back) for rows in mirrors[1:])]
    group = Group(
        generators=len(symmetries),
        rows=[rows.matrix(stack.rows) for rows in unitary],
        mirror=mirrors[0].matrix(stack.rows) if mirrors else None,
        fixed_points=fixed,
        mean_entries=lambda entries: projection(_fixed_entries(stack, symmetries), entries),
    )
    return quotient(stack, group)


def find(stack: Stack, thrifty: bool = False) -> list[Symmetry]:
    """Generators of a group of symmetries, each checked coefficient by coefficient.

    Mere changes of sign are left to `charges`. The first search ignores signs. If signs can be
    found for all its generators, the group is complete; if not, a second search heeds them.
    """
    program = stack.program
    if program.equalities.nnz and program.cones and not colours(tabulate(program, scalars=False)):
        return []
    table = tabulate_all(program)
    coloured = colours(table)
    if coloured is None or len(table.value) > _MAX_COEFFICIENTS:
        return []
    with_signs = _checker(table)

    def moving(pairs: list[tuple[Array, Array]]) -> list[tuple[Array, Array]]:
        distinct = {pair[0].tobytes(): pair for pair in pairs}
        still = np.arange(stack.rows)
        return [p for p in distinct.values() if (p[0][: stack.rows] != still).any()]

    unsigned = moving(unsigned_candidates(table, *coloured))
    found = list(filter(None, starmap(with_signs, unsigned)))
    if len(found) == len(unsigned):
        return found
    reached = _orbits(stack, [symmetry.rows.image for symmetry in found])
    possible = _orbits(stack, [rows for rows, _ in unsigned])
    if thrifty and reached < _WORTH_A_SECOND_SEARCH * possible:
        return found
    signed = moving(candidates(table, *coloured, _pinned(table, coloured[0][: stack.rows])))
    return [*found, *filter(None, starmap(with_signs, signed))]


def _orbits(stack: Stack, permutations: Sequence[Array]) -> int:
    still = np.arange(stack.rows)
    images = np.concatenate([still, *(image[: stack.rows] for image in permutations)])
    return int(components(np.resize(still, len(images)), images, stack.rows).max()) + 1


def _pinned(table: Table, of_row: Array) -> Array:
    """The rows that keep their sign: all, if the table is too large for more.

    Otherwise one that stands out in each cone, since a cone's overall sign is idle.
    """
    stack = table.stack
    pinned = np.arange(table.rows) <= table.ground
    if 4 * len(table.value) <= _MAX_COEFFICIENTS:
        _, kind, count = np.unique(
            hashing.mixed(of_row, stack.owner), return_inverse=True, return_counts=True
        )
        alone = np.flatnonzero(count[kind] == 1)
        alone = alone[np.argsort(of_row[alone])]
        pinned[: stack.rows] = False
        pinned[alone[np.unique(stack.owner[alone], return_index=True)[1]]] = True
    return pinned


def _checker(table: Table) -> Callable[[Array, Array], Symmetry | None]:
    """A function that gives two permutations the signs that make them a symmetry, if any do."""
    entries, entry = np.unique(
        table.entry(table.row, table.column, table.imaginary), return_inverse=True
    )
    row, column = np.divmod(entries // 2, table.rows)
    keys = entry * table.unknowns + table.unknown
    order = np.argsort(keys)
    keys, values = keys[order], table.value[order]
    owner, starts = table.stack.owner, table.stack.starts
    # In a thin feasible set the value moves like the root of a difference between constants.
    size = abs(table.value)
    tolerance = np.minimum(SAME * size, ROUNDING * np.maximum(size, 1))

    def with_signs(rows: Array, unknowns: Array) -> Symmetry | None:
        budget.check()
        first, second = rows[row], rows[column]
        moved = table.entry(np.minimum(first, second), np.maximum(first, second), entries % 2)
        target = np.searchsorted(entries, moved) % max(len(entries), 1)
        images = target[entry] * table.unknowns + unknowns[table.unknown]
        place = np.searchsorted(keys, images) % max(len(keys), 1)
        blocks, after = owner[rows[: table.ground]], values[place]
        if not (
            np.array_equal(entries[target], moved)
            and np.array_equal(keys[place], images)
            and np.array_equal(blocks, blocks[starts[owner]])
            and (abs(abs(after) - size) <= tolerance).all()
        ):
            return None
        mirrored = table.imaginary & (first > second)[entry]
        negated = (after < 0) ^ (table.value < 0) ^ mirrored
        for conjugates in (False, True) if table.imaginary.any() else (False,):
            if (bits := flips(table, negated ^ (table.imaginary & conjugates))) is not None:
                signs = (np.where(part, -1, 1).astype(np.int8) for part in bits)
                on_rows, on_unknowns = map(SignedPermutation, (rows, unknowns), signs)
                return Symmetry(on_rows, on_unknowns, conjugates)
        return None

    return with_signs


def _fixed_entries(stack: Stack, symmetries: Sequence[Symmetry]) -> sparse.csr_array:
    count = int(stack.offsets[-1])
    row, column = stack.position(np.arange(count))

    def on_entries(symmetry: Symmetry) -> SignedPermutation:
        """The conjugate of a Hermitian matrix is its transpose."""
        image, sign = symmetry.rows
        first, second = (column, row) if symmetry.conjugates else (row, column)
        return SignedPermutation(stack.entry(image[first], image[second]), sign[row] * sign[column])

    return fixed_vectors(map(on_entries, symmetries), count)
