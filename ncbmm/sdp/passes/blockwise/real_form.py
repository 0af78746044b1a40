"""Restrict the unknowns to real matrices, where conjugation is a symmetry of the program."""

from dataclasses import replace

import sympy

from ncbmm.algebra.coefficients import Symbolic, from_sympy
from ncbmm.algebra.polynomials import scaled
from ncbmm.sdp.blocks import BlockProgram, BlockReduction, Form
from ncbmm.sdp.linear_maps import data_of
from ncbmm.sdp.program import Reduction


def reduce(program: BlockProgram) -> BlockReduction | None:
    """With real data, the entrywise conjugate of a feasible point is feasible and as good.

    So is their mean, which is real. Solutions and multipliers of the real program serve the
    complex one as they are.
    """
    if program.real:
        return None
    i = from_sympy(sympy.I)
    invariant = (
        is_real_form(program.objective)
        and all(is_real_form(form) for matrix in program.matrices for form in matrix.entries)
        and all(is_real_form(e.form) or is_real_form(scaled(e.form, i)) for e in program.equalities)
    )
    return Reduction(replace(program, real=True), lambda found: found) if invariant else None


def is_real_form(form: Form) -> bool:
    """Whether a form commutes with conjugation."""
    for term, coefficient in form.items():
        if isinstance(coefficient, Symbolic) and not coefficient.is_real:
            return False
        for step in term.maps:
            data = data_of(step)
            if data is not None and not data.is_real:
                return False
    return True
