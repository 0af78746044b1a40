"""`Relaxation`: a problem compiled at one level."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import fields
from functools import cached_property
from numbers import Integral
from typing import Any, NamedTuple

import sympy

from ncbmm import solvers
from ncbmm.dsl.source import Sense
from ncbmm.dsl.symbols import Parameter
from ncbmm.errors import NcbmmError, NcbmmWarning
from ncbmm.extensible import ExtensibleProblem
from ncbmm.job import Job
from ncbmm.models.check import check
from ncbmm.models.model import Model, as_model
from ncbmm.models.report import CheckReport
from ncbmm.models.stated import check_stated, realise
from ncbmm.moment_matrix import MomentMatrix
from ncbmm.moments.binding import Binding
from ncbmm.moments.canonical import REMAINDER
from ncbmm.moments.compiler import Compilation
from ncbmm.moments.plan import fits
from ncbmm.pipeline import Pipeline
from ncbmm.report.page import page
from ncbmm.report.summary import headline, of_relaxation
from ncbmm.result import Result
from ncbmm.solvers.backends import backend_named
from ncbmm.text_files import AnyPath, write_text
from ncbmm.typeset.display import Displayed, Report
from ncbmm.typeset.document import Document

MOST_DIGITS = 300


class Relaxation(Displayed):
    """The SDP of a problem at one level. Get one from `Problem.relax`.

    >>> X = nc.operator("X")
    >>> relaxation = nc.Problem(maximize=nc.parameter("t") * X, rules=nc.involutions(X)).relax(1)
    >>> [round(relaxation.solve(t=t).bound, 5) for t in (2, -3)]
    [2.0, 3.0]
    """

    def __init__(self, job: Job) -> None:
        self._job = job

    @property
    def _compilation(self) -> Compilation:
        return self._job.compilation

    @property
    def sense(self) -> Sense:
        """`"maximize"`, `"minimize"` or `"feasibility"`.

        >>> nc.Problem(minimize=nc.operator("X") ** 2).relax(1).sense
        'minimize'
        """
        return self._job.plan.source.sense

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters, in alphabetical order.

        >>> nc.Problem(minimize=(nc.operator("X") - nc.parameter("t")) ** 2).relax(1).parameters
        ('t',)
        """
        return tuple(sorted(self._job.parameters))

    @cached_property
    def moment_matrix(self) -> MomentMatrix:
        """`Γ[u, v] = Θ(u v†)`, indexed by monomials.

        >>> nc.Problem(minimize=nc.operator("X") ** 2).relax(2).moment_matrix.basis
        (1, X, X**2)
        """
        return MomentMatrix(self._job, self._job.moment_matrices)

    @cached_property
    def localising_matrices(self) -> tuple[MomentMatrix, ...]:
        """The matrices `Θ(u g v†)` of the constraints `positive(g)`.

        >>> X = nc.operator("X")
        >>> relaxation = nc.Problem(maximize=X, constraints=nc.positive(1 - X**2)).relax(2)
        >>> relaxation.localising_matrices[0].basis
        (1, X)
        """
        return tuple(MomentMatrix(self._job, [m]) for m in self._compilation.localising_matrices)

    @property
    def basis(self) -> tuple[sympy.Expr, ...]:
        """The monomials of the level, less those that are zero or depend on the others.

        >>> P = nc.operator("P")
        >>> nc.Problem(maximize=P, rules=nc.projectors(P)).relax(3).basis
        (1, P)
        """
        return self.moment_matrix.basis

    @cached_property
    def moments(self) -> tuple[sympy.Expr, ...]:
        """The words of the distinct blocks, with the identity. A word's adjoint is not listed.

        >>> nc.Problem(minimize=nc.operator("X") ** 2).relax(1).moments
        (1, X, X**2)
        """
        vocabulary = self._compilation.source.vocabulary
        words = dict.fromkeys(m.word for m in self._compilation.moments if m.sector != REMAINDER)
        moments = (vocabulary.write({word: 1}) for word in words)
        return tuple(moment for moment in moments if moment not in vocabulary.variables.values())

    def solve(
        self,
        solver: str = "auto",
        *,
        digits: int | None = None,
        tolerance: float | None = None,
        max_iterations: int | None = None,
        time_limit: float | None = None,
        memory_limit: float | str | None = None,
        progress: bool | None = None,
        **parameters: float,
    ) -> Result:
        """Solve at these values of the parameters. A solve that goes wrong gives a status.

        `solver` is `"auto"`, `"cvxopt"`, `"interior-point"`, `"first-order"` or an outside solver.
        `time_limit`, in seconds, covers the passes, the solver and any further attempt.
        `memory_limit` is a number of bytes or a size such as `"4GiB"`. With `digits`, the bound is
        refined to so many digits against the exact data.

        >>> X = nc.operator("X")
        >>> relaxation = nc.Problem(minimize=X**2 - 2 * nc.parameter("t") * X).relax(1)
        >>> round(relaxation.solve(t=3, time_limit=60).bound, 4)
        -9.0
        """
        request = read_request(
            self._job.parameters,
            digits=digits,
            solver=solver,
            tolerance=tolerance,
            max_iterations=max_iterations,
            time_limit=time_limit,
            memory_limit=memory_limit,
            progress=progress,
            **parameters,
        )
        return request.answered(self._job)

    def check(self, model: Model | Mapping[Any, Any], **parameters: float) -> CheckReport:
        """Which rules and constraints some explicit matrices break, and the objective's value.

        >>> P = nc.operator("P")
        >>> relaxation = nc.Problem(maximize=P, rules=nc.projectors(P)).relax(1)
        >>> relaxation.check(nc.Model({P: np.diag([1, 0.5])}, state=[1, 0])).ok
        False
        """
        job, binding = self._job, self._job.bind(parameters)
        with job.limits():
            is_whole = job.folded.is_whole or fits(job.plan)
        if is_whole:
            return check(job.compilation, binding, model)
        warnings.warn(
            "The whole relaxation does not fit in memory, so only the rules, the constraints and "
            "the objective are checked, and not the entries of its matrices.",
            NcbmmWarning,
            stacklevel=2,
        )
        return check_stated(job.plan.source, realise(job.plan.source, binding, as_model(model)))

    def to_picos(self, *, real: bool = True, **parameters: float) -> ExtensibleProblem:
        """A `picos.Problem` to extend and solve. Its `expression(...)` translates from the DSL.

        Only reductions that stay valid under further constraints are applied.
        If the problem's data is real, so are the moments. Pass `real=False` to add anything that
        involves their imaginary parts.

        >>> X = nc.operator("X")
        >>> program = nc.Problem(maximize=X, rules=nc.involutions(X)).relax(1).to_picos()
        >>> _ = program.add_constraint(program.expression(nc.expect(X)) <= 0.5)
        >>> round(program.solve(solver="cvxopt").value, 5)
        0.5
        """
        binding = self._job.bind(parameters)
        with self._job.limits():
            return ExtensibleProblem(self._compilation, binding, real)

    def write_sdpa(self, path: AnyPath, **parameters: float) -> None:
        """Write sparse SDPA: after the passes, or before them if compiled with `optimize=False`.

        >>> X = nc.operator("X")
        >>> relaxation = nc.Problem(maximize=X, rules=nc.involutions(X)).relax(1)
        >>> relaxation.write_sdpa("x.dat-s")  # doctest: +SKIP
        """
        passes = self._reduced(self._job.bind(parameters))
        solvers.write_sdpa(passes.program, path, maximize=self.sense == "maximize")

    def explain(self, u: Any, v: Any) -> Report:
        """The rules and identities behind `Γ[u, v]`, and all else that speaks of its block.

        >>> X = nc.operator("X")
        >>> report = nc.Problem(maximize=X, rules=nc.involutions(X)).relax(1).explain(X, X)
        >>> "→ 1" in report.text()
        True
        """
        return self.moment_matrix.explain(u, v)

    def summary(self, **parameters: float) -> Report:
        """What `print` shows, with the passes run at these values of the parameters.

        >>> X = nc.operator("X")
        >>> relaxation = nc.Problem(minimize=X**2 - nc.parameter("t") * X).relax(1)
        >>> "compiled" in relaxation.summary(t=1).text()
        True
        """
        document = self._summary(parameters)
        return Report(lambda limit: document)

    def write_html(self, path: AnyPath, **parameters: float) -> None:
        """Write one self-contained page with the problem, the summary and the matrices.

        >>> relaxation = nc.Problem(minimize=nc.operator("X") ** 2).relax(1)
        >>> relaxation.write_html("square.html")  # doctest: +SKIP
        """
        job = self._job
        localising = (
            job.plan.stated_matrices if job.is_vast else job.compilation.localising_matrices
        )
        write_text(path, page(job.plan, job.moment_matrices, localising, self._summary(parameters)))

    def __repr__(self) -> str:
        return f"<{headline(self._job.plan, self._job.moment_matrices)}>"

    def _document(self, limit: int) -> Document:
        return self._summary({})

    def _summary(self, parameters: dict[str, float]) -> Document:
        """Where the passes cannot run, it says why. A parameter that is wrong is still an error."""
        job, known = self._job, self._job.parameters
        unset = sorted(n for n, p in known.items() if p.default is None and n not in parameters)
        binding = self._job.bind(dict.fromkeys(unset, 0) | parameters)
        if unset:
            example = ", ".join(f"{name}=..." for name in unset)
            need = f"They need a value for {', '.join(unset)}, as in relaxation.summary({example})."
            return of_relaxation(job, {}, need)
        try:
            stages = self._reduced(binding).stages
        except NcbmmError as refusal:
            return of_relaxation(job, binding.values, str(refusal))
        return of_relaxation(job, binding.values, stages)

    def _reduced(self, binding: Binding) -> Pipeline:
        with self._job.limits():
            return self._job.reduce(binding)


