"""Expressions that a user asks about after compiling."""

from __future__ import annotations

from typing import Any, NamedTuple

from ncbmm.dsl.blocks import Block
from ncbmm.dsl.contents import within_recursion_limit
from ncbmm.dsl.matrices import read_block
from ncbmm.dsl.source import read_scalar
from ncbmm.dsl.symbols import as_expression
from ncbmm.moments import checks
from ncbmm.moments.compiler import Compilation
from ncbmm.sdp.blocks import Form


class Query(NamedTuple):
    """A form in the program's unknowns. A scalar has no shape, and is `real` if Hermitian."""

    form: Form
    shape: tuple[int, int] | None
    real: bool


@within_recursion_limit()
def form_of(compilation: Compilation, expression: Any) -> Query:
    """The form of a scalar or a block. An operator polynomial `p` means `tr(p)`."""
    source, forms = compilation.source, compilation.forms
    if isinstance(expression, Block):
        matrix = read_block(expression, source.vocabulary, source.map)
        form = checks.reached(forms, forms.expression(matrix), "The expression")
        return Query(form, matrix.shape, False)
    polynomial = read_scalar(as_expression(expression, "The expression"), source.vocabulary)
    form = checks.reached(forms, forms.scalar(polynomial), "The expression")
    return Query(form, None, not checks.imaginary_part(forms, polynomial))
