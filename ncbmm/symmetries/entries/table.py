"""A conic program as one table of real coefficients, and the colours that tell its parts apart."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ncbmm import budget
from ncbmm.sdp.linalg import without_noise
from ncbmm.sdp.program import Array, ConicProgram
from ncbmm.sdp.rounding import NOISE, POLISHED
from ncbmm.symmetries import hashing
from ncbmm.symmetries.entries import equalities
from ncbmm.symmetries.entries.stack import Stack

_MAX_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Table:
    """`unknown` has the coefficient `value` in the real or imaginary part of entry `(row, column)`.

    After the rows of the stack comes the `ground` row, and then one for each equality. The
    objective is the entry `(ground, ground)` and equality `e` is `(ground, e)`, so that a change of
    the rows' signs does to each just what is allowed. Always `row ≤ column`. The first of
    the `unknowns` is the constant.
    """

    stack: Stack
    rows: int
    unknowns: int
    row: Array
    column: Array
    imaginary: Array
    unknown: Array
    value: Array

    @property
    def ground(self) -> int:
        return self.stack.rows

    def entry(self, row: Array, column: Array, imaginary: Array) -> Array:
        """A number for each part of each entry."""
        return np.asarray((row.astype(np.int64) * self.rows + column) * 2 + imaginary)

    def restricted(self, chosen: Array) -> tuple[Table, Array]:
        """The table of these coefficients alone, and the former numbers of its unknowns."""
        kept, unknown = np.unique(np.append(0, self.unknown[chosen]), return_inverse=True)
        places = self.row[chosen], self.column[chosen], self.imaginary[chosen]
        part = Table(self.stack, self.rows, len(kept), *places, unknown[1:], self.value[chosen])
        return part, kept

    def with_equalities(self, rows: sparse.csr_array) -> Table:
        extra = rows.tocoo()
        return Table(
            self.stack,
            self.rows + rows.shape[0],
            self.unknowns,
            np.concatenate([self.row, np.full(extra.nnz, self.ground)]),
            np.concatenate([self.column, self.rows + extra.row]),
            np.concatenate([self.imaginary, np.zeros(extra.nnz, dtype=bool)]),
            np.concatenate([self.unknown, extra.col]),
            np.concatenate([self.value, extra.data]),
        )


def tabulate_all(program: ConicProgram) -> Table:
    """The table with the equalities. It does not depend on how their span is written, nor on which
    of several equal expressions stands in the objective or in an inequality."""
    if not program.equalities.nnz:
        return tabulate(program)
    rows, projector = equalities.canonical(program.equalities)
    given = sparse.vstack([sparse.csr_array(program.objective[None]), program.inequalities], "csr")
    scalars = without_noise(
        given - given @ projector, abs(given) + abs(given) @ abs(projector), POLISHED
    )
    program = replace(program, objective=scalars[:1].toarray().ravel(), inequalities=scalars[1:])
    return tabulate(program).with_equalities(rows)


def tabulate(program: ConicProgram, scalars: bool = True) -> Table:
    """The cones and, with `scalars`, the inequalities and the objective; less rounded zeros."""
    if not scalars:
        none = program.inequalities[:0]
        program = replace(program, objective=0 * program.objective, inequalities=none)
    stack = Stack(program)
    row, column, unknown, value = stack.upper_triangle()
    objective = stack.program.objective
    priced = np.flatnonzero(objective)
    ground = np.full(len(priced), stack.rows, dtype=row.dtype)
    row, column = np.concatenate([row, ground]), np.concatenate([column, ground])
    unknown = np.concatenate([unknown, priced.astype(unknown.dtype)])
    value = np.concatenate([value, objective[priced]])
    parts = (value.real, value.imag) if np.iscomplexobj(value) else (value,)
    floor: Array | float = 0.0
    tiny = NOISE * abs(value).max(initial=0)
    if any(((part != 0) & (abs(part) <= tiny)).any() for part in parts):
        block = np.append(stack.owner, len(stack.sides))[row]
        _, group = np.unique(block * len(objective) + unknown, return_inverse=True)
        largest = np.zeros(len(value))
        np.maximum.at(largest, group, abs(value))
        floor = NOISE * largest[group]
    picks = [np.flatnonzero(abs(part) > floor) for part in parts]
    pick = np.concatenate(picks)
    imaginary = np.arange(len(pick)) >= len(picks[0])
    value = np.concatenate([part[chosen] for part, chosen in zip(parts, picks, strict=True)])
    places = row[pick], column[pick], imaginary
    return Table(stack, stack.rows + 1, len(objective), *places, unknown[pick], value)


def colours(table: Table) -> tuple[Array, Array] | None:
    """Colours of the rows and unknowns that every signed permutation symmetry keeps.

    This is colour refinement on the sizes of the coefficients. The result is None once all rows of
    the stack differ, which is how a program without symmetry is dismissed in a few sweeps.
    """
    stack, ground = table.stack, table.ground
    weight = hashing.mixed(hashing.of_size(table.value), table.imaginary, table.row == table.column)
    of_row = hashing.mixed(np.sign(np.arange(table.rows) - ground) + 1)
    of_unknown = hashing.mixed(np.arange(table.unknowns) == 0)
    classes = 0
    for _ in budget.checked(range(_MAX_ROUNDS)):
        seen = hashing.mixed(
            weight + of_unknown[table.unknown] + of_row[table.row] + of_row[table.column]
        )
        of_unknown = hashing.mixed(of_unknown + hashing.totals(table.unknown, seen, table.unknowns))
        seen *= of_unknown[table.unknown] | np.uint64(1)
        for end in (table.row, table.column):
            of_row += hashing.totals(end, seen, table.rows)
        of_block = hashing.totals(stack.owner, hashing.mixed(of_row[:ground]), len(stack.sides))
        of_row[:ground] += of_block[stack.owner]
        of_row = hashing.mixed(of_row)
        if len(np.unique(of_row[:ground])) == ground:
            return None
        before, classes = classes, len(np.unique(of_row)) + len(np.unique(of_unknown))
        if classes == before:
            break
    return of_row, of_unknown
