"""A small set of Hermitian matrices that spans the data, and that every symmetry permutes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable
from itertools import combinations

import numpy as np

from ncbmm.sdp.program import Array
from ncbmm.sdp.rounding import CLEAR, GUESSED, NOISE
from ncbmm.symmetries.mixing.arrays import traceless

_GRID = 1e9


def chosen(arrays: Iterable[tuple[Hashable, Array]], side: int) -> Array:
    """Traceless matrices of norm 1, from arrays that each come with a role.

    A symmetry keeps roles and norms, so it permutes each class in which those agree. The smallest
    classes are taken until they span. The role None is for a last resort.
    """
    classes: dict[tuple[Hashable, str], dict[bytes, Array]] = defaultdict(dict)
    tests = np.random.default_rng(0).normal(size=(2, side**2))
    for role, array in arrays:
        hermitian, skew = traceless(array + array.conj().T), traceless(array - array.conj().T) / 1j
        for part in (hermitian, skew):
            if (size := np.linalg.norm(part)) > CLEAR * np.linalg.norm(array):
                unit = part / size
                cube = np.vdot(unit, unit @ unit).real
                for probe in [unit * np.sign(cube)] if abs(cube) > CLEAR else [unit, -unit]:
                    name = rounded(tests @ (probe.real + probe.imag).ravel()).tobytes()
                    classes[role, f"{size:.6e}"].setdefault(name, probe)
    found: dict[bytes, Array] = {}
    rank = 0
    for _, probes in sorted(classes.items(), key=lambda x: (x[0][0] is None, len(x[1]))):
        more = found | probes
        span = np.array(list(more.values())).reshape(len(more), -1)
        if rank < side**2 - 1 and (grown := np.linalg.matrix_rank(span, GUESSED)) > rank:
            found, rank = more, grown
    matrices = np.array(list(found.values())).reshape(-1, side, side)
    return matrices if abs(matrices.imag).max(initial=0) > NOISE else matrices.real


def invariants(probes: Array, order: int) -> tuple[Array, Array]:
    """Each set of 2, 3 or 4 probes, and a colour for `Re tr` of its products in all orders."""
    places = np.array(list(combinations(range(len(probes)), order)))
    pairs = probes[:, None] @ probes if order > 2 else probes
    traces = np.tensordot(pairs, pairs if order == 4 else probes, ([-2, -1], [-1, -2])).real
    cycles = [(0, 1, 2, 3), (0, 1, 3, 2), (0, 2, 1, 3)] if order == 4 else [tuple(range(order))]
    values = np.sort([rounded(traces[tuple(places[:, cycle].T)]) for cycle in cycles], axis=0)
    return places, np.unique(values, axis=1, return_inverse=True)[1].ravel()


def rounded(numbers: Array) -> Array:
    """Integers that tell numbers of size 1 apart. The odd offset keeps simple ones off an edge."""
    return np.floor(numbers * _GRID + 1 / np.pi).astype(np.int64)
