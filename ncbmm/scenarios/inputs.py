"""Reading and checking what the scenarios take: states, bases, tables and error parameters.

Data within `ROUNDING_TOLERANCE` of being valid is moved to the nearest valid object. Otherwise four
typed digits would make an exact constraint, such as a fidelity of 1, impossible to meet.
"""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np
import sympy

from ncbmm.dsl.arrays import ROUNDING_TOLERANCE, as_array, as_hermitian, is_array
from ncbmm.dsl.symbols import Parameter
from ncbmm.errors import NcbmmError
from ncbmm.sdp.program import Array
from ncbmm.sdp.rounding import NOISE

ARITHMETIC = 1e-13
"""An error this small is left alone, since mending it would fill in the zeros of an array."""


def as_table(value: Any, name: str, indices: str) -> Array:
    """A real array with one axis for each of the comma-separated `indices`."""
    table = as_real(value, name)
    if table.ndim != len(indices.split(",")):
        raise NcbmmError(f"{name} has the shape {table.shape}. Index it as {name}[{indices}].")
    return table


def as_real(value: Any, name: str) -> Array:
    """A real array that is not empty. Traces of complex matrices are real only to rounding."""
    array = as_array(value, name)
    if not array.size or np.abs(array.imag).max() > ARITHMETIC * np.abs(array).max():
        raise NcbmmError(f"{name} is {'complex' if array.size else 'empty'}. Give real numbers.")
    return array.real


def without_noise(data: Array) -> Array:
    """Entries that arithmetic alone tells from zero, at the scale of the whole data, are zero."""
    return np.where(np.abs(data) > NOISE * np.abs(data).max(), data, 0.0)


def as_list(value: Any, name: str) -> list[Any]:
    """The items of a list or an array that is not empty."""
    if not isinstance(value, list | tuple | np.ndarray) or not is_array(value) or not len(value):
        raise NcbmmError(f"{name} is {value!r:.60}. Give a list with at least one item.")
    return list(value)


def as_ket(value: Any, name: str) -> Array:
    """A unit vector."""
    ket = as_array(value, name)
    ket = ket[:, 0] if ket.shape[1:] == (1,) else ket
    if ket.ndim != 1:
        raise NcbmmError(f"{name} has the shape {ket.shape}. Give a ket: a vector of amplitudes.")
    norm = np.linalg.norm(ket)
    if abs(norm - 1) > ROUNDING_TOLERANCE:
        raise NcbmmError(f"{name} has the norm {norm:.6g}. Normalise it.")
    return np.asarray(ket / norm)


def as_kets(value: Any, name: str) -> Array:
    """Unit vectors of one dimension, as rows."""
    kets = [as_ket(ket, f"{name}[{k}]") for k, ket in enumerate(as_list(value, name))]
    return as_array(kets, name)


def as_bases(value: Any, name: str) -> Array:
    """Orthonormal bases: `bases[x, a]` is a ket."""
    bases = []
    for x, given in enumerate(as_list(value, name)):
        basis = as_kets(given, f"{name}[{x}]")
        count, d = basis.shape
        error = np.abs(basis @ basis.conj().T - np.eye(count)).max()
        if count != d or error > ROUNDING_TOLERANCE:
            fault = f"{count} kets" if count != d else f"two kets with an overlap of {error:.3g}"
            raise NcbmmError(f"{name}[{x}] has {fault}. Give an orthonormal basis of {d} kets.")
        left, _, right = np.linalg.svd(basis)
        bases.append(basis if error < ARITHMETIC else left @ right)
    return as_array(bases, name)


def as_matrix(value: Any, name: str) -> Array:
    """A Hermitian matrix, or the projector on a ket."""
    array = as_array(value, name)
    if array.ndim == 1 or array.shape[1:] == (1,):
        ket = as_ket(array, name)
        return np.outer(ket, ket.conj())
    return as_hermitian(array, name)


