"""Expand a block program into entries: the sparse conic program in real scalar unknowns."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property, partial
from math import prod
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ncbmm.sdp.blocks import BlockDual, BlockMatrix, BlockProgram, BlockSolution, Form, Unknown
from ncbmm.sdp.linalg import product
from ncbmm.sdp.linear_maps import Data, LinearMap, Times, data_of
from ncbmm.sdp.program import Array, Cone, ConicProgram, Dual, Reduction, Solution
from ncbmm.sdp.rounding import DUST

_SMALL_SIDE = 16

_LARGEST_KEPT = 10_000
"""A template with at most so many entries is kept for the next matrix that needs it."""


class Layout:
    """Where the real coordinates of each unknown stand in the point `p = (1, x)`.

    Real parts come first, row by row, then imaginary parts; a Hermitian unknown gives its upper
    triangle alone.
    """

    def __init__(self, program: BlockProgram) -> None:
        self.unknowns = program.unknowns
        self.real = program.real
        widths = {kind: width(kind, self.real) for kind in set(self.unknowns)}
        self.offsets = np.cumsum([0, *(widths[kind] for kind in self.unknowns)])
        self._templates: dict[tuple[Unknown, bool], sparse.csr_array] = {}
        self._images: dict[tuple[Unknown, bool, tuple[LinearMap, ...]], sparse.coo_array] = {}

    def template(self, kind: Unknown, adjoint: bool = False) -> sparse.csr_array:
        """The matrix from an unknown's coordinates to its entries, or to those of its adjoint."""
        if (kind, adjoint) not in self._templates:
            matrix = _coordinates(kind, self.real)
            if adjoint:
                matrix = matrix[np.arange(kind.side**2).reshape(kind.side, -1).T.ravel()].conj()
            self._templates[kind, adjoint] = matrix
        return self._templates[kind, adjoint]

    def entries(self, forms: Sequence[Form], size: int) -> sparse.csr_array:
        """The matrix from `p` to the entries of these forms, `size` entries each."""
        # Terms of one kind share a template. Flat lists spare the garbage collector.
        groups: dict[tuple[Unknown, bool, tuple[LinearMap, ...]], list[Any]] = defaultdict(list)
        kinds = self.unknowns
        for position, form in enumerate(forms):
            for (unknown, adjoint, maps), coefficient in form.items():
                groups[kinds[unknown], adjoint, maps] += position, unknown, coefficient
        shape = (len(forms) * size, int(self.offsets[-1]))
        index_type = np.int32 if max(shape) < 2**31 else np.int64
        rows, columns, values = [np.zeros(0, index_type)], [np.zeros(0, index_type)], [np.zeros(0)]
        for (kind, adjoint, maps), members in groups.items():
            template = self._mapped(kind, adjoint, maps)
            positions, unknowns = np.array(members[0::3]), np.array(members[1::3])
            coefficients = np.array(members[2::3], dtype=complex)
            rows.append(np.add.outer(positions * size, template.row).astype(index_type).ravel())
            starts = self.offsets[unknowns]
            columns.append(np.add.outer(starts, template.col).astype(index_type).ravel())
            values.append(np.outer(_real_if_real(coefficients), template.data).ravel())
        summands, places = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        matrix = sparse.csr_array((summands, places), shape=shape)
        if matrix.nnz < len(summands) or np.iscomplexobj(summands):
            # What cancels here, such as the imaginary part of `U X U†` on its diagonal, is 0.
            sizes = sparse.csr_array((abs(summands), places), shape=shape).data
            parts = matrix.data[:, None].view(float)
            parts[abs(parts) <= DUST * sizes[:, None]] = 0
        matrix.eliminate_zeros()
        matrix.data = _real_if_real(matrix.data)
        return matrix

    def _mapped(
        self, kind: Unknown, adjoint: bool, maps: tuple[LinearMap, ...]
    ) -> sparse.coo_array | _Multiple:
        if len(maps) == 1 and isinstance(maps[0], Times) and maps[0].data.is_exact:
            return _Multiple.of(maps[0].data, self.template(kind, adjoint).data)
        if (image := self._images.get((kind, adjoint, maps))) is None:
            template = self.template(kind, adjoint)
            for step in maps:
                template = (
                    product(step.matrix(), template, DUST)
                    if data_of(step)
                    else step.matrix() @ template
                )
            image = template.tocoo()
            if image.nnz <= _LARGEST_KEPT:
                self._images[kind, adjoint, maps] = image
        return image

    def values(self, point: Array) -> list[Array]:
        """The matrix of each unknown at a point."""
        values: dict[int, Array] = {}
        for kind, numbers in self._alike.items():
            template = self.template(kind)
            entries = (
                template @ point[np.arange(template.shape[1])[:, None] + self.offsets[numbers]]
            )
            values.update(zip(numbers, entries.T.reshape(-1, kind.side, kind.side), strict=True))
        return [values[number] for number in range(len(self.unknowns))]

    def point(self, values: Sequence[Array]) -> Array:
        """The inverse of `values`. The columns of a template are orthogonal."""
        point = np.zeros(self.offsets[-1])
        for kind, numbers in self._alike.items():
            template = self.template(kind)
            entries = np.array([values[number] for number in numbers]).reshape(len(numbers), -1)
            places = self.offsets[numbers][:, None] + np.arange(template.shape[1])
            point[places] = (entries @ template.conj()).real / abs(template).sum(axis=0)
        return point

    @cached_property
    def _alike(self) -> dict[Unknown, list[int]]:
        alike = defaultdict(list)
        for number, kind in enumerate(self.unknowns):
            alike[kind].append(number)
        return alike


