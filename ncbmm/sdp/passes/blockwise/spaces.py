"""Infer which tensor factors of a block program are linked, and which of them the data fixes.

Each unknown, matrix, equality and intermediate result of a term acts on a space. A sum identifies
the spaces of its terms, and a map identifies factors of its argument with factors of its result.
As in type inference, this is a unification, in which a space may turn out to be a product.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from ncbmm.sdp.linear_maps import (
    Contract,
    Data,
    Embed,
    Left,
    LinearMap,
    Right,
    Times,
    Transpose,
    basis_grid,
    data_of,
)


class Space:
    """A class of linked spaces. On a `fixed` one, no change of basis is known to be a symmetry."""

    __slots__ = ("_factors", "_parent", "fixed", "size")

    def __init__(self, size: int, factors: Sequence[Space] = ()) -> None:
        self.size = size
        self.fixed = False
        self._factors = factors
        self._parent = self

    @staticmethod
    def of_shape(rows: int, columns: int) -> Space:
        """The space of a matrix. One that is not square takes part in no symmetry."""
        space = Space(rows)
        space.fixed = rows != columns
        return space

    @staticmethod
    def product(factors: Iterable[Space]) -> Space:
        proper = [factor for factor in factors if factor.size > 1]
        return proper[0] if len(proper) == 1 else Space(prod(f.size for f in proper), proper)

    def link(self, other: Space) -> None:
        """Identify two spaces. If they factorise in different ways, both are fixed."""
        old, new = self.root(), other.root()
        if old is new:
            return
        agree = [f.size for f in old._factors] == [f.size for f in new._factors]
        if old.fixed or new.fixed or (old._factors and new._factors and not agree):
            old.fix()
            new.fix()
            return
        old._parent = new
        if agree:
            for mine, theirs in zip(old._factors, new._factors, strict=True):
                mine.link(theirs)
        elif old._factors:
            new._factors = old._factors

    def fix(self) -> None:
        root = self.root()
        if not root.fixed:
            root.fixed = True
            for factor in root._factors:
                factor.fix()

    def leaves(self) -> list[Space]:
        """The classes of the finest tensor factors, in order."""
        root = self.root()
        return [leaf for factor in root._factors for leaf in factor.leaves()] or [root]

    def fixed_size(self) -> int:
        return prod(leaf.size for leaf in self.leaves() if leaf.fixed)

    def root(self) -> Space:
        space = self
        while space._parent is not space:
            space._parent = space._parent._parent
            space = space._parent
        return space


class Step(NamedTuple):
    """A map in one term, with the spaces behind its `dims` and the space that its data acts on."""

    map: LinearMap
    factors: Sequence[Space]
    data_space: Space | None


def follow(space: Space, maps: Sequence[LinearMap]) -> tuple[Space, list[Step]]:
    """Take a space through the maps of a term, linking factors on the way."""
    steps = []
    for step in maps:
        if isinstance(step, Embed | Contract | Transpose):
            factors = [Space(size) for size in step.dims]
            named = Space.product(factors[axis] for axis in step.axes)
            space.link(named if isinstance(step, Embed) else Space.product(factors))
            lost = step.axes if isinstance(step, Contract) else ()
            space = Space.product(f for axis, f in enumerate(factors) if axis not in lost)
            steps.append(Step(step, factors, named if data_of(step) else None))
            continue
        rows, columns = step.data.shape
        if isinstance(step, Times):
            space = Space.of_shape(rows, columns)
        elif not rows == columns == _other_side(step):
            space.fix()
            space = Space(step.data.shape[0] if isinstance(step, Left) else step.rows)
            space.fix()
            steps.append(Step(step, (), None))
            continue
        steps.append(Step(step, (), space))
    return space, steps


def _other_side(step: Left | Right) -> int:
    return step.columns if isinstance(step, Left) else step.rows


def fix_by_data(leaves: Sequence[Space], data: Data) -> None:
    """Fix each of these factors on which `data` is not exactly the identity."""
    for axis, leaf in enumerate(leaves):
        stride = prod(later.size for later in leaves[axis + 1 :])
        if not leaf.fixed and leaf.size > 1 and not _is_identity(data, leaf.size, stride):
            leaf.fix()


def _is_identity(data: Data, size: int, stride: int) -> bool:
    """Whether the entries are diagonal in one factor, and the same all along that diagonal."""
    rows, columns = data.places
    level = rows // stride % size
    if (level != columns // stride % size).any() or np.ptp(np.bincount(level, minlength=size)):
        return False
    order = np.argsort(level, kind="stable")
    parts = rows - level * stride, columns - level * stride, data.matrix.data
    return all(
        (copies == copies[0]).all() for copies in (p[order].reshape(size, -1) for p in parts)
    )


def corner(data: Data, dims: tuple[int, ...], axes: Sequence[int]) -> Data:
    """The matrix `M` on `axes`, if `data = M ⊗ 1`."""
    first = basis_grid(dims, tuple(axes))[:, 0]
    return Data(data.matrix[first][:, first])
