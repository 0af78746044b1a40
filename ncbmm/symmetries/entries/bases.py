"""Sparse bases, put together from small dense pieces."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, sparse

from ncbmm.sdp.program import Array


def echelon(columns: Array) -> Array:
    """The basis of the same span that is the identity on some well-chosen rows."""
    if columns.shape[1] == 1:  # the commonest case, in which SciPy's overhead would be most
        return np.asarray(columns / columns[abs(columns).argmax()])
    pivots = linalg.qr(columns.T, mode="r", pivoting=True)[1][: columns.shape[1]]
    return np.asarray(columns @ np.linalg.inv(columns[pivots]))


def placed(supports: Sequence[Array], pieces: Sequence[Array], side: int) -> sparse.csc_array:
    """The columns of all pieces, each on the rows of its support."""
    widths = [piece.shape[1] for piece in pieces]
    rows = np.concatenate([np.tile(s, w) for s, w in zip(supports, widths, strict=True)])
    lengths = np.repeat([len(support) for support in supports], widths)
    values = np.concatenate([piece.T.ravel() for piece in pieces])
    starts = np.concatenate([[0], np.cumsum(lengths)])
    return sparse.csc_array((values, rows, starts), shape=(side, sum(widths)))