class _Multiple(NamedTuple):
    """The entries of a scalar times an array. A reduced state has too many of these for SciPy."""

    row: Array
    col: Array
    data: Array

    @classmethod
    def of(cls, array: Data, coordinates: Array) -> _Multiple:
        rows, columns = array.places
        entry, coordinate = np.divmod(np.arange(len(rows) * len(coordinates)), len(coordinates))
        values = array.matrix.data[entry] * coordinates[coordinate]
        return cls((rows * array.shape[1] + columns)[entry], coordinate, values)


def width(kind: Unknown, real: bool) -> int:
    """The number of real coordinates of an unknown."""
    if kind.hermitian:
        return kind.side * (kind.side + 1) // 2 if real else kind.side**2
    return kind.side**2 if real else 2 * kind.side**2


def expand(program: BlockProgram) -> Reduction[ConicProgram, Solution, BlockSolution]:
    """The conic program. Matrices of side 1 become its inequalities, the others its cones."""
    layout = Layout(program)
    scalars = [m.entries[m.index[0, 0]] for m in program.matrices if m.side == 1]
    equalities, kept = _equalities(program, layout)
    conic = ConicProgram(
        objective=layout.entries([program.objective], 1).real.toarray().ravel(),
        equalities=equalities,
        inequalities=_real_part(layout.entries(scalars, 1)),
        cones=_cones([m for m in program.matrices if m.side > 1], layout),
    )
    return Reduction(conic, partial(_lift, program, layout, kept))


def lowered(program: BlockProgram, dual: BlockDual) -> Dual:
    """The multipliers of `expand(program)` that stand for these."""
    entries = np.concatenate([np.zeros(0), *(y.ravel() for y in dual.equalities)])
    kept = _equalities(program, Layout(program))[1]
    return Dual(
        np.r_[entries.real, entries.imag][kept],
        np.array([matrix.real.item() for matrix in dual.matrices if matrix.size == 1]),
        tuple(matrix for matrix in dual.matrices if matrix.size > 1),
    )


def _cones(matrices: Sequence[BlockMatrix], layout: Layout) -> tuple[Cone, ...]:
    """Small matrices are expanded together, since SciPy's overhead would be most of their time."""
    batches = defaultdict(list)
    for number, matrix in enumerate(matrices):
        batches[prod(matrix.dims), number if matrix.side > _SMALL_SIDE else -1].append(matrix)
    parts = {}
    for (side, _), batch in batches.items():
        entries, start = _expanded(batch, side, layout), 0
        for matrix in batch:
            parts[matrix] = entries[start : start + matrix.side**2] if len(batch) > 1 else entries
            parts[matrix].data = _real_if_real(parts[matrix].data)
            start += matrix.side**2
    return tuple(Cone(m.side, parts[m], m.label, (m.rows, *m.dims), _group(m)) for m in matrices)


