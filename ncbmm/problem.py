"""`Problem`: what a user declares."""

from __future__ import annotations

from collections.abc import Callable, Collection
from difflib import get_close_matches
from functools import cached_property
from typing import Any, Never

from ncbmm import budget
from ncbmm.answers import Outcome
from ncbmm.bracketing.interval import Interval
from ncbmm.dsl.source import Sense, read_source
from ncbmm.dsl.sparsity import cliques_of
from ncbmm.errors import Misuse, NcbmmError
from ncbmm.job import Job, stopped
from ncbmm.maps.base import Map
from ncbmm.maps.state import State
from ncbmm.models.model import Model
from ncbmm.moments.binding import Binding
from ncbmm.moments.plan import Plan, plan_level
from ncbmm.relaxation import Relaxation, read_request
from ncbmm.report.problem import of_problem
from ncbmm.result import Result
from ncbmm.solvers import Options
from ncbmm.typeset.display import Displayed
from ncbmm.typeset.document import Document, Heading, Table


class Problem(Displayed):
    """Optimise over all operators that obey `rules` and `constraints`, seen through the map Θ.

    With no objective it is a feasibility test. An operator polynomial `p` as objective means
    `tr(p)`. `map` is `State()` unless given. `level` is the default for `relax`. `symmetries` lists
    dicts `{operator: image}`, with `"unitary": U` or `"antiunitary": U` if the block turns too;
    they are checked, and most are found without being listed.

    >>> A, B = nc.operators("A", 2, on="A"), nc.operators("B", 2, on="B")
    >>> chsh = A[0] * (B[0] + B[1]) + A[1] * (B[0] - B[1])
    >>> round(nc.Problem(maximize=chsh, rules=nc.involutions(A, B)).solve(1).bound, 5)
    2.82843
    """

    def __init__(
        self,
        *,
        maximize: Any = None,
        minimize: Any = None,
        rules: Any = (),
        constraints: Any = (),
        map: Map | None = None,
        level: Any = None,
        symmetries: Any = (),
        **unknown: Never,
    ) -> None:
        for name in unknown:
            raise Misuse(f"Problem() has no argument {name}=. {_meant_by(name)}")
        if maximize is not None and minimize is not None:
            raise NcbmmError("The problem has both maximize= and minimize=. Keep one of them.")
        if not isinstance(map, Map | None):
            raise NcbmmError(f"map={map!r} is not a map. Give one such as nc.Identity(2).")
        sense: Sense = "feasibility"
        objective = 0
        if maximize is not None:
            sense, objective = "maximize", maximize
        elif minimize is not None:
            sense, objective = "minimize", minimize
        self._source = read_source(sense, objective, rules, constraints, map or State(), symmetries)
        self._level = level

    def relax(
        self,
        level: Any = None,
        *,
        optimize: bool | Collection[str] = True,
        memory_limit: float | str | None = None,
    ) -> Relaxation:
        """Compile the relaxation at a level.

        A level is an integer, a string such as `"1 + A B"`, `Local`, a list of these and of
        monomials, or `Cliques`. Without one here or in the problem, it is the least integer that
        holds every word. `optimize=False` turns the passes off, and a list of names turns on just
        those. `memory_limit`, in bytes or like `"4GiB"`, also serves the relaxation's solves.

        >>> A = nc.operators("A", 2)
        >>> nc.Problem(maximize=A[0] + A[1], rules=nc.involutions(A)).relax(2).basis
        (1, A0, A1, A0*A1, A1*A0)
        """
        with budget.limits(memory_limit=memory_limit):
            return Relaxation(Job(self._planned(level), optimize, memory_limit))

    def solve(
        self,
        level: Any = None,
        *,
        optimize: bool | Collection[str] = True,
        memory_limit: float | str | None = None,
        **options: Any,
    ) -> Result:
        """`relax(level).solve(**options)`, where `time_limit` covers the compilation too.

        >>> X = nc.operator("X")
        >>> round(nc.Problem(minimize=X**4 - 2 * X**2).solve(2).bound, 5)
        -1.0
        """
        request = read_request(self._source.vocabulary.parameters, **options)
        with budget.limits(request.options.time_limit, memory_limit):
            try:
                job = Job(self._planned(level), optimize)
            except (budget.OutOfTime, KeyboardInterrupt) as stop:
                return _Uncompiled(
                    lambda: Job(self._planned(level), optimize), request.binding, stopped(stop)
                )
            return request.answered(job)

    def search(
        self,
        dim: Any = None,
        seed: int = 0,
        *,
        restarts: int = 12,
        mixture: bool | None = None,
        time_limit: float | None = None,
        progress: bool | None = None,
        **parameters: float,
    ) -> Model:
        """Explicit matrices that obey the problem, as good as local search from many starts gets.

        `dim` is the dimension of each tensor factor that the map leaves open, or a dict of them.
        The model is feasible to rounding, so its `.value` bounds the optimum from the other side.
        With `time_limit`, in seconds, it is the best that was reached by about then. It is a
        mixture if there are branches or no single model is found; `mixture=` decides otherwise.

        >>> A = nc.operators("A", 2)
        >>> problem = nc.Problem(maximize=A[0] * A[1] * A[0] - A[1], rules=nc.involutions(A))
        >>> round(problem.search(2, restarts=3).value, 5)
        2.0
        """
        # SciPy's optimisers take long to import, and a plain solve does not need them.
        from ncbmm.models.search.driver import search

        if mixture is not None and "mixture" in self._source.vocabulary.parameters:
            parameters["mixture"], mixture = mixture, None
        binding = Binding(self._source.vocabulary.parameters, parameters)
        options = Options(time_limit=time_limit, progress=progress)
        return search(self._source, binding, dim, seed, restarts, mixture, options)

    def bracket(
        self,
        gap: float = 1e-6,
        *,
        time_limit: float | None = 600,
        memory_limit: float | str | None = None,
        seed: int = 0,
        progress: bool | None = None,
        **parameters: float,
    ) -> Interval:
        """An interval for the optimum, from an explicit model to a proved bound, with no level.

        It searches in rising dimension and grows the level until the ends are within `gap`. If the
        `time_limit`, in seconds, or Ctrl-C comes first, it returns the best interval so far.

        >>> A, B = nc.operators("A", 2, on="A"), nc.operators("B", 2, on="B")
        >>> chsh = A[0] * (B[0] + B[1]) + A[1] * (B[0] - B[1])
        >>> interval = nc.Problem(maximize=chsh, rules=nc.involutions(A, B)).bracket()
        >>> round(interval.lower, 5), round(interval.upper, 5), interval.level
        (2.82843, 2.82843, 1)
        """
        from ncbmm.bracketing.driver import bracket

        source = self._source
        if "gap" in source.vocabulary.parameters:
            raise NcbmmError("bracket() has its own argument gap=. Rename the parameter gap.")
        options = Options(time_limit=time_limit, memory_limit=memory_limit, progress=progress)
        level = source.least_level if self._level is None else self._level
        return bracket(source, self.solve, level, parameters, gap, seed, options)

    def _planned(self, level: Any) -> Plan:
        source = self._source
        if level is None:
            level = self._level
        if level is None:
            level = source.least_level
        return plan_level(source, cliques_of(level, source))

    def _document(self, limit: int) -> Document:
        return of_problem(self._source, limit)


def _meant_by(name: str) -> str:
    known = ["maximize", "minimize", "rules", "constraints", "map", "level", "symmetries"]
    if name.lower().startswith("obj"):
        return "Give the objective as maximize= or minimize=."
    for match in get_close_matches(name.lower(), known, 1):
        return f"Did you mean {match}=?"
    return f"It takes {', '.join(f'{argument}=' for argument in known)}."


class _Uncompiled(Result):
    """The result of a solve that was stopped while compiling. What needs the SDP compiles it."""

    def __init__(self, compile: Callable[[], Job], binding: Binding, outcome: Outcome) -> None:
        self._compile, self._binding, self._solved = compile, binding, outcome

    @cached_property
    def _job(self) -> Job:  # type: ignore[override]
        return self._compile()

    def _document(self, limit: int) -> Document:
        return [Heading(f"Result: {self.status}"), Table([["message", self.message]])]
