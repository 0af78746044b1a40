"""What the arrays in files stand for: states, kets, bases and assemblages.

Normalisation and Hermiticity usually show how an array is laid out. Where they leave two readings,
such as the rows and the columns of a unitary matrix, the user is asked.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np

from ncbmm.errors import NcbmmError
from ncbmm.files.arrays import Stored, read_array
from ncbmm.sdp.program import Array

Orientation: TypeAlias = Literal["rows", "columns"] | None

_SLACK = 0.02
"""Enough to recognise a layout in data of two digits. Whoever takes the data checks it closely."""


def read_state(location: str) -> Array:
    """One ket or one density matrix."""
    stored = read_array(location)
    array = _squeezed(stored)
    if array.ndim > 2 or array.shape[0] != array.shape[-1]:
        raise _unreadable(stored, "one ket or one square density matrix")
    return array


def read_states(locations: Sequence[str], kets: Orientation = None) -> list[Array]:
    """Kets and density matrices. Each file holds one or several of either kind."""
    states: list[Array] = []
    for stored in map(read_array, locations):
        array = _squeezed(stored)
        # The columns of stacked projectors are unit vectors too; the rows of a state never are.
        if array.ndim < 3 and _are_unit(array):
            states += list(_kets(np.atleast_2d(array), stored, kets))
        elif stacks := [s for s in _stacks(stored, 1) if _are_states(s)]:
            states += list(stacks[0])
        elif array.ndim == 2 and _are_unit(array.T):
            states += list(_kets(array, stored, kets))
        else:
            raise _unreadable(stored, "unit kets, or Hermitian matrices of trace 1")
    return states


def read_bases(locations: Sequence[str], kets: Orientation = None) -> list[Array]:
    """`bases[x][a]` is a ket. Each file holds one or several unitary matrices."""
    bases = []
    for stored in map(read_array, locations):
        stack = next(filter(_are_unitary, _stacks(stored, 1)), None)
        if stack is None:
            raise _unreadable(stored, "a square matrix of orthonormal kets for each setting")
        bases += [_kets(matrix, stored, kets) for matrix in stack]
    return bases


def read_assemblage(location: str) -> Array:
    """`assemblage[x, a]`. In a plain stack of matrices the traces show where a setting ends."""
    stored = read_array(location)
    for stack in filter(_are_hermitian, _stacks(stored, 2)):
        settings = round(_traces(stack).sum())
        if stack.ndim == 3 and settings > 0 and len(stack) % settings == 0:
            stack = stack.reshape(settings, -1, *stack.shape[1:])
        if stack.ndim == 4 and _are_states(stack.sum(axis=1)):
            return stack
    raise _unreadable(
        stored,
        "Hermitian matrices by setting and then by outcome, with the total trace 1 in each setting",
    )


def _squeezed(stored: Stored) -> Array:
    return np.atleast_1d(stored.array.squeeze())


def _stacks(stored: Stored, most_indices: int) -> list[Array]:
    """The ways to read an array as square matrices with indices in front, the usual one first."""
    array = _squeezed(stored)
    if array.ndim == 2:
        side = array.shape[1]
        return [] if len(array) % side else [array.reshape(-1, side, side)]
    if not 2 < array.ndim <= 2 + most_indices:
        return []
    readings = [array, array.T.swapaxes(-1, -2)][:: -1 if stored.is_matlab else 1]
    return [stack for stack in readings if stack.shape[-1] == stack.shape[-2]]


def _kets(matrix: Array, stored: Stored, kets: Orientation) -> Array:
    """The kets as rows. A transposed unitary is a different basis, so nothing is guessed."""
    readings = {"rows": matrix, "columns": matrix.T}
    fitting = {way: rows for way, rows in readings.items() if _are_unit(rows)}
    if kets in fitting:
        return fitting[kets]
    if len(fitting) == 2 and not np.array_equal(matrix, matrix.T):
        raise NcbmmError(
            f"In {stored.source} both the rows and the columns are unit vectors. "
            "Say which are the kets, with --kets rows or --kets columns."
        )
    return next(iter(fitting.values()))


def _traces(stack: Array) -> Array:
    return np.asarray(np.einsum("...ii", stack).real)


def _near(array: Array, wanted: Array | float) -> bool:
    return bool(np.abs(array - wanted).max() <= _SLACK)


def _are_unit(rows: Array) -> bool:
    return _near(np.linalg.norm(rows, axis=-1), 1)


def _are_hermitian(stack: Array) -> bool:
    return _near(stack, stack.conj().swapaxes(-1, -2))


def _are_states(stack: Array) -> bool:
    return _are_hermitian(stack) and _near(_traces(stack), 1)


def _are_unitary(stack: Array) -> bool:
    return _near(stack @ stack.conj().swapaxes(-1, -2), np.eye(stack.shape[-1]))


def _unreadable(stored: Stored, wanted: str) -> NcbmmError:
    return NcbmmError(
        f"{stored.source} holds an array of shape {stored.array.shape}, which is not {wanted}. "
        "Check its layout, its entries and its normalisation."
    )
