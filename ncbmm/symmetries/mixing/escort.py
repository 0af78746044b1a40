"""Use symmetries that act on the rows and the unknowns by general linear maps.

They are known on the compiled program, carried through the passes on blocks, and used on entries.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ncbmm.sdp.blocks import BlockProgram
from ncbmm.sdp.expand import Layout
from ncbmm.sdp.linalg import product
from ncbmm.sdp.passes.blockwise.descent import Descent
from ncbmm.sdp.program import Array, ConicProgram, ConicReduction, Reduction
from ncbmm.sdp.rounding import CANCELLED, SAME, agree
from ncbmm.sdp.sizes import size_of
from ncbmm.symmetries.entries import equalities
from ncbmm.symmetries.entries.quotient import Group, quotient
from ncbmm.symmetries.entries.stack import Stack, members, real_if_real
from ncbmm.symmetries.mixing import means
from ncbmm.symmetries.mixing.action import Action, OnPoints, block_sides
from ncbmm.symmetries.mixing.carrying import Carrier


@dataclass(frozen=True, eq=False)
class Mixing:
    """The `actions` of some generators by their numbers from 1; None where one has none.

    The first `declared` numbers are the user's, also if they need no action.
    """

    actions: Mapping[int, Action | None] = field(default_factory=dict)
    declared: int = 0


class Escort:
    """Goes through one run of the passes with the actions, up to its own pass, `reduce`."""

    def __init__(self, mixing: Mixing) -> None:
        self._mixing = mixing
        self._actions = {k: a for k, a in mixing.actions.items() if a is not None}
        self._unused = dict.fromkeys(
            mixing.actions.keys() - self._actions, "it leaves the moments of the level"
        )
        self._blocks: BlockProgram | None = None
        self._stacked = np.zeros(0, dtype=int)

    def follow(self, name: str, program: Any, reduction: Reduction[Any, Any, Any]) -> bool:
        """Take note of a reduction, and say whether to keep it.

        One that would break the group must save more unknowns than the part that it breaks.
        """
        if not self._actions:
            return True
        if isinstance(program, ConicProgram):
            return self._follow_entries(program, reduction.program)
        if isinstance(reduction.program, ConicProgram):
            scalars = [matrix.side == 1 for matrix in program.matrices]
            self._blocks, self._stacked = program, np.argsort(scalars, kind="stable")
        if not isinstance(reduction, Descent):
            return True
        carrier = Carrier(program, reduction)
        carried = {k: new for k, old in self._actions.items() if (new := carrier.carried(old))}
        if lost := self._actions.keys() - carried:
            orbits = partial(_orbits, program, self._actions)
            before, after = size_of(program).unknowns, size_of(reduction.program).unknowns
            if before * orbits(self._actions) <= after * orbits(carried):
                return False
            self._unused |= dict.fromkeys(lost, f'"{name}" breaks it, and saves more')
        self._actions = carried
        return True

    def reduce(self, program: ConicProgram) -> ConicReduction | None:
        """Reduce by those actions that prove to be symmetries of the program.

        The note names each declared symmetry that goes unused.
        """
        reduction = None
        if self._blocks is not None:
            reduction = self._reduced(self._blocks, Stack(program))
        notes = [
            f"declared symmetry {number} is not used: {reason}"
            for number, reason in sorted(self._unused.items())
            if number <= self._mixing.declared
        ]
        self._actions = {}
        if reduction is not None:
            return replace(reduction, note="; ".join([reduction.note, *notes]))
        return Reduction(program, lambda found: found, "; ".join(notes)) if notes else None

    def shortfall(self, ran: Collection[str], changed: Collection[str]) -> str:
        """What may have kept the search on the entries from declared permutations.

        The passes with these names `ran`, and those `changed` the program.
        """
        if not self._mixing.declared or self._mixing.actions:  # `reduce` speaks for the latter
            return ""
        if "symmetry" not in ran:
            return 'declared symmetries are not used: optimize= leaves out "symmetry"'
        if "chordal" in changed:
            return 'declared symmetries may be used only in part: "chordal" has cut the matrices'
        if not {"charges", "conjugation", "symmetry"} & set(changed):
            return "declared symmetries are not used: the search on the entries found none"
        return ""

    def _follow_entries(self, program: ConicProgram, faced: ConicProgram) -> bool:
        """Before `reduce`, entries only gain equalities, for which some inequalities may go."""
        point = np.random.default_rng(0).normal(size=len(program.objective))
        stays = np.isin(program.inequalities @ point, faced.inequalities @ point)
        stacked = self._stacked[np.r_[np.ones(len(program.cones), dtype=bool), stays]]
        closed = set(stacked.tolist())
        partners = (action.matrices[k][0] for action in self._actions.values() for k in closed)
        if stays.sum() != faced.inequalities.shape[0] or not closed.issuperset(partners):
            return False
        self._stacked = stacked
        return True

    def _reduced(self, blocks: BlockProgram, stack: Stack) -> ConicReduction | None:
        layout, sides, generators = Layout(blocks), block_sides(blocks), {}
        if not stack.rows:
            return None
        holds = _tester(stack)
        for number, action in self._actions.items():
            rows = action.on_rows(self._stacked, sides)
            generator = _Generator(action, OnPoints(action, layout), rows)
            if holds(generator):
                generators[number] = generator
            else:
                self._unused[number] = "it does not keep the real form of the SDP"
        if not generators:
            return None
        try:
            forth, back = _whitening(blocks, self._stacked, [g.action for g in generators.values()])
            return quotient(stack, _group(stack, list(generators.values()), forth, back))
        except means.NoMean as reason:
            self._unused |= dict.fromkeys(generators, str(reason))
            return None


class _Generator(NamedTuple):
    """`F(on_points p) = rows F(p) rows†`, with `F(p)` conjugated if the action says so."""

    action: Action
    on_points: OnPoints
    rows: sparse.csr_array

    def conjugated(self, matrix: Any) -> Any:
        return matrix.conj() if self.action.conjugates else matrix


def _orbits(program: BlockProgram, actions: Mapping[int, Action], chosen: Collection[int]) -> int:
    """The number of orbits of the rows of blocks, which tells how much some actions save."""
    if not chosen:
        return sum(matrix.rows for matrix in program.matrices)
    order = np.arange(len(program.matrices))
    return int(means.linked([actions[k].on_rows(order) for k in chosen]).max()) + 1


def _tester(stack: Stack) -> Callable[[_Generator], bool]:
    """The test of a linear identity: it holds at a random solution of the equalities."""
    program, coefficients = stack.program, stack.coefficients()
    point = equalities.random_solution(program.equalities, np.random.default_rng(0))
    entries, magnitudes = coefficients @ point, abs(coefficients)

    def holds(generator: _Generator) -> bool:
        image, sizes, rows = generator.on_points(point), generator.on_points.sizes(), generator.rows
        objective = program.objective
        return (
            agree(objective @ image, objective @ point, abs(objective) @ sizes)
            and agree(program.equalities @ image, np.zeros(1), abs(program.equalities) @ sizes)
            and agree(
                coefficients @ image,
                _congruence(stack, rows)(generator.conjugated(entries)),
                magnitudes @ sizes + _congruence(stack, abs(rows))(magnitudes.sum(axis=1)),
            )
        )

    return holds


def _group(
    stack: Stack, generators: Sequence[_Generator], forth: sparse.csr_array, back: sparse.csr_array
) -> Group:
    def whitened(generator: _Generator) -> sparse.csr_array:
        half = product(forth, generator.rows, CANCELLED)
        return product(half, generator.conjugated(back), CANCELLED)

    def on_duals(generator: _Generator) -> Callable[[Array], Array]:
        congruence = _congruence(stack, generator.rows.conj().T.tocsr())
        return lambda entries: generator.conjugated(congruence(entries))

    def mean_entries(entries: Array) -> Array:
        kind = np.result_type(entries, *(generator.rows.dtype for generator in generators))
        return means.mean(list(map(on_duals, generators)), entries.astype(kind))

    unitary = [whitened(g) for g in generators if not g.action.conjugates]
    mirrors = [whitened(g) for g in generators if g.action.conjugates]
    if mirrors:  # Schreier's generators of the half that does not conjugate
        times, mirror = partial(product, precision=CANCELLED), mirrors[0]
        undone = mirror.conj().T.tocsr()
        unitary += [times(times(mirror, rows.conj()), undone) for rows in unitary]
        unitary += [times(mirror, rows.conj()) for rows in mirrors]
        unitary += [times(rows, undone) for rows in mirrors[1:]]
    on_points = [generator.on_points for generator in generators]
    return Group(
        generators=len(generators),
        rows=unitary,
        mirror=mirrors[0] if mirrors else None,
        fixed_points=means.fixed_points(on_points, means.linked([g.links() for g in on_points])),
        mean_entries=mean_entries,
        whitening=forth,
        precision=CANCELLED,
    )


def _congruence(stack: Stack, change: sparse.csr_array) -> Callable[[Array], Array]:
    """`M ↦ T M T†` on the entries of the stack. Blocks of one side are multiplied together."""
    source = stack.owner[change.indices[change.indptr[stack.starts[:-1]]]]
    batches = []
    for blocks in members(stack.sides):
        side = int(stack.sides[blocks[0]])
        rows, columns = (
            np.add.outer(stack.starts[k], np.arange(side)).ravel() for k in (blocks, source[blocks])
        )
        given, placed = (
            np.add.outer(stack.offsets[k], np.arange(side**2)) for k in (source[blocks], blocks)
        )
        batches.append((side, change[rows][:, columns], given, placed))

    def congruence(entries: Array) -> Array:
        image = np.zeros(len(entries), dtype=np.result_type(entries, change.dtype))
        for side, diagonal, given, placed in batches:
            matrices = entries[given]
            for _ in ("rows", "columns"):
                half = diagonal @ matrices.reshape(-1, side)
                matrices = half.reshape(-1, side, side).conj().swapaxes(1, 2)
            image[placed] = matrices.reshape(placed.shape)
        return image

    return congruence


def _whitening(
    program: BlockProgram, order: Array, actions: Sequence[Action]
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """`C` and its inverse, so that every `C T C⁻¹` is unitary: `C† C` is the mean of `T† T`.

    `C` is triangular, as `T` is in the degrees of the rows. So `C T C⁻¹` mixes no two degrees.
    """
    changes = [action.on_rows(order) for action in actions]
    owner = np.repeat(order, [program.matrices[k].rows for k in order.tolist()])
    parts = members(means.linked(changes) * len(program.matrices) + owner)
    places = (
        np.concatenate([np.repeat(part, len(part)) for part in parts]),
        np.concatenate([np.tile(part, len(part)) for part in parts]),
    )

    def on_gram(action: Action, change: sparse.csr_array, entries: Array) -> Array:
        matrix = sparse.csr_array((entries, places), shape=change.shape)
        image = sparse.csr_array(change.conj().T @ matrix @ change)
        image.sort_indices()
        return np.asarray(image[places].conj() if action.conjugates else image[places])

    maps = [partial(on_gram, *pair) for pair in zip(actions, changes, strict=True)]
    kind = np.result_type(*(change.dtype for change in changes))
    gram = means.mean(maps, (places[0] == places[1]).astype(kind))
    roots: tuple[list[Array], list[Array]] = [], []
    for part, flat in zip(
        parts, np.split(gram, np.cumsum([len(p) ** 2 for p in parts])), strict=False
    ):
        mirrored = flat[::-1].reshape(len(part), -1)
        values = np.linalg.eigvalsh(mirrored)
        if values[0] <= CANCELLED * max(values[-1], 1):
            raise means.NoMean
        lower = np.linalg.cholesky(mirrored, upper=True)[::-1, ::-1]
        for root, matrix in zip(roots, (lower, np.linalg.inv(lower)), strict=True):
            root.append(np.where(abs(matrix) > SAME * abs(matrix).max(), matrix, 0).ravel())
    sides = np.array(block_sides(program))[owner]
    forth, back = (_on_blocks(np.concatenate(root), places, sides) for root in roots)
    return forth, back


def _on_blocks(values: Array, places: tuple[Array, Array], sides: Array) -> sparse.csr_array:
    """`C ⊗ 1`, for a matrix `C` on rows of blocks with these sides."""
    starts, counts = np.cumsum(sides) - sides, sides[places[0]] * (values != 0)
    inner = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    rows, columns = (np.repeat(starts[ends], counts) + inner for ends in places)
    shape = (sides.sum(), sides.sum())
    return real_if_real(sparse.csr_array((np.repeat(values, counts), (rows, columns)), shape))
