"""Hold an answer against the program as it was compiled. No pass and no solver is believed."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from ncbmm import budget
from ncbmm.answers import assumptions
from ncbmm.answers.duals import Proof, proof_by
from ncbmm.answers.points import binding_rows, violation
from ncbmm.answers.repair import repaired, trimmed
from ncbmm.sdp.blocks import ONE, BlockProgram, BlockSolution, evaluate
from ncbmm.sdp.magnitudes import Magnitudes
from ncbmm.sdp.program import Array, Solution
from ncbmm.sdp.rounding import DOUBTFUL
from ncbmm.sdp.terms import Terms

_NEARLY = 1e-3
"""The share of the objective's scale that an `"inaccurate"` answer may lose under an assumption."""

_LARGEST_SCALE = 1e3
"""Large coefficients excuse an error of a small bound up to this scale, and no further."""

_POINT = 10
"""The point of a feasibility test may miss a constraint by this multiple of the allowance."""

_PATIENCE = 8
"""The steps of a repair that may pass without gain."""

_SMALL = 500
"""Up to so many forms and entries, the point behind a bound is checked as well."""

_BREAKDOWNS = (np.linalg.LinAlgError, ArithmeticError, RuntimeError)
"""SuperLU reports a singular matrix by the last."""

Lift: TypeAlias = Callable[[Solution], BlockSolution]


class Checked(NamedTuple):
    """The solution with the status and the bound that can be vouched for.

    It `holds` if they are what the solver claimed, so that another attempt would gain nothing.
    The same multipliers vouch for any bound up to `vouched`. If its point `misses` a constraint,
    the program may yet be infeasible.
    """

    solution: Solution
    holds: bool
    vouched: float = -np.inf
    misses: bool = False


