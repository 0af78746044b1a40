from dataclasses import replace

import numpy as np
import pytest

from ncbmm.sdp.blocks import adjoint, through
from ncbmm.sdp.linear_maps import Embed
from ncbmm.sdp.passes.blockwise import chordal
from tests.sdp.block_checks import (
    UNIT,
    Builder,
    I,
    checked,
    identity,
    mix,
    shapes,
    solve_through,
    trace,
)
from tests.sdp.checks import random_matrix


def correlations(rows, side=1, hermitian=False):
    """A builder, and the upper triangle of a matrix with unit diagonal and distinct blocks."""
    build = Builder()
    upper = [
        [identity(side), *(build.unknown(side, hermitian) for _ in range(i + 1, rows))]
        for i in range(rows)
    ]
    return build, upper


def cycle(upper, side=1):
    return trace(mix(*(row[1] for row in upper[:-1]), upper[0][-1]), side)


@pytest.mark.parametrize(("side", "real"), [(1, True), (1, False), (2, True), (2, False)])
def test_an_odd_cycle_becomes_triangles_with_singular_separators(side, real):
    build, upper = correlations(9, side)
    build.psd(upper, side)
    smaller, found = checked(build.minimise(cycle(upper, side), real), chordal.reduce)
    assert shapes(smaller) == [(3, side)] * 7
    assert len(smaller.unknowns) == 1 + 9 + 6
    assert found.bound == pytest.approx(-9 * side * np.cos(np.pi / 9))


def test_an_even_cycle_is_completed_to_rank_one():
    build, upper = correlations(12)
    build.psd(upper)
    _, found = checked(build.minimise(cycle(upper), real=True), chordal.reduce)
    assert found.values[6].item() == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(
    ("side", "real", "free"), [(1, True, True), (1, False, False), (2, True, False)]
)
def test_a_hermitian_block_is_free_only_as_a_real_scalar(side, real, free):
    build, upper = correlations(9, side, hermitian=True)
    build.psd(upper, side)
    assert (chordal.reduce(build.minimise(cycle(upper, side), real)) is not None) == free


@pytest.mark.parametrize("use", ["nowhere", "equality", "matrix", "twice", "embedded"])
def test_a_block_with_any_other_use_is_not_free(use):
    build, upper = correlations(4, 2)
    objective = trace(mix(*upper[0][1:], upper[2][1]), 2)
    q = upper[1][1]
    if use == "equality":
        build.zero(trace(mix(q, upper[1][2]), 2))
    elif use == "matrix":
        build.psd([[identity(2), mix(q, upper[1][2])], [identity(2)]], 2)
    elif use == "twice":
        upper[1][2] = q
    elif use == "embedded":
        upper[1][1:] = [through(build.unknown(1, False), Embed((2,), ())) for _ in range(2)]
    build.psd(upper, 2)
    assert (chordal.reduce(build.minimise(objective)) is not None) == (use == "nowhere")


def test_one_free_block_in_a_large_matrix_does_not_pay():
    build, upper = correlations(12)
    build.psd(upper)
    known = [form for row in upper for form in row[1:]][1:]
    assert chordal.reduce(build.minimise(mix(*known))) is None


def test_a_proof_of_infeasibility_is_lifted():
    build, upper = correlations(7)
    build.psd(upper)
    build.zero(mix(cycle(upper), (7, UNIT)))
    smaller, _ = checked(build.minimise({}), chordal.reduce, feasible=False)
    assert len(smaller.matrices) == 5


def test_an_overflowed_iterate_is_lifted_without_an_error():
    build, upper = correlations(7)
    build.psd(upper)
    program = build.minimise(cycle(upper))
    reduction = chordal.reduce(program)
    found = solve_through(reduction.program)[1]
    failed = replace(found, status="failed", values=[value * np.nan for value in found.values])
    assert len(reduction.lift(failed).values) == len(program.unknowns)


@pytest.mark.parametrize("seed", range(12))
def test_random_patterns_keep_their_value(seed):
    random = np.random.default_rng(seed)
    side, real = 1 + seed % 2, seed % 4 < 2
    build, upper = correlations(10, side)
    terms = []
    for row in upper:
        for j in range(1, len(row)):
            if random.random() < 0.2:
                weight = random_matrix(random, (side, side), not real) / 4
                terms.append(trace(row[j], side, weight=weight))
            elif random.random() < 0.5:
                row[j] = mix((2 if real else 2 + I, adjoint(row[j], build.unknowns)), row[0])
    build.psd(upper, side)
    program = build.minimise(mix(*terms), real)
    smaller, found = checked(program, chordal.reduce)
    assert len(smaller.matrices) > 1
    assert found.bound == pytest.approx(solve_through(program)[1].bound, abs=1e-6)
