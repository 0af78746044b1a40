"""`Relaxation`: a problem compiled at one level."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import fields
from functools import cached_property
from typing import Any, NamedTuple

import sympy

from ncbmm import memory, solvers
from ncbmm.errors import NcbmmError
from ncbmm.extensible import ExtensibleProblem
from ncbmm.forecast import Forecast
from ncbmm.job import Job
from ncbmm.models.check import check
from ncbmm.models.model import Model
from ncbmm.models.report import CheckReport
from ncbmm.moment_matrix import MomentMatrix
from ncbmm.moments.binding import Binding
from ncbmm.moments.canonical import REMAINDER
from ncbmm.moments.compiler import Compilation
from ncbmm.report.page import page
from ncbmm.report.summary import headline, of_relaxation
from ncbmm.result import Result
from ncbmm.sdp.pipeline import Pipeline
from ncbmm.text_files import AnyPath, write_text
from ncbmm.typeset.display import Displayed, Report
from ncbmm.typeset.document import Document


class Relaxation(Displayed):
    """The SDP of a problem at one level. Get one from `Problem.relax`."""

    def __init__(
        self,
        compilation: Compilation,
        forecast: Forecast,
        optimize: bool | Collection[str],
        memory_limit: float | str | None,
    ) -> None:
        self._compilation, self._forecast = compilation, forecast
        self._memory_limit = memory_limit
        self._job = Job(compilation, optimize, memory_limit)
        self._last: tuple[dict[str, float], Pipeline] | None = None

    @cached_property
    def moment_matrix(self) -> MomentMatrix:
        """`Γ[u, v] = Θ(u v†)`, indexed by monomials."""
        return MomentMatrix(self._compilation, self._compilation.moment_matrices)

    @cached_property
    def localising_matrices(self) -> tuple[MomentMatrix, ...]:
        """The matrices `Θ(u g v†)` of the constraints `positive(g)`."""
        compilation = self._compilation
        return tuple(MomentMatrix(compilation, [m]) for m in compilation.localising_matrices)

    @property
    def basis(self) -> tuple[sympy.Expr, ...]:
        """The monomials of the level, less those that are zero or depend on the others."""
        return self.moment_matrix.basis

    @cached_property
    def moments(self) -> tuple[sympy.Expr, ...]:
        """The words of the distinct blocks, with the identity. A word's adjoint is not listed."""
        vocabulary = self._compilation.source.vocabulary
        words = dict.fromkeys(m.word for m in self._compilation.moments if m.sector != REMAINDER)
        moments = (vocabulary.write({word: 1}) for word in words)
        return tuple(moment for moment in moments if moment not in vocabulary.variables.values())

    def solve(
        self,
        solver: str = "cvxopt",
        *,
        tolerance: float | None = None,
        max_iterations: int | None = None,
        time_limit: float | None = None,
        memory_limit: float | str | None = None,
        progress: bool | None = None,
        **parameters: float,
    ) -> Result:
        """Solve at these values of the parameters. A solve that goes wrong gives a status."""
        self._refuse_misplaced(solver, parameters)
        limit = self._memory_limit if memory_limit is None else memory_limit
        options = solvers.Options(solver, tolerance, max_iterations, time_limit, progress, limit)
        binding = self._bind(parameters)
        if self._kept(binding) is None:
            self._forecast.require_room(binding, options)
        outcome = self._job.solve(self._reduced(binding, limit), options)
        return Result(self._compilation, binding, outcome)

    def check(self, model: Model | Mapping[Any, Any], **parameters: float) -> CheckReport:
        """Which rules and constraints some explicit matrices break, and the objective's value."""
        return check(self._compilation, self._bind(parameters), model)

    def to_picos(self, *, real: bool = True, **parameters: float) -> ExtensibleProblem:
        """A `picos.Problem` to extend and solve. Its `expression(...)` translates from the DSL.

        If the problem's data is real, so are the moments. Pass `real=False` to add anything that
        involves their imaginary parts.
        """
        limit = memory.limit_in_bytes(self._memory_limit)
        return ExtensibleProblem(self._compilation, self._bind(parameters), real, limit)

    def write_sdpa(self, path: AnyPath, **parameters: float) -> None:
        """Write sparse SDPA: after the passes, or before them if compiled with `optimize=False`."""
        passes = self._reduced(self._bind(parameters), self._memory_limit)
        solvers.write_sdpa(passes.program, path, maximize=self._compilation.sign < 0)

    def explain(self, u: Any, v: Any) -> Report:
        """The rules and identities behind `Γ[u, v]`, and all else that speaks of its block."""
        return self.moment_matrix.explain(u, v)

    def summary(self, **parameters: float) -> Report:
        """What `print` shows, with the passes run at these values of the parameters."""
        document = self._summary(parameters)
        return Report(lambda limit: document)

    def write_html(self, path: AnyPath, **parameters: float) -> None:
        """Write one self-contained page with the problem, the summary and the matrices."""
        write_text(path, page(self._compilation, self._summary(parameters)))

    def __repr__(self) -> str:
        return f"<{headline(self._compilation)}>"

    def __getstate__(self) -> dict[str, Any]:
        """The passes' way back cannot be pickled, and is found again when needed."""
        return vars(self) | {"_last": None}

    def _document(self, limit: int) -> Document:
        return self._summary({})

    def _summary(self, parameters: dict[str, float]) -> Document:
        """Where the passes cannot run, it says why. A parameter that is wrong is still an error."""
        compilation, known = self._compilation, self._compilation.source.vocabulary.parameters
        unset = sorted(n for n, p in known.items() if p.default is None and n not in parameters)
        binding = self._bind(dict.fromkeys(unset, 0) | parameters)
        if unset:
            example = ", ".join(f"{name}=..." for name in unset)
            need = f"They need a value for {', '.join(unset)}, as in relaxation.summary({example})."
            return of_relaxation(compilation, {}, need)
        try:
            stages = self._reduced(binding, self._memory_limit).stages
        except NcbmmError as refusal:
            return of_relaxation(compilation, binding.values, str(refusal))
        return of_relaxation(compilation, binding.values, stages)

    def _refuse_misplaced(self, solver: Any, parameters: dict[str, float]) -> None:
        """A keyword that is no parameter may have been meant as an option."""
        known = sorted(self._compilation.source.vocabulary.parameters)
        if isinstance(solver, int) or {"level", "optimize"} & parameters.keys():
            raise NcbmmError(
                "A relaxation has its level and its passes already. Choose them in "
                "problem.relax(level, optimize=...) or problem.solve(level, optimize=...)."
            )
        for name in sorted(parameters.keys() - known):
            options = ", ".join(field.name for field in fields(solvers.Options))
            raise NcbmmError(
                f"This problem has no parameter {name!r}. Its parameters are: "
                f"{', '.join(known) or 'none'}. The options of solve() are: {options}."
            )

    def _bind(self, parameters: dict[str, float]) -> Binding:
        return Binding(self._compilation.source.vocabulary.parameters, parameters)

    def _reduced(self, binding: Binding, memory_limit: float | str | None) -> Pipeline:
        """Printing a relaxation and then solving it runs the passes once."""
        passes = self._kept(binding) or self._job.reduce(binding, memory_limit)
        self._last = binding.values, passes
        return passes

    def _kept(self, binding: Binding) -> Pipeline | None:
        last = self._last
        return last[1] if last is not None and last[0] == binding.values else None


class Parts(NamedTuple):
    """What the rest of ncbmm may use of a relaxation, and its users may not."""

    compilation: Compilation
    job: Job
    forecast: Forecast
    memory_limit: float | str | None
    bind: Callable[[dict[str, float]], Binding]


def parts_of(relaxation: Relaxation) -> Parts:
    return Parts(
        relaxation._compilation,
        relaxation._job,
        relaxation._forecast,
        relaxation._memory_limit,
        relaxation._bind,
    )
