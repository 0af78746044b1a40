"""Find the signed permutations of rows, cones and unknowns that keep a program, and use them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import sparse

from ncbmm.sdp.passes.symmetry import equalities, hashing
from ncbmm.sdp.passes.symmetry.graph import Symmetry, candidates
from ncbmm.sdp.passes.symmetry.quotient import Group, quotient
from ncbmm.sdp.passes.symmetry.rounding import agree
from ncbmm.sdp.passes.symmetry.signed import SignedPermutation, fixed_vectors, projection
from ncbmm.sdp.passes.symmetry.stack import Stack, components
from ncbmm.sdp.passes.symmetry.table import Table, colours, tabulate
from ncbmm.sdp.program import Array, ConicProgram, ConicReduction

# The search takes some hundreds of bytes for a coefficient, and four times that with signed rows.
_MAX_COEFFICIENTS = 8_000_000
_FEW_COEFFICIENTS = 40_000


def reduce(program: ConicProgram) -> ConicReduction | None:
    stack = Stack(program)
    symmetries = find(stack)
    if not symmetries:
        return None
    fixed = fixed_vectors((s.unknowns for s in symmetries), len(program.objective))
    group = Group(
        rows=[s.rows.matrix(stack.rows) for s in symmetries],
        fixed_points=fixed,
        mean_functional=lambda functional: projection(fixed, functional),
        mean_entries=lambda entries: projection(_fixed_entries(stack, symmetries), entries),
    )
    return quotient(stack, group)


def find(stack: Stack) -> list[Symmetry]:
    """Generators of a group of symmetries, each checked coefficient by coefficient."""
    table = tabulate(stack)
    coloured = colours(table)
    if coloured is not None and stack.program.equalities.nnz:
        table = table.with_equalities(equalities.canonical(stack.program.equalities))
        coloured = colours(table)
    if coloured is None or len(table.value) > _MAX_COEFFICIENTS:
        return []
    holds, of_row = _checker(table), coloured[0][: stack.rows]
    found: list[Symmetry] = []
    for pinned in _pinnings(table, of_row):
        found += filter(holds, candidates(table, *coloured, pinned))
        if _orbits(found, stack.rows) == len(np.unique(of_row)):
            break
    return found


def _pinnings(table: Table, of_row: Array) -> Iterator[Array]:
    """The rows whose sign may not change. A large program first gets a search without signs.

    In the full search a cone's overall sign is idle, so a row that stands out in it stays pinned.
    """
    stack = table.stack
    pinned = np.arange(table.rows) <= table.ground
    if len(table.value) > _FEW_COEFFICIENTS:
        yield pinned.copy()
    if 4 * len(table.value) <= _MAX_COEFFICIENTS:
        _, kind, count = np.unique(
            hashing.mixed(of_row, stack.owner), return_inverse=True, return_counts=True
        )
        alone = np.flatnonzero(count[kind] == 1)
        alone = alone[np.argsort(of_row[alone])]
        pinned[: stack.rows] = False
        pinned[alone[np.unique(stack.owner[alone], return_index=True)[1]]] = True
        yield pinned


def _checker(table: Table) -> Callable[[Symmetry], bool]:
    keys = table.entry(table.row, table.column, table.imaginary)
    entries, entry = np.unique(keys, return_inverse=True)
    matrix = sparse.csr_array((table.value, (entry, table.unknown)), (len(entries), table.unknowns))
    row, column = np.divmod(entries // 2, table.rows)
    imaginary = entries % 2 == 1
    owner = table.stack.owner

    def holds(symmetry: Symmetry) -> bool:
        (image, sign), unknowns = symmetry
        first, second = image[row], image[column]
        moved = table.entry(np.minimum(first, second), np.maximum(first, second), imaginary)
        target = np.searchsorted(entries, moved) % max(len(entries), 1)
        blocks = owner[image[: table.ground]]
        if (entries[target] != moved).any() or (blocks != blocks[table.stack.starts[owner]]).any():
            return False
        signs = sign[row] * sign[column] * np.where(imaginary & (first > second), -1, 1)
        after = matrix[target] @ unknowns.matrix(table.unknowns)
        after.sort_indices()
        return (
            np.array_equal(after.indptr, matrix.indptr)
            and np.array_equal(after.indices, matrix.indices)
            and agree(
                after.data * np.repeat(signs, np.diff(matrix.indptr)), matrix.data, abs(matrix.data)
            )
        )

    return holds


def _orbits(symmetries: Sequence[Symmetry], rows: int) -> int:
    images = np.array([s.rows.image[:rows] for s in symmetries], dtype=int).ravel()
    return int(components(np.tile(np.arange(rows), len(symmetries)), images, rows).max()) + 1


def _fixed_entries(stack: Stack, symmetries: Sequence[Symmetry]) -> sparse.csr_array:
    count = int(stack.offsets[-1])
    row, column = stack.position(np.arange(count))
    on_entries = (
        SignedPermutation(stack.entry(image[row], image[column]), sign[row] * sign[column])
        for (image, sign), _ in symmetries
    )
    return fixed_vectors(on_entries, count)
