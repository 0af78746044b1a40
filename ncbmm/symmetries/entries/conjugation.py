"""A real form where conjugation is a symmetry only together with changes of sign.

For Pauli operators that is `Y ↦ −Y`. If `conj F(p) = D F(t p) D` for diagonal signs `D` and `t`,
the unknowns that `t` negates may be zero. Then `√D† F √D` is real.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ncbmm.sdp.program import ConicProgram, ConicReduction, Dual, Reduction, Solution
from ncbmm.symmetries.entries import equalities
from ncbmm.symmetries.entries.signs import flips
from ncbmm.symmetries.entries.stack import Stack
from ncbmm.symmetries.entries.table import tabulate, tabulate_all


def reduce(program: ConicProgram) -> ConicReduction | None:
    if not any(cone.is_complex for cone in program.cones):
        return None
    if program.equalities.nnz:
        cones = tabulate(program, scalars=False)
        if flips(cones, cones.imaginary) is None:
            return None
    table = tabulate_all(program)
    bits = flips(table, table.imaginary)
    if bits is None:
        return None
    roots = np.split(np.where(bits[0], 1j, 1), Stack(program).starts[1 : len(program.cones) + 1])
    phases = [np.outer(root.conj(), root) for root in roots[:-1]]
    change = sparse.eye_array(table.unknowns, format="csr")[:, np.flatnonzero(~bits[1])]
    smaller = program.substitute(change)
    real = []
    for cone, phase in zip(smaller.cones, phases, strict=True):
        coefficients = (sparse.diags_array(phase.ravel()) @ cone.coefficients).real.copy()
        coefficients.eliminate_zeros()
        real.append(replace(cone, coefficients=coefficients, factors=()))
    rows = equalities.restricted(program.equalities, change)

    def lift(found: Solution) -> Solution:
        point, dual = None if found.point is None else change @ found.point, found.dual
        if dual is not None:
            matrices = (m * phase.conj() for m, phase in zip(dual.cones, phases, strict=True))
            dual = Dual(dual.equalities, dual.inequalities, tuple(matrices))
            dual = equalities.completed(program, dual, found.status, found.bound)
        return replace(found, point=point, dual=dual)

    return Reduction(
        replace(smaller, equalities=rows, cones=tuple(real)), lift, "all cones are real"
    )
