"""From the solver's dual to a proof that the checker accepts.

The dual is projected on its equations, which leaves an error of rounding size. The checker charges
that error to a margin on the diagonal, so the dual must be positive definite. Where it is not, it
is mixed with one that is, on the rows that can have one.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import tee

import numpy as np

from ncbmm import budget, pipeline, solvers
from ncbmm.answers import Outcome
from ncbmm.checker.schema import Rejected
from ncbmm.errors import NcbmmError
from ncbmm.job import Job
from ncbmm.moments.binding import Binding
from ncbmm.moments.compiler import Compilation
from ncbmm.proofs.certificate import Certificate
from ncbmm.proofs.faces import Face, Solve, bounded, interior
from ncbmm.proofs.factors import FLUSHED, factored, folded
from ncbmm.proofs.hypotheses import is_known
from ncbmm.proofs.multipliers import Multipliers, cleaned
from ncbmm.proofs.orbits import Orbits
from ncbmm.proofs.writer import Shortfall, Square, Writer
from ncbmm.sdp.blocks import BlockProgram, BlockSolution
from ncbmm.sdp.program import ConicProgram, Dual, Solution

Candidate = tuple[Face, Multipliers, Multipliers | None]
"""A face, a dual on it, and a definite dual to mix it with."""

_CLOSE = 1e-7
"""A proof that loses this share of the bound, or of 1, is not worth a further solve."""

_SHIFT, _ROUGH = 1e-3, 1e-6
"""The share of the objective's size by which a second solve keeps the dual from being singular,
and the tolerance that is enough for that."""

_HEADROOM = 2.0
"""The margin over the error that it must cover, and the least eigenvalue over the margin."""

_WIDE = 1e-12
_MOST_MARGINS = 8


class NoCertificate(NcbmmError):
    """No dual that was found makes a proof."""


def certify(
    compilation: Compilation, binding: Binding, outcome: Outcome, options: solvers.Options
) -> Certificate:
    """The limits in `options` hold for all of it, and the rest for any further solves."""
    with budget.limits(options.time_limit, options.memory_limit):
        return _certified(compilation, binding, outcome, options, None)


def certify_solved(
    job: Job, binding: Binding, solved: Outcome, options: solvers.Options
) -> Certificate:
    """The same for an outcome of a job. Where that is folded, so is the proof."""
    with budget.limits(options.time_limit, options.memory_limit):
        folded, source = job.solved(solved), job.plan.source
        # The checker reads a dimension of the letters as written.
        if not (folded.is_whole or source.dimensions) and is_known(source.map):
            try:
                orbits = Orbits(folded, job.plan.canonicaliser)
                return _certified(folded.compilation, binding, solved, options, orbits)
            except NoCertificate:
                if job.is_vast:
                    raise
        return certify(job.compilation, binding, job.unfolded(binding, solved), options)


def _certified(
    compilation: Compilation,
    binding: Binding,
    outcome: Outcome,
    options: solvers.Options,
    orbits: Orbits | None,
) -> Certificate:
    status = outcome.solution.status
    sense = "infeasible" if status == "infeasible" else compilation.source.sense
    if sense == "feasibility":
        raise NcbmmError(
            "There is no certificate: the relaxation was not found infeasible, and that proves "
            "nothing about the problem. Raise the level, or look for a model with search()."
        )
    program = binding.program(compilation.program)
    if sense == "infeasible":
        program = replace(program, objective={})
    candidates, reason = _candidates(program, outcome, options), None
    writer: Writer | None = Writer(compilation, binding, orbits=orbits)
    while writer is not None:
        candidates, tried = tee(candidates)
        try:
            return _search(sense, writer, tried)
        except Rejected as error:
            reason, writer = reason or error, writer.fallback()
    raise NoCertificate(
        f"There is no certificate for this {status} result: {reason}. Bound each operator and "
        "variable by rules or constraints, solve to a smaller tolerance, or try another level."
    )


def _search(sense: str, writer: Writer, candidates: Iterator[Candidate]) -> Certificate:
    reason = Rejected("the solve left no dual")
    for candidate in candidates:
        try:
            return _proof(sense, writer, *candidate)
        except Rejected as error:
            reason = error
    raise reason


def solver_for(options: solvers.Options) -> Solve:
    """For the further programs that a proof needs."""
    # A dual that is lifted from a face of the primal is huge, and so are its rounding errors.
    steps = [step for step in pipeline.passes(thrifty=True) if step.name != "facial"]

    def solve(other: BlockProgram) -> BlockSolution:
        passes = pipeline.through(other, steps)
        return passes.lift(_solved(passes.program, options))

    return solve


def _candidates(
    program: BlockProgram, outcome: Outcome, options: solvers.Options
) -> Iterator[Candidate]:
    """The cheapest first: the solver's own dual often needs no help."""
    found, solve = outcome.lifted, solver_for(options)
    if found.dual is None:
        return
    weight = float(found.status != "infeasible")
    whole = Face.of(program)
    dual = whole.operator.projected(found.dual, weight)
    yield whole, dual, None
    centre, rough = None, replace(options, tolerance=max(options.tolerance or 0.0, _ROUGH))
    if found.status in ("optimal", "inaccurate"):
        if all(z.diagonal().all() for z in found.dual.matrices):  # else a pass has dropped rows
            centre = _shifted(whole, outcome.passes, rough)
        centre = centre or bounded(whole, solver_for(rough))
    inner = (whole, centre) if centre else interior(whole, solve)
    if inner is None:
        raise Rejected("no dual is positive definite on any rows, so none can absorb rounding")
    face, centre = inner
    centre = replace(centre, weight=weight * centre.weight)
    duals = [dual if face is whole else face.operator.projected(face.restrict(found.dual), weight)]

    def value(dual: Multipliers) -> float:
        return dual.above(_HEADROOM**2 * dual.error, centre).value

    target = 1.0 if found.bound is None else found.bound - _CLOSE * max(1, abs(found.bound))
    # A first-order answer loses more than that by its tolerance, and so would another.
    may_improve = face is not whole or outcome.solution.solver != "first-order"
    if found.status != "failed" and may_improve and value(duals[0]) < target:
        again = solve(face.program)
        if again.dual is not None and (again.status == "infeasible") == (not weight):
            duals.append(face.operator.projected(again.dual, weight))
    yield face, max(duals, key=value), centre


