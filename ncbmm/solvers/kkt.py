"""The linear systems of an interior-point iteration, solved through the Schur complement."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.linalg import norm
from scipy import linalg, sparse

from ncbmm.sdp.program import Array
from ncbmm.solvers.cholesky import Cholesky, DenseCholesky, SparseCholesky, sparse_entries
from ncbmm.solvers.embedding import Embedding, as_array
from ncbmm.solvers.kernels import Kernels
from ncbmm.solvers.panels import Panel
from ncbmm.solvers.schur import Schur, incidence
from ncbmm.solvers.stack import Batch, Stack
from ncbmm.solvers.threads import Threads
from ncbmm.solvers.watch import Watch

_SHIFTS = (0.0, 1e-14, 1e-12, 1e-10, 1e-8, 1e-6)
_REDUNDANCY = 1e-13
"""The share added to the diagonal of `A H⁻¹ Aᵀ`, so that equalities may depend on each other."""
_CORRECTIONS = 12
_TRUST = 1e-3
_LEAST_PARALLEL_ORDER = 1500


class KktSolver:
    """Solves `Gᵀ W⁻¹ z + Aᵀ y = bx`, `A x = by`, `z = W⁻ᵀ (G x − bz)` for CVXOPT.

    Eliminating `z` leaves `H = Gᵀ W⁻¹ W⁻ᵀ G`, to which `Aᵀ A` is added so that it is definite.
    Forming `H` squares a condition number, so its factor serves only as a preconditioner: the
    answer is corrected against the equations above until it is within `allowance`.
    """

    def __init__(
        self, stack: Stack, embedding: Embedding, kernels: Kernels, watch: Watch, threads: Threads
    ) -> None:
        self._embedding, self._kernels = embedding, kernels
        self._watch, self._threads = watch, threads
        self._equalities = stack.equalities[:, 1:]
        self._transpose = self._equalities.T
        self._order = stack.unknowns
        widened = with_equalities(stack)
        self._schur = Schur(widened)
        pattern = incidence(widened)
        self._cholesky: Cholesky = (
            SparseCholesky(pattern) if sparse_entries(pattern) else DenseCholesky(self._order)
        )
        self._shifts = list(_SHIFTS)
        self.allowance = watch.aim

    def factor(self) -> None:
        """Where rounding has made `H` indefinite, raise its diagonal, from then on."""
        self._is_trusted: bool | None = None
        while True:
            with self._watch.timing("assembly"):
                self._cholesky.assemble(self._panels())
            is_large = self._order >= _LEAST_PARALLEL_ORDER
            with self._threads.parallel(is_large), self._watch.timing("cholesky"):
                if self._cholesky.factor(self._shifts[0]):
                    break
            del self._shifts[0]
            if not self._shifts:
                raise ArithmeticError("the Schur complement is singular")
        if self._equalities.shape[0]:
            rows = self._equalities.toarray()
            self._responses = np.array([self._cholesky.solve(row) for row in rows])
            coupling = self._equalities @ self._responses.T
            coupling[np.diag_indices_from(coupling)] *= 1 + _REDUNDANCY
            self._coupling = linalg.lu_factor(coupling, check_finite=False)

    def solve(self, x: Any, y: Any, z: Any) -> None:
        """Overwrite `bx, by, bz` with the solution."""
        embedding, order = self._embedding, self._order
        right = np.concatenate([as_array(x), as_array(y)])
        found = np.concatenate([np.zeros(len(right)), -self._kernels.scaled_right_side(z)])
        found += self._trial(right - self._effect(found))
        if not self._is_trusted:
            self._correct(found, right)
        as_array(x)[:], as_array(y)[:] = found[:order], found[order : len(right)]
        embedding.write(z, embedding.split(found[len(right) :]))

    def _correct(self, found: Array, right: Array) -> None:
        """Improve `found` by generalised conjugate residuals.

        CVXOPT's first system for a factor is the hardest. If that needs no correction, by a wide
        margin, the others are not checked.
        """
        residual = right - self._effect(found)
        if self._is_trusted is None:
            self._is_trusted = bool(norm(residual) < _TRUST * self.allowance)
        earlier: list[tuple[Array, Array]] = []
        while norm(residual) > self.allowance and len(earlier) < _CORRECTIONS:
            trial = self._trial(residual)
            effect = self._effect(trial)
            for old_trial, old_effect in earlier:
                overlap = effect @ old_effect
                trial -= overlap * old_trial
                effect -= overlap * old_effect
            size = norm(effect)
            if not size > 0:
                break
            earlier.append((trial / size, effect / size))
            step = residual @ effect / size**2
            found += step * trial
            residual -= step * effect

    def _trial(self, right: Array) -> Array:
        """An approximate `(x, y, z)` for `right = (bx, by)` and `bz = 0`."""
        bx, y = right[: self._order], right[self._order :]
        if len(y):
            x = self._cholesky.solve(bx + self._transpose @ y)
            y = linalg.lu_solve(self._coupling, self._equalities @ x - y, check_finite=False)
            x -= y @ self._responses
        else:
            x = self._cholesky.solve(bx)
        z = self._kernels.scaled(self._kernels.push(x), "T", "I")
        return np.concatenate([x, y, self._embedding.join(z, weighted=False)])

    def _effect(self, found: Array) -> Array:
        """The `(bx, by)` that `(x, y, z)` has."""
        order, end = self._order, self._order + self._equalities.shape[0]
        bx = self._kernels.pull(self._kernels.scaled(self._embedding.split(found[end:]), "N", "I"))
        if end == order:
            return bx
        return np.concatenate(
            [bx + self._transpose @ found[order:end], self._equalities @ found[:order]]
        )

    def _panels(self) -> Iterator[Panel]:
        pairs = zip(self._kernels.backward, self._embedding.weights, strict=True)
        roots = [root * weight**0.25 for root, weight in pairs]
        if count := self._equalities.shape[0]:
            roots.append(np.ones((count, 1, 1)))
        return self._schur.panels(roots)


def with_equalities(stack: Stack) -> Stack:
    """The equalities as one more batch of inequalities, whose share of `H` is `Aᵀ A`."""
    if not (count := stack.equalities.shape[0]):
        return stack
    rows = sparse.vstack([stack.rows, stack.equalities], format="csr")
    batches = *stack.batches, Batch(stack.rows.shape[0], count, 1, False)
    return Stack(stack.objective, stack.equalities[:0], rows, batches, stack.factors)
