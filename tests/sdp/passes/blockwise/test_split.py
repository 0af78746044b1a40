from fractions import Fraction

import numpy as np
import pytest

from ncbmm.sdp.blocks import BlockMatrix, adjoint
from ncbmm.sdp.passes.blockwise import split
from tests.sdp.block_checks import (
    UNIT,
    Builder,
    I,
    checked,
    identity,
    mix,
    random_hermitian,
    shapes,
    solve_through,
    times,
    trace,
)


@pytest.mark.parametrize("side", [1, 3])
def test_a_complete_measurement_becomes_a_list_of_positive_blocks(side):
    build = Builder()
    p, q = build.unknown(side), build.unknown(side)
    build.psd([[identity(side), p, q], [p, {}], [q]], side)
    weight = random_hermitian(np.random.default_rng(1), side)
    objective = trace(mix(p, (-2, q)), side, weight=weight)
    smaller, found = checked(build.minimise(objective), split.reduce)
    assert shapes(smaller) == [(1, side)] * 3
    spectrum = np.linalg.eigvalsh(weight)
    assert found.bound == pytest.approx(np.minimum(spectrum, -2 * spectrum).sum())


@pytest.mark.parametrize("error", [Fraction(1, 10**4), Fraction(1, 10**12)])
def test_a_relation_that_nearly_holds_is_not_used(error):
    build = Builder()
    p = build.unknown()
    build.psd([[UNIT, mix(p, (error, UNIT))], [p]])
    assert split.reduce(build.minimise(p)) is None


def test_a_block_is_not_taken_for_its_adjoint():
    build = Builder()
    q = build.unknown(2, hermitian=False)
    one = identity(2)
    build.psd([[one, q, one], [one, q], [one]], 2)
    assert split.reduce(build.minimise(trace(q, 2), real=True)) is None


@pytest.mark.parametrize("seed", range(10))
def test_zero_repeated_and_dependent_rows_go(seed):
    random, build = np.random.default_rng(seed), Builder()
    side, real = 1 + seed % 2, seed % 4 < 2
    a, b, c = (build.unknown(side, hermitian=False) for _ in range(3))
    build.psd([[identity(side), a, b], [identity(side), c], [identity(side)]], side)
    objective = trace(mix(a, b, (1 if real else I, c)), side)
    plain = build.minimise(objective, real)
    rows = [{0: 1}, {1: 1}, {2: 1}, {}, {1: 1}, {0: Fraction(1, 2), 2: -1 if real else I}]
    rows = [rows[k] for k in random.permutation(len(rows))]
    small = build.matrices.pop()

    def entry(u, v):
        pairs = [(i, j) for i in u for j in v]
        return mix(*((u[i] * v[j].conjugate(), plain.block(small, i, j)) for i, j in pairs))

    build.psd([[entry(u, v) for v in rows[k:]] for k, u in enumerate(rows)], side)
    smaller, found = checked(build.minimise(objective, real), split.reduce)
    assert shapes(smaller) == [(3, side)]
    assert found.bound == pytest.approx(solve_through(plain)[1].bound, abs=1e-6)


def test_several_rows_split_off_together():
    # The rows 1, U, P, UP for a unitary U and a projector P; the parts belong to P and 1 − P.
    build = Builder()
    p, turned = build.unknown(2), build.unknown(2)
    u, w = build.unknown(2, hermitian=False), build.unknown(2, hermitian=False)
    one, w_adjoint = identity(2), adjoint(w, build.unknowns)
    build.psd([[one, u, p, w], [one, w_adjoint, turned], [p, w], [turned]], 2)
    objective = trace(mix((-1, u), (3, w)), 2, weight=np.array([[1, 1j], [0, 2]]))
    program = build.minimise(objective)
    smaller, found = checked(program, split.reduce)
    assert shapes(smaller) == [(2, 2), (2, 2)]
    assert found.bound == pytest.approx(solve_through(program)[1].bound, abs=1e-6)


def test_repeated_and_constant_matrices_go():
    build = Builder()
    x, ket = build.unknown(), np.array([0.1, 0.7, 0.3])
    build.psd([[UNIT, x], [UNIT]])
    build.matrices.append(BlockMatrix("", (), np.array([[1, 0], [0, 1]]), [x, UNIT]))
    build.psd([[times(np.outer(ket, ket))]], 3)
    smaller, found = checked(build.minimise(x), split.reduce)
    assert shapes(smaller) == [(2, 1)]
    assert found.bound == pytest.approx(-1)


def test_a_negative_constant_part_stays_and_proves_infeasibility():
    build = Builder()
    p = build.unknown(2)
    build.psd([[mix(p, times(np.diag([1, -0.5]))), p], [p]], 2)
    smaller, _ = checked(build.minimise(trace(p, 2)), split.reduce, feasible=False)
    assert shapes(smaller) == [(1, 2), (1, 2)]


def test_a_row_that_vanishes_for_real_unknowns_goes():
    build = Builder()
    x = build.unknown(hermitian=False)
    build.psd([[UNIT, x, mix(x, (-1, adjoint(x, build.unknowns)))], [UNIT, {}], [{}]])
    smaller, found = checked(build.minimise(x, real=True), split.reduce)
    assert shapes(smaller) == [(2, 1)]
    assert found.bound == pytest.approx(-1)
