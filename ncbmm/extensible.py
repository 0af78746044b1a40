"""A relaxation as a PICOS problem to which a user can add constraints."""

from __future__ import annotations

from dataclasses import replace
from math import prod
from typing import Any

import numpy as np
import picos

from ncbmm import budget
from ncbmm.errors import NcbmmError, flag
from ncbmm.moments.binding import Binding
from ncbmm.moments.compiler import Compilation
from ncbmm.moments.queries import form_of
from ncbmm.sdp.expand import Layout, expand
from ncbmm.sdp.passes.blockwise import real_form, scale
from ncbmm.sdp.passes.facial.hull import hull
from ncbmm.sdp.passes.steps import Infeasible
from ncbmm.sdp.sizes import expansion_bytes
from ncbmm.solvers.outside import emit

_MAX_ITERATIONS = 200
"""PICOS would let a stalled CVXOPT run for a million."""


class ExtensibleProblem(picos.Problem):
    """The SDP with its equalities solved, stated or implied, and with all of its feasible points.

    No other pass is safe: a symmetry, for one, need not survive an added constraint.

    >>> Z = nc.operator("Z")
    >>> problem = nc.Problem(maximize=Z, rules=nc.involutions(Z)).relax(1).to_picos()
    >>> round(problem.solve(solver="cvxopt").value, 5)
    1.0
    """

    def __init__(self, compilation: Compilation, binding: Binding, real: bool) -> None:
        super().__init__()
        self._compilation, self._binding = compilation, binding
        blocks = binding.program(compilation.program)
        blocks = replace(blocks, real=flag(real, "real") and real_form.reduce(blocks) is not None)
        self._units = scale.find(blocks)
        if self._units is not None:
            blocks = scale.apply(blocks, self._units)
        work = "The SDP without the passes"
        budget.require_memory(expansion_bytes(blocks), work, "Use a lower level.")
        self._layout = Layout(blocks)
        try:
            self._hull = hull(expand(blocks).program)
        except Infeasible as reason:
            raise NcbmmError(
                f"The problem is infeasible as it stands: {reason.cause}. Remove or correct one of "
                "its constraints."
            ) from None
        plain = emit.to_picos(self._hull.program, maximize=compilation.sign < 0)
        self._x = plain.variables["x"]
        self.objective = plain.objective
        self.add_list_of_constraints(list(plain.constraints.values()))
        self.options.max_iterations = _MAX_ITERATIONS

    def expression(self, expression: Any) -> Any:
        """A scalar or block of the DSL as a PICOS expression in this problem's variable.

        >>> Z = nc.operator("Z")
        >>> problem = nc.Problem(maximize=Z, rules=nc.involutions(Z)).relax(1).to_picos()
        >>> _ = problem.add_constraint(problem.expression(nc.expect(Z)) <= 0.25)
        >>> round(problem.solve(solver="cvxopt").value, 5)
        0.25
        """
        query = form_of(self._compilation, expression)
        form, shape = self._binding.form(query.form), query.shape or (1, 1)
        if self._units is not None:
            form = self._units.form(form)
        if self._layout.real and not real_form.is_real_form(form):
            raise NcbmmError(
                "This expression has complex data, but the moments are real, as the problem's own "
                "data allows. Use to_picos(real=False)."
            )
        by_columns = np.arange(prod(shape)).reshape(shape).T.ravel()  # as PICOS reads a matrix
        entries = self._layout.entries([form], prod(shape))[by_columns]
        translated = self._hull.translate(entries.real if query.real else entries)
        if translated is None:
            raise NcbmmError(
                "The matrices hold the words of this expression only in other combinations. "
                "Raise the level."
            )
        return emit.affine(str(expression)[:40], shape, translated, self._x)