class Request(NamedTuple):
    """What a call of `solve` asks for."""

    options: solvers.Options
    binding: Binding
    digits: int | None

    def answered(self, job: Job) -> Result:
        if self.digits is None:
            return Result(job, self.binding, job.solve(self.binding, self.options))
        from ncbmm.precision.digits import solve_to  # a plain solve needs none of this

        return Result(job, self.binding, *solve_to(self.digits, job, self.binding, self.options))


def read_request(parameters: Mapping[str, Parameter], /, **given: Any) -> Request:
    """Sort the keywords of a solve into its options and the values of the parameters."""
    if isinstance(given.get("solver"), int) or {"level", "optimize"} & given.keys():
        raise NcbmmError(
            "A relaxation has its level and its passes already. Choose them in "
            "problem.relax(level, optimize=...) or problem.solve(level, optimize=...)."
        )
    digits = given.pop("digits", None)
    if digits is not None and "digits" in parameters:
        given["digits"], digits = digits, None
    elif digits is not None and not (_is_whole(digits) and 0 < digits <= MOST_DIGITS):
        raise NcbmmError(
            f"digits={digits!r} is not valid. Give a whole number from 1 to {MOST_DIGITS}, or None."
        )
    names = [field.name for field in fields(solvers.Options)]
    options = solvers.Options(**{name: given.pop(name) for name in names if name in given})
    for name in sorted(given.keys() - parameters.keys()):
        raise NcbmmError(
            f"This problem has no parameter {name!r}. Its parameters are: "
            f"{', '.join(sorted(parameters)) or 'none'}. "
            f"The options of solve() are: {', '.join(names)}, digits."
        )
    backend_named(options.solver)  # a solver that is missing is named before any long work
    return Request(options, Binding(parameters, given), None if digits is None else int(digits))


def _is_whole(number: Any) -> bool:
    return isinstance(number, Integral) and not isinstance(number, bool)
