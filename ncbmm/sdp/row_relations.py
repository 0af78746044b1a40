"""Guess, from its values at random points, how a block matrix falls apart under row operations.

Nothing here is trusted: `passes.split` checks each guess in exact arithmetic.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from ncbmm.sdp.blocks import BlockMatrix, BlockProgram
from ncbmm.sdp.linear_maps import LinearMap
from ncbmm.sdp.program import Array

NOISE = 1e-8
"""What counts as zero in a guess, relative to the numbers beside it."""

_EFFORT = 2
"""The search in one matrix may cost this many factorisations of it, beyond `_FREE_TRIALS`."""

_FREE_TRIALS = 8


class Relation(NamedTuple):
    """`Γ[others, inner] = weights Γ[inner, inner]`, for all values of the unknowns."""

    inner: Array
    others: Array
    weights: Array


class Sampler:
    """Gives each term two random numbers, and its adjoint their conjugates."""

    def __init__(self, program: BlockProgram) -> None:
        self._random = np.random.default_rng(0)
        real = [u.hermitian or (program.real and u.side == 1) for u in program.unknowns]
        self._unknowns = self._draw(np.array(real))
        self._maps: dict[tuple[LinearMap, ...], Array] = {}

    def sample(self, matrix: BlockMatrix) -> Array:
        """Two Hermitian matrices with a number for each block. Equal blocks get equal numbers."""
        terms = [term for form in matrix.entries for term in form]
        values = self._unknowns[:, [term.unknown for term in terms]]
        np.conjugate(values, out=values, where=np.array([t.adjoint for t in terms], dtype=bool))
        for position, term in enumerate(terms):
            if term.maps:
                values[:, position] *= self._factor(term.maps)
        values *= np.array([c for form in matrix.entries for c in form.values()], dtype=complex)
        owners = np.repeat(np.arange(len(matrix.entries)), list(map(len, matrix.entries)))
        entries = np.zeros((2, len(matrix.entries)), dtype=complex)
        for total, summands in zip(entries, values, strict=True):
            np.add.at(total, owners, summands)
        if not entries.imag.any():
            return np.asarray(entries.real.take(matrix.index, axis=1))
        grids = entries.take(matrix.index, axis=1)
        return np.asarray(np.conjugate(grids, out=grids, where=np.tri(matrix.rows, k=-1) > 0))

    def _factor(self, maps: tuple[LinearMap, ...]) -> Array:
        if maps not in self._maps:
            mirrored = tuple(step.adjoint() for step in maps)
            self._maps[maps] = self._draw(np.array([mirrored == maps]))[:, 0]
            self._maps[mirrored] = self._maps[maps].conj()
        return self._maps[maps]

    def _draw(self, real: Array) -> Array:
        parts = self._random.standard_normal((2, 2, len(real)))
        return np.asarray(parts[0] + 1j * np.where(real, 0, parts[1]))


def relations(samples: Array) -> Iterator[Relation]:
    """Sets of rows against which all other rows can be cleared with constant weights."""
    first, second = samples
    rows = len(first)
    budget = (_EFFORT * rows**3) + _FREE_TRIALS * min(rows, 100) ** 3
    for chosen in _candidates(first):
        inner, others = np.flatnonzero(chosen), np.flatnonzero(~chosen)
        if not len(inner) or not len(others):
            continue
        budget -= max(len(inner), rows // 4) ** 3
        if budget < 0:
            return
        try:
            weights = np.linalg.solve(first[inner][:, inner], first[inner][:, others]).conj().T
        except np.linalg.LinAlgError:
            continue
        error = weights @ second[inner][:, inner] - second[others][:, inner]
        if np.abs(error).max() <= NOISE * np.abs(second).max():
            yield Relation(inner, others, weights)


def _candidates(sample: Array) -> Iterator[Array]:
    """Masks of rows to try: a basis of the rows, then sets that are closed under forcing.

    Row `k` forces row `i` if no other block of row `k` equals `Γ[k, i]`, since the rest of the row
    can then hardly cancel that block.
    """
    if _is_singular(sample):
        yield _independent_rows(sample)
    forces = sparse.csr_array(_unrepeated(sample.real + sample.imag))
    count, labels = csgraph.connected_components(forces, connection="strong")
    if count == 1:
        return
    between = np.zeros((count, count), dtype=bool)
    between[np.repeat(labels, np.diff(forces.indptr)), labels[forces.indices]] = True
    reaches = np.isfinite(csgraph.shortest_path(sparse.csr_array(between), unweighted=True))
    closed = np.unique(np.vstack([reaches, ~reaches.T]), axis=0)[:, labels]
    closed = closed[closed.any(axis=1) & ~closed.all(axis=1)]
    # The largest set is the likeliest; after it, small sets are the cheapest to try.
    yield from np.roll(closed[np.argsort(closed.sum(axis=1), kind="stable")], 1, axis=0)


def _unrepeated(values: Array) -> Array:
    """Where an entry is neither zero nor equal to another one in its row."""
    order = np.argsort(values, axis=1)
    ordered = np.take_along_axis(values, order, axis=1)
    apart = np.diff(ordered, axis=1) > NOISE * np.abs(ordered[:, 1:])
    alone = ordered != 0
    alone[:, 1:] &= apart
    alone[:, :-1] &= apart
    result = np.empty(alone.shape, dtype=bool)
    np.put_along_axis(result, order, alone, axis=1)
    return result


def _is_singular(sample: Array) -> bool:
    (factorise,) = linalg.get_lapack_funcs(("getrf",), (sample,))
    pivots = np.abs(factorise(sample)[0].diagonal())
    return bool(pivots.min() <= NOISE * pivots.max())


def _independent_rows(sample: Array) -> Array:
    # The falling weights make the pivoting prefer early rows, which belong to short words.
    weights = np.geomspace(1, 1e-2, len(sample)) / np.linalg.norm(sample, axis=0)
    triangle, order = linalg.qr(sample * weights, mode="r", pivoting=True)
    chosen = np.zeros(len(sample), dtype=bool)
    chosen[order[np.abs(triangle.diagonal()) > NOISE]] = True
    return chosen
