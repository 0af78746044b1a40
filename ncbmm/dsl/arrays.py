"""Reading and checking the arrays that users pass."""

from __future__ import annotations

from collections import defaultdict
from functools import reduce
from numbers import Number
from operator import add
from typing import Any

import numpy as np
import sympy
from scipy import sparse

from ncbmm.algebra.coefficients import Coefficient, from_binary, from_sympy
from ncbmm.dsl.symbols import as_expression, checked_name
from ncbmm.errors import NcbmmError
from ncbmm.sdp.linear_maps import Data, Place
from ncbmm.sdp.program import Array
from ncbmm.sdp.rounding import NOISE

ROUNDING_TOLERANCE = 1e-3
"""How far, relative to its scale, data may be from Hermitian, positive or normalised.

Four digits typed from a table stay well within it.
"""

_WHOLE_DOUBLES = 2**53
"""Every integer up to this is a double."""


class NamedArray(np.ndarray):
    """An array with a `name`. What is computed from it has none."""

    name: str | None = None

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()] if return_scalar else np.asarray(array)

    def __reduce__(self) -> Any:
        plain = np.asarray(self)
        return plain.__reduce__() if self.name is None else (array, (self.name, plain))


def array(name: str, entries: Any) -> Array:
    """A NumPy matrix that goes by this name in labels, reports and certificates.

    Other arrays are called `F1`, `F2`, … there. Exact entries stay exact.

    >>> Z = nc.array("Z", [[1, 0], [0, -1]])
    >>> nc.tr(nc.operator("rho"), Z)
    tr(Z rho)
    """
    named = stacked(entries, checked_name(name)).copy().view(NamedArray)
    if linear_parts(named, name).keys() != {sympy.S.One}:
        raise NcbmmError(f"The array {name} holds symbols. Name the matrices that they multiply.")
    named.name = name
    return named


def as_array(value: Any, name: str) -> Array:
    """A finite float or complex array from an array, nested lists, or QuTiP or sympy objects."""
    array = stacked(value, name)
    try:
        if array.dtype.kind not in "biufcO":
            raise TypeError
        array = array.astype(float if array.dtype.kind in "biuf" else complex)
    except OverflowError:
        raise NcbmmError(f"{name} holds a number beyond the range of floats. Rescale it.") from None
    except (TypeError, ValueError):
        raise NcbmmError(f"{name} holds something other than numbers. Give it numbers.") from None
    if not np.isfinite(array).all():
        place = tuple(int(k) for k in np.argwhere(~np.isfinite(array))[0])
        raise NcbmmError(f"{name} holds {array[place]} at {place}. Replace it by a finite number.")
    return array if np.iscomplexobj(array) and array.imag.any() else array.real


def as_hermitian(matrix: Array, name: str, scale: float = 1.0) -> Array:
    """The Hermitian part of a square matrix that is Hermitian up to rounding.

    A matrix that was computed to be zero has no scale of its own, so its entries are also measured
    against `scale`, the size of the data that it came with.
    """
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise NcbmmError(f"{name} has the shape {matrix.shape}. It must be a square matrix.")
    gap = np.abs(matrix - matrix.conj().T)
    if gap.max() > max(ROUNDING_TOLERANCE * np.abs(matrix).max(), NOISE * scale):
        row, column = np.unravel_index(gap.argmax(), gap.shape)
        raise NcbmmError(
            f"{name} is not Hermitian: entry ({row}, {column}) is {matrix[row, column]:.6g} and "
            f"entry ({column}, {row}) is {matrix[column, row]:.6g}. Make them conjugates."
        )
    return np.asarray((matrix + matrix.conj().T) / 2)


def is_array(value: Any) -> bool:
    """Whether `value` is meant as an array rather than as a scalar."""
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(
        value, list | tuple | sympy.MatrixBase | sparse.sparray | sparse.spmatrix
    ) or (hasattr(value, "full"))


