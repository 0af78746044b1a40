"""What one symmetry does to the unknowns and the matrices of a block program."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import prod
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ncbmm.sdp.blocks import BlockProgram, Form
from ncbmm.sdp.expand import Layout
from ncbmm.sdp.groups import components
from ncbmm.sdp.program import Array


@dataclass(frozen=True, eq=False)
class Action:
    """With `W unknowns[k] W†` put for each unknown `k`, a matrix becomes `(T ⊗ W) Γ (T ⊗ W)†`.

    `matrices` gives for each the number of `Γ`, and `T`, which acts on whole rows of blocks. The
    unitaries `W` are in `of_unknowns` and `of_matrices`, where they are not 1. An action that
    `conjugates` has the complex conjugates in the place of `unknowns[k]` and of `Γ`.
    """

    matrices: Sequence[tuple[int, sparse.csr_array]]
    unknowns: Sequence[Form]
    of_matrices: Mapping[int, Array] = field(default_factory=dict)
    of_unknowns: Mapping[int, Array] = field(default_factory=dict)
    conjugates: bool = False

    @property
    def only_permutes(self) -> bool:
        """Whether each row goes to one row, with at most a change of sign."""
        return all(t.nnz == t.shape[0] and np.isin(t.data, (1, -1)).all() for _, t in self.matrices)

    def on_rows(self, order: Array, sides: Sequence[int] | None = None) -> sparse.csr_array:
        """All `T` in one matrix, in this order; or, given the `sides` of blocks, all `T ⊗ W`."""
        heights = np.array([t.shape[0] for _, t in self.matrices]) * (sides or 1)
        starts = np.zeros(len(heights), dtype=int)
        starts[order] = np.cumsum(heights[order]) - heights[order]
        rows, columns, values = [], [], []
        for number in order.tolist():
            (source, change), side = self.matrices[number], sides[number] if sides else 1
            inner = self.of_matrices.get(number) if side > 1 else np.ones((1, 1))
            inner, outer = np.eye(side) if inner is None else inner, change.tocoo()
            row, column = np.nonzero(inner)
            rows.append(np.add.outer(starts[number] + outer.row * side, row).ravel())
            columns.append(np.add.outer(starts[source] + outer.col * side, column).ravel())
            values.append(np.outer(outer.data, inner[row, column]).ravel())
        places, size = (np.concatenate(rows), np.concatenate(columns)), heights[order].sum()
        return sparse.csr_array((np.concatenate(values), places), shape=(size, size))


def block_sides(program: BlockProgram) -> list[int]:
    return [prod(matrix.dims) for matrix in program.matrices]


class OnPoints:
    """The real linear map of an action on the points of the expanded program.

    It stays a product of two: the sparse `mixing` of the unknowns, and the unitary on each of
    them. An image that does not fit the kind of its unknown is projected onto it.
    """

    def __init__(self, action: Action, layout: Layout) -> None:
        alike = defaultdict(list)
        for number, kind in enumerate(layout.unknowns):
            alike[kind, id(action.of_unknowns.get(number))].append(number)
        parts, order = [], []
        self._turns: list[_Turn] = []
        for (kind, _), numbers in alike.items():
            template = layout.template(kind)
            reading = sparse.diags_array(1 / abs(template).sum(axis=0)) @ template.conj().T
            entries = layout.entries([action.unknowns[k] for k in numbers], kind.side**2)
            entries = entries.conj() if action.conjugates else entries
            parts.append((sparse.kron(sparse.eye_array(len(numbers)), reading) @ entries).real)
            order.append(np.add.outer(layout.offsets[numbers], np.arange(template.shape[1])))
            if (unitary := action.of_unknowns.get(numbers[0])) is not None:
                self._turns.append(_Turn(order[-1].T, template, reading.tocsr(), unitary))
        rows = np.argsort(np.concatenate([places.ravel() for places in order]))
        self.mixing = sparse.vstack(parts, format="csr")[rows]
        self.mixing.eliminate_zeros()

    def __call__(self, points: Array) -> Array:
        """The image of a point, or of each column."""
        images = self.mixing @ points.reshape(len(points), -1)
        for places, template, reading, unitary in self._turns:
            side, coordinates = len(unitary), images[places].reshape(len(places), -1)
            half = (unitary @ (template @ coordinates).reshape(side, -1)).reshape(side, side, -1)
            entries = (unitary.conj() @ half).reshape(side**2, -1)
            images[places] = (reading @ entries).real.reshape(*places.shape, -1)
        return np.asarray(images.reshape(points.shape))

    def sizes(self) -> Array:
        """The size of the terms of each coordinate, in the image of a point of size 1."""
        sizes = abs(self.mixing).sum(axis=1)
        for turn in self._turns:
            sizes[turn.places] = sizes[turn.places].max(axis=0) * len(turn.unitary)
        return np.asarray(sizes + 1)

    def links(self) -> sparse.csr_array:
        """A graph on the coordinates that connects those which the map mixes."""
        graph = abs(self.mixing)
        for turn in self._turns:
            edges = (turn.places.ravel(), turn.places[turn.leaders()].ravel())
            graph = graph + sparse.csr_array((np.ones(turn.places.size), edges), shape=graph.shape)
        return graph


class _Turn(NamedTuple):
    """`X ↦ W X W†` on the unknowns whose coordinates are the columns of `places`."""

    places: Array
    template: sparse.csr_array
    reading: sparse.csr_array
    unitary: Array

    def leaders(self) -> Array:
        """For each coordinate of an unknown, the first of those that it is mixed with."""
        if self.unitary.all():
            return np.zeros(len(self.places), dtype=int)
        pattern = sparse.csr_array(abs(self.unitary))
        mixed = (abs(self.reading) @ sparse.kron(pattern, pattern) @ abs(self.template)).tocoo()
        part = components(mixed.row, mixed.col, len(self.places))
        return np.asarray(np.unique(part, return_index=True)[1][part])
