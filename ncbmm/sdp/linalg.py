"""Sparse linear algebra in which a sum that cancels up to rounding is an exact zero."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ncbmm.sdp.program import Array
from ncbmm.sdp.rounding import ROUNDING


def row_of_entries(matrix: sparse.csr_array) -> Array:
    """The row of each stored entry."""
    rows = np.arange(matrix.shape[0], dtype=matrix.indices.dtype)
    return np.repeat(rows, np.diff(matrix.indptr))


def row_maxima(matrix: sparse.csr_array, values: Array) -> Array:
    """The largest of `values`, one for each stored entry, in every row; 0 in an empty row."""
    maxima = np.zeros(matrix.shape[0], dtype=values.dtype)
    filled = np.flatnonzero(np.diff(matrix.indptr))
    maxima[filled] = np.maximum.reduceat(values, matrix.indptr[filled])
    return maxima


def with_data(matrix: sparse.csr_array, data: Array) -> sparse.csr_array:
    """A new matrix with these values at the stored places, its zeros left out."""
    result = sparse.csr_array((data, matrix.indices, matrix.indptr), matrix.shape, copy=True)
    result.eliminate_zeros()
    return result


def swept(matrix: sparse.csr_array, floor: float) -> sparse.csr_array:
    """The matrix without real or imaginary parts up to `floor`; itself if there are none."""
    real = matrix.data.real
    small = np.abs(real) <= floor
    if not np.iscomplexobj(matrix):
        return with_data(matrix, np.where(small, 0.0, real)) if small.any() else matrix
    imaginary = matrix.data.imag
    faint = np.abs(imaginary) <= floor
    if faint.all():
        return with_data(matrix, np.where(small, 0.0, real))
    if not (small & faint).any() and not real[small].any() and not imaginary[faint].any():
        return matrix
    return with_data(matrix, np.where(small, 0.0, real) + 1j * np.where(faint, 0.0, imaginary))


def product(
    left: sparse.csr_array, right: sparse.csr_array, precision: float = ROUNDING
) -> sparse.csr_array:
    """`left @ right`, with an exact zero wherever the terms of a sum cancel up to rounding."""
    result = sparse.csr_array(left @ right)
    if not result.nnz:
        return result
    parts = result.data[:, None].view(float)  # real and imaginary, in place
    ceiling = np.abs(left.data).max() * np.bincount(right.indices, np.abs(right.data)).max()
    suspects = np.flatnonzero(((parts != 0) & (np.abs(parts) <= precision * ceiling)).any(axis=1))
    if len(suspects):
        rows = np.searchsorted(result.indptr, suspects, side="right") - 1
        rows, place = np.unique(rows, return_inverse=True)
        sizes = sparse.csr_array(abs(left[rows]) @ abs(right))
        sizes.sort_indices()
        terms = sizes[place, result.indices[suspects]]
        parts[suspects] *= np.abs(parts[suspects]) > precision * terms[:, None]
        result.eliminate_zeros()
    return result


def without_noise(
    sums: sparse.csr_array, sizes: sparse.csr_array, precision: float
) -> sparse.csr_array:
    """Drop what has cancelled, given the same sums over the sizes of the terms."""

    def kept(part: sparse.csr_array) -> sparse.csr_array:
        return sparse.csr_array(part.multiply(abs(part) > precision * sizes))

    sums.sum_duplicates()  # `real` and `imag` share their indices, which must not move later
    if not np.iscomplexobj(sums):
        return kept(sums)
    real, imaginary = kept(sums.real), kept(sums.imag)
    return real + 1j * imaginary if imaginary.nnz else real
