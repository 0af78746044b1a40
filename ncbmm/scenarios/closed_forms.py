"""Data in closed form stays exact, if it is exactly valid and so needs no mending."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import mpmath
import numpy as np
import sympy

from ncbmm.dsl.arrays import stacked
from ncbmm.scenarios.inputs import ARITHMETIC, has_parameters
from ncbmm.sdp.program import Array

_DIGITS, _VANISHES = 50, 1e-40


class ClosedForms:
    """Each method takes what the user gave and the checked doubles, and returns the one to use.

    If one of `inputs` holds a parameter, that is always the doubles: the digest in the checkpoint
    of a sweep covers them.
    """

    def __init__(self, *inputs: Any) -> None:
        self._is_swept = has_parameters(inputs)

    def numbers(
        self, given: Any, doubles: Array, defects: Callable[[Array], Iterable[Any]] = lambda _: ()
    ) -> Array:
        """`defects` gives what must vanish. Missing last axes repeat."""
        if self._is_swept or (entries := _exact(given)) is None:
            return doubles
        shape = doubles.shape if entries.size == doubles.size else stacked(given, "").shape
        padded = entries.reshape(shape + (1,) * (doubles.ndim - len(shape)))
        entries = np.broadcast_to(padded, doubles.shape)
        with mpmath.workdps(_DIGITS):
            precise = np.vectorize(_precise, [object])(entries)
            moved = np.abs(precise.astype(complex) - doubles.astype(complex)).max()
            if moved > ARITHMETIC * np.abs(doubles).max():
                return doubles
            is_valid = all(np.max(np.abs(defect)) < _VANISHES for defect in defects(precise))
        return entries if is_valid else doubles

    def reals(self, given: Any, doubles: Array) -> Array:
        entries = self.numbers(given, doubles)
        return entries if entries is doubles or all(x.is_real for x in entries.flat) else doubles

    def kets(self, given: Any, doubles: Array) -> Array:
        """Unit vectors along the last axis."""
        return self.numbers(given, doubles, lambda kets: [(kets * kets.conj()).sum(axis=-1) - 1])

    def bases(self, given: Any, doubles: Array) -> Array:
        one = np.eye(doubles.shape[-1])
        return self.numbers(given, doubles, lambda bases: (b @ b.conj().T - one for b in bases))

    def state(self, given: Any, doubles: Array) -> Array:
        """A density matrix, which may be given by its ket."""
        if self._is_swept or (entries := _exact(given)) is None:
            return doubles
        if entries.size < doubles.size:
            entries = np.outer(entries, entries.conj())
        return self.matrices(entries, doubles, lambda rho: [rho.trace() - 1])

    def matrices(
        self, given: Any, doubles: Array, defects: Callable[[Array], Iterable[Any]]
    ) -> Array:
        """Hermitian matrices on the last two axes."""
        return self.numbers(given, doubles, lambda m: [m - m.conj().swapaxes(-1, -2), *defects(m)])


def real_trace(matrix: Array) -> Any:
    total = np.trace(matrix)
    return sympy.re(sympy.expand(total)) if matrix.dtype == object else total.real


def _exact(given: Any) -> Array | None:
    """The entries in sympy, unless they are plain numbers anyway, or some may be rounded."""
    entries = _flat(given)
    if entries.dtype != object:
        return None
    entries = np.vectorize(_whole_if_whole, [object])(entries)
    return None if any(entry.has(sympy.Float) for entry in entries.flat) else entries


def _flat(given: Any) -> Array:
    """Kets may come as rows and as columns in one list."""
    if isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.dtype == object):
        items = given.flat if isinstance(given, np.ndarray) else given
        return np.concatenate(list(map(_flat, items)))
    return stacked(given, "").ravel()


def _whole_if_whole(entry: Any) -> sympy.Expr:
    """`np.eye` may stand beside a closed form."""
    is_whole = isinstance(entry, bool | float | complex) and entry == round(entry.real)
    return sympy.sympify(round(entry.real) if is_whole else entry)


def _precise(entry: sympy.Expr) -> Any:
    return mpmath.mpc(*(str(part) for part in entry.evalf(_DIGITS, chop=True).as_real_imag()))
