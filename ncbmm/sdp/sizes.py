"""The size of a program, and the memory that its expansion takes, without expanding it."""

from collections import Counter
from math import prod
from typing import NamedTuple

import numpy as np

from ncbmm.sdp.blocks import BlockProgram, Form, Term, Unknown
from ncbmm.sdp.expand import width
from ncbmm.sdp.linear_maps import Contract, Embed, Left, Right, Times
from ncbmm.sdp.program import ConicProgram

# `expand` sorts the coefficients of one matrix at a time, and then holds them several times over.
_BYTES_KEPT, _BYTES_WHILE_SORTING = 16, 56
_BYTES_PER_ENTRY = 24

# A hundred unknowns in a matrix of side 30, or a few hundred in small matrices.
_TINY, _LEAST_SIDE = 3000, 8


class Size(NamedTuple):
    """Real unknowns, scalar equalities, and the sides of the PSD matrices, largest first.

    A scalar inequality is a matrix of side 1. In a block program each entry of an equality counts
    once, whether it is real or complex.
    """

    unknowns: int
    equalities: int
    blocks: tuple[int, ...]

    @property
    def is_tiny(self) -> bool:
        """Whether a solve is all overhead, so that no search for a smaller program can pay."""
        schur = self.unknowns * max((_LEAST_SIDE, *self.blocks))
        return max(schur, sum(side**2 for side in self.blocks)) < _TINY


def size_of(program: BlockProgram | ConicProgram) -> Size:
    if isinstance(program, ConicProgram):
        unknowns, equalities = program.unknowns, program.equalities.shape[0]
        sides = [cone.side for cone in program.cones] + [1] * program.inequalities.shape[0]
    else:
        kinds = Counter(program.unknowns)
        unknowns = sum(count * width(kind, program.real) for kind, count in kinds.items()) - 1
        equalities = sum(prod(equality.shape) for equality in program.equalities)
        sides = [matrix.side for matrix in program.matrices]
    return Size(unknowns, equalities, tuple(sorted(sides, reverse=True)))


def expansion_bytes(program: BlockProgram) -> float:
    """An estimate of the peak memory of `expand(program)`."""

    def nonzeros(form: Form) -> float:
        return sum(_nonzeros(term, program.unknowns[term.unknown]) for term in form)

    scalar_unknowns = all(kind.side == 1 for kind in set(program.unknowns))
    parts = [sum(nonzeros(equality.form) for equality in program.equalities)]
    for matrix in program.matrices:
        uses = np.bincount(matrix.index.ravel(), minlength=len(matrix.entries))
        count = len if scalar_unknowns and not matrix.dims else nonzeros  # far faster for NPA
        parts.append(float(uses @ list(map(count, matrix.entries))))
    entries = sum(m.side**2 for m in program.matrices) + size_of(program).equalities
    coefficients = _BYTES_KEPT * sum(parts) + _BYTES_WHILE_SORTING * max(parts)
    # A complex entry has two coordinates, each with a coefficient twice as wide.
    return (1 if program.real else 3) * coefficients + entries * _BYTES_PER_ENTRY


def _nonzeros(term: Term, kind: Unknown) -> float:
    """The coefficients in all entries of a term, if each map spreads them evenly."""
    count = float(kind.side**2)
    for step in term.maps:
        if isinstance(step, Embed):
            count *= prod(step.dims) / prod(step.dims[axis] for axis in step.axes)
        elif isinstance(step, Contract):
            traced = prod(step.dims[axis] for axis in step.axes)
            count *= (step.weight.matrix.nnz if step.weight else traced) / traced**2
        elif isinstance(step, Left | Right):
            count *= step.data.matrix.nnz / step.data.shape[isinstance(step, Left)]
        elif isinstance(step, Times):
            count *= step.data.matrix.nnz
    return count