def linear_parts(value: Any, name: str) -> dict[sympy.Expr, Data]:
    """Write a matrix that may hold variables or parameters as `Σ scalar · numeric matrix`."""
    array, own = stacked(value, name), value.name if isinstance(value, NamedArray) else None
    if array.ndim != 2 or not array.size:
        raise NcbmmError(f"{name} has the shape {array.shape}. It must be a matrix.")
    if array.dtype != object:
        return {sympy.S.One: Data(as_array(array, name), None, array.dtype.kind in "biu", own)}
    places = defaultdict(list)
    for place, entry in enumerate(array.flat):
        is_number = isinstance(entry, Number)
        entry = entry if is_number else as_expression(entry, f"An entry of {name}")
        places[type(entry), entry].append(divmod(place, array.shape[1]))  # as 1 == 1.0
    parts: dict[sympy.Expr, list[tuple[list[Place], list[sympy.Expr]]]] = defaultdict(list)
    for (_, entry), where in places.items():
        summands = defaultdict(list)
        for term in sympy.Add.make_args(sympy.expand(as_expression(entry, f"An entry of {name}"))):
            numbers, symbols = sympy.sift(
                sympy.Mul.make_args(term), lambda factor: bool(factor.is_number), binary=True
            )
            if not sympy.Mul(*symbols).is_commutative:
                raise NcbmmError(
                    f"{name} holds the operator {entry}. Its entries must be numbers or scalars, "
                    "such as nc.tr(p)."
                )
            summands[sympy.Mul(*symbols)].append(sympy.Mul(*numbers))
        for scalar, terms in summands.items():
            parts[scalar].append((where, terms))
    return {scalar: _data(sums, array.shape, name, own) for scalar, sums in parts.items()}


def _data(
    sums: list[tuple[list[Place], list[sympy.Expr]]],
    shape: tuple[int, ...],
    name: str,
    own: str | None,
) -> Data:
    """The matrix that has, at each list of places, the sum of some numbers."""
    doubles = np.zeros(shape, complex)
    for where, terms in sums:
        doubles[tuple(zip(*where, strict=True))] = reduce(add, map(_double, terms))
    as_array(doubles, name)
    exact: dict[Place, Coefficient] = {}
    is_exact = True
    for where, terms in sums:
        floats, others = sympy.sift(terms, lambda term: term.has(sympy.Float), binary=True)
        is_exact &= not any(floats)  # 0.0 is no rounded number
        if others:
            value = from_sympy(sympy.Add(*others)) + from_binary(sum(map(complex, floats)))
            exact |= dict.fromkeys(where, value)
    return Data(doubles, exact, is_exact, own)


def _double(number: sympy.Expr) -> complex:
    try:
        return complex(number)
    except TypeError:  # an undefined function
        return complex("nan")


def stacked(value: Any, name: str) -> Array:
    """One array of the entries as they were given."""
    if hasattr(value, "full"):  # a QuTiP object, recognised without importing QuTiP
        return np.asarray(value.full())
    if np.ma.is_masked(value):
        raise NcbmmError(f"{name} has masked entries. Fill them in, or constrain the others alone.")
    if sparse.issparse(value):
        value = value.toarray()
    if isinstance(value, np.ndarray) and any(map(is_array, value.flat[:1])):
        value = value.tolist()
    if isinstance(value, list | tuple):
        items = [stacked(item, name) for item in value]
        if len({item.shape for item in items}) > 1:
            shapes = ", ".join(map(str, dict.fromkeys(item.shape for item in items)))
            raise NcbmmError(f"{name} mixes the shapes {shapes}. Give all its parts one shape.")
        kind = object if any(item.dtype == object for item in items) else None
        # Among objects, np.array would keep a 0-dimensional array as it is.
        return np.array([item[()] for item in items], kind)
    array = np.asarray(value)
    is_long = array.dtype.kind in "iu" and np.any(np.abs(array.astype(float)) >= _WHOLE_DOUBLES)
    return array.astype(object) if is_long else array
