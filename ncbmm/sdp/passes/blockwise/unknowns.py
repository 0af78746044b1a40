"""Where the unknowns of a block program occur, and how to solve for them and remove them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Container, Sequence
from dataclasses import replace

import numpy as np

from ncbmm.algebra.polynomials import add_term
from ncbmm.sdp.blocks import ONE, BlockDual, BlockProgram, Form, Term, evaluate
from ncbmm.sdp.linear_maps import Contract
from ncbmm.sdp.program import Array


def lone_unknowns(program: BlockProgram) -> set[int]:
    """The unknowns that stand in one term of one form. A matrix may still repeat that form."""
    counts = Counter([term.unknown for form in program.forms() for term in form])
    return {unknown for unknown, count in counts.items() if count == 1} - {ONE}


def real_normal_form(form: Form, program: BlockProgram) -> Form:
    """In a real program, drop the adjoints that change nothing: `xᵀ = x`, `tr(F Xᵀ) = tr(Fᵀ X)`."""
    if not program.real:
        return form
    total: Form = {}
    for term, coefficient in form.items():
        if term.adjoint:
            first = term.maps[0] if term.maps else None
            if program.unknowns[term.unknown].side == 1:
                term = Term(term.unknown, False, term.maps)
            elif isinstance(first, Contract) and len(first.axes) == len(first.dims):
                term = Term(term.unknown, False, (first.adjoint(), *term.maps[1:]))
        add_term(total, term, coefficient)
    return total


def solve_for(
    term: Term, form: Form, target: Array, values: Sequence[Array], program: BlockProgram
) -> Array:
    """The value of the unknown of `term`, a term without maps, at which `form` equals `target`."""
    rest = {other: coefficient for other, coefficient in form.items() if other != term}
    value = (target - evaluate(rest, target.shape, values)) / complex(form[term])
    if program.real:
        value = value.real.copy()
    return np.asarray(value.conj().T if term.adjoint else value)


def without_unused(program: BlockProgram) -> tuple[BlockProgram, list[int]]:
    """The program in the unknowns that occur in it, and their former numbers."""
    kept = sorted({ONE} | {term.unknown for form in program.forms() for term in form})
    if len(kept) == len(program.unknowns):
        return program, kept
    number = {old: new for new, old in enumerate(kept)}
    renumbered = program.transformed(
        lambda form: {Term(number[t.unknown], t.adjoint, t.maps): c for t, c in form.items()}
    )
    return replace(renumbered, unknowns=[program.unknowns[old] for old in kept]), kept


def padded(values: Sequence[Array], kept: Sequence[int], program: BlockProgram) -> list[Array]:
    """Values for all unknowns of `program`: those given for the `kept` ones, zero for the rest."""
    known = dict(zip(kept, values, strict=True))
    return [
        known[number] if number in known else np.zeros((unknown.side, unknown.side))
        for number, unknown in enumerate(program.unknowns)
    ]


def with_zeros(dual: BlockDual, dropped: Container[int], program: BlockProgram) -> BlockDual:
    """Multipliers for all equalities of `program`, with zero for the `dropped` ones."""
    given = iter(dual.equalities)
    multipliers = [
        np.zeros(equality.shape) if number in dropped else next(given)
        for number, equality in enumerate(program.equalities)
    ]
    return replace(dual, equalities=multipliers)
