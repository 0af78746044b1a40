"""A relaxation as a PICOS problem to which a user can add constraints."""

from __future__ import annotations

from dataclasses import replace
from math import prod
from typing import Any

import numpy as np
import picos
from scipy import sparse

from ncbmm import memory
from ncbmm.errors import NcbmmError
from ncbmm.moments.binding import Binding
from ncbmm.moments.compiler import Compilation
from ncbmm.moments.queries import form_of
from ncbmm.sdp.expand import Layout, expand
from ncbmm.sdp.passes import real_form
from ncbmm.sdp.passes.elimination import eliminate
from ncbmm.sdp.passes.presolve_unknowns import idle_directions, restrict, solve_equalities
from ncbmm.sdp.passes.rounding import DEPENDENT
from ncbmm.sdp.passes.steps import Infeasible
from ncbmm.sdp.sizes import expansion_bytes
from ncbmm.solvers import emit


class ExtensibleProblem(picos.Problem):
    """The SDP with its equalities solved, and no pass that an added constraint could invalidate.

    A symmetry, for one, need not survive the addition.
    """

    def __init__(
        self, compilation: Compilation, binding: Binding, real: bool, memory_limit: int
    ) -> None:
        super().__init__()
        self._compilation, self._binding = compilation, binding
        blocks = binding.program(compilation.program)
        blocks = replace(blocks, real=real and real_form.reduce(blocks) is not None)
        work = "The SDP without the passes"
        memory.require(expansion_bytes(blocks), memory_limit, work, "Use a lower level.")
        self._layout = Layout(blocks)
        program = expand(blocks).program
        try:
            solve_equalities(program)
        except Infeasible:
            raise NcbmmError(
                "The equality constraints contradict each other, so the problem is infeasible as "
                "it stands. Remove or correct one of them."
            ) from None
        self._change = eliminate(program.equalities, np.ones(program.unknowns + 1)).change
        program = replace(program, equalities=program.equalities[:0]).substitute(self._change)
        # CVXOPT refuses unknowns that nothing depends on, so each idle direction loses one.
        self._idle = idle_directions(program)
        self._kept = eliminate(sparse.csr_array(self._idle.T), np.ones(program.unknowns + 1)).free
        plain = emit.to_picos(restrict(program, self._kept), maximize=compilation.sign < 0)
        self.objective = plain.objective
        self.add_list_of_constraints(list(plain.constraints.values()))

    def expression(self, expression: Any) -> Any:
        """A scalar or block of the DSL as a PICOS expression in this problem's variable."""
        query = form_of(self._compilation, expression)
        form, shape = self._binding.form(query.form), query.shape or (1, 1)
        if self._layout.real and not real_form.is_real_form(form):
            raise NcbmmError(
                "This expression has complex data, but the moments are real, as the problem's own "
                "data allows. Use to_picos(real=False)."
            )
        entries = self._layout.entries([form], prod(shape)) @ self._change
        entries = entries[np.arange(prod(shape)).reshape(shape).T.ravel()]  # PICOS goes by columns
        drift = (entries @ self._idle).data
        if np.abs(drift).max(initial=0) > DEPENDENT * np.abs(entries.data).max(initial=0):
            raise NcbmmError(
                "The matrices hold the words of this expression only in other combinations. "
                "Raise the level."
            )
        entries = entries.real if query.real else entries
        x = self.variables["x"]
        return emit.affine(str(expression)[:40], shape, sparse.csr_array(entries[:, self._kept]), x)
