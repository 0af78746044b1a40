"""Replace a block matrix `Γ` by smaller ones of the form `T Γ T†`, and add up their multipliers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from math import prod
from typing import NamedTuple

import numpy as np

from ncbmm.sdp import groups
from ncbmm.sdp.blocks import BlockMatrix, BlockProgram, BlockSolution
from ncbmm.sdp.program import Array

_AT_ONCE = 2**21


class Piece(NamedTuple):
    """`matrix = T Γ[rows, rows] T†` for matrix number `source`. Without `weights`, `T = 1`."""

    matrix: BlockMatrix
    source: int
    rows: Array
    weights: Array | None = None

    @staticmethod
    def whole(matrix: BlockMatrix, source: int) -> Piece:
        return Piece(matrix, source, np.arange(matrix.rows))

    def restricted(self, rows: Array) -> Piece:
        """The principal submatrix on these rows, which must ascend."""
        used, index = np.unique(self.matrix.index[np.ix_(rows, rows)], return_inverse=True)
        entries = [self.matrix.entries[k] for k in used.tolist()]
        index, group = index.reshape(len(rows), -1), groups.restricted(self.matrix.group, rows)
        matrix = replace(self.matrix, index=index, entries=entries, group=group)
        if self.weights is None:
            return Piece(matrix, self.source, self.rows[rows])
        return Piece(matrix, self.source, self.rows, self.weights[rows])

    def combined(self, matrix: BlockMatrix, weights: Array) -> Piece:
        """The piece whose `matrix` has these combinations of the present rows for its own."""
        total = weights if self.weights is None else weights @ self.weights
        return Piece(replace(matrix, group=None), self.source, self.rows, total)


def entry_positions(rows: Array, side: int) -> Array:
    """The rows of the expanded matrix that these rows of blocks cover."""
    return np.asarray(np.add.outer(rows * side, np.arange(side))).ravel()


def lift_dual(
    program: BlockProgram, pieces: Sequence[Piece], found: BlockSolution
) -> BlockSolution:
    """`tr(Z T Γ T†) = tr(T† Z T Γ)`, so `Σ T† Z T` is a PSD multiplier with the same effect."""
    if found.dual is None:
        return found
    parts: list[list[tuple[Piece, Array]]] = [[] for _ in program.matrices]
    for piece, multiplier in zip(pieces, found.dual.matrices, strict=True):
        parts[piece.source].append((piece, multiplier))
    totals = []
    for matrix, summands in zip(program.matrices, parts, strict=True):
        arrays = (a for piece, z in summands for a in (piece.weights, z) if a is not None)
        total = np.zeros((matrix.side,) * 2, np.result_type(float, *{a.dtype for a in arrays}))
        for piece, multiplier in summands:
            _add_lifted(total, piece, multiplier)
        totals.append(total)
    return replace(found, dual=replace(found.dual, matrices=totals))


def _add_lifted(total: Array, piece: Piece, multiplier: Array) -> None:
    """Some rows at a time, since a copy of a multiplier may be the most that a solve holds."""
    side, weights, count = prod(piece.matrix.dims), piece.weights, len(piece.rows)
    columns, step = entry_positions(piece.rows, side), 1 + _AT_ONCE // (count * side**2)
    for start in range(0, count, step):
        rows = slice(start * side, (start + step) * side)
        if weights is None:
            strip = multiplier[rows]
        else:
            half = weights[:, start : start + step].conj().T @ multiplier.reshape(len(weights), -1)
            half = half.reshape(-1, len(weights), side).swapaxes(0, 1).reshape(len(weights), -1)
            strip = (weights.T @ half).reshape(count, -1, side).swapaxes(0, 1)
        total[np.ix_(columns[rows], columns)] += strip.reshape(-1, len(columns))
