"""Break each pass in turn. Whatever it does to the program, no wrong bound may come out."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from sympy import Eq

import ncbmm as nc
from ncbmm import pipeline, solvers
from ncbmm.sdp.blocks import ONE, BlockProgram
from ncbmm.sdp.program import Reduction

STEPS = pipeline.passes()


def constrained_chsh():
    A, B = nc.operators("A", 2, on="A"), nc.operators("B", 2, on="B")
    problem = nc.Problem(
        maximize=A[0] * (B[0] + B[1]) + A[1] * (B[0] - B[1]),
        rules=nc.involutions(A, B),
        constraints=[Eq(nc.expect(A[0] * B[0]), 0)],
    )
    return problem.relax(1, optimize=pipeline.chosen(True)), 1.5 * 3**0.5


def largest_eigenvalues():
    """Ky Fan: the best projector of rank 2 collects the two largest eigenvalues."""
    weight = np.array([[2, 1j, 0], [-1j, 1, 1], [0, 1, 0.5]])
    P = nc.operator("P")
    problem = nc.Problem(
        map=nc.Identity(3),
        maximize=nc.tr(P, weight),
        rules=nc.projectors(P),
        constraints=[Eq(nc.tr(P), 2)],
    )
    return problem.relax(1, optimize=pipeline.chosen(True)), np.linalg.eigvalsh(weight)[1:].sum()


def dearest(program):
    """The term, or the column, whose loss harms the objective most."""
    if isinstance(program, BlockProgram):
        return [term for term in program.objective if term.unknown != ONE][-1]
    return 1 + np.abs(program.objective[1:]).argmax()


def false_equality(program):
    """An unknown of the objective is 0."""
    lost = dearest(program)
    if isinstance(program, BlockProgram):
        return program.transformed(
            lambda form: {term: c for term, c in form.items() if term.unknown != lost.unknown}
        )
    return program.substitute(
        sparse.diags_array(1.0 * (np.arange(program.unknowns + 1) != lost)).tocsr()
    )


def dropped_term(program):
    lost = dearest(program)
    if isinstance(program, BlockProgram):
        return replace(program, objective={t: c for t, c in program.objective.items() if t != lost})
    return replace(program, objective=program.objective * (np.arange(program.unknowns + 1) != lost))


def break_pass(monkeypatch, number, fault):
    """The pass does its work, and then the harm."""
    passes = pipeline.passes

    def with_fault(*arguments, **keywords):
        steps = passes(*arguments, **keywords)
        step = steps[number]

        def reduce(program):
            done = step.reduce(program) or Reduction(program, lambda found: found)
            return replace(done, program=fault(done.program))

        return [*steps[:number], step._replace(reduce=reduce), *steps[number + 1 :]]

    monkeypatch.setattr(pipeline, "passes", with_fault)


@pytest.mark.parametrize("fault", [false_equality, dropped_term])
@pytest.mark.parametrize("number", range(len(STEPS)), ids=[step.name for step in STEPS])
def test_a_broken_pass_gives_no_wrong_bound(monkeypatch, number, fault):
    break_pass(monkeypatch, number, fault)
    unchecked = []
    for make in (constrained_chsh, largest_eigenvalues):
        relaxation, maximum = make()
        job = relaxation._job
        found = solvers.solve(job.reduce(job.bind({})).program)
        unchecked.append(found.status == "infeasible" or -found.bound < maximum - 1e-3)

        result = relaxation.solve()
        assert result.status in ("optimal", "inaccurate", "failed")
        assert result.status == "failed" or result.bound >= maximum - 1e-6
        assert result.status == "optimal" or "check" in result.message or "loos" in result.message
        if not STEPS[number].always:  # a later attempt does without it
            assert (result.status, result.bound) == ("optimal", pytest.approx(maximum, abs=1e-6))
    assert any(unchecked), "the fault did no harm, so this shows nothing"
