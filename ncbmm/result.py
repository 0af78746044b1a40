"""`Result`: what a solve found."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import sympy

from ncbmm.answers import Outcome
from ncbmm.dsl.arrays import as_array
from ncbmm.dsl.blocks import Block, BlockTrace, expressions_in
from ncbmm.errors import NcbmmError, flag
from ncbmm.job import Job
from ncbmm.models.gns import extract
from ncbmm.models.model import Model
from ncbmm.moments.binding import Binding
from ncbmm.moments.compiler import Compilation
from ncbmm.moments.queries import form_of
from ncbmm.proofs.certificate import Certificate
from ncbmm.proofs.prover import certify_solved
from ncbmm.proofs.squares import SumOfSquares, sum_of_squares
from ncbmm.proofs.terms import Terms
from ncbmm.proofs.witness import Witness, witness
from ncbmm.report.result import of_result
from ncbmm.report.spectrum import plot_solution
from ncbmm.sdp.blocks import evaluate
from ncbmm.sdp.program import Status
from ncbmm.solvers import Options
from ncbmm.text_files import AnyPath
from ncbmm.typeset.display import Displayed
from ncbmm.typeset.document import Document

if TYPE_CHECKING:
    from ncbmm.precision.digits import Precise

_WHY_NOT = {
    "infeasible": "No operators meet the constraints. Check them, or loosen those taken from data.",
    "unbounded": "Add rules or constraints that bound the operators, or raise the level.",
    "failed": "Allow more time or iterations, or try another solver.",
}


class Result(Displayed):
    """The outcome of a solve. It gives no number unless the solver found one.

    Every answer has been checked against the relaxation as it was compiled. A result cannot be
    pickled.

    >>> X, Z = nc.operator("X"), nc.operator("Z")
    >>> rules = [nc.involutions(X, Z), nc.anticommuting(X, Z)]
    >>> result = nc.Problem(maximize=3 * X + 4 * Z, rules=rules).solve(1)
    >>> result.status, round(result.bound, 6)
    ('optimal', 5.0)
    """

    _precise: Precise | None = None

    def __init__(
        self, job: Job, binding: Binding, solved: Outcome, precise: Precise | None = None
    ) -> None:
        self._job, self._binding, self._solved, self._precise = job, binding, solved, precise

    @property
    def _compilation(self) -> Compilation:
        return self._job.compilation

    @cached_property
    def _outcome(self) -> Outcome:
        """That of the whole compilation, also if a folded one was solved."""
        return self._job.unfolded(self._binding, self._solved)

    @property
    def status(self) -> Status:
        """`"optimal"`, `"inaccurate"`, `"infeasible"`, `"unbounded"` or `"failed"`."""
        return self._solved.solution.status

    @property
    def message(self) -> str:
        """Why the solve ended as it did, and what it assumes, where the status does not say all."""
        return self._solved.solution.message

    @property
    def solver(self) -> str:
        """The engine that answered.

        >>> X = nc.operator("X")
        >>> nc.Problem(maximize=X, rules=nc.involutions(X)).solve(solver="cvxopt").solver
        'cvxopt'
        """
        return self._solved.solution.solver

    @property
    def parameters(self) -> dict[str, float]:
        """The values of the parameters in this solve."""
        return dict(self._binding.values)

    @property
    def digits(self) -> int | None:
        """How many of the `digits=` that were asked for the bound has. None if none were.

        >>> X = nc.operator("X")
        >>> nc.Problem(minimize=X**2 - X / 3).solve(digits=20).digits
        20
        """
        return None if self._precise is None else self._precise.digits

    @property
    def bound(self) -> float:
        """Above a maximum, or below a minimum, to ten times the tolerance. It raises if none.

        After a solve with `digits=`, it is a `sympy.Float` with those digits.
        """
        self._require_solved("bound")
        if self._precise is not None and self._precise.refined is not None:
            return cast(float, self._precise.number(self._job.sign))
        bound = self._solved.solution.bound
        if self._job.plan.source.sense == "feasibility" or bound is None:
            raise NcbmmError("A feasibility test has no bound. Read its .status instead.")
        return float(self._job.sign * bound) + 0.0

    def value(self, expression: Any) -> Any:
        """A scalar or a block at the solver's point. An operator polynomial `p` means `tr(p)`.

        A scalar comes as a float if it is Hermitian, and as a complex number if not. A list or
        an array of expressions gives an array of their values.

        >>> X, Z = nc.operator("X"), nc.operator("Z")
        >>> rules = [nc.involutions(X, Z), nc.anticommuting(X, Z)]
        >>> result = nc.Problem(maximize=3 * X + 4 * Z, rules=rules).solve(1)
        >>> result.value([X, Z]).round(4).tolist()
        [0.6, 0.8]
        """
        self._require_solved("values")
        if isinstance(expression, np.ndarray):
            return self.value(expression.tolist())
        if isinstance(expression, list | tuple):
            return as_array([self.value(member) for member in expression], "The values")
        solved = self._job.solved(self._solved)
        parts = expressions_in(expression) if isinstance(expression, Block) else [expression]
        if solved.centre and any(isinstance(p, sympy.Basic) and p.has(BlockTrace) for p in parts):
            # The letters inside the trace of a block are out of the substitution's reach.
            query, values = form_of(self._compilation, expression), self._outcome.lifted.values
        else:
            into = solved.centre.into if solved.centre else dict
            query = form_of(solved.compilation, expression, into)
            values = self._solved.lifted.values
        assert values is not None
        matrix = evaluate(self._binding.form(query.form), query.shape or (1, 1), values)
        if query.shape is not None:
            return matrix if matrix.imag.any() else matrix.real
        return float(matrix[0, 0].real) if query.real else complex(matrix[0, 0])

    def model(self) -> Model:
        """Optimal operators, read off a flat solution (GNS). Raises if it is not flat.

        >>> X, Z = nc.operator("X"), nc.operator("Z")
        >>> rules = [nc.involutions(X, Z), nc.anticommuting(X, Z)]
        >>> result = nc.Problem(maximize=3 * X + 4 * Z, rules=rules).solve(2)
        >>> round(result.model().value, 5)
        5.0
        """
        self._require_solved("model")
        values = self._outcome.lifted.values
        assert values is not None
        return extract(self._compilation, self._binding, values)

    def certify(
        self,
        solver: str = "auto",
        *,
        exact: bool = False,
        time_limit: float | None = None,
        memory_limit: float | str | None = None,
    ) -> Certificate:
        """A rigorous bound, or a proof of infeasibility. Where there is none, the error says why.

        It keeps the digits of a solve with `digits=`. With `exact`, its `.value` is the optimum of
        the relaxation as an algebraic number, and its `.sum_of_squares()` is exact. The other
        arguments govern each further solve, where the dual at hand is not enough.

        >>> X, Z = nc.operator("X"), nc.operator("Z")
        >>> rules = [nc.involutions(X, Z), nc.anticommuting(X, Z)]
        >>> result = nc.Problem(maximize=3 * X + 4 * Z, rules=rules).solve(1)
        >>> 5 <= result.certify().bound < 5.000001
        True
        >>> nc.Problem(maximize=X + 2 * Z, rules=rules).solve(1).certify(exact=True).value
        sqrt(5)
        """
        if self.status == "unbounded":
            self._require_solved("certificate")
        options = Options(solver, time_limit=time_limit, memory_limit=memory_limit)
        refined = self._precise.refined if self._precise else None
        if not (flag(exact, "exact") or refined):
            return certify_solved(self._job, self._binding, self._solved, options)
        from ncbmm.precision.exact import certify_exactly  # a plain solve needs none of this
        from ncbmm.precision.proof import certify_digits

        with self._job.limits(time_limit, memory_limit):
            if self._precise and not exact:
                return certify_digits(self._job, self._binding, self._precise, options)
            if self.status == "infeasible":
                self._require_solved("optimum")
            return certify_exactly(self._job, self._binding, refined)

    def sum_of_squares(self) -> SumOfSquares:
        """The dual as an identity that shows the bound or infeasibility, in floating point.

        >>> X, Z = nc.operator("X"), nc.operator("Z")
        >>> rules = [nc.involutions(X, Z), nc.anticommuting(X, Z)]
        >>> result = nc.Problem(maximize=3 * X + 4 * Z, rules=rules).solve(1)
        >>> len(result.sum_of_squares().squares)
        1
        """
        return sum_of_squares(self._dual("sum of squares"))

    def witness(self, data: Any = None) -> Witness:
        """The linear inequality that separates the constraints in `data` from all models.

        By default they are those that hold the objective's variables, such as a visibility, or
        else all scalar and block constraints.

        >>> X = nc.operator("X")
        >>> result = nc.Problem(rules=nc.involutions(X), constraints=[nc.expect(X) >= 2]).solve(1)
        >>> result.status, len(result.witness().multipliers)
        ('infeasible', 1)
        """
        return witness(self._dual("witness"), data)

    def plot(self, path: AnyPath | None = None) -> Any:
        """A matplotlib figure of the solved moment matrix and its spectrum, saved at any `path`.

        >>> X, Z = nc.operator("X"), nc.operator("Z")
        >>> rules = [nc.involutions(X, Z), nc.anticommuting(X, Z)]
        >>> result = nc.Problem(maximize=3 * X + 4 * Z, rules=rules).solve(1)
        >>> type(result.plot()).__name__
        'Figure'
        """
        self._require_solved("matrix to plot")
        solved = self._job.solved(self._solved)
        if self._job.is_vast and not solved.centre:
            return plot_solution(solved.compilation, self._binding, self._solved, path)
        return plot_solution(self._compilation, self._binding, self._outcome, path)

    def _dual(self, wanted: str) -> Terms:
        if self.status != "infeasible":
            self._require_solved(wanted)
        return Terms(self._compilation, self._binding, self._outcome.lifted)

    def _document(self, limit: int) -> Document:
        return of_result(self._job.folded.compilation, self)

    def _require_solved(self, wanted: str) -> None:
        if self.status in _WHY_NOT:
            reasons = " ".join(filter(None, [self.message, _WHY_NOT[self.status]]))
            raise NcbmmError(f"The status is {self.status!r}, so there is no {wanted}. {reasons}")
