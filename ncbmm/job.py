"""The numerical half of a solve: passes, solver, and the way back."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

from ncbmm import memory, solvers
from ncbmm.errors import NcbmmError
from ncbmm.moments.binding import Binding
from ncbmm.moments.compiler import Compilation
from ncbmm.sdp import pipeline
from ncbmm.sdp.blocks import BlockSolution
from ncbmm.sdp.passes import facial
from ncbmm.sdp.passes.symmetry.linear import Symmetries
from ncbmm.sdp.program import ConicProgram, Solution
from ncbmm.sdp.sizes import size_of
from ncbmm.symmetries.analysis import analyse, check_declared


@dataclass(frozen=True, eq=False)
class Outcome:
    """A solution of the reduced program. `lifted` is worked out when first asked for."""

    passes: pipeline.Pipeline
    solution: Solution

    @cached_property
    def lifted(self) -> BlockSolution:
        return self.passes.lift(self.solution)


class Job:
    """All that a solve needs of a compilation. It can be pickled, and sent to another process."""

    def __init__(
        self,
        compilation: Compilation,
        optimize: pipeline.Optimize,
        memory_limit: float | str | None,
    ) -> None:
        self.program, self.names = compilation.program, pipeline.chosen(optimize)
        self.optimize: pipeline.Optimize = True if optimize is True else self.names
        self._declared = len(compilation.source.symmetries)
        check_declared(compilation)
        self._analyse = partial(analyse, compilation, memory.limit_in_bytes(memory_limit))

    def __getstate__(self) -> dict[str, object]:
        return {
            name: getattr(self, name) for name in ("program", "names", "optimize", "symmetries")
        }

    @cached_property
    def symmetries(self) -> Symmetries:
        """Those of the letters, which hold for all values of the parameters."""
        idle = pipeline.is_thrifty(self.optimize, self._declared) and size_of(self.program).is_tiny
        found = self._analyse() if "symmetry" in self.names and not idle else Symmetries()
        return replace(found, declared=self._declared)

    def reduce(self, binding: Binding, memory_limit: float | str | None) -> pipeline.Pipeline:
        """The passes depend on the parameters' values: at ε = 0 there is a face to find."""
        symmetries = self.symmetries
        if symmetries.centred is not None:
            program = binding.program(symmetries.centred.program)
            symmetries = replace(symmetries, centred=replace(symmetries.centred, program=program))
        return pipeline.run(binding.program(self.program), self.optimize, symmetries, memory_limit)

    def solve(self, passes: pipeline.Pipeline, options: solvers.Options) -> Outcome:
        """Solve, and once more on a face of the cone if the solver's trouble points to one."""
        start = time.perf_counter()
        first = Outcome(passes, solvers.solve(passes.program, options))
        limited = options.max_iterations is not None and first.solution.status != "optimal"
        if limited or first.solution.message == solvers.INTERRUPTED or "facial" not in self.names:
            return first
        try:
            return _on_face(first, cache(partial(_solve_in_time, options, start)))
        except (_Stopped, KeyboardInterrupt, NcbmmError):  # the last: an auxiliary SDP's memory
            return first


class _Stopped(Exception):
    """The time is up, or the user has pressed Ctrl-C."""


def _solve_in_time(options: solvers.Options, start: float, program: ConicProgram) -> Solution:
    """All solves share one time limit."""
    if options.time_limit is not None:
        left = options.time_limit - (time.perf_counter() - start)
        if left <= 0:
            raise _Stopped
        options = replace(options, time_limit=left)
    found = solvers.solve(program, options)
    if found.message == solvers.INTERRUPTED:
        raise _Stopped
    return found


def _on_face(first: Outcome, solve: Callable[[ConicProgram], Solution]) -> Outcome:
    passes, start = first.passes, time.perf_counter()
    face = facial.retry(passes.program, first.solution, solve)
    if face is None:
        return first
    second = solve(face.program)
    if second.status in ("inaccurate", "failed") and first.solution.status != "failed":
        return first
    seconds = time.perf_counter() - start
    stages = (
        *passes.stages,
        pipeline.Stage("facial", True, face.note, seconds, size_of(face.program)),
    )
    return Outcome(pipeline.Pipeline(face.program, stages, (*passes.lifts, face.lift)), second)
