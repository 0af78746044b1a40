"""Expressions that a user asks about after compiling."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from ncbmm.algebra.polynomials import Polynomial
from ncbmm.dsl.blocks import Block
from ncbmm.dsl.contents import within_recursion_limit
from ncbmm.dsl.matrices import read_block
from ncbmm.dsl.source import read_scalar
from ncbmm.dsl.symbols import as_expression
from ncbmm.moments import checks
from ncbmm.moments.compiler import Compilation
from ncbmm.moments.forms import Forms
from ncbmm.moments.table import MomentTable
from ncbmm.sdp.blocks import Form


class Query(NamedTuple):
    """A form in the program's unknowns. A scalar has no shape, and is `real` if Hermitian."""

    form: Form
    shape: tuple[int, int] | None
    real: bool


@within_recursion_limit()
def form_of(
    compilation: Compilation, expression: Any, into: Callable[[Polynomial], Polynomial] = dict
) -> Query:
    """The form of a scalar or a block. An operator polynomial `p` means `tr(p)`.

    `into` rewrites a polynomial in the letters of the compilation, if those are not the user's.
    """
    source, forms = compilation.source, compilation.forms
    if isinstance(expression, Block):
        matrix = read_block(expression, source.vocabulary, source.map)
        parts = tuple(part._replace(polynomial=into(part.polynomial)) for part in matrix.parts)
        matrix = replace(matrix, parts=parts)
        form = checks.reached(forms, forms.expression(matrix), "The expression")
        return Query(form, matrix.shape, False)
    polynomial = into(read_scalar(as_expression(expression, "The expression"), source.vocabulary))
    form = checks.reached(forms, forms.scalar(polynomial), "The expression")
    if type(forms.table) is not MomentTable:  # merged moments are real more often than Hermitian
        forms = Forms(MomentTable(forms.canonicaliser))
    return Query(form, None, not checks.imaginary_part(forms, polynomial))
