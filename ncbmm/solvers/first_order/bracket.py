"""Pay for the residuals, so that any iterate gives a valid bound."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsmr

from ncbmm.sdp.program import Array
from ncbmm.sdp.rounding import CLEAR, CONSISTENT, NOISE
from ncbmm.solvers.first_order.affine import Affine
from ncbmm.solvers.stack import Iterate, Stack

_STEPS = 50


class Bracket:
    """The best feasible multiplier and the best feasible point that the iterates have led to.

    A multiplier is projected on `Aᵀ w = c`, which leaves it slightly outside the cones. A multiple
    of a definite `w°` with `Aᵀ w° = 0` brings it back, and lowers the bound. In unitary letters
    `w°` is the identity: the moment matrix has a fixed trace. Likewise a point is drawn towards
    `x = 0`, if that is strictly feasible. Without these, the residuals stay for the watch to judge.
    """

    def __init__(self, affine: Affine) -> None:
        self._affine, stack = affine, affine.stack
        guesses = (affine.packed(z, 0 * stack.offsets) for z in _identities(stack))
        nulls = [affine.nearest(guess, 0.0) for guess in guesses]
        depths = list(map(self._least, nulls))
        inward, depth = nulls[np.argmax(depths)], max(depths)
        is_null = np.abs(affine.transpose @ inward).max() <= CONSISTENT * depth
        self._inward = inward / depth if depth > CLEAR and is_null else None
        self._depth = 0.0 if len(stack.offsets) else self._least(affine.constant)
        self._multiplier: Array | None = None
        self._point: Array | None = None

    @property
    def is_complete(self) -> bool:
        """Whether both sides of every iterate are feasible."""
        return self._inward is not None and self._depth > CLEAR

    def iterate(self, x: Array, multiplier: Array) -> Iterate:
        """The best pair, now that this one is known."""
        affine = self._affine
        if self._inward is None:
            cones, y = affine.unpacked(multiplier)
            z = affine.stack.projected(cones)
        else:
            z, y = affine.unpacked(self._best_multiplier(multiplier, self._inward))
        if self._depth <= CLEAR:
            return Iterate(x, y, affine.stack.projected(affine.unpacked(affine.at(x))[0]), z)
        x = self._best_point(x)
        return Iterate(x, y, affine.unpacked(affine.at(x))[0], z)

    def _best_multiplier(self, multiplier: Array, inward: Array) -> Array:
        affine = self._affine
        w = affine.nearest(multiplier, affine.costs)
        w += max(0.0, -self._least(w)) * inward
        if self._multiplier is None or affine.constant @ w < affine.constant @ self._multiplier:
            self._multiplier = w
        return self._multiplier

    def _best_point(self, x: Array) -> Array:
        affine = self._affine
        x = x * (self._depth / (self._depth + max(0.0, -self._least(affine.at(x)))))
        if self._point is None or affine.costs @ x < affine.costs @ self._point:
            self._point = x
        return self._point

    def _least(self, vector: Array) -> float:
        cones = self._affine.stack.split(self._affine.unpacked(vector)[0])
        return min(float(np.linalg.eigvalsh(matrices).min()) for matrices in cones)


def _identities(stack: Stack) -> Iterator[Array]:
    """The identity, and the same with the weights of the cones that best cancel the unknowns.

    The blocks of a symmetric matrix have a fixed trace only if each counts as often as it occurs.
    """
    yield stack.identity
    if (count := len(stack.starts)) > 1:
        (places,) = np.nonzero(stack.identity)
        cones = stack.spread(np.arange(count))[places]
        traces = sparse.csr_array(
            (np.ones(len(places)), (places, cones)), (len(stack.identity), count)
        )
        slopes = stack.linear.T @ traces
        weights = 1 - lsmr(slopes, slopes.sum(axis=1), atol=NOISE, btol=NOISE, maxiter=_STEPS)[0]
        yield traces @ weights
