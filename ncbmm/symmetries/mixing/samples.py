"""The objective and the constraints at random blocks, to test a symmetry that has a unitary."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np
from scipy import sparse

from ncbmm import budget
from ncbmm.moments.compiler import Compilation
from ncbmm.moments.products import SymbolicMatrix
from ncbmm.sdp.blocks import Form
from ncbmm.sdp.expand import Layout
from ncbmm.sdp.program import Array
from ncbmm.sdp.rounding import SAME, agree
from ncbmm.symmetries.entries import equalities
from ncbmm.symmetries.entries.stack import members
from ncbmm.symmetries.letters.statement import Numbers
from ncbmm.symmetries.mixing.action import Action, OnPoints
from ncbmm.symmetries.mixing.check import Broken, Value, matched
from ncbmm.symmetries.mixing.intertwiner import intertwiner
from ncbmm.symmetries.mixing.weights import padded

_POINTS = 3
"""The values of a block at so many points have no symmetry but those of all its values."""


class Samples:
    """A few random points that satisfy the equalities, at random values of the parameters."""

    def __init__(self, compilation: Compilation) -> None:
        self.compilation, program = compilation, compilation.program
        self.layout, self._numbers = Layout(program), Numbers(compilation.source)
        self.objective = self._entries([program.objective], 1).real
        sizes = np.array([prod(equality.shape) for equality in program.equalities], dtype=int)
        order = np.argsort(sizes, kind="stable")
        parts = [self._entries([], 1)] + [
            self._entries([program.equalities[k].form for k in alike], sizes[alike[0]])
            for alike in members(sizes)
        ]
        self.equalities = sparse.vstack(parts, format="csr")
        self._owners = np.repeat(order, sizes[order])
        rows = sparse.vstack([self.equalities.real, self.equalities.imag], format="csr")
        random = np.random.default_rng(0)
        self.points = np.array([equalities.random_solution(rows, random) for _ in range(_POINTS)]).T
        self.inequalities = {
            k: self._entries(program.matrices[k].entries, program.matrices[k].side ** 2)
            for k, origin in enumerate(compilation.matrix_origins)
            if not (isinstance(origin, SymbolicMatrix) or origin in compilation.ground_matrices)
        }

    def completed(self, action: Action, unitary: Array | None) -> Action:
        """The action with the images of the inequalities, if it keeps the whole problem.

        `unitary` is that on the whole block, and the first guess for any inequality of its size.
        """
        program, on_points = self.compilation.program, OnPoints(action, self.layout)
        images, sizes = on_points(self.points), on_points.sizes()[:, None]
        change = self.objective @ (images - self.points)
        if not agree(change, np.zeros(1), abs(self.objective) @ sizes):
            raise Broken("changes the objective")
        unmet = (abs(self.equalities @ images) > SAME * abs(self.equalities) @ sizes).any(axis=1)
        if unmet.any():
            stated = self.compilation.equality_origins
            first = min(self._owners[unmet], key=lambda k: (stated[k] is None, k))
            raise Broken(f"maps {program.equalities[first].label} to an equality that is not given")
        numbers = list(self.inequalities)
        before, after = ([self._at(k, p) for k in numbers] for p in (self.points, images))
        scales = [(abs(self.inequalities[k]) @ sizes).sum() for k in numbers]

        def complaint(place: int) -> str:
            label = program.matrices[numbers[place]].label
            return f"maps {label} to an inequality that is not given"

        originals, moved = (list(map(_invariant, blocks, scales)) for blocks in (before, after))
        matrices, unitaries = list(action.matrices), dict(action.of_matrices)
        for place, partner in budget.checked(enumerate(matched(originals, moved, complaint))):
            source = before[partner].conj() if action.conjugates else before[partner]
            found = _between(source, after[place], unitary, scales[place])
            if found is None:
                raise Broken(complaint(place))
            matrices[numbers[place]] = numbers[partner], matrices[numbers[place]][1]
            unitaries[numbers[place]] = found
        return replace(action, matrices=matrices, of_matrices=unitaries)

    def _entries(self, forms: Sequence[Form], size: int) -> sparse.csr_array:
        bound: Any = [{term: self._numbers(c) for term, c in form.items()} for form in forms]
        return self.layout.entries(bound, size)

    def _at(self, number: int, points: Array) -> Array:
        side = self.compilation.program.matrices[number].side
        return np.asarray((self.inequalities[number] @ points).T.reshape(-1, side, side))


def _invariant(blocks: Array, size: float) -> Value:
    """A number that no change of basis alters, and no conjugation."""
    return Value(complex(np.trace(blocks[0]).real, np.linalg.norm(blocks)), size)


def _between(before: Array, after: Array, guess: Array | None, size: float) -> Array | None:
    if before.shape != after.shape:
        return None
    side = before.shape[-1]
    if guess is None or side not in (len(guess), len(guess) + 1):
        guess = np.eye(side)
    guess = padded(guess, side)
    if agree(guess @ before @ guess.conj().T, after, size):
        return guess
    return intertwiner(before, after)
