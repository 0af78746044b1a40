"""The cone arithmetic of CVXOPT's `conelp`, redone in NumPy.

`conelp` takes these functions from `cvxopt.misc`, where they work on one real cone at a time with
an old LAPACK. Here they work on whole batches, and on complex cones at their own side. Names and
arguments are CVXOPT's. Matrices are stored whole, and the scaling is kept here instead of in `W`.
"""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from ncbmm.sdp.program import Array
from ncbmm.solvers.dense import congruence, eigenvalue_floor, singular
from ncbmm.solvers.embedding import Embedding, as_array
from ncbmm.solvers.stack import Stack, dagger, hermitian


class Kernels:
    """Holds the Nesterov-Todd scaling of each batch: `R† z R = R⁻¹ s R⁻† = diag(λ)`.

    `forward` is `R`, and `backward` is `R⁻†`.
    """

    def __init__(self, stack: Stack, embedding: Embedding) -> None:
        self._linear, self._transpose = stack.linear, stack.linear.T
        self._embedding = embedding
        self.forward: list[Array] = [
            np.tile(np.eye(b.side, dtype=complex if b.is_complex else float), (b.cones, 1, 1))
            for b in stack.batches
        ]
        self.backward = list(self.forward)
        self._values: list[Array] = [np.ones((b.cones, b.side)) for b in stack.batches]
        self._held: Array | float = 0.0
        self._directions: list[list[Array]] = []

    def push(self, x: Array) -> list[Array]:
        """CVXOPT's `G x`, which is `−Σ xᵢ Fᵢ`."""
        return self._embedding.split(self._linear @ -x)

    def pull(self, blocks: list[Array]) -> Array:
        """CVXOPT's `Gᵀ z`."""
        return -np.asarray(self._transpose @ self._embedding.join(blocks, weighted=True))

    def scaled(self, blocks: list[Array], trans: str, inverse: str) -> list[Array]:
        """CVXOPT's `W`, which is `X ↦ R† X R`, or its transpose, inverse or both."""
        factors = self.forward if inverse == "N" else self.backward
        is_adjoint = (trans == "N") == (inverse == "N")
        return [
            congruence(dagger(r) if is_adjoint else r, block)
            for r, block in zip(factors, blocks, strict=True)
        ]

    def sgemv(
        self, _G: Any, x: Any, y: Any, _dims: Any, trans: str, alpha: float, beta: float
    ) -> None:
        target = as_array(y)
        kept = beta * target if beta else 0.0
        if trans == "N":
            self._embedding.write(y, self.push(alpha * as_array(x)))
        else:
            target[:] = alpha * self.pull(self._embedding.read(x))
        target += kept

    def scale(self, x: Any, _W: Any, trans: str = "N", inverse: str = "N") -> None:
        """Apply the scaling, except where the KKT solver would only undo it.

        A Newton step has `bz = −r − Wᵀ u`, and the KKT solver needs `W⁻ᵀ bz`. There and back, `u`
        would lose as many digits as the gap has gained, so it is held for `scaled_right_side`.
        """
        if sys._getframe(1).f_code.co_name == "f6_no_ir":
            self._held = self._embedding.join(self._embedding.read(x), weighted=False)
            as_array(x)[:] = 0
        else:
            self._embedding.write(x, self.scaled(self._embedding.read(x), trans, inverse))

    def hold_slack(self, factor: float) -> None:
        """Add `factor · s` to the next `bz`, in the form `W⁻ᵀ s = λ` that loses no digits."""
        blocks = (-factor * v[:, :, None] * np.eye(v.shape[1]) for v in self._values)
        self._held = self._embedding.join(blocks, weighted=False)

    def scaled_right_side(self, bz: Any) -> Array:
        """`W⁻ᵀ bz`, as a vector of the stack."""
        held, self._held = self._held, 0.0
        blocks = self.scaled(self._embedding.read(bz), "T", "I")
        return self._embedding.join(blocks, weighted=False) - held

    def scale2(self, _lmbda: Any, x: Any, _dims: Any, inverse: str = "N") -> None:
        """`X ↦ λ^(−1/2) X λ^(−1/2)`. The inverse only feeds arguments that we do not read."""
        if inverse == "N":
            for block, values in self._with_values(x):
                roots = values**-0.5
                block *= roots[:, :, None] * roots[:, None, :]

    def sprod(self, x: Any, y: Any, _dims: Any, diag: str = "N") -> None:
        """`X ↦ (X Y + Y X) / 2`. A diagonal `Y` is always `λ`."""
        if diag == "D":
            for block, values in self._with_values(x):
                block *= 0.5 * (values[:, :, None] + values[:, None, :])
        else:
            pairs = zip(self._embedding.read(x), self._embedding.read(y), strict=True)
            self._embedding.write(x, [hermitian(left @ right) for left, right in pairs])

    def sinv(self, x: Any, _lmbda: Any, _dims: Any) -> None:
        for block, values in self._with_values(x):
            block /= 0.5 * (values[:, :, None] + values[:, None, :])

    def ssqr(self, x: Any, y: Any, _dims: Any) -> None:
        np.square(as_array(y), out=as_array(x))

    def sdot(self, x: Any, y: Any, _dims: Any) -> float:
        return float(as_array(x) @ as_array(y))

    def snrm2(self, x: Any, dims: Any) -> float:
        return float(np.sqrt(self.sdot(x, x, dims)))

    def symm(self, _x: Any, _side: int, _offset: int) -> None:
        """Both triangles are always stored."""

    def max_step(self, x: Any, _dims: Any, sigma: Any = None) -> float:
        """Minus the least eigenvalue.

        With `sigma`, `conelp` asks for the eigenvectors of the final directions, to factor the next
        iterate. A Cholesky factor is cheaper, so the directions are kept for `update_scaling`.
        """
        blocks = [hermitian(block) for block in self._embedding.read(x)]
        if sigma is not None:
            as_array(sigma)[:] = 0
            self._directions.append(blocks)
        return -min(map(eigenvalue_floor, blocks))

    def compute_scaling(self, s: Any, z: Any, lmbda: Any, _dims: Any, mnl: int) -> None:
        slacks, duals = (
            [np.linalg.cholesky(block) for block in self._embedding.read(v)] for v in (s, z)
        )
        self._rescale(slacks, duals, lmbda)

    def update_scaling(self, _W: Any, lmbda: Any, _s: Any, _z: Any) -> None:
        """In the present scaling the next iterates are `λ^(1/2) (1 + step · direction) λ^(1/2)`."""
        step = sys._getframe(1).f_locals["step"]
        slacks, duals = (
            [
                np.sqrt(v)[:, :, None] * np.linalg.cholesky(np.eye(v.shape[1]) + step * block)
                for v, block in zip(self._values, direction, strict=True)
            ]
            for direction in self._directions
        )
        self._directions.clear()
        self._rescale(slacks, duals, lmbda)

    def _rescale(self, slacks: list[Array], duals: list[Array], lmbda: Any) -> None:
        """For Cholesky factors with `L_z† L_s = U λ V†`, `R` gains the factor `L_s V λ^(−1/2)`."""
        for number, (slack, dual) in enumerate(zip(slacks, duals, strict=True)):
            left, self._values[number], right = singular(dagger(dual) @ slack)
            roots = self._values[number][:, None, :] ** -0.5
            self.forward[number] = self.forward[number] @ (slack @ right * roots)
            self.backward[number] = self.backward[number] @ (dual @ left * roots)
        as_array(lmbda)[:-1] = np.concatenate([values.ravel() for values in self._real_values()])

    def _real_values(self) -> list[Array]:
        pairs = zip(self._values, self._embedding.batches, strict=True)
        return [np.hstack([v, v]) if batch.is_complex else v for v, batch in pairs]

    def _with_values(self, x: Any) -> list[tuple[Array, Array]]:
        return list(zip(self._embedding.real_blocks(x), self._real_values(), strict=True))
