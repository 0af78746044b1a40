"""Move between the vectors of a stack and those of CVXOPT, which knows only real cones."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ncbmm.sdp.program import Array
from ncbmm.solvers.stack import Stack


class Embedding:
    """CVXOPT holds a complex `H` as `[[Re H, −Im H], [Im H, Re H]]`.

    That map respects sums, products and adjoints, so all arithmetic can be done on `H`. It doubles
    traces, which `weights` records for each batch.
    """

    def __init__(self, stack: Stack) -> None:
        self.batches = stack.batches
        self.weights = [1.0 + batch.is_complex for batch in self.batches]
        self._length = stack.rows.shape[0]
        self._ends = np.cumsum([0, *(b.cones * b.real_side**2 for b in self.batches)]).tolist()

    def real_blocks(self, vector: Any) -> list[Array]:
        """The real matrices in one of CVXOPT's vectors, batch by batch, sharing its memory."""
        flat = as_array(vector)
        return [
            flat[start:stop].reshape(-1, batch.real_side, batch.real_side)
            for batch, start, stop in zip(self.batches, self._ends, self._ends[1:], strict=False)
        ]

    def read(self, vector: Any) -> list[Array]:
        """The matrices in one of CVXOPT's vectors. Real ones share its memory."""
        blocks = self.real_blocks(vector)
        for number, batch in enumerate(self.batches):
            if batch.is_complex:
                n, doubled = batch.side, blocks[number]
                blocks[number] = block = np.empty((batch.cones, n, n), complex)
                block.real, block.imag = doubled[:, :n, :n], doubled[:, n:, :n]
        return blocks

    def write(self, vector: Any, blocks: Iterable[Array]) -> None:
        for batch, target, block in zip(
            self.batches, self.real_blocks(vector), blocks, strict=True
        ):
            if batch.is_complex:
                n = batch.side
                target[:, :n, :n] = target[:, n:, n:] = block.real
                target[:, n:, :n] = block.imag
                np.negative(block.imag, out=target[:, :n, n:])
            else:
                target[:] = block

    def split(self, flat: Array) -> list[Array]:
        """The matrices in a vector of the stack."""
        return [batch.view(flat) for batch in self.batches]

    def join(self, blocks: Iterable[Array], *, weighted: bool) -> Array:
        """The stack's vector of these matrices. Multipliers are `weighted`, slacks are not."""
        flat = np.empty(self._length)
        for batch, weight, block in zip(self.batches, self.weights, blocks, strict=True):
            np.multiply(block, weight if weighted else 1.0, out=batch.view(flat))
        return flat


def as_array(vector: Any) -> Array:
    """A CVXOPT column as a flat array that shares its memory."""
    return np.asarray(vector).reshape(-1)