def _shifted(
    whole: Face, passes: pipeline.Pipeline, options: solvers.Options
) -> Multipliers | None:
    """A definite dual `Z + ε` from the reduced program, whose symmetry makes that quick."""
    program = passes.program
    shift = _SHIFT * np.abs(program.objective[1:]).max(initial=0.0)
    ones = Dual(
        np.zeros(program.equalities.shape[0]),
        np.full(program.inequalities.shape[0], shift),
        tuple(shift * np.eye(cone.side) for cone in program.cones),
    )
    objective = program.objective - program.pull_back(ones)
    found = _solved(replace(program, objective=objective), options)
    if found.status != "optimal" or found.dual is None:
        return None
    cones = tuple(z + one for z, one in zip(found.dual.cones, ones.cones, strict=True))
    total = Dual(found.dual.equalities, found.dual.inequalities + shift, cones)
    dual = passes.lift(replace(found, point=None, dual=total)).dual
    assert dual is not None
    centre = whole.operator.projected(dual, 1.0)
    return centre if centre.least_eigenvalue() > _ROUGH * shift + centre.error else None


def _solved(program: ConicProgram, options: solvers.Options) -> Solution:
    found = solvers.solve(program, options)
    if found.message == solvers.INTERRUPTED:
        raise KeyboardInterrupt
    budget.check()
    return found


def _proof(
    sense: str, writer: Writer, face: Face, dual: Multipliers, centre: Multipliers | None
) -> Certificate:
    """The margin grows until it covers the errors."""
    # A wide margin spares a second check, where it loses nothing that shows.
    margin = max(_HEADROOM * dual.error, min(_HEADROOM**4 * dual.error, _WIDE * abs(dual.value)))
    floor, dense = _HEADROOM, False
    for _ in range(_MOST_MARGINS):
        mixed = dual if centre is None else dual.above(floor * margin, centre)
        try:
            squares = list(_squares(writer, face, mixed, margin, dense))
        except np.linalg.LinAlgError:  # a row pays the margin for each square that holds it
            if centre is None:
                break
            floor *= _HEADROOM**5
            continue
        equalities = [cleaned(matrix, FLUSHED) for matrix in mixed.equalities]
        try:
            return writer.attempt(sense, squares, equalities, float(margin))
        except Shortfall as error:
            margin = _HEADROOM * error.cost
        except Rejected:  # an entry that the dual does not use may be needed to bound an error
            if dense or len(squares) == len(face.kept):
                raise
            dense = True
    raise Rejected("the dual's errors exceed every margin that was tried")


def _squares(
    writer: Writer, face: Face, dual: Multipliers, margin: float, dense: bool
) -> Iterator[Square]:
    folds = writer.orbits.folds if writer.orbits else {}
    for number, z in zip(face.kept, dual.matrices, strict=True):
        matrix = face.whole.matrices[number]
        if number in folds and len(z) == matrix.side:
            yield folded(number, z, matrix.group, folds[number][1], margin)
        else:
            yield from factored(number, z, face.basis(number), margin, dense)
