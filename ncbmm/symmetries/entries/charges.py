"""Sign flips and conserved charges, read from the zero pattern.

Split the rows of each cone into sectors, and the unknowns into neutral and charged ones, so that
- the constant, the objective and the inequalities hold neutral unknowns alone;
- neutral unknowns stand only within sectors, and charged ones only between them;
- no equality holds both kinds.
Setting the charged unknowns to zero then cuts each cone down to its diagonal blocks, which keeps it
PSD, and changes nothing else. This is the smallest invariant coordinate subspace of Permenter and
Parrilo's Jordan-algebraic reduction. It covers every group of diagonal unitaries without naming it.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from ncbmm.sdp.groups import components
from ncbmm.sdp.program import Array, ConicProgram, ConicReduction, Reduction, Solution
from ncbmm.symmetries import hashing
from ncbmm.symmetries.entries.equalities import linked
from ncbmm.symmetries.entries.stack import Stack, block_of, members, real_if_real
from ncbmm.typeset.document import counted


def reduce(program: ConicProgram) -> ConicReduction | None:
    stack = Stack(program)
    sector, neutral = _closure(stack)
    if neutral.all() and len(np.unique(sector)) == len(stack.sides):
        return None
    sectors = members(sector)
    sectors = [s for s in sectors if len(s) > 1] + [s for s in sectors if len(s) == 1]
    sides = np.array([len(rows) for rows in sectors], dtype=int)
    entries = np.concatenate(
        [np.zeros(0, dtype=int), *(stack.entry(rows[:, None], rows).ravel() for rows in sectors)]
    )
    unknowns = np.flatnonzero(neutral)
    coefficients = stack.coefficients()[entries][:, unknowns]
    first = _first_of_its_kind(coefficients, sides)
    kept = np.repeat(first, sides**2)
    entries, coefficients = entries[kept], coefficients[kept]

    cones, start = [], 0
    for block in np.flatnonzero(first & (sides > 1)):
        whole, side = program.cones[stack.owner[sectors[block][0]]], int(sides[block])
        cones.append(block_of(whole, side, coefficients[start : start + side**2]))
        start += side**2
    equalities = program.equalities[:, unknowns]
    binding = np.flatnonzero(np.diff(equalities.indptr))
    smaller = ConicProgram(
        program.objective[unknowns],
        equalities[binding],
        real_if_real(coefficients[start:]),
        tuple(cones),
    )
    lift = partial(_lift, stack, Stack(smaller), unknowns, entries, binding)
    charged = len(neutral) - len(unknowns)
    note = f"{counted(charged, 'charged unknown')} set to 0" if charged else "matrices fall apart"
    return Reduction(smaller, lift, note)


def _closure(stack: Stack) -> tuple[Array, Array]:
    """The finest sectors and the fewest neutral unknowns: each kind forces the other to grow."""
    program = stack.program
    row, column, unknown, _ = stack.upper_triangle()
    of_equality, system = linked(program.equalities)
    neutral_system = np.zeros(len(of_equality) + len(system), dtype=bool)
    neutral_system[system[0]] = True
    neutral_system[system[program.objective != 0]] = True
    neutral_system[of_equality[program.equalities[:, [0]].toarray().ravel() != 0]] = True
    sector, waiting = np.arange(stack.rows, dtype=np.int32), system[unknown]
    while True:
        first, second = sector[row], sector[column]
        neutral_system[waiting[first == second]] = True
        settled = neutral_system[waiting]
        if not settled.any():
            return sector, neutral_system[system]
        sector = components(first[settled], second[settled], stack.rows)[sector]
        row, column, waiting = row[~settled], column[~settled], waiting[~settled]


def _first_of_its_kind(coefficients: sparse.csr_array, sides: Array) -> Array:
    """Whether each block differs from all before it: `X ⊗ 1` falls into copies of `X`."""
    offsets = np.concatenate([[0], np.cumsum(sides**2)])
    entries = coefficients.tocoo()
    block = np.searchsorted(offsets, entries.row, side="right") - 1
    bits = [(part + 0.0).view(np.uint64) for part in (entries.data.real, entries.data.imag)]
    hashes = hashing.mixed(entries.row - offsets[block], entries.col, *bits)
    keys = hashing.mixed(hashing.totals(block, hashes, len(sides)), sides)
    return np.asarray(hashing.ranks(keys) == 0)


def _lift(
    stack: Stack, smaller: Stack, unknowns: Array, entries: Array, binding: Array, found: Solution
) -> Solution:
    """Charged unknowns are zero, and so are the multipliers of all that was left out."""
    point, dual = found.point, found.dual
    if point is not None:
        point = _spread(point, unknowns, len(stack.program.objective))
    if dual is not None:
        dual = stack.unflatten(
            _spread(smaller.flatten(dual), entries, stack.offsets[-1]),
            _spread(dual.equalities, binding, stack.program.equalities.shape[0]),
        )
    return replace(found, point=point, dual=dual)


def _spread(values: Array, places: Array, length: int) -> Array:
    spread = np.zeros(length, dtype=values.dtype)
    spread[places] = values
    return spread
