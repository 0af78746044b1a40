"""The owner of a solve: from the values of the parameters to a checked answer, on one budget."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import AbstractContextManager
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from ncbmm import budget, memory, pipeline, solvers
from ncbmm.answers import Outcome, settle
from ncbmm.dsl.source import StateConstraint
from ncbmm.moments.binding import Binding
from ncbmm.moments.compiler import Compilation, compile_plan
from ncbmm.moments.plan import Outline, Plan
from ncbmm.moments.products import SymbolicMatrix
from ncbmm.pipeline.reuse import Generic, Replay
from ncbmm.sdp.blocks import BlockProgram, BlockSolution, Unknown
from ncbmm.sdp.program import ConicProgram, Solution
from ncbmm.sdp.sizes import size_of
from ncbmm.symmetries.folding import COSTLY, VAST, Folded, fold
from ncbmm.symmetries.mixing.actions import check_declared
from ncbmm.symmetries.mixing.check import Broken
from ncbmm.symmetries.mixing.escort import Mixing
from ncbmm.symmetries.mixing.generators import actions_on
from ncbmm.symmetries.unfolding import Unfolding


class Job:
    """A plan with its choice of passes. Every solve, alone or in a sweep, is `solve`.

    It solves the `program` of the `folded` plan, and minimises the objective times `sign`.
    `memory_limit` serves where a call gives none.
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
        self.names = pipeline.chosen(optimize)
        self.optimize: pipeline.Optimize = True if optimize is True else self.names
        self.folded = fold(plan) if "symmetry" in self.names else Folded(compile_plan(plan))
        self.program = self.folded.compilation.program
        if plan.source.symmetries and self.folded.group is None:  # a group has checked its own
            check_declared(self.compilation)
        self._may_retreat = not self.folded.is_whole and plan.entries < COSTLY
        self._last: tuple[dict[str, float], pipeline.Pipeline] | None = None
        self._generic: Generic | None = None
        self._has_run = False

    @cached_property
    def compilation(self) -> Compilation:
        """The whole, which is not compiled before it is needed."""
        with self.limits():
            return self.folded.compilation if self.folded.is_whole else compile_plan(self.plan)

    @property
    def moment_matrices(self) -> Sequence[SymbolicMatrix | Outline]:
        """Those of the level, unfilled if they can be. Rows that vanish on the state are gone."""
        on_state = (
            c.equality for c in self.plan.source.constraints if isinstance(c, StateConstraint)
        )
        if self.folded.is_whole or (any(on_state) and not self.is_vast):
            return self.compilation.moment_matrices
        return self.plan.moment_matrices

    @property
    def is_vast(self) -> bool:
        """Whether the solve does without the whole, which is too large to compile for a look."""
        return not self.folded.is_whole and self.plan.entries > VAST

    def solved(self, outcome: Outcome) -> Folded:
        """The compilation in whose terms an outcome of this job is."""
        return Folded(self.compilation) if outcome.passes.is_unfolded else self.folded

    def unfolded(self, binding: Binding, outcome: Outcome) -> Outcome:
        """An outcome of this job, as one of the whole compilation."""
        if self.solved(outcome).is_whole:
            return outcome
        with self.limits():
            if passes := self._unfolded(binding, outcome.passes):
                return replace(outcome, passes=passes)
            return settle(self._whole(binding, self.optimize), solvers.Options())

    def reduce_whole(self, binding: Binding, names: Collection[str]) -> pipeline.Pipeline:
        """What the passes with these names make of the whole compilation."""
        passes = pipeline.run(binding.program(self.program), names, self.mixing)
        if self.folded.is_whole:
            return passes
        return self._unfolded(binding, passes) or self._whole(binding, names)

    def __getstate__(self) -> dict[str, Any]:
        """The passes' way back cannot be pickled, and is found again when needed."""
        return vars(self) | {"_last": None, "_generic": None}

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
        whole = partial(self._whole, binding, self.optimize) if self._may_retreat else None
        with self.limits(options.time_limit, options.memory_limit):
            try:
                return settle(self.reduce(binding), options, whole)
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
            _ = self.mixing, self._may_retreat and self._whole_program
        job = copy(self)
        for name in ("plan", "folded", "compilation"):
            vars(job).pop(name, None)
        return job

    @cached_property
    def mixing(self) -> Mixing:
        """The symmetries that are left to the passes, for all values of the parameters."""
        if self.folded.group is not None:
            return Mixing()
        declared = len(self.plan.source.symmetries)
        idle = pipeline.is_thrifty(self.optimize, declared) and size_of(self.program).is_tiny
        if idle or "symmetry" not in self.names:
            return Mixing(declared=declared)
        return Mixing(actions_on(self.folded.compilation), declared)

    def _reduced(self, binding: Binding) -> pipeline.Pipeline:
        budget.check()
        mixing, is_first, self._has_run = self.mixing, not self._has_run, True
        if is_first or not self.parameters:  # a single solve is spared the preparation for many
            return pipeline.run(binding.program(self.program), self.optimize, mixing)
        generic = self._generic = self._generic or Generic(self.program)
        replay = Replay(binding.coefficient)
        return pipeline.run(replay.start(generic), self.optimize, mixing, apply=replay)

    @cached_property
    def _whole_program(self) -> BlockProgram:
        return self.compilation.program

    def _whole(self, binding: Binding, optimize: pipeline.Optimize) -> pipeline.Pipeline:
        """The passes on the whole program, with nothing known of its letters."""
        passes = pipeline.run(binding.program(self._whole_program), optimize)
        return replace(passes, is_unfolded=True)

    def _unfolded(self, binding: Binding, passes: pipeline.Pipeline) -> pipeline.Pipeline | None:
        """The same passes, with a way back that ends in the whole program, if there is one."""
        try:
            unfolding = Unfolding(self.folded, self.compilation, binding)
        except Broken:
            return None
        lifts: tuple[Callable[[Any], Any], ...] = (unfolding, *passes.lifts)
        return replace(passes, lifts=lifts, compiled=unfolding.program, is_unfolded=True)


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
