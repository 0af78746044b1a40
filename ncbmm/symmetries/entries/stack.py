"""All cones and inequalities of a program as one block-diagonal matrix."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from ncbmm.sdp.program import Array, Cone, ConicProgram, Dual


class Layers:
    """Numbers the rows and the entries of a block-diagonal matrix with these sides."""

    def __init__(self, sides: Sequence[int]) -> None:
        self.sides = np.array(sides, dtype=int)
        self.starts = np.concatenate([[0], np.cumsum(self.sides)])
        self.offsets = np.concatenate([[0], np.cumsum(self.sides**2)])
        self.owner = np.repeat(np.arange(len(sides)), self.sides)
        self.rows = len(self.owner)
        self._local = np.arange(self.rows) - self.starts[self.owner]
        self._first_entry = self.offsets[self.owner] + self._local * self.sides[self.owner]

    def entry(self, row: Array, column: Array) -> Array:
        return np.asarray(self._first_entry[row] + self._local[column])

    def position(self, entry: Array) -> tuple[Array, Array]:
        """The row and the column of each entry."""
        row = np.searchsorted(self._first_entry, entry, side="right") - 1
        return row, entry - self._first_entry[row] + self.starts[self.owner[row]]

    def matrix(self, entries: Array, number: int) -> Array:
        """A view of one block."""
        return entries[slice(*self.offsets[number : number + 2])].reshape(self.sides[number], -1)


class Stack(Layers):
    """The blocks of a program: first the cones, then the inequalities."""

    def __init__(self, program: ConicProgram) -> None:
        super().__init__(
            [cone.side for cone in program.cones] + [1] * program.inequalities.shape[0]
        )
        self.program = program

    def coefficients(self) -> sparse.csr_array:
        """The matrix from the point to all entries."""
        parts = [cone.coefficients for cone in self.program.cones]
        return sparse.vstack([*parts, self.program.inequalities], format="csr")

    def upper_triangle(self) -> tuple[Array, Array, Array, Array]:
        """The row, column, unknown and value of each coefficient on or above the diagonal."""
        matrix = self.coefficients()
        counts = np.diff(matrix.indptr)
        filled = np.flatnonzero(counts)
        row, column = (np.repeat(x.astype(np.int32), counts[filled]) for x in self.position(filled))
        kept = (row <= column) & (matrix.data != 0)
        return row[kept], column[kept], matrix.indices[kept], matrix.data[kept]

    def flatten(self, dual: Dual) -> Array:
        return np.concatenate([*(matrix.ravel() for matrix in dual.cones), dual.inequalities])

    def unflatten(self, entries: Array, equalities: Array) -> Dual:
        """The real part of a multiplier serves a real cone just as well."""
        matrices = []
        for cone, start in zip(self.program.cones, self.offsets, strict=False):
            matrix = entries[start : start + cone.side**2].reshape(cone.side, cone.side)
            matrices.append(matrix if cone.is_complex else matrix.real)
        return Dual(equalities, entries[self.offsets[len(matrices)] :].real, tuple(matrices))


def block_of(cone: Cone, side: int, coefficients: sparse.csr_array) -> Cone:
    """A block of `cone`, which keeps the tensor factors only if it is the whole."""
    if side == cone.side:
        return replace(cone, coefficients=real_if_real(coefficients))
    return Cone(side, real_if_real(coefficients), cone.label)


def real_if_real(matrix: sparse.csr_array) -> sparse.csr_array:
    if np.iscomplexobj(matrix) and not matrix.data.imag.any():
        return matrix.real.copy()
    return matrix


def members(labels: Array) -> Sequence[Array]:
    """The positions that bear each label, for the labels that occur, in order."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(order) else []
