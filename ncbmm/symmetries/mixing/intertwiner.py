"""The unitary that takes one list of Hermitian matrices to another."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce

import numpy as np

from ncbmm.dsl.symmetry import tidied
from ncbmm.sdp.program import Array
from ncbmm.sdp.rounding import CLEAR, SAME
from ncbmm.symmetries.mixing import means

_UNITARIES, _FACTORS = 3, 4
"""So many products of so many random exponentials generate the algebra of any data."""


def intertwiner(originals: Array, images: Array) -> Array | None:
    """A `U` with `U A U† = B` for each original `A` and its image `B`, if there is one.

    Take a unitary function `V` of the originals, and the same function `V′` of the images. The mean
    over the group of the maps `X ↦ V′ X V†` projects on the `X` with `X A = B X`, and the polar
    factor of such an `X` is one too. It is real if all matrices are.
    """
    side, size = originals.shape[-1], abs(originals).max(initial=0)
    if abs(images - originals).max(initial=0) <= SAME * size:
        return np.eye(side)
    random = np.random.default_rng(0)
    weights = random.normal(size=(_UNITARIES, _FACTORS, len(originals)))
    sums = [np.tensordot(weights, matrices, 1) for matrices in (originals, images)]
    (values, vectors), (same, turned) = map(np.linalg.eigh, sums)
    if abs(values - same).max() > CLEAR * abs(values).max():
        return None
    phases = np.exp(2j * side * values / np.ptp(values).clip(CLEAR * size))[..., None, :]
    before, after = ((v * phases) @ v.conj().mT for v in (vectors, turned))
    maps = list(map(_between, before, after))
    found = random.normal(size=(side, side))
    try:
        for _ in range(2):  # the second round mends what the polar factor has magnified
            found = means.iterated_mean(maps, found.astype(complex))
            found = tidied(found if originals.imag.any() or images.imag.any() else found.real)
    except means.NoMean:
        return None
    error = abs(found @ originals @ found.conj().T - images).max()
    return found if error <= SAME * size else None


def _between(before: Array, after: Array) -> Callable[[Array], Array]:
    left, right = reduce(np.matmul, after), reduce(np.matmul, before).conj().T
    return lambda matrix: left @ matrix @ right
