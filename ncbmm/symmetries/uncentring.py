"""From a solution in centred letters to one in the projectors as written."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from math import prod

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr, splu

from ncbmm.moments.binding import Binding
from ncbmm.moments.compiler import Compilation
from ncbmm.sdp.blocks import ONE
from ncbmm.sdp.expand import Layout, expand
from ncbmm.sdp.program import Array, ConicProgram, Dual
from ncbmm.sdp.rounding import NOISE
from ncbmm.symmetries.entries.stack import Stack
from ncbmm.symmetries.letters.centring import Centre
from ncbmm.symmetries.mixing.check import Broken


class Uncentring:
    """Goes by congruence of the matrices. The moments would take a term for each subword."""

    def __init__(
        self, centre: Centre, centred: Compilation, whole: Compilation, binding: Binding
    ) -> None:
        self._centred, self._whole = (binding.program(c.program) for c in (centred, whole))
        if (changes := centre.changes(centred, whole)) is None:
            raise Broken("cannot be centred")
        self._changes = [
            sparse.kron(change, sparse.eye_array(prod(matrix.dims)), "csc")
            for change, matrix in zip(changes, whole.program.matrices, strict=True)
        ]

    def multipliers(self, matrices: Sequence[Array]) -> list[Array]:
        pairs = zip(self._changes, matrices, strict=True)
        return [_congruent(change.conj().T.dot, matrix) for change, matrix in pairs]

    def values(self, values: Sequence[Array]) -> list[Array]:
        """Those that give the whole program its matrices."""
        layout, conic = self._layouts[0], self._expansion
        point = layout.point(values)
        scalars, cones = iter(conic.inequalities @ point), iter(conic.cones)
        matrices = []
        for change in self._changes:
            own = next(cones).at(point) if change.shape[0] > 1 else np.array([[next(scalars)]])
            factors = splu(change.astype(np.result_type(change.dtype, own)))
            matrices.append(_congruent(factors.solve, own))
        return self._layouts[1].values(self._fit(matrices, values[ONE].real.item()))

    @cached_property
    def _layouts(self) -> tuple[Layout, Layout]:
        return Layout(self._centred), Layout(self._whole)

    @cached_property
    def _expansion(self) -> ConicProgram:
        return expand(self._centred).program

    @cached_property
    def _fit(self) -> _Fit:
        return _Fit(expand(self._whole).program)


def _congruent(times: Callable[[Array], Array], matrix: Array) -> Array:
    """`T M T†` for a Hermitian `M`, where `times` multiplies by `T` from the left."""
    return times(times(matrix).conj().T)


def as_dual(matrices: Sequence[Array]) -> Dual:
    """Matrices in the order in which `expand` lists them."""
    scalars = np.array([matrix.item().real for matrix in matrices if matrix.size == 1])
    return Dual(np.zeros(0), scalars, tuple(matrix for matrix in matrices if matrix.size > 1))


class _Fit:
    """The point that solves a program's equalities and gives it some matrices."""

    def __init__(self, program: ConicProgram) -> None:
        self._stack = Stack(program)
        coefficients = self._stack.coefficients()
        system = sparse.vstack([coefficients.real, coefficients.imag, program.equalities], "csc")
        # Columns of norm 1 are mostly orthonormal, and then one step solves it.
        norms = np.sqrt(system[:, 1:].power(2).sum(axis=0))
        self._system, self._scales = system, 1 / np.where(norms > 0, norms, 1)
        self._unit = system[:, 1:] @ sparse.diags_array(self._scales)

    def __call__(self, matrices: Sequence[Array], constant: float) -> Array:
        system, entries = self._system, self._stack.flatten(as_dual(matrices))
        wanted = np.r_[entries.real, entries.imag, np.zeros(system.shape[0] - 2 * len(entries))]
        rest = wanted - constant * system[:, [0]].toarray().ravel()
        steps = 100 + 10 * min(system.shape)
        found = lsqr(self._unit, rest, atol=NOISE / 10, btol=NOISE / 10, conlim=0, iter_lim=steps)
        return np.append(constant, self._scales * found[0])
