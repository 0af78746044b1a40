"""Block-diagonalise the matrices that commute with a group of unitary matrices.

Such a matrix keeps every eigenspace of a Hermitian element of the group's algebra. For a random
element there is one eigenspace for each row of each irreducible representation, and the rows of one
representation give equivalent blocks. The element links only rows of one orbit, so its eigenvectors
are sparse. No character table is needed, and the group's order does not matter.
"""

import numpy as np
from scipy import sparse

from ncbmm import budget
from ncbmm.sdp.groups import components
from ncbmm.sdp.program import Array
from ncbmm.sdp.rounding import CANCELLED, SAME
from ncbmm.symmetries.entries.bases import echelon, placed
from ncbmm.symmetries.entries.stabilisers import Elements
from ncbmm.symmetries.entries.stack import members

_ATTEMPTS = 3
_LONG_ORBIT = 16
_DISTINCT = 1e-7
"""Random numbers of size 1 that are this close are taken to be equal, subject to the checks."""

_VANISHES = 1e-10
"""The share of a matrix's norm that computed eigenvectors may leave outside the blocks."""


def decompose(
    elements: Elements, sample: Array, random: np.random.Generator
) -> list[sparse.csr_array] | None:
    """Isometries `U`, so that a commuting `F` is PSD exactly if every `U† F U` is.

    `sample` is a random `F`. On it the blocks off the diagonal must vanish, and a block is dropped
    only if it has the spectrum of one that is kept. None means that the cone stays whole.
    """
    for _ in budget.checked(range(_ATTEMPTS)):
        vectors, space, gaps = _eigenspaces(elements, random)
        if space.max() == 0:
            return None
        rotated = _rotated(sample, vectors)
        tolerance = _VANISHES * np.linalg.norm(sample, 1)
        if abs(rotated[space[:, None] != space]).max() > tolerance:
            continue
        spaces = members(space)
        spectra = [np.linalg.eigvalsh(rotated[np.ix_(s, s)]) for s in spaces]
        family = _families(vectors, space, elements.combination(random), np.isrealobj(sample))
        kept: list[int] = []
        for new in np.argsort(-gaps, kind="stable"):  # isolated eigenvalues have exact vectors
            if not any(
                family[old] == family[new]
                and len(spectra[old]) == len(spectra[new])
                and abs(spectra[old] - spectra[new]).max() <= tolerance
                for old in kept
            ):
                kept.append(int(new))
        kept.sort(key=lambda k: -len(spaces[k]))
        return [_sparse_basis(vectors[:, spaces[k]]) for k in kept]
    return None


def _eigenspaces(
    elements: Elements, random: np.random.Generator
) -> tuple[sparse.csc_array, Array, Array]:
    """Eigenvectors, the eigenspace of each, and each eigenspace's distance from the next.

    On a representation of complex or quaternionic type, an antisymmetric element of the algebra is
    a multiple of `i` within each real eigenspace, and splits it into two conjugate halves.
    """
    first, second = elements.combination(random), elements.combination(random)
    side = elements.side
    orbits = members(components(elements.row, elements.column, side))
    symmetric, skew = first + first.conj().T, second - second.conj().T
    values, upper, pieces = [], [], []
    for orbit in budget.checked(orbits):
        eigenvalues, vectors = np.linalg.eigh(symmetric[orbit[:, None], orbit])
        level = np.cumsum(np.diff(eigenvalues, prepend=-np.inf) > _DISTINCT)
        twist = (vectors.conj().T @ skew[orbit[:, None], orbit] @ vectors) * (
            level[:, None] == level
        )
        twist *= np.isrealobj(skew)  # complex weights have already told the halves apart
        half = np.zeros(len(orbit), dtype=bool)
        for twisted in np.unique(level[abs(twist).max(axis=0) > _DISTINCT]):
            within = np.flatnonzero(level == twisted)
            turns, halves = np.linalg.eigh(1j * twist[within[:, None], within])
            vectors = vectors.astype(complex)
            vectors[:, within], half[within] = vectors[:, within] @ halves, turns > _DISTINCT
        values.append(eigenvalues)
        upper.append(half)
        pieces.append(vectors)
    value = np.concatenate(values)
    ordered = np.sort(value)
    levels = ordered[np.diff(ordered, prepend=-np.inf) > _DISTINCT]
    steps = np.diff(levels, prepend=-np.inf, append=np.inf)
    rank = np.searchsorted(levels, value, side="right") - 1
    names, space = np.unique(2 * rank + np.concatenate(upper), return_inverse=True)
    matrix = placed(orbits, pieces, side)
    return matrix, space, np.minimum(steps[:-1], steps[1:])[names // 2]


def _rotated(matrix: Array, vectors: sparse.csc_array) -> Array:
    return _times(_times(matrix, vectors).conj().T, vectors).conj().T


def _times(matrix: Array, vectors: sparse.csc_array) -> Array:
    """The columns of one orbit stand together and are dense on it, which pays for long orbits."""
    if vectors.nnz < _LONG_ORBIT * len(matrix):
        return np.asarray(matrix @ vectors)
    parts, column = [], 0
    while column < len(matrix):
        start, stop = vectors.indptr[column : column + 2]
        piece = vectors.data[start : start + (stop - start) ** 2].reshape(stop - start, -1)
        parts.append(matrix[:, vectors.indices[start:stop]] @ piece.T)
        column += len(piece)
    return np.hstack(parts)


def _families(vectors: sparse.csc_array, space: Array, element: Array, real: bool) -> Array:
    """Which eigenspaces the algebra, or the conjugation of a real cone, maps to each other."""
    links = abs(_rotated(element, vectors))
    if real and np.iscomplexobj(vectors):
        links = links + abs(_times(vectors.T.toarray(), vectors))
    first, second = (links > _DISTINCT).nonzero()
    return components(space[first], space[second], space.max() + 1)


def _sparse_basis(vectors: sparse.csc_array) -> sparse.csr_array:
    """An orthonormal basis of the same space, from the echelon form within each orbit."""
    dense = vectors.toarray()
    orbit = vectors.indices[vectors.indptr[:-1]]  # `placed` stores the whole orbit, zeros too
    supports, pieces = [], []
    for columns in budget.checked(members(orbit)):
        support = vectors.indices[vectors.indptr[columns[0]] : vectors.indptr[columns[0] + 1]]
        piece = echelon(dense[support[:, None], columns])
        piece = piece @ np.linalg.inv(np.linalg.cholesky(piece.conj().T @ piece)).conj().T
        if np.iscomplexobj(piece) and abs(piece.imag).max() < CANCELLED:
            piece = piece.real
        supports.append(support)
        pieces.append(np.where(abs(piece) > SAME, piece, 0))
    basis = placed(supports, pieces, len(dense)).tocsr()
    basis.eliminate_zeros()
    return basis
