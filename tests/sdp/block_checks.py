"""A checker for solutions of block programs, and a builder of small ones."""

from math import prod

import numpy as np
import sympy

from ncbmm.algebra.coefficients import from_sympy
from ncbmm.algebra.polynomials import add_into
from ncbmm.sdp.blocks import (
    ONE,
    BlockMatrix,
    BlockProgram,
    Equality,
    Term,
    Unknown,
    evaluate,
    evaluate_matrix,
    through,
)
from ncbmm.sdp.expand import expand
from ncbmm.sdp.linear_maps import Contract, Data, Embed, Times
from ncbmm.sdp.passes import presolve
from ncbmm.solvers import Options, solve
from tests.sdp.checks import random_matrix

I = from_sympy(sympy.I)
UNIT = {Term(ONE): 1}


class Builder:
    def __init__(self):
        self.unknowns, self.matrices, self.equalities = [Unknown(1, True)], [], []

    def unknown(self, side=1, hermitian=True):
        self.unknowns.append(Unknown(side, hermitian))
        return {Term(len(self.unknowns) - 1): 1}

    def psd(self, upper, *dims):
        """Add a matrix, given by the rows of its upper triangle."""
        entries, index = [], np.zeros((len(upper), len(upper)), dtype=int)
        for i, row in enumerate(upper):
            for j, form in enumerate(row, start=i):
                if form not in entries:
                    entries.append(form)
                index[i, j] = index[j, i] = entries.index(form)
        self.matrices.append(BlockMatrix("", dims, index, entries))

    def zero(self, form, shape=(1, 1)):
        self.equalities.append(Equality("", shape, form))

    def minimise(self, objective, real=False):
        matrices, equalities = tuple(self.matrices), tuple(self.equalities)
        return BlockProgram(self.unknowns, objective, matrices, equalities, real)


def mix(*parts):
    """The sum of forms, each alone or as `(coefficient, form)`."""
    total = {}
    for part in parts:
        coefficient, form = part if isinstance(part, tuple) else (1, part)
        add_into(total, form, coefficient)
    return total


def identity(*dims):
    return through(UNIT, Embed(dims, ()))


def times(data, scalar=UNIT):
    return through(scalar, Times(Data(data)))


def trace(form, *dims, weight=None):
    weight = None if weight is None else Data(weight)
    return through(form, Contract(dims, tuple(range(len(dims))), weight))


def random_hermitian(random, side, is_complex=True):
    matrix = random_matrix(random, (side, side), is_complex)
    return matrix + matrix.conj().T


def solve_through(program, *passes):
    """The program after these passes, and its solution lifted back through them."""
    lifts = []
    for step in (*passes, expand, presolve.reduce):
        if step is expand:
            smaller = program
        if reduction := step(program):
            program = reduction.program
            lifts.append(reduction.lift)
    found = solve(program, Options())
    for lift in reversed(lifts):
        found = lift(found)
    return smaller, found


def checked(program, *passes, feasible=True):
    """As `solve_through`, with the lifted solution checked against `program` itself."""
    smaller, found = solve_through(program, *passes)
    assert found.status in (("optimal", "inaccurate") if feasible else ("infeasible",))
    assert_solves_blocks(program, found)
    return smaller, found


def assert_solves_blocks(program, found, tolerance=2e-6):
    """Feasibility, the dual cone, the dual residual and complementarity; or a valid ray."""
    for matrix, multiplier in zip(program.matrices, found.dual.matrices, strict=True):
        assert multiplier.shape == (matrix.side, matrix.side)
        _assert_psd(multiplier, tolerance)
    random = np.random.default_rng(0)
    for _ in range(3):
        point = [np.ones((1, 1))] + [
            random_hermitian(random, side, not program.real) / (2 * side)
            if hermitian
            else random_matrix(random, (side, side), not program.real) / side
            for side, hermitian in program.unknowns[1:]
        ]
        expected = -1 if found.status == "infeasible" else _value(program, point) - found.bound
        assert abs(_combined(program, found.dual, point) - expected) <= tolerance
    if found.status == "infeasible":
        return
    for (side, hermitian), value in zip(program.unknowns, found.values, strict=True):
        assert value.shape == (side, side)
        assert not hermitian or np.allclose(value, value.conj().T)
        assert not (program.real and value.imag.any())
    for equality in program.equalities:
        assert np.abs(evaluate(equality.form, equality.shape, found.values)).max() <= tolerance
    for matrix, multiplier in zip(program.matrices, found.dual.matrices, strict=True):
        value = evaluate_matrix(matrix, found.values)
        _assert_psd(value, tolerance)
        assert abs(np.vdot(multiplier, value)) <= tolerance
    assert abs(_value(program, found.values) - found.bound) <= tolerance


def shapes(program):
    """The rows and the block side of each matrix, sorted."""
    return sorted((matrix.rows, prod(matrix.dims)) for matrix in program.matrices)


def _assert_psd(matrix, tolerance):
    assert np.allclose(matrix, matrix.conj().T, atol=tolerance)
    assert np.linalg.eigvalsh(matrix)[0] >= -tolerance


def _value(program, values):
    return evaluate(program.objective, (1, 1), values).item().real


def _combined(program, dual, values):
    parts = [evaluate_matrix(matrix, values) for matrix in program.matrices]
    parts += [evaluate(e.form, e.shape, values) for e in program.equalities]
    multipliers = [*dual.matrices, *dual.equalities]
    return sum(np.vdot(y, part).real for y, part in zip(multipliers, parts, strict=True))
