"""Presolve: a program without equalities, of full column rank, with no idle constraint."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from ncbmm.sdp.passes.presolve.constraints import TIDYING
from ncbmm.sdp.passes.presolve.unknowns import drop_dependent_columns, solve_equalities
from ncbmm.sdp.passes.steps import Infeasible, chain, contradiction, is_contradiction
from ncbmm.sdp.program import ConicProgram, ConicReduction
from ncbmm.typeset.document import counted


def reduce(program: ConicProgram, *, computed: bool = False) -> ConicReduction | None:
    """The presolved program, or None if it is that already.

    An infeasible program may come back as `−1 ≥ 0`, and one that is left without unknowns has no
    constraint either. `computed` is for the equalities of a face: see `without_equalities`.
    """
    if is_contradiction(program):
        return None
    steps: list[ConicReduction] = []
    current = program
    rounds: list[Callable[[ConicProgram], ConicReduction | None]] = [
        partial(solve_equalities, computed=computed),
        *TIDYING,
    ]
    queue = [*rounds, drop_dependent_columns]
    while queue:
        step = queue.pop(0)
        try:
            found = step(current)
        except Infeasible as reason:
            steps.append(contradiction(current, reason))
            return chain(steps, steps[-1].note)
        if found is not None:
            steps.append(found)
            current = found.program
            if current.equalities.shape[0]:
                queue = [*rounds, *queue]
    return chain(steps, _note(program, steps)) if steps else None


def _note(program: ConicProgram, steps: list[ConicReduction]) -> str:
    removed = program.unknowns - steps[-1].program.unknowns
    notes = [step.note for step in steps if step.note]
    if program.equalities.shape[0]:
        notes.append(f"{counted(program.equalities.shape[0], 'equality', 'equalities')} solved")
    if removed > 0:
        notes.append(f"{counted(removed, 'unknown')} removed")
    return ", ".join(notes) or "constraints split or dropped"
