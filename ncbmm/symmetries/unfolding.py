"""From a solution of a folded compilation to one of the whole program."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from math import prod

import numpy as np
from scipy import sparse

from ncbmm import budget
from ncbmm.moments.binding import Binding
from ncbmm.moments.compiler import Compilation, compile_plan
from ncbmm.moments.geometry import within
from ncbmm.sdp import groups
from ncbmm.sdp.blocks import BlockDual, BlockSolution, Form
from ncbmm.sdp.expand import Layout, expand
from ncbmm.sdp.linear_maps import basis_grid
from ncbmm.sdp.program import Array, Solution
from ncbmm.sdp.rounding import NOISE
from ncbmm.symmetries.entries import equalities
from ncbmm.symmetries.entries.stack import Layers
from ncbmm.symmetries.folding import Folded
from ncbmm.symmetries.letters.charges import Charge
from ncbmm.symmetries.letters.group import Group
from ncbmm.symmetries.letters.spelling import Spelling
from ncbmm.symmetries.letters.substitution import Substitution, coordinates
from ncbmm.symmetries.mixing.check import Broken, Checker
from ncbmm.symmetries.uncentring import Uncentring, as_dual

_MOST_SWEEPS = 60
"""A mean with each of the random elements in turn at least halves what is not fixed."""


class Unfolding:
    """Undoes the steps of `fold`, the last first. `program` is the whole one, at the `binding`.

    Raises `Broken` if the compilations do not correspond matrix by matrix.
    """

    def __init__(self, folded: Folded, whole: Compilation, binding: Binding) -> None:
        self.program, compilation = binding.program(whole.program), folded.compilation
        self._steps: list[_Unmerging | Uncentring] = []
        if folded.group is not None:
            compilation = whole if folded.centre is None else compile_plan(compilation.plan)
            self._steps.append(_Unmerging(folded.group, folded.compilation, compilation, binding))
        if folded.centre is not None:
            self._steps.append(Uncentring(folded.centre, compilation, whole, binding))

    def __call__(self, found: BlockSolution) -> BlockSolution:
        values, dual = found.values, found.dual
        if values is not None:
            for step in self._steps:
                values = step.values(values)
            if not np.concatenate(values, axis=None).imag.any():
                values = [value.real for value in values]
        if dual is not None:
            matrices = dual.matrices
            for step in self._steps:
                matrices = step.multipliers(matrices)
            dual = self._completed(matrices, found)
        return replace(found, values=values, dual=dual)

    def _completed(self, matrices: Sequence[Array], found: BlockSolution) -> BlockDual | None:
        """These multipliers of the matrices, and the best for the equalities."""
        if not self.program.equalities:
            return BlockDual(matrices, [])
        expansion = expand(self.program)
        dual = equalities.completed(expansion.program, as_dual(matrices), found.status, found.bound)
        return expansion.lift(Solution(found.status, dual=dual)).dual


class _Unmerging:
    """From the representatives `part` to the compilation `target` of the same plan."""

    def __init__(
        self, group: Group, part: Compilation, target: Compilation, binding: Binding
    ) -> None:
        self.group, self.part, self.target, self.binding = group, part, target, binding
        self.sources = self._sources()
        self.layers = Layers([matrix.side for matrix in target.program.matrices])
        checker = Checker(target)
        self.generators = [self._on_rows(checker, g.letters) for g in group.generators]

    def values(self, values: Sequence[Array]) -> list[Array]:
        layout, readers = self._readers
        point = layout.point(values)
        blocks = {side: iter((r @ point).reshape(-1, side, side)) for side, r in readers.items()}
        return [next(blocks[kind.side]) for kind in self.target.program.unknowns]

    @cached_property
    def _readers(self) -> tuple[Layout, dict[int, sparse.csr_array]]:
        """For each side, the map from a point to the entries of the moments that have it."""
        forms, layout = self.part.forms, Layout(self.part.program)
        alike: dict[int, list[Form]] = defaultdict(list)
        for moment, kind in zip(
            budget.checked(self.target.moments), self.target.program.unknowns, strict=True
        ):
            form = forms.resolve(forms.table.form({moment: 1}))
            assert form is not None
            alike[kind.side].append(self.binding.form(form))
        return layout, {side: layout.entries(own, side**2) for side, own in alike.items()}

    def _sources(self) -> list[tuple[int, sparse.csr_array]]:
        """For each matrix of the representatives, the `Γ` and the `T` of which it is `T Γ T†`."""
        named = defaultdict(list)
        for number, matrix in enumerate(self.target.program.matrices):
            named[matrix.label].append(number)
        found = []
        for own, matrix in enumerate(self.part.program.matrices):
            changes = ((k, self._change(own, k)) for k in named[matrix.label])
            if not (fitting := next(((k, t) for k, t in changes if t is not None), None)):
                raise Broken(f"has no place for {matrix.label}")
            found.append(fitting)
        return found

    def _change(self, own: int, number: int) -> sparse.csr_array | None:
        """A piece may act on fewer factors than its matrix, which has it times 1 on the others."""
        part, target, matrix = self.part, self.target, self.target.program.matrices[number]
        piece, whole = (c.symbolic(c.matrix_origins[k]) for c, k in ((part, own), (target, number)))
        if not (piece and whole):
            fits = part.program.matrices[own].side == matrix.side
            return sparse.eye_array(matrix.side, format="csr") if fits else None
        basis = [*(row.polynomial for row in whole.rows), *whole.null]
        change = coordinates([row.polynomial for row in piece.rows], basis)
        inner, outer = part.space(own), target.space(number)
        if change is None or not within(inner, outer):
            return None
        corner = basis_grid(matrix.dims, tuple(map(outer.index, inner)))[:, 0]
        chosen = sparse.eye_array(prod(matrix.dims), format="csr")[corner]
        return sparse.kron(change[:, : matrix.rows], chosen, "csr")

    def _on_rows(self, checker: Checker, codes: Array) -> Array:
        images = {chr(x): {chr(c >> 2): 1 - (c & 2)} for x, c in enumerate(codes.tolist())}
        symmetry = Substitution(self.target.source.vocabulary, images)
        alive = {x for x in images if self.target.canonicaliser.quotient.word(x) == {x: 1}}
        images |= {
            x: symmetry(self.target.canonicaliser.quotient.word(x)) for x in images.keys() - alive
        }
        parts = []
        for matrix, (source, change) in zip(
            self.target.program.matrices, checker.matrices(symmetry), strict=True
        ):
            change = sparse.kron(change, sparse.eye_array(prod(matrix.dims)), "csr")
            change.eliminate_zeros()
            if change.nnz != matrix.side:
                raise Broken("mixes the rows that are left on the state")
            powers = np.rint(np.angle(change.data) / (np.pi / 2)).astype(int) & 3
            parts.append(4 * (self.layers.starts[source] + change.indices) + powers)
        return np.concatenate(parts).astype(np.int32)

    def multipliers(self, multipliers: Sequence[Array]) -> list[Array]:
        """The multipliers prove the bound for symmetric moments; their mean proves it for all."""
        layers, spelling = self.layers, Spelling(self.target.canonicaliser)
        entries = np.zeros(layers.offsets[-1], dtype=complex)
        for (number, change), multiplier in zip(self.sources, multipliers, strict=True):
            layers.matrix(entries, number)[:] += change.conj().T @ (change.T @ multiplier.T).T
        for number, origin in enumerate(self.target.matrix_origins):
            if (symbolic := self.target.symbolic(origin)) is not None:
                matrix, rows = layers.matrix(entries, number), [r.polynomial for r in symbolic.rows]
                sectors, places = (
                    dict[Charge, int](),
                    np.arange(len(matrix)) * len(rows) // len(matrix),
                )
                charges = (self.group.charges.of(spelling.letters(min(row))) for row in rows)
                sector = np.array([sectors.setdefault(c, len(sectors)) for c in charges])[places]
                matrix *= sector[:, None] == sector
                if self.group.real is not None:
                    signs = np.array([1 - 2 * self.group.turn(row, spelling) for row in rows])
                    matrix[:] = (matrix + np.outer(signs, signs) * matrix.conj()) / 2
        if self.generators:
            entries = self._mean(entries if entries.imag.any() else entries.real)
        entries = entries if entries.imag.any() else entries.real
        return [layers.matrix(entries, number) for number in range(len(layers.sides))]

    def _mean(self, entries: Array) -> Array:
        layers, elements = self.layers, groups.random_elements(self.generators)
        row, column = layers.position(np.arange(len(entries)))
        phases = groups.PHASES if (elements & 1).any() else groups.PHASES.real
        for _ in range(_MOST_SWEEPS):
            before = entries
            for element in budget.checked(elements):
                first, second = element[row], element[column]
                image = entries[layers.entry(first >> 2, second >> 2)]
                entries = (entries + phases[first - second & 3] * image) / 2
            if abs(entries - before).max() <= NOISE * abs(entries).max():
                break
        return entries
