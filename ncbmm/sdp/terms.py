"""All terms of a block program in flat arrays, and the function that a dual makes of them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import chain
from math import prod
from typing import Any

import numpy as np

from ncbmm.sdp.blocks import BlockDual, BlockMatrix, BlockProgram
from ncbmm.sdp.linear_maps import Embed, LinearMap, Times, basis_grid, data_of
from ncbmm.sdp.program import Array

_SMALL_MAP = 10_000
"""Up to so many entries, a dense product costs less than setting up a sparse one."""


class Terms:
    """Term `t` is `coefficient[t] · chains[chain[t]](X)` in form `form[t]`, with `X = unknown[t]`.

    Forms are numbered as in `program.forms()`: the objective is 0, the entries of matrix `k` begin
    at `starts[k]`, and the equalities at `starts[-1]`. An affine function `Σ Re tr(G† X)` of the
    unknowns is one vector, in which the entries of `G` for unknown `k` begin at `offsets[k]`.
    """

    def __init__(self, program: BlockProgram) -> None:
        self.program, self.forms = program, list(program.forms())
        terms = list(chain.from_iterable(self.forms))
        numbers: dict[tuple[LinearMap, ...], int] = {(): 0}
        chains = [numbers.setdefault(t.maps, len(numbers)) if t.maps else 0 for t in terms]
        self.chain, self.chains = np.array(chains, dtype=np.intp), list(numbers)
        self.unknown = np.array([term.unknown for term in terms], dtype=np.intp)
        self.adjoint = np.array([term.adjoint for term in terms], dtype=bool)
        self.coefficient = np.fromiter(chain.from_iterable(map(dict.values, self.forms)), complex)
        self.form = np.repeat(np.arange(len(self.forms)), list(map(len, self.forms)))
        self.starts = np.cumsum([1, *(len(matrix.entries) for matrix in program.matrices)])
        self.sides = np.array([kind.side for kind in program.unknowns])
        self.hermitian = np.array([kind.hermitian for kind in program.unknowns])
        self.offsets = np.r_[0, np.cumsum(self.sides**2)]

    def per_form(
        self, objective: float, matrices: Sequence[float], equalities: Sequence[float]
    ) -> Array:
        """A value for each form, from one for each constraint."""
        counts = np.r_[1, np.diff(self.starts), np.ones(len(equalities), int)]
        return np.repeat(np.array([objective, *matrices, *equalities]), counts)

    def per_entry(self, values: Array) -> Array:
        """A value for each entry of each unknown, from one for each unknown."""
        return np.repeat(values, self.sides**2)

    @cached_property
    def inexact(self) -> Array:
        """Whether a float went into each form. The objective does not say, and counts as such."""
        program = self.program
        flags = self.per_form(
            True, [m.inexact for m in program.matrices], [e.inexact for e in program.equalities]
        )
        rounded = [any(d and not d.is_exact for d in map(data_of, maps)) for maps in self.chains]
        flags[self.form[np.array(rounded)[self.chain]]] = True
        return flags

    @cached_property
    def cancelled(self) -> Array:
        """The size of what has cancelled in each form, if it was inexact."""
        parts = self.program.matrices, self.program.equalities
        sizes = self.per_form(0.0, *([c.cancelled for c in part] for part in parts))
        return np.asarray(sizes * self.inexact)

    def combined(
        self, dual: BlockDual, objective: float, shares: Array, constants: Array
    ) -> tuple[Array, Array]:
        """`objective` times the objective, less the combination of the constraints by `dual`.

        The second result is the same sums over the sizes of their terms. There each form counts
        with its share, and as if it had one more constant of the given size.
        """
        signed, absolute, is_used = self._weights(dual, objective)
        starts = np.cumsum(self._entries * is_used) - self._entries * is_used
        factors = -(
            self.coefficient.conj() if self.coefficient.imag.any() else self.coefficient.real
        )
        arrays = (d.matrix.dtype for maps in self.chains for d in map(data_of, maps) if d)
        slopes = np.zeros(self.offsets[-1], dtype=np.result_type(signed, factors, *set(arrays)))
        loads = np.zeros(self.offsets[-1])
        loads[0] = constants[is_used] @ np.add.reduceat(absolute, starts[is_used])
        for group in filter(len, (own[is_used[self.form[own]]] for own in self._groups)):
            first, forms = group[0], self.form[group]
            size, side = self._entries[forms[0]], self.sides[self.unknown[first]]
            if len(group) == 1:  # no copy, since it may be very large
                slope, load = (w[starts[forms[0]] :][:size, None] for w in (signed, absolute))
            else:
                places = np.arange(size)[:, None] + starts[forms]
                slope, load = signed[places], absolute[places]
            for step in reversed(self.chains[self.chain[first]]):
                slope, load = _pulled_back(step, slope, load)
            slope, within = slope * factors[group], np.arange(side**2)
            if self.adjoint[first]:
                slope, within = slope.conj(), within.reshape(side, side).T.ravel()
            places = (within[:, None] + self.offsets[self.unknown[group]]).ravel()
            np.add.at(slopes, places, slope.ravel())
            np.add.at(loads, places, (load * (abs(factors[group]) * shares[forms])).ravel())
        for side in np.unique(self.sides[self.hermitian]):
            firsts = self.offsets[:-1][self.hermitian & (self.sides == side)]
            places = firsts[:, None, None] + np.arange(side**2).reshape(side, side)
            blocks = slopes[places]
            slopes[places] = (blocks + blocks.swapaxes(1, 2).conj()) / 2
        return slopes, loads

    @cached_property
    def _entries(self) -> Array:
        """The number of entries of each form."""
        program = self.program
        return self.per_form(
            1,
            [prod(matrix.dims) ** 2 for matrix in program.matrices],
            [prod(equality.shape) for equality in program.equalities],
        )

    def _weights(self, dual: BlockDual, objective: float) -> tuple[Array, Array, Array]:
        """The multipliers of the entries of the forms, the sums of their sizes, and which forms.

        A form whose multiplier is 0 is left out. After a chordal decomposition, that is most.
        """
        parts = [
            ([-objective], [objective], [True]),
            *map(_of_entries, self.program.matrices, dual.matrices),
            *map(_of_form, dual.equalities),
        ]
        signed, absolute, is_used = map(np.concatenate, zip(*parts, strict=True))
        return signed, absolute, is_used

    @cached_property
    def _groups(self) -> list[Array]:
        """The terms that share their maps and the shape of their unknown."""
        keys = 2 * (self.chain * (self.sides.max() + 1) + self.sides[self.unknown]) + self.adjoint
        order = np.argsort(keys, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(order) else []


def _pulled_back(step: LinearMap, slope: Array, load: Array) -> tuple[Array, Array]:
    """The adjoint of a map on columns of multipliers, and that of its sizes on theirs."""
    if isinstance(step, Embed):  # its matrix has a row for each entry of a block that can be huge
        grid = basis_grid(step.dims, step.axes)
        places = (grid.T[:, :, None] * grid.size + grid.T[:, None, :]).reshape(grid.shape[1], -1)
        return slope[places].sum(axis=0), load[places].sum(axis=0)
    if isinstance(step, Times):
        (row, column), entries = step.data.places, step.data.matrix.data[None]
        places = row * step.data.shape[1] + column
        return entries.conj() @ slope[places], abs(entries) @ load[places]
    matrix = step.matrix()
    if prod(matrix.shape) <= _SMALL_MAP:
        matrix = matrix.toarray()
    return matrix.T.conj() @ slope, abs(matrix.T) @ load


def _of_form(multiplier: Array) -> tuple[Array, Array, list[bool]]:
    is_used = bool(np.count_nonzero(multiplier))
    flat = multiplier.ravel()[: multiplier.size * is_used]
    return flat, abs(flat), [is_used]


def _of_entries(matrix: BlockMatrix, multiplier: Array) -> tuple[Array, Array, Any]:
    """`tr(Z Γ) = Σ Re tr(W† entry)`, where `W` adds up the blocks of `Z` at that entry's places."""
    if len(matrix.entries) == matrix.rows == 1:
        return _of_form(multiplier)
    rows, side = matrix.rows, prod(matrix.dims)
    blocks = multiplier.reshape(rows, side, rows, side)
    row, column = np.nonzero(np.triu(blocks.any(axis=(1, 3))))
    numbers, is_used = matrix.index[row, column], np.zeros(len(matrix.entries), dtype=bool)
    is_used[numbers] = True
    places = np.add.outer((np.cumsum(is_used) - 1)[numbers] * side**2, np.arange(side**2)).ravel()
    values = (blocks[row, :, column] * np.where(row == column, 1, 2)[:, None, None]).ravel()
    signed, absolute = (np.zeros(is_used.sum() * side**2, kind) for kind in (values.dtype, float))
    np.add.at(signed, places, values)
    np.add.at(absolute, places, abs(values))
    return signed, absolute, is_used
