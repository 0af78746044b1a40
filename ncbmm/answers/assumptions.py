"""The sizes at which residuals are paid for, where the constraints give no useful bound."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ncbmm.answers.duals import Proof
from ncbmm.answers.points import norms_of
from ncbmm.sdp.magnitudes import Magnitudes
from ncbmm.sdp.program import Array

ROOM, _FAR = 10, 1e6
"""A moment may be this many times its natural size: for a bound, and for infeasibility."""

OF_A_BOUND = f"Moments with no tight bound are assumed under {ROOM} times their solved size."
OF_INFEASIBILITY = f"That assumes moments under {_FAR:.0e} times the size that the data suggests."


def near_solution(
    magnitudes: Magnitudes, proof: Proof, values: Sequence[Array], scale: float
) -> Array:
    """The size of each entry: that at the solution, or that at which a small term would count.

    `n − 1e-9 n²` is at its least where `n` is huge, whatever the solution at hand says. But a
    moment on which the multipliers put weight cannot usefully pass the objective's `scale`.
    """
    terms, reach = magnitudes.terms, np.ones(len(values))
    sizes = np.where(magnitudes.sizes > 0, magnitudes.sizes, np.inf)
    np.fmax.at(reach, terms.unknown, magnitudes.largest[terms.form] / sizes)
    reach = np.fmin(reach, scale / np.maximum.reduceat(proof.loads, terms.offsets[:-1]))
    norms = np.maximum(ROOM * np.maximum(reach, norms_of(values)), 1)
    sizes = terms.per_entry(magnitudes.assuming(norms))
    # The entries of one block can be far apart in size, which its norm does not tell.
    is_graded = terms.hermitian & (terms.sides > 1) & np.isfinite(magnitudes.norms)
    is_graded &= magnitudes.norms > ROOM
    for k in np.flatnonzero(is_graded).tolist():
        roots = np.sqrt(np.maximum(abs(values[k].diagonal()), 1))
        own = ROOM * np.maximum(np.outer(roots, roots), abs(values[k]))
        entries = slice(*terms.offsets[k : k + 2])
        sizes[entries] = np.minimum(sizes[entries], own.ravel())
    return sizes


def beside_constant(known: Array, proof: Proof) -> Array:
    """For a Farkas certificate, a moment is of no concern if its own terms cancel, in any unit."""
    return np.asarray(np.fmin(known, np.fmax(_FAR * proof.loads[0] / proof.loads, 1)))