def _group(matrix: BlockMatrix) -> Array | None:
    """What acts on rows of blocks, on the rows of the whole."""
    if matrix.group is None or matrix.group.shape[1] != matrix.rows:
        return None
    side, codes = prod(matrix.dims), matrix.group[:, :, None]
    return ((codes & ~3) * side + 4 * np.arange(side) + (codes & 3)).reshape(len(codes), -1)


def _expanded(batch: Sequence[BlockMatrix], side: int, layout: Layout) -> sparse.csr_array:
    """The matrix from `p` to all entries of these matrices, whose blocks have this side."""
    entries = layout.entries([form for matrix in batch for form in matrix.entries], side**2)
    if all(matrix.rows == len(matrix.entries) == 1 for matrix in batch):
        return entries
    inner = np.arange(side**2).reshape(side, side)
    mirrored = inner.T
    if np.iscomplexobj(entries):
        mirrored = mirrored + entries.shape[0]
        entries = sparse.vstack([entries, entries.conj()], format="csr")
    places, start = [], 0
    for matrix in batch:
        below = np.tri(matrix.rows, k=-1, dtype=bool)[:, None, :, None]
        within = np.where(below, mirrored[:, None, :], inner[:, None, :])
        places.append(((start + matrix.index[:, None, :, None]) * side**2 + within).ravel())
        start += len(matrix.entries)
    return entries[np.concatenate(places)]


def _equalities(program: BlockProgram, layout: Layout) -> tuple[sparse.csr_array, Array]:
    """The real and imaginary parts of all entries that are not `0 = 0`, and which those are."""
    sizes = np.array([prod(equality.shape) for equality in program.equalities], dtype=int)
    starts = np.cumsum(sizes) - sizes
    parts, order = [layout.entries([], 1)], [np.zeros(0, dtype=int)]
    for size in np.unique(sizes):
        members = np.flatnonzero(sizes == size)
        parts.append(layout.entries([program.equalities[k].form for k in members], int(size)))
        order.append(np.add.outer(starts[members], np.arange(size)).ravel())
    entries = sparse.vstack(parts, format="csr")[np.argsort(np.concatenate(order))]
    both = sparse.vstack([_real_part(entries), _real_part(-1j * entries)], format="csr")
    kept = np.flatnonzero(np.diff(both.indptr))
    return both[kept], kept


def _lift(program: BlockProgram, layout: Layout, kept: Array, found: Solution) -> BlockSolution:
    values = None if found.point is None else layout.values(found.point)
    if found.dual is None:
        return BlockSolution(found.status, found.bound, values)
    scalars, cones = iter(found.dual.inequalities), iter(found.dual.cones)
    matrices = [
        next(cones) if m.side > 1 else np.array([[next(scalars)]]) for m in program.matrices
    ]
    ends = np.cumsum([0, *(prod(equality.shape) for equality in program.equalities)])
    parts = np.zeros(2 * ends[-1])
    parts[kept] = found.dual.equalities
    multipliers = _real_if_real(parts[: ends[-1]] + 1j * parts[ends[-1] :])
    equalities = [
        multipliers[start:stop].reshape(equality.shape)
        for equality, start, stop in zip(program.equalities, ends, ends[1:], strict=False)
    ]
    return BlockSolution(found.status, found.bound, values, BlockDual(matrices, equalities))


def _coordinates(kind: Unknown, real: bool) -> sparse.csr_array:
    side = kind.side
    if side == 1:  # the commonest case, for which SciPy's overhead would be most of the time
        return sparse.csr_array([[1.0] if real or kind.hermitian else [1.0, 1j]])
    entry = sparse.eye_array(side**2, format="csc")
    real_parts = imaginary_parts = entry
    if kind.hermitian:
        i, j = np.triu_indices(side)
        upper, lower = entry[:, i * side + j], entry[:, j * side + i]
        real_parts, imaginary_parts = upper.maximum(lower), (upper - lower)[:, i < j]
    if real or not imaginary_parts.shape[1]:
        return sparse.csr_array(real_parts)
    return sparse.hstack([real_parts, 1j * imaginary_parts], format="csr")


def _real_if_real(values: Array) -> Array:
    if np.iscomplexobj(values) and not values.imag.any():
        return np.ascontiguousarray(values.real)
    return values


def _real_part(matrix: sparse.csr_array) -> sparse.csr_array:
    part = matrix.real.copy()
    part.eliminate_zeros()
    return part
