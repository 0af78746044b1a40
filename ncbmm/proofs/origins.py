"""Why each matrix of a compilation is PSD, in the terms of a checked certificate."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from itertools import groupby
from math import prod

from ncbmm.algebra.polynomials import Polynomial, difference
from ncbmm.checker.schema import Json
from ncbmm.dsl.source import BlockConstraint, Constraint, OperatorConstraint, StateConstraint
from ncbmm.moments.canonical import BLOCK
from ncbmm.moments.compiler import Compilation
from ncbmm.moments.pairs import Pair
from ncbmm.moments.products import SymbolicMatrix
from ncbmm.proofs.hypotheses import Hypotheses
from ncbmm.sdp.linear_maps import basis_grid
from ncbmm.symmetries.letters.rows import I

HALF = Fraction(1, 2)


class Origins:
    """`stored` lists the checker's matrices, whose blocks are whole.

    `places[k]` is the one of which the compiled matrix `k` is a part, and the rows of that part
    if it leaves any out: the other sector, or factors on which all blocks are the identity.
    """

    def __init__(self, compilation: Compilation, hypotheses: Hypotheses) -> None:
        self.compilation, self.hypotheses = compilation, hypotheses
        self.canonicaliser, self.source = compilation.canonicaliser, compilation.source
        self._labelled: dict[str, list[Constraint]] = {}
        for constraint in self.source.constraints:
            self._labelled.setdefault(constraint.label, []).append(constraint)
        self.stored: list[Json] = []
        self.places: list[tuple[int, list[int] | None]] = []
        matrices = iter(compilation.program.matrices)
        for origin, sectors in groupby(compilation.matrix_origins):
            symbolic = compilation.symbolic(origin)
            for sector, _ in enumerate(sectors):
                dims = next(matrices).dims
                rows = self._rows(symbolic, sector, prod(dims)) if symbolic else None
                self.places.append((len(self.stored), rows))
            self.stored.append(self._reason(origin, symbolic))

    def _rows(self, matrix: SymbolicMatrix, sector: int, side: int) -> list[int] | None:
        whole, geometry = self.source.map.side, self.canonicaliser.geometry
        if side == whole:
            return None
        inner = [whole - 1]
        if sector == BLOCK:
            space = self.compilation.forms.table.space(
                *map(self.canonicaliser.block, matrix.entries)
            )
            inner = basis_grid(geometry.dims, space)[:, 0].tolist()
        return [row * whole + k for row in range(len(matrix.rows)) for k in inner]

    def _reason(self, origin: SymbolicMatrix | Constraint, matrix: SymbolicMatrix | None) -> Json:
        write, numbers = self.hypotheses.polynomial, self.hypotheses.numbers
        if isinstance(origin, Pair):
            return ["product", write({origin.branch: 1}), *(numbers[c] for c in origin.factors)]
        if isinstance(origin, BlockConstraint) and matrix is None and origin not in numbers:
            halves: list[list[Polynomial]] = [  # |0⟩⟨0| and |1⟩⟨0|
                [{"": HALF, z: HALF}, {x: HALF, y: -I * HALF}]
                for x, y, z in map(tuple, origin.spins)
            ]
            return ["tensor", [list(map(write, rows)) for rows in halves]]
        if matrix is None:
            return ["constraint", numbers[origin]]
        rows = [write(row.polynomial) for row in matrix.rows]
        if matrix.middle is None:
            return ["square", rows, [], []]
        stated = next(
            c
            for c in self._labelled[matrix.label]
            if isinstance(c, OperatorConstraint | StateConstraint)
            and self.canonicaliser.normal(c.polynomial) == matrix.middle
        )
        if isinstance(stated, StateConstraint):
            return ["ground", rows, numbers[stated]]
        return ["square", rows, list(self._summands(stated)), []]

    def _summands(self, constraint: OperatorConstraint) -> Iterator[Json]:
        """For an outcome `M` of a POVM, `M − M² = (1 − M) M (1 − M) + Σ M N M` over the others."""
        write, numbers = self.hypotheses.polynomial, self.hypotheses.numbers
        if not constraint.implied:
            yield [write({"": 1}), numbers[constraint]]
            return
        own = (c for c in self.source.constraints if isinstance(c, OperatorConstraint))
        groups = [list(g) for _, g in groupby(own, lambda c: (c.label[:4], c.implied))]
        place = next(k for k, group in enumerate(groups) if constraint in group)
        outcomes = groups[place - 1]
        outcome = outcomes[groups[place].index(constraint)]
        for other in outcomes:
            m = outcome.polynomial
            yield [write(difference({"": 1}, m) if other is outcome else m), numbers[other]]
