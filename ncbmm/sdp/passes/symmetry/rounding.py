"""What counts as rounding error, and sparse products that do not mistake it for data."""

import numpy as np
from scipy import sparse

from ncbmm.sdp.program import Array

SAME = 1e-12
"""Two coefficients that differ by this share of their size are equal."""

NOISE = 1e-14
"""A coefficient this far below the largest of its unknown in its matrix is a rounded zero."""

CANCELLED = 1e-11
"""A sum this far below the sum of its terms' sizes is zero. The terms may hold eigenvectors."""


def product(left: sparse.csr_array, right: sparse.csr_array) -> sparse.csr_array:
    """`left @ right`, in which `0.1 + 0.2 − 0.3` is no coefficient."""
    return without_noise(left @ right, abs(left) @ abs(right))


def without_noise(sums: sparse.csr_array, sizes: sparse.csr_array) -> sparse.csr_array:
    """Drop what has cancelled, given the same sums over the sizes of the terms."""

    def kept(part: sparse.csr_array) -> sparse.csr_array:
        return sparse.csr_array(part.multiply(abs(part) > CANCELLED * sizes))

    sums.sum_duplicates()  # `real` and `imag` share their indices, which must not move later
    if not np.iscomplexobj(sums):
        return kept(sums)
    real, imaginary = kept(sums.real), kept(sums.imag)
    return real + 1j * imaginary if imaginary.nnz else real


def agree(left: Array, right: Array, sizes: Array | float) -> bool:
    return bool(np.all(abs(left - right) <= SAME * sizes))
