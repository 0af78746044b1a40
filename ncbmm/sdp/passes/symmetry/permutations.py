"""Find the signed permutations of rows, cones and unknowns that keep a program, and use them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ncbmm.sdp.passes.symmetry import hashing
from ncbmm.sdp.passes.symmetry.graph import candidates
from ncbmm.sdp.passes.symmetry.quotient import Group, quotient
from ncbmm.sdp.passes.symmetry.rounding import agree
from ncbmm.sdp.passes.symmetry.signed import SignedPermutation, fixed_vectors, projection
from ncbmm.sdp.passes.symmetry.signs import flips
from ncbmm.sdp.passes.symmetry.stack import Stack
from ncbmm.sdp.passes.symmetry.table import Table, colours, tabulate, tabulate_all
from ncbmm.sdp.program import Array, ConicProgram, ConicReduction

# The search takes some hundreds of bytes for a coefficient, and four times that with signed rows.
_MAX_COEFFICIENTS = 16_000_000


class Symmetry(NamedTuple):
    """`F(unknowns · p) = rows F(p) rowsᵀ`, where `F` is the whole table."""

    rows: SignedPermutation
    unknowns: SignedPermutation


def reduce(program: ConicProgram) -> ConicReduction | None:
    stack = Stack(program)
    symmetries = find(stack)
    if not symmetries:
        return None
    fixed = fixed_vectors((s.unknowns for s in symmetries), len(program.objective))
    group = Group(
        rows=[s.rows.matrix(stack.rows) for s in symmetries],
        fixed_points=fixed,
        mean_entries=lambda entries: projection(_fixed_entries(stack, symmetries), entries),
    )
    return quotient(stack, group)


def find(stack: Stack) -> list[Symmetry]:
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

    def search(pinned: Array | None) -> list[Symmetry | None]:
        distinct = {pair[0].tobytes(): pair for pair in candidates(table, *coloured, pinned)}
        still = np.arange(stack.rows)
        return [with_signs(*p) for p in distinct.values() if (p[0][: stack.rows] != still).any()]

    found = search(None)
    if not all(found):
        found += search(_pinned(table, coloured[0][: stack.rows]))
    return [symmetry for symmetry in found if symmetry]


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

    def with_signs(rows: Array, unknowns: Array) -> Symmetry | None:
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
            and agree(abs(after), abs(table.value), abs(table.value))
        ):
            return None
        mirrored = table.imaginary & (first > second)[entry]
        bits = flips(table, (after < 0) ^ (table.value < 0) ^ mirrored)
        if bits is None:
            return None
        of_row, of_unknown = (np.where(part, -1, 1).astype(np.int8) for part in bits)
        return Symmetry(SignedPermutation(rows, of_row), SignedPermutation(unknowns, of_unknown))

    return with_signs


def _fixed_entries(stack: Stack, symmetries: Sequence[Symmetry]) -> sparse.csr_array:
    count = int(stack.offsets[-1])
    row, column = stack.position(np.arange(count))
    on_entries = (
        SignedPermutation(stack.entry(image[row], image[column]), sign[row] * sign[column])
        for (image, sign), _ in symmetries
    )
    return fixed_vectors(on_entries, count)
