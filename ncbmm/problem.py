"""`Problem`: what a user declares."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import fields
from typing import Any

from ncbmm import memory
from ncbmm.dsl.levels import read_level
from ncbmm.dsl.source import Sense, read_source
from ncbmm.errors import NcbmmError
from ncbmm.forecast import Forecast
from ncbmm.maps.base import Map
from ncbmm.maps.state import State
from ncbmm.models.model import Model
from ncbmm.moments.binding import Binding
from ncbmm.moments.compiler import Draft, assemble, draft_level
from ncbmm.relaxation import Relaxation
from ncbmm.report.problem import of_problem
from ncbmm.result import Result
from ncbmm.solvers import Options
from ncbmm.typeset.display import Displayed
from ncbmm.typeset.document import Document


class Problem(Displayed):
    """Optimise over all operators that obey `rules` and `constraints`, seen through the map Θ.

    With no objective it is a feasibility test. An operator polynomial `p` as objective means
    `tr(p)`. `map` is `State()` unless given. `level` is the default for `relax`. `symmetries` lists
    dicts `{operator: image}`; they are checked, and most are found without being listed.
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
    ) -> None:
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

        A level is an integer, a string such as `"1 + A B"`, a list of these and of monomials, or
        `Cliques`. Without one here or in the problem, it is the least integer that holds every
        word. `optimize=False` turns the passes off, and a list of names turns on just those.
        """
        draft = self._draft(level, memory_limit)
        forecast = Forecast(draft, optimize, memory_limit)
        return Relaxation(assemble(draft), forecast, optimize, memory_limit)

    def solve(
        self,
        level: Any = None,
        *,
        optimize: bool | Collection[str] = True,
        memory_limit: float | str | None = None,
        **options: Any,
    ) -> Result:
        """`relax(level).solve(**options)`, but a solve that will not fit is refused sooner."""
        draft = self._draft(level, memory_limit)
        forecast = Forecast(draft, optimize, memory_limit)
        known = self._source.vocabulary.parameters
        if options.keys() <= known.keys() | {field.name for field in fields(Options)}:
            forecast.require_room(
                Binding(known, {name: options[name] for name in options.keys() & known}),
                Options(options.get("solver", Options.solver), memory_limit=memory_limit),
            )
        return Relaxation(assemble(draft), forecast, optimize, memory_limit).solve(**options)

    def search(
        self,
        dim: Any = None,
        seed: int = 0,
        *,
        restarts: int = 12,
        time_limit: float | None = None,
        progress: bool | None = None,
        **parameters: float,
    ) -> Model:
        """Explicit matrices that obey the problem, as good as local search from many starts gets.

        `dim` is the dimension of each tensor factor that the map leaves open, or a dict of them.
        The model is feasible to rounding, so its `.value` bounds the optimum from the other side.
        With `time_limit`, in seconds, it is the best that was reached by about then.
        """
        # SciPy's optimisers take long to import, and a plain solve does not need them.
        from ncbmm.models.search.driver import search

        binding = Binding(self._source.vocabulary.parameters, parameters)
        options = Options(time_limit=time_limit, progress=progress)
        return search(self._source, binding, dim, seed, restarts, options)

    def _draft(self, level: Any, memory_limit: float | str | None) -> Draft:
        source = self._source
        if level is None:
            level = self._level
        if level is None:
            level = max(1, (source.degree + 1) // 2)
        cliques = read_level(level, source.vocabulary)
        return draft_level(source, cliques, memory.limit_in_bytes(memory_limit))

    def _document(self, limit: int) -> Document:
        return of_problem(self._source, limit)
