"""Carry the action of a symmetry through a pass on blocks, to the smaller program."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from math import prod

import numpy as np
from scipy import sparse

from ncbmm import budget
from ncbmm.algebra.coefficients import inverse
from ncbmm.algebra.polynomials import add_into, scaled
from ncbmm.sdp.blocks import BlockProgram, Form, Term, adjoint, through
from ncbmm.sdp.linalg import product
from ncbmm.sdp.linear_maps import Contract, Embed, basis_grid
from ncbmm.sdp.passes.blockwise.descent import Descent, Factors, Numbered
from ncbmm.sdp.passes.blockwise.pieces import Piece
from ncbmm.sdp.program import Array
from ncbmm.sdp.rounding import GUESSED, SAME
from ncbmm.symmetries.mixing.action import Action


class _Lost(Exception):
    """The pass has treated parts of the program differently that the symmetry exchanges."""


class Carrier:
    """Serves all actions on the `program` that a descent starts from."""

    def __init__(self, program: BlockProgram, descent: Descent) -> None:
        self.program, self.descent = program, descent
        self.kept = range(len(program.unknowns)) if descent.kept is None else descent.kept
        self.factors = descent.factors() if descent.factors else None
        self.pieces = descent.pieces() if descent.pieces else None

    def carried(self, action: Action) -> Action | None:
        """The action on the smaller program, if it has one."""
        budget.check()
        try:
            return self._with_factors(self._with_pieces(self._with_unknowns(action)))
        except _Lost:
            return None

    def _with_unknowns(self, action: Action) -> Action:
        descent = self.descent
        if descent.kept is None and descent.units is None and self.factors is None:
            return action
        forms = [self._rewritten(action.unknowns[old], self._old) for old in self.kept]
        for new, unit in enumerate(descent.units or ()):
            forms[new] = scaled(forms[new], inverse(unit))
        for new, (dims, axes) in enumerate(self.factors[0] if self.factors else ()):
            if gone := tuple(a for a, size in enumerate(dims) if size > 1 and a not in axes):
                share = Fraction(1, prod(dims[axis] for axis in gone))
                forms[new] = scaled(through(forms[new], Contract(dims, gone)), share)
        given = action.of_unknowns
        unitaries = {new: given[old] for new, old in enumerate(self.kept) if old in given}
        return replace(action, unknowns=forms, of_unknowns=unitaries)

    @cached_property
    def _old(self) -> dict[int, Form]:
        """The old unknowns in terms of the new ones, but for those that have become free."""
        units, forms = self.descent.units, {}
        for new, old in enumerate(self.kept):
            forms[old] = {Term(new): units[new] if units else 1}
            if self.descent.program.unknowns[new].side < self.program.unknowns[old].side:
                assert self.factors is not None
                forms[old] = through(forms[old], Embed(*self.factors[0][new]))
        defined = self.descent.defined.items()
        return forms | {old: self._rewritten(form, forms) for old, form in defined}

    def _rewritten(self, form: Form, values: Mapping[int, Form]) -> Form:
        total: Form = {}
        for term, coefficient in form.items():
            if (value := values.get(term.unknown)) is None:
                raise _Lost
            value = adjoint(value, self.descent.program.unknowns) if term.adjoint else value
            add_into(total, through(value, *term.maps), coefficient)
        return total

    def _with_factors(self, action: Action) -> Action:
        if self.factors is None:
            return action
        return replace(
            action,
            of_unknowns=_on_staying(action.of_unknowns, self.factors[0]),
            of_matrices=_on_staying(action.of_matrices, self.factors[1]),
        )

    def _with_pieces(self, action: Action) -> Action:
        """If `P T = T′ P′` for the rows `P` and `P′` of two pieces, `T′` takes one to the other."""
        if self.pieces is None:
            return action
        matrices, unitaries = {}, {}
        for number, piece in self.pieces:
            if number is None or number in matrices:
                continue
            source, change = action.matrices[piece.source]
            image = _rows(piece, change.shape[0]) @ change
            partner, change = self._cuts[source].find(image.conj() if action.conjugates else image)
            matrices[number] = partner, change.conj() if action.conjugates else change
            if piece.source in action.of_matrices:
                unitaries[number] = action.of_matrices[piece.source]
        if len({partner for partner, _ in matrices.values()}) < len(matrices):
            raise _Lost
        return replace(
            action, matrices=[matrices[k] for k in range(len(matrices))], of_matrices=unitaries
        )

    @cached_property
    def _cuts(self) -> list[_Cut]:
        alike = defaultdict(list)
        for numbered in self.pieces or ():
            alike[numbered[1].source].append(numbered)
        return [_Cut(alike[k], matrix.rows) for k, matrix in enumerate(self.program.matrices)]


class _Cut:
    """The pieces of one matrix with this many rows. Rows that vanish may be added to any."""

    def __init__(self, pieces: Sequence[Numbered], rows: int) -> None:
        null = [_rows(piece, rows) for number, piece in pieces if number is None]
        self._random = np.random.default_rng(0)
        self._readers: list[tuple[int, sparse.csr_array]] = []
        normals = []
        for number, piece in pieces:
            if number is not None:
                basis = sparse.vstack([_rows(piece, rows), *null], format="csr")
                reader = basis.T.tocsr()
                if null or piece.weights is not None:
                    reader = _pseudoinverse(basis)
                self._readers.append((number, reader[:, : piece.matrix.rows]))
                vector = self._random.normal(size=rows)
                normals.append(vector - reader @ (basis @ vector))
        self._normals = np.array(normals).reshape(-1, rows)

    def find(self, rows: sparse.csr_array) -> tuple[int, sparse.csr_array]:
        """The new matrix whose rows have the same span as these, and these in terms of those."""
        sample = self._random.normal(size=rows.shape[0]) @ rows
        for k in np.flatnonzero(abs(self._normals @ sample) <= GUESSED * abs(sample).max()):
            number, reader = self._readers[k]
            if reader.shape[1] == rows.shape[0]:
                return number, product(rows, reader, SAME)
        raise _Lost


def _rows(piece: Piece, count: int) -> sparse.csr_array:
    """The rows of a piece in terms of the `count` rows of its source."""
    size = len(piece.rows)
    chosen = sparse.csr_array((np.ones(size), piece.rows, np.arange(size + 1)), (size, count))
    return chosen if piece.weights is None else sparse.csr_array(piece.weights) @ chosen


def _pseudoinverse(rows: sparse.csr_array) -> sparse.csr_array:
    """Of rows that are independent, but may differ in size."""
    dense = rows.toarray()
    sizes = abs(dense).max(axis=1)
    found = np.linalg.pinv(dense / sizes[:, None])
    return sparse.csr_array(found * (abs(found) > SAME) / sizes)


def _on_staying(unitaries: Mapping[int, Array], factors: Sequence[Factors]) -> dict[int, Array]:
    """`W₁` for each `W₁ ⊗ W₂`: its largest slice, normalised. Those that were shared stay so."""
    known: dict[tuple[int, Factors], Array] = {}
    for number, unitary in unitaries.items():
        if (key := (id(unitary), factors[number])) not in known:
            grid = basis_grid(*factors[number])
            column = abs(unitary[grid[0, 0], grid]).max(axis=0).argmax()
            corner = unitary[np.ix_(grid[:, 0], grid[:, column])]
            known[key] = corner / np.linalg.norm(corner[0])
    found = {number: known[id(unitary), factors[number]] for number, unitary in unitaries.items()}
    return {number: unitary for number, unitary in found.items() if len(unitary) > 1}
