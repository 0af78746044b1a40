"""Positive semidefinite completion: the cliques of a chordal extension, and the missing entries.

A partial Hermitian matrix whose known entries form a chordal graph has a PSD completion if and
only if its submatrix on each clique is PSD (Grone, Johnson, Sá and Wolkowicz, 1984).
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import linalg

from ncbmm.sdp.program import Array

_WORTHWHILE = 0.75
"""Cliques replace a matrix only if they cost at most this share of it."""

_MARGIN = 1e-12
"""The shift that makes a singular clique definite, relative to the largest eigenvalue."""


def cheap_cliques(known: Array) -> list[Array] | None:
    """Cliques of a chordal graph that contains the graph `known`, or None if they do not pay.

    A clique of `k` vertices is taken to cost `k³`, and it joins its parent in the elimination tree
    where their union costs no more than the two. Each clique meets all earlier ones within one.
    """
    limit = _WORTHWHILE * len(known) ** 3
    cliques: dict[int, int] = {}
    for vertex, clique in _eliminate(known):
        if _cost(clique) > limit:
            return None
        cliques[vertex] = clique
    step = {vertex: position for position, vertex in enumerate(cliques)}
    parents = {
        vertex: min(set(_members(clique)) - {vertex}, key=step.__getitem__, default=None)
        for vertex, clique in cliques.items()
    }
    for vertex, parent in parents.items():
        if parent is not None:
            union = cliques[vertex] | cliques[parent]
            if _cost(union) <= _cost(cliques[vertex]) + _cost(cliques[parent]):
                cliques[parent] = union
                del cliques[vertex]
    if sum(map(_cost, cliques.values())) > limit:
        return None
    return [np.array(_members(clique)) for clique in reversed(cliques.values())]


def complete(side: int, cliques: Sequence[Array], blocks: Sequence[Array]) -> Array:
    """A matrix with these principal submatrices, as nearly PSD as the worst of them.

    The cliques stand in the order of `cheap_cliques`. New rows `N` meet the earlier ones `O` in a
    separator `S`, and `M[O, N] = M[O, S] M[S, S]⁻¹ M[S, N]`. That is applied to `M + δ`, with `δ`
    just large enough to make each clique definite. So no rank is ever guessed, and `M ⪰ −δ`.
    """
    spectra = np.concatenate([np.linalg.eigvalsh(block) for block in blocks])
    shift = max(0.0, -spectra.min()) + _MARGIN * (np.abs(spectra).max() or 1.0)
    matrix = np.zeros((side, side), dtype=np.result_type(*{block.dtype for block in blocks}))
    done = np.zeros(side, dtype=bool)
    for clique, block in zip(cliques, blocks, strict=True):
        matrix[np.ix_(clique, clique)] = block
        separator, new = clique[done[clique]], clique[~done[clique]]
        old = np.setdiff1d(np.flatnonzero(done), separator)
        if len(separator) and len(old):
            shared = matrix[np.ix_(separator, separator)] + shift * np.eye(len(separator))
            regression = linalg.cho_solve(linalg.cho_factor(shared), matrix[np.ix_(separator, new)])
            missing = matrix[np.ix_(old, separator)] @ regression
            matrix[np.ix_(old, new)] = missing
            matrix[np.ix_(new, old)] = missing.conj().T
        done[new] = True
    return matrix


def _eliminate(known: Array) -> Iterator[tuple[int, int]]:
    """Eliminate by minimum degree: each vertex, with the bit set of it and its later neighbours."""
    packed = np.packbits(known | np.eye(len(known), dtype=bool), axis=1, bitorder="little")
    around = {vertex: int.from_bytes(row.tobytes(), "little") for vertex, row in enumerate(packed)}
    degrees = {vertex: bits.bit_count() for vertex, bits in around.items()}
    while around:
        vertex = min(degrees, key=degrees.__getitem__)
        clique = around[vertex]
        yield vertex, clique
        others = ~(1 << vertex)
        for neighbour in _members(clique):
            around[neighbour] = (around[neighbour] | clique) & others
            degrees[neighbour] = around[neighbour].bit_count()
        del around[vertex], degrees[vertex]


def _cost(clique: int) -> int:
    return clique.bit_count() ** 3


def _members(bits: int) -> list[int]:
    packed = np.frombuffer(bits.to_bytes((bits.bit_length() + 7) // 8, "little"), dtype=np.uint8)
    members: list[int] = np.flatnonzero(np.unpackbits(packed, bitorder="little")).tolist()
    return members
