"""Other ways from a compiled program to the solver, for when an answer fails the check."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, TypeAlias

from ncbmm import pipeline
from ncbmm.pipeline import Pass, Pipeline
from ncbmm.sdp.passes import equilibrate, rounded_zeros
from ncbmm.sdp.passes.blockwise import magnify
from ncbmm.sdp.program import ConicProgram

Whole: TypeAlias = Callable[[], Pipeline]
"""Runs the passes on the whole program, where a folded one was solved."""

_SMALL = 2000
"""Up to so many unknowns, a solve without the optional passes is cheap enough for a retry."""


def retreats(first: Pipeline, whole: Whole | None = None) -> Iterator[Pipeline]:
    """The `whole` program, other readings of its data, other units, and then ever fewer passes.

    One that makes no difference is left out.
    """
    if whole is not None:
        yield (first := whole())
    yield from (replace(passes, is_unfolded=first.is_unfolded) for passes in _variants(first))


def _variants(first: Pipeline) -> Iterator[Pipeline]:
    program = first.compiled
    notes = {stage.name: stage.note for stage in first.stages if stage.changed}
    steps = [s for s in pipeline.passes(thrifty=True) if s.name in first.names]

    bold = rounded_zeros.reduce(program, boldly=True)
    if bold is not None and bold.note != notes.get("rounding"):
        yield pipeline.through(program, _swapped(steps, "rounding", lambda _: bold))
    if "rounding" in notes:
        yield pipeline.through(program, _without(steps, "rounding"))

    fitted = _without(steps, "scale")
    place = 1 + [step.name for step in fitted].index("expand")
    fitted.insert(place, Pass("equilibrate", ConicProgram, equilibrate.reduce))
    passes = pipeline.through(program, fitted)
    if "scale" in notes or any(s.changed and s.name == "equilibrate" for s in passes.stages):
        yield passes
    if "rounding" in notes:
        yield pipeline.through(program, _without(fitted, "rounding"))
    if magnify.reduce(program) is not None:
        yield pipeline.through(program, _swapped(steps, "scale", magnify.reduce))

    if first.stages[0].size.unknowns <= max(_SMALL, 2 * first.program.unknowns):
        plain = [step for step in steps if step.always]
        if notes.keys() - {"compiled", *(step.name for step in plain)}:
            yield pipeline.through(program, plain)
        yield pipeline.through(program, _without(plain, "real form", "scale", "presolve"))


def _without(steps: list[Pass], *names: str) -> list[Pass]:
    return [step for step in steps if step.name not in names]


def _swapped(steps: list[Pass], name: str, reduce: Callable[[Any], Any]) -> list[Pass]:
    return [step._replace(reduce=reduce) if step.name == name else step for step in steps]
