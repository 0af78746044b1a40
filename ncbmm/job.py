"""The owner of a solve: from the values of the parameters to a checked answer, on one budget."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from ncbmm import budget, memory, solvers
from ncbmm.answers import Outcome, settle
from ncbmm.dsl.source import StateConstraint
from ncbmm.moments.binding import Binding
from ncbmm.moments.compiler import Compilation, compile_plan
from ncbmm.moments.plan import Outline, Plan
from ncbmm.moments.products import SymbolicMatrix
from ncbmm.sdp import pipeline
from ncbmm.sdp.blocks import BlockProgram, BlockSolution, Unknown
from ncbmm.sdp.passes.symmetry.linear import Symmetries
from ncbmm.sdp.program import ConicProgram, Solution
from ncbmm.sdp.reuse import Generic, Replay
from ncbmm.sdp.sizes import size_of
from ncbmm.symmetries.actions import check_declared
from ncbmm.symmetries.analysis import analyse
from ncbmm.symmetries.check import Broken
from ncbmm.symmetries.representatives import VAST, Representatives, compile_representatives
from ncbmm.symmetries.unfolding import Unfolding


class Job:
    """A plan with its choice of passes. Every solve, alone or in a sweep, is `solve`.

    It solves the `program` of the representatives `orbits`, where a symmetry gives some, and else
    that of the whole `compilation`. It minimises the objective times `sign`. `memory_limit` serves
    where a call gives none.
    """

    def __init__(
        self,
        plan: Plan,
        optimize: pipeline.Optimize,
        memory_limit: float | str | None = None,
    ) -> None:
        self.plan, self.sign = plan, plan.source.sign
        self.parameters = plan.source.vocabulary.parameters
        self.memory_limit = None if memory_limit is None else memory.limit_in_bytes(memory_limit)
        uses_symmetry = "symmetry" in pipeline.chosen(optimize)
        self._begin(optimize, compile_representatives(plan) if uses_symmetry else None)
        if self.orbits is None:
            check_declared(self.compilation)

    def _begin(self, optimize: pipeline.Optimize, orbits: Representatives | None) -> None:
        self.names, self.orbits = pipeline.chosen(optimize), orbits
        self.optimize: pipeline.Optimize = True if optimize is True else self.names
        self.program = self.solved.program
        self._last: tuple[dict[str, float], pipeline.Pipeline] | None = None
        self._generic: dict[BlockProgram, Generic] = {}
        self._has_run = False

    def whole(self, optimize: pipeline.Optimize) -> Job:
        """The job that solves the whole compilation, with these passes."""
        job = copy(self)
        job.compilation = self.compilation
        vars(job).pop("symmetries", None)
        job._begin(optimize, None)
        return job

    @cached_property
    def compilation(self) -> Compilation:
        """The whole, which is not compiled before it is needed."""
        with self.limits():
            return compile_plan(self.plan)

    @property
    def solved(self) -> Compilation:
        return self.compilation if self.orbits is None else self.orbits.compilation

    @property
    def moment_matrices(self) -> Sequence[SymbolicMatrix | Outline]:
        """Those of the level, unfilled if they can be. Rows that vanish on the state are gone."""
        on_state = (
            c.equality for c in self.plan.source.constraints if isinstance(c, StateConstraint)
        )
        if self.orbits is None or (any(on_state) and not self.is_vast):
            return self.compilation.moment_matrices
        return self.plan.moment_matrices

    @property
    def is_vast(self) -> bool:
        """Whether the solve does without the whole, which is too large to compile for a look."""
        return self.orbits is not None and self.plan.entries > VAST

    def unfolded(self, binding: Binding, outcome: Outcome) -> Outcome:
        """An outcome of this job, as one of the whole compilation."""
        if self.orbits is None:
            return outcome
        with self.limits():
            try:
                unfolding = Unfolding(self.orbits, self.compilation)
            except Broken:
                return self.whole(self.optimize).solve(binding, solvers.Options())
            lifts: tuple[Callable[[Any], Any], ...] = (
                partial(unfolding, binding),
                *outcome.passes.lifts,
            )
            whole = binding.program(self.compilation.program)
            return replace(outcome, passes=replace(outcome.passes, lifts=lifts, compiled=whole))

    def __getstate__(self) -> dict[str, Any]:
        """The passes' way back cannot be pickled, and is found again when needed."""
        return vars(self) | {"_last": None, "_generic": {}}

    def bind(self, values: Mapping[str, Any]) -> Binding:
        """These values of the parameters, and the defaults of the others."""
        return Binding(self.parameters, values)

    def limits(
        self, time_limit: float | None = None, memory_limit: float | str | None = None
    ) -> AbstractContextManager[None]:
        """The budget for some work on this job."""
        return budget.limits(time_limit, memory_limit or self.memory_limit)

    def solve(self, binding: Binding, options: solvers.Options) -> Outcome:
        """Run the passes and the solver, and check the answer. A stop becomes the status."""
        with self.limits(options.time_limit, options.memory_limit):
            try:
                return settle(self.reduce(binding), options)
            except (budget.OutOfTime, KeyboardInterrupt) as stop:
                return stopped(stop)

    def reduce(self, binding: Binding) -> pipeline.Pipeline:
        """The passes at these values. The last are kept, so `print` and `solve` run them once."""
        last = self._last
        if last is None or last[0] != binding.values:
            self._last = last = None  # two reduced programs may not fit in memory
            self._last = last = binding.values, self._reduced(binding)
        return last[1]

    def portable(self) -> Job:
        """A copy for other threads or processes, with the work that all solves share done.

        It has no `compilation`, which is large and holds the user's map.
        """
        with self.limits():
            _ = self.symmetries
        job = copy(self)
        for name in ("plan", "orbits", "compilation"):
            vars(job).pop(name, None)
        return job

    @cached_property
    def symmetries(self) -> Symmetries:
        """The symmetries of the letters that hold for all values of the parameters."""
        if self.orbits is not None:
            return Symmetries()
        declared = len(self.compilation.source.symmetries)
        idle = pipeline.is_thrifty(self.optimize, declared) and size_of(self.program).is_tiny
        if idle or "symmetry" not in self.names:
            return Symmetries(declared=declared)
        return replace(analyse(self.compilation), declared=declared)

    def _reduced(self, binding: Binding) -> pipeline.Pipeline:
        budget.check()
        symmetries, centred = self.symmetries, self.symmetries.centred
        # A single solve is spared the preparation for many.
        replay = Replay(binding.coefficient) if self._has_run and self.parameters else None
        self._has_run = True

        def bound(program: BlockProgram) -> BlockProgram:
            if replay is None:
                return binding.program(program)
            if program not in self._generic:
                self._generic[program] = Generic(program)
            return replay.start(self._generic[program])

        if centred is not None:
            centred = replace(centred, program=bound(centred.program))
        symmetries = replace(symmetries, centred=centred)
        return pipeline.run(bound(self.program), self.optimize, symmetries, apply=replay)


def stopped(stop: budget.OutOfTime | KeyboardInterrupt) -> Outcome:
    """The outcome of a solve that the time limit or Ctrl-C ended before it had an iterate."""
    message = f"{stop} The solver had not started."
    if isinstance(stop, KeyboardInterrupt):
        budget.interrupt()
        message = solvers.INTERRUPTED
    no_rows = sparse.csr_array((0, 1))
    passes = pipeline.Pipeline(
        program=ConicProgram(np.zeros(1), no_rows, no_rows, ()),
        stages=(),
        lifts=(lambda _: BlockSolution("failed"),),
        compiled=BlockProgram([Unknown(1, True)], {}, (), ()),
        names=frozenset(),
    )
    return Outcome(passes, Solution("failed", message=message))
