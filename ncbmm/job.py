"""The numerical half of a solve: passes, solver, and the way back."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

from ncbmm import solvers
from ncbmm.moments.binding import Binding
from ncbmm.sdp import pipeline
from ncbmm.sdp.blocks import BlockProgram, BlockSolution
from ncbmm.sdp.passes import facial
from ncbmm.sdp.program import Solution


@dataclass(frozen=True, eq=False)
class Outcome:
    """A solution of the reduced program. `lifted` is worked out when first asked for."""

    passes: pipeline.Pipeline
    solution: Solution

    @cached_property
    def lifted(self) -> BlockSolution:
        return self.passes.lift(self.solution)


@dataclass(frozen=True, eq=False)
class Job:
    """All that a solve needs of a compilation. It can be pickled, and sent to another process."""

    program: BlockProgram
    optimize: bool | Collection[str]

    def reduce(self, binding: Binding, memory_limit: float | str | None) -> pipeline.Pipeline:
        """The passes depend on the parameters' values: at ε = 0 there is a face to find."""
        program = binding.program(self.program)
        return pipeline.run(program, self.optimize, memory_limit=memory_limit)

    def solve(self, passes: pipeline.Pipeline, options: solvers.Options) -> Outcome:
        """Solve, and once more on a face of the cone if the solver's trouble points to one."""
        found = solvers.solve(passes.program, options)
        limited = options.max_iterations is not None or options.time_limit is not None
        stopped = found.message == solvers.INTERRUPTED or (limited and found.status != "optimal")
        wanted = self.optimize if isinstance(self.optimize, bool) else "facial" in self.optimize
        if stopped or not wanted:
            return Outcome(passes, found)
        face = facial.retry(passes.program, found, lambda program: solvers.solve(program, options))
        if face is None:
            return Outcome(passes, found)
        second = solvers.solve(face.program, options)
        if second.status in ("inaccurate", "failed") and found.status != "failed":
            return Outcome(passes, found)
        lifts = (*passes.lifts, face.lift)
        return Outcome(replace(passes, program=face.program, lifts=lifts), second)
