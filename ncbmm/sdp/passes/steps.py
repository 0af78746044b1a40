"""Building blocks of reductions: one after another, and programs whose status is known."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ncbmm.sdp.program import ConicProgram, ConicReduction, Dual, Reduction, Solution


@dataclass
class Infeasible(Exception):
    """A step has proved infeasibility: `proof()` pulls back to a negative constant."""

    proof: Callable[[], Dual]
    cause: str


def chain(steps: Sequence[ConicReduction], note: str) -> ConicReduction:
    """The reductions one after another, as one."""
    lifts = [step.lift for step in reversed(steps)]

    def lift(found: Solution) -> Solution:
        for back in lifts:
            found = back(found)
        return found

    return Reduction(steps[-1].program, lift, note)


def contradiction(program: ConicProgram, reason: Infeasible) -> ConicReduction:
    """The program `−1 ≥ 0`, whose way back gives the proof for `program`."""

    def lift(found: Solution) -> Solution:
        dual = reason.proof()
        scaled = combined(zero_dual(program), dual, -1 / program.pull_back(dual)[0])
        return replace(found, point=None, dual=scaled)

    false = ConicProgram(np.zeros(1), sparse.csr_array((0, 1)), sparse.csr_array([[-1.0]]), ())
    return Reduction(false, lift, f"infeasible: {reason.cause}")


def is_contradiction(program: ConicProgram) -> bool:
    """Whether the program is already the one that `contradiction` gives."""
    return (
        not (program.cones or program.equalities.shape[0])
        and program.inequalities.shape == (1, 1)
        and program.inequalities[0, 0] == -1
    )


def zero_dual(program: ConicProgram) -> Dual:
    return Dual(
        np.zeros(program.equalities.shape[0]),
        np.zeros(program.inequalities.shape[0]),
        tuple(np.zeros((cone.side, cone.side)) for cone in program.cones),
    )


def combined(first: Dual, second: Dual, weight: float) -> Dual:
    """`first + weight · second`."""
    return Dual(
        first.equalities + weight * second.equalities,
        first.inequalities + weight * second.inequalities,
        tuple(a + weight * b for a, b in zip(first.cones, second.cones, strict=True)),
    )


def objective_weight(found: Solution) -> float:
    """The multiple of the objective that the dual has to match: 0 in a proof of infeasibility."""
    return 0.0 if found.status == "infeasible" else 1.0
