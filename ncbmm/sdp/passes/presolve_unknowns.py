"""The steps of presolve that remove unknowns: equalities, and dependent columns."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ncbmm.sdp.passes.elimination import Elimination, eliminate
from ncbmm.sdp.passes.rounding import (
    CONSISTENT,
    DEPENDENT,
    ROUNDING,
    product,
    row_maxima,
    row_of_entries,
    with_data,
)
from ncbmm.sdp.passes.steps import Infeasible, objective_weight, zero_dual
from ncbmm.sdp.program import Array, ConicProgram, ConicReduction, Dual, Reduction, Solution


def solve_equalities(program: ConicProgram) -> ConicReduction | None:
    """Write the pivots of the equalities in terms of the other unknowns."""
    equalities = program.equalities
    if not equalities.shape[0]:
        return None
    # The imaginary part of a real equation is a row of rounding errors. It must not be scaled up.
    sizes = row_maxima(equalities, np.abs(equalities.data))
    solved = eliminate(equalities, _costs(program), np.where(sizes <= ROUNDING, 1.0, 0.0))
    origin = solved.change[:, [0]].toarray().ravel()
    errors = np.abs(equalities @ origin) / np.maximum(
        abs(equalities) @ np.maximum(abs(origin), 1), 1
    )
    errors[solved.rows] = 0
    if errors.max() > CONSISTENT:
        proof = partial(_conflict, program, solved, int(errors.argmax()))
        raise Infeasible(proof, "the equalities contradict each other")

    change = solved.change
    smaller = ConicProgram(
        product(sparse.csr_array(program.objective[None]), change).toarray().ravel(),
        sparse.csr_array((0, change.shape[1])),
        product(program.inequalities, change),
        tuple(replace(c, coefficients=product(c.coefficients, change)) for c in program.cones),
    )

    def lift(found: Solution) -> Solution:
        point = None if found.point is None else change @ found.point
        if found.dual is None:
            return replace(found, point=point)
        dual = replace(found.dual, equalities=np.zeros(equalities.shape[0]))
        missing = objective_weight(found) * program.objective - program.pull_back(dual)
        multipliers = _multipliers(equalities, solved, missing)
        return replace(found, point=point, dual=replace(dual, equalities=multipliers))

    return Reduction(smaller, lift)


def drop_dependent_columns(program: ConicProgram) -> ConicReduction | None:
    """Set to 0 the unknowns whose effect on the constraints the others can have as well.

    If that changes the objective, the program is unbounded as soon as it is feasible. One new
    unknown `t ≥ 0` with the objective `−t` then says so.
    """
    doubtful = _doubtful_columns(program)
    if not doubtful.any():
        return None
    columns = np.flatnonzero(doubtful)
    rows, scales = _real_rows(program, columns)
    solved = eliminate(rows, column_counts(program)[np.r_[0, columns]], scales)
    if len(solved.free) == 1:
        return None
    kept = np.delete(np.arange(program.unknowns + 1), columns[solved.free[1:] - 1])
    smaller = restrict(program, kept)
    directions, slope = solved.change[1:, 1:], program.objective[columns]
    noise = (
        DEPENDENT * (abs(directions).T @ abs(slope)) + ROUNDING * abs(program.objective[1:]).max()
    )
    unbounded = bool((np.abs(directions.T @ slope) > noise).any())

    def lift(found: Solution) -> Solution:
        point, dual = found.point, found.dual
        if point is not None:
            point = np.zeros(program.unknowns + 1)
            point[kept] = np.asarray(found.point)[: len(kept)]
        if unbounded and dual is not None:
            dual = replace(dual, inequalities=dual.inequalities[:-1])
        return replace(found, point=point, dual=dual)

    if unbounded:
        return Reduction(with_free_descent(smaller), lift, "unbounded if feasible")
    return Reduction(smaller, lift)


def restrict(program: ConicProgram, kept: Array) -> ConicProgram:
    """The program with every unknown but these set to 0."""
    return ConicProgram(
        program.objective[kept],
        program.equalities[:, kept],
        program.inequalities[:, kept],
        tuple(replace(c, coefficients=c.coefficients[:, kept]) for c in program.cones),
    )


def with_free_descent(program: ConicProgram) -> ConicProgram:
    """Minimise `−t` over the same constraints and a last one, `t ≥ 0`, in a new last unknown."""
    width = program.unknowns + 1
    wider = program.substitute(sparse.eye_array(width, width + 1, format="csr"))
    last = sparse.eye_array(1, width + 1, k=width, format="csr")
    return replace(
        wider,
        objective=-last.toarray().ravel(),
        inequalities=sparse.vstack([wider.inequalities, last], format="csr"),
    )


def column_counts(program: ConicProgram) -> Array:
    """The number of entries that each column has in the inequalities and cones."""
    counts = np.zeros(program.unknowns + 1, dtype=int)
    for matrix in (program.inequalities, *(cone.coefficients for cone in program.cones)):
        counts += np.bincount(matrix.indices, minlength=len(counts))
    return counts


def _costs(program: ConicProgram) -> Array:
    """The fill that each unknown causes as a pivot.

    One that only adds a multiple of the identity to a cone with tensor factors counts once there:
    replacing it leaves every `X ⊗ 1` in that form.
    """
    costs = column_counts(program)
    for cone in program.cones:
        if sum(factor > 1 for factor in cone.factors) > 1:
            diagonal = cone.coefficients[:: cone.side + 1]
            costs -= (cone.side - 1) * (
                np.bincount(diagonal.indices, minlength=len(costs)) == cone.side
            )
    return costs


def _multipliers(equalities: sparse.csr_array, solved: Elimination, target: Array) -> Array:
    """The combination of the pivot rows that equals `target` in the pivot columns."""
    multipliers = np.zeros(equalities.shape[0])
    if len(solved.rows):
        square = equalities[solved.rows][:, solved.pivots]
        multipliers[solved.rows] = splu(square.tocsc()).solve(target[solved.pivots], trans="T")
    return multipliers


def _conflict(program: ConicProgram, solved: Elimination, row: int) -> Dual:
    equalities = program.equalities
    multipliers = -_multipliers(equalities, solved, equalities[[row]].toarray().ravel())
    multipliers[row] = 1
    sign = -np.sign((equalities.T @ multipliers)[0])
    return replace(zero_dual(program), equalities=sign * multipliers)


def _halves(program: ConicProgram) -> Iterator[tuple[sparse.csr_array, Array]]:
    """Real rows that determine all constraints, without constants, and the scale of each row."""
    rows = program.inequalities
    rows = with_data(rows, rows.data * (rows.indices > 0))
    yield rows, row_maxima(rows, np.abs(rows.data))
    for cone in program.cones:
        upper = cone.coefficients[np.flatnonzero(np.tri(cone.side, dtype=bool).T)]
        data = upper.data * (upper.indices > 0)
        scale = np.full(upper.shape[0], min(np.abs(data).max(initial=0.0), 1.0))
        yield with_data(upper, data.real), scale
        if cone.is_complex:
            yield with_data(upper, data.imag), scale


def _doubtful_columns(program: ConicProgram) -> Array:
    """The columns that may be dependent: not those that some entry holds alone."""
    doubtful = np.arange(program.unknowns + 1) > 0
    for rows, scales in _halves(program):
        alone = np.flatnonzero(np.diff(rows.indptr) == 1)
        places = rows.indptr[alone]
        doubtful[rows.indices[places[np.abs(rows.data[places]) > DEPENDENT * scales[alone]]]] = (
            False
        )
    return doubtful


def _real_rows(program: ConicProgram, columns: Array) -> tuple[sparse.csr_array, Array]:
    """The rows that hold these columns, on them alone, after an empty constant column."""
    parts, scales = [], []
    for rows, scale in _halves(program):
        part = rows[:, np.r_[0, columns]]
        filled = np.unique(row_of_entries(part))
        parts.append(part[filled])
        scales.append(scale[filled])
    return sparse.vstack(parts, format="csr"), np.concatenate(scales)
