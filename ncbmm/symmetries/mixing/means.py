"""Means over a compact group of linear maps, from its generators."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres

from ncbmm import budget
from ncbmm.sdp.groups import components
from ncbmm.sdp.program import Array
from ncbmm.sdp.rounding import CANCELLED, DUST, GUESSED, NOISE, POLISHED, SAME
from ncbmm.symmetries.entries.bases import echelon, placed
from ncbmm.symmetries.entries.stack import members

_KRYLOV, _RESTARTS = 40, 25
_LONGEST_ORBIT, _ORBIT_BYTES, _BATCH_BYTES = 256, 2**28, 2**24
_SPARE_SAMPLES = 3
_COPIES = 8
"""So many arrays of the size of the newest samples are alive at once."""

Map: TypeAlias = Callable[[Array], Array]

_Tree: TypeAlias = list[list[tuple[Map, int]]]
"""For each point of an orbit, the generators that lead to new points, and the numbers of those."""


class NoMean(Exception):
    """The iteration did not settle, as for a group like `x ↦ 2x` that has no mean."""

    def __init__(self, reason: str = "the group has no mean") -> None:
        super().__init__(reason)


def mean(generators: Sequence[Map], start: Array) -> Array:
    """The part of `start`, or of each column, that all generators fix.

    If a subgroup fixes a point, the mean of the point's orbit under a larger group takes only as
    many terms as the index. So the generators are added one at a time while the orbits are short,
    and iteration does the rest. They need be linear only over the reals.
    """
    random = np.random.default_rng(0)
    for count in range(1, len(generators) + 1):
        point = start if start.ndim == 1 else start @ random.normal(size=start.shape[1])
        if (tree := _orbit(generators[:count], point, random)) is None:
            break
        start = _total(tree, 0, start) / len(tree)
    return iterated_mean(generators, start)


def iterated_mean(generators: Sequence[Map], start: Array) -> Array:
    """The same by iteration alone, as for an infinite group.

    The sweep `S = Π (1 + g)/2` fixes just what they fix, and the range of `1 − S` is the rest.
    GMRES on `(1 − S) x = (1 − S) start` stays in that range, so `start − x` is the mean. It would
    leave the range if it went on to the level of rounding, so plain sweeps take the last steps.
    """
    start = np.ascontiguousarray(start, dtype=np.result_type(start, float))

    def defect(flat: Array) -> Array:
        budget.check()
        swept = flat.view(start.dtype).reshape(start.shape)
        for generator in generators:
            swept = (swept + generator(swept)) / 2
        return np.asarray(flat - swept.ravel().view(float))

    flat, size = start.ravel().view(float), float(np.linalg.norm(start))
    if np.linalg.norm(step := defect(flat)) > NOISE * size:
        operator = LinearOperator((flat.size, flat.size), defect, dtype=float)
        limits = {"restart": _KRYLOV, "maxiter": _RESTARTS}
        flat = flat - gmres(operator, step, rtol=0, atol=POLISHED / 2 * size, **limits)[0]
        for _ in range(_KRYLOV):
            flat = flat - (step := defect(flat))
            if np.linalg.norm(step) <= DUST * size:
                break
    result: Array = flat.view(start.dtype).reshape(start.shape)
    if not all(np.linalg.norm(g(result) - result) <= SAME * size for g in generators):
        raise NoMean
    return result


def _orbit(generators: Sequence[Map], start: Array, random: np.random.Generator) -> _Tree | None:
    """A spanning tree of the orbit of a point, unless that is long."""
    test, near = random.normal(size=len(start)), GUESSED * np.linalg.norm(start)
    longest = min(_LONGEST_ORBIT, max(_KRYLOV, _ORBIT_BYTES // start.nbytes))
    tree: _Tree = [[]]
    points, prints = [start], np.array([test @ start])
    for children, point in budget.checked(zip(tree, points, strict=False)):
        for generator in generators:
            image = generator(point)
            if abs(prints - test @ image).min() > near:
                if len(points) == longest:
                    return None
                children.append((generator, len(points)))
                tree.append([])
                points.append(image)
                prints = np.append(prints, test @ image)
    return tree


def _total(tree: _Tree, node: int, point: Array) -> Array:
    """The sum of the points on a branch of the tree."""
    budget.check()
    return sum((_total(tree, child, generator(point)) for generator, child in tree[node]), point)


def linked(generators: Sequence[sparse.csr_array]) -> Array:
    """The connected parts of the coordinates, which the group moves independently."""
    pattern = sum(map(abs, generators[1:]), abs(generators[0])).tocoo()
    return components(pattern.row, pattern.col, pattern.shape[0])


def fixed_points(maps: Sequence[Map], parts: Array) -> sparse.csr_array:
    """A sparse basis of the fixed points, of which the first alone has a constant part.

    The means of a few random vectors span the fixed vectors of all the `linked` parts at once.
    """
    size, random = len(parts), np.random.default_rng(0)
    constant = mean(maps, np.eye(1, size)[0])
    constant[abs(constant) < CANCELLED] = 0
    supports, pieces = [np.flatnonzero(constant)], [constant[constant != 0, None]]
    waiting, samples = members(parts), np.zeros((size, 0))
    while waiting:
        count = max(2 * _SPARE_SAMPLES, samples.shape[1] // 2)
        if _COPIES * 8 * size * count > budget.memory_limit():
            raise NoMean("its fixed points would not fit in memory")
        fresh = random.normal(size=(size, count))
        fresh[0] = 0
        batches = np.array_split(fresh, -(-fresh.nbytes // _BATCH_BYTES), axis=1)
        samples, unsure = np.hstack([samples, *(mean(maps, b) for b in batches if b.size)]), []
        for part in waiting:
            vectors, values, _ = np.linalg.svd(samples[part], full_matrices=False)
            rank = np.count_nonzero(values > GUESSED)
            if rank > samples.shape[1] - _SPARE_SAMPLES:
                unsure.append(part)
            elif rank:
                piece = echelon(vectors[:, :rank])
                supports.append(part)
                pieces.append(np.where(abs(piece) > CANCELLED, piece, 0))
        waiting = unsure
    basis = placed(supports, pieces, size).tocsr()
    basis.eliminate_zeros()
    return basis
