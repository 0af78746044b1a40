"""The numerical half of a solve: passes, solver, and the way back."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property, partial

from ncbmm import memory, solvers
from ncbmm.moments.binding import Binding
from ncbmm.moments.compiler import Compilation
from ncbmm.sdp import pipeline
from ncbmm.sdp.blocks import BlockSolution
from ncbmm.sdp.passes import facial
from ncbmm.sdp.passes.symmetry.linear import Symmetries
from ncbmm.sdp.program import Solution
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
        optimize: bool | Collection[str],
        memory_limit: float | str | None,
    ) -> None:
        self.program, self.names = compilation.program, pipeline.chosen(optimize)
        check_declared(compilation)
        self._analyse = partial(analyse, compilation, memory.limit_in_bytes(memory_limit))

    def __getstate__(self) -> dict[str, object]:
        return {"program": self.program, "names": self.names, "symmetries": self.symmetries}

    @cached_property
    def symmetries(self) -> Symmetries:
        """Those of the letters, which hold for all values of the parameters."""
        return self._analyse() if "symmetry" in self.names else Symmetries()

    def reduce(self, binding: Binding, memory_limit: float | str | None) -> pipeline.Pipeline:
        """The passes depend on the parameters' values: at ε = 0 there is a face to find."""
        symmetries = self.symmetries
        if symmetries.centred is not None:
            program = binding.program(symmetries.centred.program)
            symmetries = replace(symmetries, centred=replace(symmetries.centred, program=program))
        return pipeline.run(binding.program(self.program), self.names, symmetries, memory_limit)

    def solve(self, passes: pipeline.Pipeline, options: solvers.Options) -> Outcome:
        return solve(passes, options, on_face="facial" in self.names)


def solve(passes: pipeline.Pipeline, options: solvers.Options, on_face: bool = True) -> Outcome:
    """Solve, and once more on a face of the cone if the solver's trouble points to one."""
    found = solvers.solve(passes.program, options)
    limited = options.max_iterations is not None or options.time_limit is not None
    stopped = found.message == solvers.INTERRUPTED or (limited and found.status != "optimal")
    if stopped or not on_face:
        return Outcome(passes, found)
    face = facial.retry(passes.program, found, lambda program: solvers.solve(program, options))
    if face is None:
        return Outcome(passes, found)
    second = solvers.solve(face.program, options)
    if second.status in ("inaccurate", "failed") and found.status != "failed":
        return Outcome(passes, found)
    lifts = (*passes.lifts, face.lift)
    return Outcome(replace(passes, program=face.program, lifts=lifts), second)
