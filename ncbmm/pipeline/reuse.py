"""Do once what the passes on blocks do for all values of the parameters.

Each such pass is tried on the program in which the parameters are still symbols. Coefficients are
exact, so a pass that gets through, there and back, without asking for the value of one has proved
its reduction for all values. A pass that asks runs at every point, and so do those on entries.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from types import FunctionType
from typing import Any, TypeAlias

import numpy as np

from ncbmm.algebra.coefficients import Coefficient, Symbolic, has_parameters
from ncbmm.errors import NcbmmError
from ncbmm.pipeline import Pass
from ncbmm.sdp.blocks import BlockDual, BlockProgram, BlockReduction, BlockSolution, Form, Term
from ncbmm.sdp.program import Reduction

Evaluate: TypeAlias = Callable[[Coefficient], Coefficient]
"""The value of a coefficient at the point in hand."""

_Places: TypeAlias = dict[int, list[Term]]
"""The terms that hold a parameter, for each form of a list that has any."""


class Generic:
    """A program with symbolic parameters, and what each pass that was tried has made of it."""

    def __init__(self, program: BlockProgram) -> None:
        self.program = program
        self._varying = {c for form in program.forms() for c in form.values() if has_parameters(c)}
        self._in_entries = [_places(matrix.entries) for matrix in program.matrices]
        self._in_others = _places([program.objective, *(e.form for e in program.equalities)])
        self._tried: dict[Callable[..., Any], _Kept | None] = {}

    def at(self, value: Evaluate) -> BlockProgram:
        """The program at a point. It shares the forms that hold no parameter."""
        program, values = self.program, {c: value(c) for c in self._varying}

        def bound(forms: Sequence[Form], places: _Places) -> list[Form]:
            forms = list(forms)
            for k, terms in places.items():
                form = forms[k] = forms[k].copy()
                for term in terms:
                    form[term] = values[form[term]]
                    if not form[term]:
                        del form[term]
            return forms

        matrices = tuple(
            replace(matrix, entries=bound(matrix.entries, places)) if places else matrix
            for matrix, places in zip(program.matrices, self._in_entries, strict=True)
        )
        others = [program.objective, *(e.form for e in program.equalities)]
        objective, *forms = bound(others, self._in_others)
        equalities = tuple(
            equality if form is equality.form else replace(equality, form=form)
            for equality, form in zip(program.equalities, forms, strict=True)
        )
        return replace(program, objective=objective, matrices=matrices, equalities=equalities)

    def is_typical(self, value: Evaluate) -> bool:
        """Whether no coefficient vanishes here or turns real, which might let a pass find more."""
        try:
            return all(value(c) and _is_real(value(c)) == _is_real(c) for c in self._varying)
        except NcbmmError:  # a pass has divided by what is zero here
            return False

    def through(self, reduce: Callable[[BlockProgram], Any]) -> _Kept | None:
        """What a pass does for all values, or None if that depends on them."""
        if reduce not in self._tried:
            self._tried[reduce] = self._try(reduce)
        return self._tried[reduce]

    def _try(self, reduce: Callable[[BlockProgram], Any]) -> _Kept | None:
        try:
            reduction = reduce(self.program)
            if reduction is None:
                return None, self
            if not isinstance(reduction.program, BlockProgram):
                return None
            reduction.lift(_some_solution(reduction.program))
        except (TypeError, np.linalg.LinAlgError):  # the first, when a symbol's value is asked
            return None
        return reduction, Generic(reduction.program)


_Kept: TypeAlias = tuple[BlockReduction | None, Generic]
"""A reduction, or None where the pass found nothing, and the program after it."""


class Replay:
    """Serves the passes at one point from `Generic` programs, as far as it can."""

    def __init__(self, value: Evaluate) -> None:
        self._value = value
        self._origins: dict[BlockProgram, Generic] = {}

    def start(self, generic: Generic) -> BlockProgram:
        """The program at this point, from which passes can then be replayed."""
        program = generic.at(self._value)
        if generic.is_typical(self._value):
            self._origins[program] = generic
        return program

    def __call__(self, step: Pass, program: Any) -> Reduction[Any, Any, Any] | None:
        # A pass that holds data beside the program may hold the values of this point.
        origin = self._origins.get(program) if isinstance(step.reduce, FunctionType) else None
        if origin is not None and (kept := origin.through(step.reduce)):
            reduction, after = kept
            if reduction is None:
                return None
            if after.is_typical(self._value):
                return replace(reduction, program=self.start(after))
        return step.reduce(program)


def _places(forms: Sequence[Form]) -> _Places:
    terms = ([term for term, c in form.items() if has_parameters(c)] for form in forms)
    return {number: own for number, own in enumerate(terms) if own}


def _is_real(coefficient: Coefficient) -> bool:
    return not isinstance(coefficient, Symbolic) or coefficient.is_real


def _some_solution(program: BlockProgram) -> BlockSolution:
    """Arrays of the right shapes, to see whether a way back needs the parameters."""
    dual = BlockDual(
        [np.eye(matrix.side) for matrix in program.matrices],
        [np.ones(equality.shape) for equality in program.equalities],
    )
    return BlockSolution("optimal", 0.0, [np.eye(kind.side) for kind in program.unknowns], dual)
