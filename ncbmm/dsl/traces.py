"""`tr` and `expect`: commuting sympy scalars made from operators."""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy

from ncbmm.algebra.coefficients import at_generic_point
from ncbmm.dsl.arrays import as_hermitian, is_array, linear_parts
from ncbmm.dsl.symbols import as_expression, factor_names
from ncbmm.errors import NcbmmError
from ncbmm.sdp.linear_maps import Data
from ncbmm.sdp.program import Array


class Weight(sympy.Atom):
    """The Hermitian matrix in a trace (None for the identity), and the factors traced over."""

    __slots__ = ("data", "on")
    data: Data | None
    on: frozenset[str] | None

    def __new__(cls, data: Data | None, on: frozenset[str] | None) -> Any:
        self = sympy.Atom.__new__(cls)
        self.data, self.on = data, on
        return self

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.data, self.on

    def _hashable_content(self) -> tuple[Any, ...]:
        return self.data.digest if self.data else "", *sorted(self.on or ())

    def _sympystr(self, printer: Any) -> str:
        return "F" + "".join(self._hashable_content())[:4]


class Tr(sympy.Expr):
    """The scalar `tr(F Θ(p))`, with the arguments `p` and `Weight(F)`."""

    __slots__ = ()
    is_commutative = True
    is_number = False
    kind = sympy.core.kind.NumberKind

    def _eval_conjugate(self) -> Tr:
        return Tr(sympy.adjoint(self.args[0]), self.args[1])

    _eval_adjoint = _eval_conjugate

    def _eval_transpose(self) -> Tr:
        return self

    def _sympystr(self, printer: Any) -> str:
        weight = self.args[1]
        return trace_name(printer.doprint(self.args[0]), weight.data, weight.on)

    def _latex(self, printer: Any) -> str:
        weight = r"F\," if self.args[1].data else ""
        return rf"\operatorname{{tr}}\left({weight}{printer._print(self.args[0])}\right)"


def trace_name(argument: str, weight: Data | None, on: frozenset[str] | None) -> str:
    """`tr(…)` for people. Weights are told apart by the start of their digests."""
    over = "_" + ",".join(sorted(on)) if on else ""
    return f"tr{over}({f'F{weight.digest[:4]} ' if weight else ''}{argument})"


def tr(p: Any, weight: Any = None, *, on: Any = None) -> sympy.Expr:
    """The scalar `tr(F Θ(p))` for a Hermitian weight `F`, by default the identity.

    Under `Identity` with named factors, `on="A"` takes the trace, and the weight, on that factor
    alone, for a `p` that acts on it alone.
    """
    if is_array(p):
        raise NcbmmError(
            "tr() takes one operator polynomial, not an array. Give a matrix as tr(p, weight=F), "
            "and take the entries of an array of operators one at a time."
        )
    p, factors = as_expression(p, "The argument of tr()"), factor_names(on)
    if weight is None:
        return Tr(p, Weight(None, factors))
    parts = _hermitian_parts(linear_parts(weight, "The weight"))
    used = [(scalar, part) for scalar, part in parts if np.any(part)] or parts[:1]
    return sympy.Add(*(scalar * Tr(p, Weight(Data(part), factors)) for scalar, part in used))


def _hermitian_parts(parts: dict[sympy.Expr, Array]) -> list[tuple[sympy.Expr, Array]]:
    """A Hermitian `Σ s M` as a sum of real multiples of Hermitian matrices.

    The single `M` need not be Hermitian, as in `exp(i t) |0⟩⟨1| + exp(−i t) |1⟩⟨0|`.
    """
    if any(scalar.has(Tr) for scalar in parts) or all(s.is_real for s in parts):
        return [(scalar, as_hermitian(part, "The weight")) for scalar, part in parts.items()]
    as_hermitian(np.sum([at_generic_point(s) * M for s, M in parts.items()], 0), "The weight")
    return [
        (phase * scalar + sympy.conjugate(phase * scalar), (turned + turned.conj().T) / 4)
        for scalar, part in parts.items()
        for phase, turned in ((1, part), (sympy.I, -1j * part))
    ]


def expect(p: Any, weight: Any = None) -> sympy.Expr:
    """The expectation value `⟨p⟩`: the name of `tr` under the map `State`."""
    return tr(p, weight)
