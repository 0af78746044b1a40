"""The passes in order: from a block program to the conic program that a solver sees, and back."""

from __future__ import annotations

import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ncbmm import budget
from ncbmm.errors import NcbmmError
from ncbmm.sdp.blocks import BlockProgram, BlockSolution
from ncbmm.sdp.expand import expand
from ncbmm.sdp.passes import facial, presolve, rounded_zeros
from ncbmm.sdp.passes.blockwise import (
    align,
    chordal,
    prune,
    real_form,
    scale,
    split,
    substitute,
    twirl,
)
from ncbmm.sdp.program import ConicProgram, Reduction, Solution
from ncbmm.sdp.sizes import Size, expansion_bytes, size_of
from ncbmm.symmetries.entries import charges, conjugation, permutations, wedderburn
from ncbmm.symmetries.mixing.escort import Escort, Mixing

Optimize: TypeAlias = bool | Collection[str]
"""All optional passes, none, or those with these names."""


class Pass(NamedTuple):
    """`always` keeps a pass on under `optimize=False`. A tiny program skips a `costly` one."""

    name: str
    takes: type[BlockProgram] | type[ConicProgram]
    reduce: Callable[[Any], Reduction[Any, Any, Any] | None]
    always: bool = False
    costly: bool = False


Apply: TypeAlias = Callable[[Pass, Any], Reduction[Any, Any, Any] | None]
"""Stands in for a pass's own `reduce`, to recall what it did before."""


def passes(thrifty: bool = False, escort: Escort | None = None) -> list[Pass]:
    """All passes, in order. One is skipped if the program is no longer of the type it takes."""
    return [
        Pass("rounding", BlockProgram, rounded_zeros.reduce, always=True),
        Pass("facial", BlockProgram, align.reduce),
        Pass("real form", BlockProgram, real_form.reduce, always=True),
        Pass("scale", BlockProgram, scale.reduce, always=True),
        Pass("twirl", BlockProgram, twirl.reduce),
        Pass("prune", BlockProgram, prune.reduce),
        Pass("split", BlockProgram, split.reduce),
        Pass("chordal", BlockProgram, chordal.reduce),
        Pass("split", BlockProgram, split.reduce),
        Pass("substitute", BlockProgram, substitute.reduce),
        Pass("twirl", BlockProgram, twirl.reduce),
        Pass("expand", BlockProgram, expand, always=True),
        Pass("facial", ConicProgram, facial.announce),
        Pass("wedderburn", ConicProgram, (escort or wedderburn).reduce, always=True),
        Pass("charges", ConicProgram, charges.reduce),
        Pass("conjugation", ConicProgram, conjugation.reduce, costly=thrifty),
        Pass(
            "symmetry", ConicProgram, partial(permutations.reduce, thrifty=thrifty), costly=thrifty
        ),
        Pass("presolve", ConicProgram, presolve.reduce, always=True),
        Pass("facial", ConicProgram, facial.reduce),
    ]


class Stage(NamedTuple):
    """What one pass did, and the size of the program after it."""

    name: str
    changed: bool
    note: str
    seconds: float
    size: Size


@dataclass(frozen=True, eq=False)
class Pipeline:
    """The final `program`, which the passes called `names` have made of the `compiled` one.

    The first stage, `"compiled"`, gives the size before any pass. `is_unfolded` says that this is
    the whole program, though its job solves a folded one.
    """

    program: ConicProgram
    stages: tuple[Stage, ...]
    lifts: tuple[Callable[[Any], Any], ...]
    compiled: BlockProgram
    names: frozenset[str]
    is_unfolded: bool = False

    def lift(self, solution: Solution) -> BlockSolution:
        """A solution of the final program, in the terms of the block program."""
        found: Any = solution
        for lift in reversed(self.lifts):
            found = lift(found)
        assert isinstance(found, BlockSolution)
        return found


def run(
    program: BlockProgram,
    optimize: Optimize = True,
    mixing: Mixing | None = None,
    *,
    apply: Apply | None = None,
) -> Pipeline:
    """Put a program without parameters through the optional passes, none, or those named."""
    mixing, names = mixing or Mixing(), chosen(optimize)
    thrifty, escort = is_thrifty(optimize, mixing.declared), Escort(mixing)

    def escorted(step: Pass, current: Any) -> Reduction[Any, Any, Any] | None:
        reduction = apply(step, current) if apply else step.reduce(current)
        return reduction if reduction and escort.follow(step.name, current, reduction) else None

    steps = [s for s in passes(thrifty, escort if mixing.actions else None) if s.name in names]
    done = through(program, steps, escorted)
    if note := escort.shortfall(names, [stage.name for stage in done.stages if stage.changed]):
        last = Stage("symmetry", True, note, 0.0, done.stages[-1].size)
        return replace(done, stages=(*done.stages, last))
    return done


def through(program: BlockProgram, steps: Sequence[Pass], apply: Apply | None = None) -> Pipeline:
    """Apply these passes in order."""
    current: Any = program
    stages = [Stage("compiled", True, "", 0.0, size_of(program))]
    lifts = []
    left_by: dict[Pass, object] = {}
    for step in budget.checked(steps):
        start, size = time.perf_counter(), stages[-1].size
        if not isinstance(current, step.takes):
            continue
        if left_by.get(step) is current or (step.costly and size.is_tiny):
            continue
        if step.reduce is expand and isinstance(current, BlockProgram):
            budget.require_memory(
                expansion_bytes(current),
                f"An SDP with {size.unknowns:,} unknowns and a matrix of side "
                f"{max(size.blocks, default=0):,}",
                "Use a lower level, fewer monomials or smaller blocks.",
            )
        reduction = apply(step, current) if apply else step.reduce(current)
        if reduction is not None:
            current, size = reduction.program, size_of(reduction.program)
            lifts.append(reduction.lift)
        left_by[step] = current
        note = "" if reduction is None else reduction.note
        seconds = time.perf_counter() - start
        stages.append(Stage(step.name, reduction is not None, note, seconds, size))
    names = frozenset(step.name for step in steps)
    return Pipeline(current, tuple(stages), tuple(lifts), program, names)


def is_thrifty(optimize: Optimize, declared: int) -> bool:
    """Searches that cannot pay are left out, unless passes are named or a symmetry declared."""
    return optimize is True and not declared


def chosen(optimize: Optimize) -> set[str]:
    """The names of the passes that run."""
    steps = passes()
    known = list(dict.fromkeys(step.name for step in steps))
    names = optimize.tolist() if isinstance(optimize, np.ndarray | np.generic) else optimize
    names = (
        known * names if isinstance(names, bool) else [names] if isinstance(names, str) else names
    )
    if not isinstance(names, Collection) or any(
        not isinstance(name, str) or name not in known for name in names
    ):
        raise NcbmmError(
            f"optimize={optimize!r} does not name passes. Give True, False, or a list of some of "
            f"{', '.join(map(repr, known))}."
        )
    return {*names, *(step.name for step in steps if step.always)}