class Check:
    """`allowance` is the relative error that goes unpaid."""

    def __init__(self, program: BlockProgram, allowance: float) -> None:
        self._terms, self.allowance = Terms(program), allowance
        self._priced = (self._terms.form == 0) & (self._terms.unknown != ONE)
        constant = {t: c for t, c in program.objective.items() if t.unknown == ONE}
        self._offset = evaluate(constant, (1, 1), [np.ones((1, 1))]).real.item()
        self._is_small = len(self._terms.forms) + self._terms.offsets[-1] <= _SMALL

    def __call__(self, found: Solution, lift: Lift, on_face: bool = False) -> Checked:
        """`on_face` says that a face was taken, so that no finite point may attain the optimum."""
        if found.status == "failed":
            return Checked(found, False)
        try:
            with np.errstate(all="ignore"):  # what overflows fails the check
                if found.status == "infeasible":
                    return self._infeasible(found, lift)
                if found.status == "unbounded":
                    return self._unbounded(found, lift)
                if self._priced.any():
                    return self._bound(found, lift, on_face)
                return self._feasible(found, lift, Magnitudes(self._terms), _POINT * self.allowance)
        except _BREAKDOWNS as error:
            return _refused(found, f"it could not be carried back through the passes ({error})")

    def salvaged(self, found: Solution, lift: Lift) -> Solution:
        """A solve that stopped early still has a bound if the rules bound its moments."""
        if found.dual is None or found.point is None or not self._priced.any():
            return found
        dual = lift(replace(found, point=None)).dual
        if dual is None or not _is_finite([*dual.matrices, *dual.equalities]):
            return found
        magnitudes = Magnitudes(self._terms)
        bound = proof_by(dual, magnitudes, 1).proves(self._terms.per_entry(magnitudes.norms))
        if not np.isfinite(bound):
            return found
        message = f"{found.message} The bound pays for the dual residual, so it is valid but loose."
        return replace(found, status="inaccurate", bound=bound, message=message)

    def _bound(self, found: Solution, lift: Lift, on_face: bool) -> Checked:
        assert found.bound is not None
        claim, magnitudes = found.bound, Magnitudes(self._terms, found.bound)
        norms = self._norms(magnitudes, claim)
        units = np.minimum(magnitudes.units, 1)[self._terms.unknown]
        size = min(abs(claim), abs(claim - self._offset)) + DOUBTFUL / self.allowance * abs(claim)
        scale = max(size, (magnitudes.sizes * units)[self._priced].max())
        allowed = self.allowance * max(size, min(scale, _LARGEST_SCALE))
        known = sizes = self._terms.per_entry(norms)
        proof = self._proof(found, lift, magnitudes, 1, known)

        if claim - proof.proves(known) > allowed:
            # Lifted as a mere iterate, the point gets no huge values to complete a face with.
            values = _finite(lift(replace(found, status="failed", dual=None)).values)
            sizes = np.minimum(known, assumptions.near_solution(magnitudes, proof, values, scale))
            proof = self._improved(proof, magnitudes, 1, lambda _: sizes, claim - allowed)
        is_assumed = proof.proves(known) < min(claim, proof.proves(sizes)) - allowed
        proved = proof.proves(sizes if is_assumed else known)
        notes, loss = [found.message, assumptions.OF_A_BOUND if is_assumed else ""], claim - proved
        if loss <= allowed:
            bound = claim if found.status == "optimal" else min(claim, proved)
            solution = replace(found, bound=bound, message=_joined(notes))
            # A bound is vacuous if nothing is feasible.
            if self._is_small and not (is_assumed and on_face):
                point = self._feasible(solution, lift, magnitudes, _NEARLY)
                if point.misses:
                    return point
            vouched = min(claim, proved) + min(allowed, self.allowance * size)
            return Checked(solution, found.status == "optimal", vouched)
        cause = _cause(proof, sizes, claim)
        notes.insert(1, f"The bound is loosened by {loss:.1e}, because {cause}.")
        if loss <= self.allowance * scale:
            return Checked(replace(found, bound=proved, message=_joined(notes)), False)
        # Multipliers that magnify one rounding error this much may have made a constraint of it.
        is_frail = is_assumed or proof.costs(sizes)[1] > _NEARLY * scale
        if not loss <= (_NEARLY if is_frail else 1) * scale:
            return _refused(found, cause)
        solution = replace(found, status="inaccurate", bound=proved, message=_joined(notes))
        return Checked(solution, False)

    def _norms(self, magnitudes: Magnitudes, claim: float) -> Array:
        """A residual on an objective that is one unknown only rescales the proof."""
        terms, norms = self._terms, magnitudes.norms
        (priced,) = np.nonzero(self._priced)
        if len(priced) == 1 and not terms.chain[priced[0]]:
            value, unknown = abs(claim - self._offset), terms.unknown[priced[0]]
            if terms.hermitian[unknown] and np.isinf(norms[unknown]):
                norms[unknown] = max(2 * value / magnitudes.sizes[priced[0]], 1)
        return norms

    def _infeasible(self, found: Solution, lift: Lift) -> Checked:
        magnitudes = Magnitudes(self._terms)
        known = self._terms.per_entry(magnitudes.norms)
        proof = self._proof(found, lift, magnitudes, 0, known)
        sizes = partial(assumptions.beside_constant, known)
        if not proof.proves(known) > 0:
            proof = self._improved(proof, magnitudes, 0, sizes, proof.constant / 2)
        if proof.proves(known) > 0:
            return Checked(found, True)
        # Data that is small by cancellation was still rounded at the size of its operators.
        assumed = sizes(proof)
        rounding = proof.costs(np.where(np.isinf(known), assumed, known))[1]
        if proof.constant - proof.costs(assumed)[0] > rounding:
            message = _joined([found.message, assumptions.OF_INFEASIBILITY])
            return Checked(replace(found, message=message), False)
        return _refused(found, _cause(proof, assumed, 1))

    def _feasible(
        self, found: Solution, lift: Lift, magnitudes: Magnitudes, allowed: float
    ) -> Checked:
        values = _finite(lift(replace(found, dual=None)).values)
        error = violation(magnitudes, values, np.minimum(magnitudes.units, 1))
        if error <= allowed:
            return Checked(found, found.status == "optimal")
        cause = f"its point misses a constraint by {error:.1e} of its size"
        if not (error <= _NEARLY or self._priced.any()):
            return _refused(found, cause)
        message = _joined([found.message, f"In the check, {cause}."])
        return Checked(replace(found, status="inaccurate", message=message), False, misses=True)

    def _unbounded(self, found: Solution, lift: Lift) -> Checked:
        """An error of the ray is worth its multiplier, which is large if a coefficient is small."""
        terms, magnitudes = self._terms, Magnitudes(self._terms)
        is_free = np.isinf(magnitudes.norms)
        prices = magnitudes.sizes[self._priced & is_free[terms.unknown] & (magnitudes.sizes > 0)]
        if not len(prices):
            return _refused(found, "the constraints bound every moment of the objective")
        # What is bounded cannot grow, so its part of the ray is the solver's error.
        ray = list(map(np.multiply, _finite(lift(found).values), is_free))
        slope = -evaluate(terms.program.objective, (1, 1), ray).real.item()
        floors = max(slope, 0) / prices.max() * np.where(is_free, 1, magnitudes.norms.clip(1))
        allowed = min(self.allowance, _NEARLY * prices.min() / prices.max())
        if slope > 0 and violation(magnitudes, ray, floors, binding_rows(terms)) <= allowed:
            return Checked(found, True)
        return _refused(found, "its direction of descent leaves the constraints")

    def _proof(
        self, found: Solution, lift: Lift, magnitudes: Magnitudes, objective: float, known: Array
    ) -> Proof:
        """That of the lifted dual; trimmed, if it touches unbounded moments and that is cheap."""
        dual = lift(replace(found, point=None)).dual
        assert dual is not None
        _finite([*dual.matrices, *dual.equalities])
        proof = proof_by(dual, magnitudes, objective)
        unbounded = np.isinf(known[self._terms.offsets[:-1]])
        if np.isinf(proof.proves(known)) and (cut := trimmed(proof.dual, self._terms, unbounded)):
            other = proof_by(cut, magnitudes, objective)
            bounded = np.where(np.isinf(known), 0, known)
            if other.costs(bounded)[0] <= 2 * proof.costs(bounded)[0]:
                return other
        return proof

    def _improved(
        self,
        proof: Proof,
        magnitudes: Magnitudes,
        objective: float,
        sizes: Callable[[Proof], Array],
        goal: float,
    ) -> Proof:
        """The first repair that proves the goal, or else the best."""
        best, value, idle = proof, proof.proves(sizes(proof)), 0
        repairs = repaired(self._terms.program, proof.dual, objective)
        with suppress(budget.OutOfTime):
            while value < goal and idle < _PATIENCE and (dual := next(repairs, None)):
                if not _is_finite([*dual.matrices, *dual.equalities]):
                    break
                proof, idle = proof_by(dual, magnitudes, objective), idle + 1
                if (proved := proof.proves(sizes(proof))) > value:
                    best, value, idle = proof, proved, 0
        return best


def _is_finite(arrays: Sequence[Array]) -> bool:
    return bool(np.isfinite(sum(array.sum() for array in arrays)))


def _finite(arrays: Sequence[Array] | None) -> Sequence[Array]:
    if arrays is None or not _is_finite(arrays):
        raise OverflowError("it is not finite")
    return arrays


def _cause(proof: Proof, sizes: Array, claim: float) -> str:
    residual, rounding = proof.costs(sizes)
    if rounding > residual + max(claim - proof.constant, 0):
        return "its multipliers are so large that the rounding of the data could decide it"
    if np.isinf(residual) or sizes.max() > 1 / _NEARLY:
        return "its multipliers leave a residual on moments that can be large"
    return "its multipliers do not add up to it in the problem as written"


def _joined(notes: Sequence[str]) -> str:
    return " ".join(filter(None, notes))


def _refused(found: Solution, cause: str) -> Checked:
    message = f"The solver's answer, {found.status!r}, did not pass the check: {cause}."
    if found.status in ("infeasible", "unbounded"):
        found = replace(found, point=None, dual=None)
    return Checked(replace(found, status="failed", bound=None, message=message), False)
