"""Vectorised 64-bit hashes of numbers and of multisets. They propose; they never prove."""

import numpy as np

from ncbmm.sdp.program import Array

# Sizes are compared to 34 bits. An irrational factor keeps round numbers off the boundaries.
_DROPPED_BITS = np.uint64(18)
_OFF_BOUNDARY = 0.7390851332151607


def mixed(*parts: Array | int) -> Array:
    """A hash of tuples of integers, by the finaliser of Steele, Lea and Flood's SplitMix64."""
    state = np.zeros(1, dtype=np.uint64)
    for part in parts:
        state = state + np.asarray(part).astype(np.uint64, copy=False)
        state += np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            state ^= state >> np.uint64(shift)
            state *= np.uint64(factor)
        state ^= state >> np.uint64(31)
    return state


def of_size(values: Array) -> Array:
    """A hash of `|values|` that rounding errors almost never change."""
    return mixed((abs(values) * _OFF_BOUNDARY).view(np.uint64) >> _DROPPED_BITS)


def totals(owners: Array, hashes: Array, count: int) -> Array:
    """A hash of the multiset that each of `count` owners holds."""
    total = np.zeros(count, dtype=np.uint64)
    np.add.at(total, owners, hashes)
    return total


def up_to_sign(owners: Array, places: Array, values: Array, count: int) -> Array:
    """A hash of each owner's sparse vector, equal for `v` and `−v`, and zero for no entries."""
    hashes = mixed(places, of_size(values))
    total = totals(owners, np.where(values < 0, -hashes, hashes), count)
    return np.asarray(np.minimum(total, -total))


def ranks(keys: Array) -> Array:
    """How many equal keys come before each."""
    order = np.argsort(keys, kind="stable")
    rank = np.empty(len(keys), dtype=int)
    rank[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return rank
