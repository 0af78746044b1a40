"""Elimination of the moments that stand in no matrix.

Cyclicity says `tr Θ(a b) = t` and `tr Θ(b a) = t`, where the trace `t` is a moment that no matrix
holds. The first identity defines `t`, and the second becomes an equality between blocks.
"""

from __future__ import annotations

from collections.abc import Hashable
from math import prod

from ncbmm.algebra.coefficients import has_parameters, inverse
from ncbmm.algebra.polynomials import add_into, add_term, difference, scaled
from ncbmm.moments.table import MomentTable
from ncbmm.sdp.blocks import Equality, Form, Term, adjoint, through
from ncbmm.sdp.linear_maps import Contract, Embed


class Definitions:
    """The first `solid` unknowns of the table are those of the program. The rest are auxiliary."""

    def __init__(self, table: MomentTable) -> None:
        self.table = table
        self.solid = len(table.moments)
        self.equalities: list[Equality] = []
        self._defined: dict[int, Form] = {}
        self._seen: set[Hashable] = set()

    def impose(self, label: str, form: Form, side: int) -> None:
        """Use the identity `form = 0` to define an auxiliary moment, or else keep it."""
        form = self.expand(form)
        free = self.undefined(form)
        if not free:
            self._keep(label, form, side)
            return
        unknowns = self.table.unknowns
        for term in sorted(free, key=lambda t: (unknowns[t.unknown].side, t.unknown), reverse=True):
            alone = sum(other.unknown == term.unknown for other in free) == 1
            embedded = len(term.maps) == 1 and isinstance(term.maps[0], Embed)
            if alone and not has_parameters(form[term]) and (embedded or not term.maps):
                self._solve_for(term, label, form, side)
                return

    def define(self, unknown: int, form: Form) -> None:
        self._defined[unknown] = form

    def expand(self, form: Form) -> Form:
        """Replace every defined moment by its definition."""
        if not any(term.unknown in self._defined for term in form):
            return form
        total: Form = {}
        for term, coefficient in form.items():
            if term.unknown not in self._defined:
                add_term(total, term, coefficient)
                continue
            value = self._defined[term.unknown] = self.expand(self._defined[term.unknown])
            value = adjoint(value, self.table.unknowns) if term.adjoint else value
            add_into(total, through(value, *term.maps), coefficient)
        return total

    def undefined(self, form: Form) -> list[Term]:
        """The auxiliary terms of an expanded form."""
        return [term for term in form if term.unknown >= self.solid]

    def _solve_for(self, term: Term, label: str, form: Form, side: int) -> None:
        unknowns = self.table.unknowns
        value = scaled({t: c for t, c in form.items() if t != term}, -inverse(form[term]))
        for step in term.maps:
            # X ⊗ 1 = value fixes X as a partial trace, and still restricts the value.
            assert isinstance(step, Embed)
            rest = tuple(axis for axis in range(len(step.dims)) if axis not in step.axes)
            size = prod(step.dims[axis] for axis in rest)
            value = scaled(through(value, Contract(step.dims, rest)), inverse(size))
        self._defined[term.unknown] = adjoint(value, unknowns) if term.adjoint else value
        if term.maps:
            self.impose(label, form, side)
        kind = unknowns[term.unknown]
        if kind.hermitian:
            self.impose(label, difference(value, adjoint(value, unknowns)), kind.side)

    def _keep(self, label: str, form: Form, side: int) -> None:
        if form and _shape(form) not in self._seen:
            self._seen |= {_shape(form), _shape(adjoint(form, self.table.unknowns))}
            self.equalities.append(Equality(label, (side, side), form))


def _shape(form: Form) -> Hashable:
    """What a form shares with its multiples."""
    first = form[min(form, key=lambda term: (term.unknown, term.adjoint, len(term.maps)))]
    return frozenset((form if has_parameters(first) else scaled(form, inverse(first))).items())