def as_positive(matrix: Array, name: str) -> Array:
    """The positive part of a Hermitian matrix that is positive up to rounding."""
    least = np.linalg.eigvalsh(matrix)[0]
    if least < -ROUNDING_TOLERANCE:
        raise NcbmmError(
            f"{name} has the eigenvalue {least:.3g}, so it is not positive semidefinite. Check its "
            "entries; measured data goes to the explain_ functions, with a tolerance."
        )
    if least > -ARITHMETIC:
        return matrix
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray((vectors * values.clip(min=0)) @ vectors.conj().T)


def as_state(value: Any, name: str) -> Array:
    """A density matrix, from one or from a ket. One that holds parameters is taken on trust."""
    if has_parameters(value):
        state = np.array(value, dtype=object)
        if state.ndim != 2 or state.shape[0] != state.shape[1]:
            raise NcbmmError(f"{name} holds parameters, so it must be a square density matrix.")
        return state
    array = as_array(value, name)
    state = as_matrix(array, name)
    trace = np.trace(state).real
    if abs(trace - 1) > ROUNDING_TOLERANCE:
        raise NcbmmError(f"{name} has the trace {trace:.6g}. Normalise it.")
    state = as_positive(state, name) if array.shape == state.shape else state
    return np.asarray(state / np.trace(state).real)


def as_states(value: Any, name: str) -> Array:
    """Density matrices of one dimension."""
    states = [as_state(state, f"{name}[{k}]") for k, state in enumerate(as_list(value, name))]
    if len(sides := sorted({len(state) for state in states})) > 1:
        raise NcbmmError(f"{name} mixes the dimensions {sides}. Give all states in one space.")
    return np.array(states)


def as_errors(value: Any, name: str, shape: tuple[int, ...], most: float = 1) -> Array:
    """Numbers from 0 to `most`, or parameters. Missing last axes repeat, as in `eps[x]`."""
    given = np.array(value, dtype=object) if has_parameters(value) else as_real(value, name)
    given = given.copy()
    for k, entry in enumerate(given.flat):
        if not has_parameters(entry) and not 0 <= (number := as_real(entry, name)) <= most:
            if not -ARITHMETIC <= number <= most + ARITHMETIC:  # as 1 − fidelity may be
                raise NcbmmError(f"{name} holds {entry}. Give numbers from 0 to {most}.")
            given.flat[k] = np.clip(number, 0, most)
    padded = given.reshape(given.shape + (1,) * (len(shape) - given.ndim))
    try:
        return np.broadcast_to(padded, shape).astype(object)
    except ValueError:
        raise NcbmmError(
            f"{name} has the shape {given.shape}. Give one number, or an array of shape {shape}."
        ) from None


def as_count(value: Any, name: str) -> int:
    """A whole number from 1."""
    whole = isinstance(value, numbers.Real) and not isinstance(value, bool) and value % 1 == 0
    if not whole or value < 1:
        raise NcbmmError(f"{name} is {value!r}. Give a whole number from 1.")
    return int(value)


def as_setting(value: Any, name: str, count: int) -> int:
    """The index of one of `count` settings."""
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not whole or not 0 <= int(value) < count:
        raise NcbmmError(f"{name} is {value!r}. Give one of the settings, from 0 to {count - 1}.")
    return int(value)


def as_rank(value: Any, name: str) -> Any:
    """A whole number from 1, or a parameter."""
    return value if isinstance(value, Parameter) else as_count(value, name)


def require_shape(array: Array, name: str, shape: tuple[int, ...], reason: str) -> None:
    if array.shape != shape:
        raise NcbmmError(
            f"{name} has the shape {array.shape}, but {reason} call for {shape}. Check the order "
            "of its indices."
        )


def has_parameters(value: Any) -> bool:
    if isinstance(value, sympy.Basic | sympy.MatrixBase):
        symbols = value.free_symbols
        return bool(symbols) and all(isinstance(symbol, Parameter) for symbol in symbols)
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(map(has_parameters, value.flat))
    return isinstance(value, list | tuple) and any(map(has_parameters, value))
