"""Signed permutations, and the vectors that a set of them fixes."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ncbmm import budget
from ncbmm.sdp.groups import components
from ncbmm.sdp.program import Array


class SignedPermutation(NamedTuple):
    """Basis vector `i` goes to `sign[i]` times basis vector `image[i]`."""

    image: Array
    sign: Array

    def after(self, other: SignedPermutation) -> SignedPermutation:
        return SignedPermutation(self.image[other.image], other.sign * self.sign[other.image])

    def inverse(self) -> SignedPermutation:
        back = np.argsort(self.image)
        return SignedPermutation(back, self.sign[back])

    def matrix(self, size: int) -> sparse.csr_array:
        """Its matrix on the first `size` basis vectors, which it must keep among themselves."""
        places = (self.image[:size], np.arange(size))
        return sparse.csr_array((self.sign[:size].astype(float), places), shape=(size, size))


def fixed_vectors(permutations: Iterable[SignedPermutation], size: int) -> sparse.csr_array:
    """A basis of the fixed vectors: a column of ±1 for each orbit that no element negates."""
    orbit = np.arange(2 * size)  # of `+eᵢ` at `2i`, and of `−eᵢ` at `2i + 1`
    for image, sign in budget.checked(permutations):
        target = 2 * image + (sign < 0)
        moved = orbit[np.column_stack([target, target ^ 1]).ravel()]
        differs = moved != orbit
        if differs.any():
            orbit = components(orbit[differs], moved[differs], orbit.max() + 1)[orbit]
    plus, minus = orbit[::2], orbit[1::2]
    alive = np.flatnonzero(plus != minus)
    names, column = np.unique(np.minimum(plus, minus)[alive], return_inverse=True)
    signs = np.where(plus < minus, 1.0, -1.0)[alive]
    return sparse.csr_array((signs, (alive, column)), shape=(size, len(names)))


def projection(basis: sparse.csr_array, vector: Array) -> Array:
    """The mean of a vector over the group with these `fixed_vectors`."""
    return np.asarray(basis @ ((basis.T @ vector) / abs(basis).sum(axis=0)))
