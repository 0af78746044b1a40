"""The block passes together, on programs that the compiler makes."""

from itertools import product

import numpy as np
import pytest
from sympy import Eq

import ncbmm as nc
from ncbmm.sdp.passes.blockwise import chordal, prune, real_form, split, substitute, twirl
from tests.sdp.block_checks import checked, shapes, solve_through

PASSES = [
    step.reduce for step in (real_form, twirl, prune, split, chordal, split, substitute, twirl)
]


def compiled(problem, level):
    return problem.relax(level)._compilation.program


def preparation(kets, rank):
    d = len(kets[0])
    Pi, sigma, v = nc.operator("Pi"), nc.operators("sigma", len(kets)), nc.variable("v")
    constraints = [Eq(nc.tr(Pi), rank)]
    for s, ket in zip(sigma, kets, strict=True):
        noisy = v * np.outer(ket, ket.conj()) + (1 - v) * np.eye(d) / d
        constraints += [nc.block(s) == noisy, Eq(nc.tr(s), 1)]
    rules = [nc.projectors(Pi, sigma), {Pi * s: s for s in sigma}]
    return nc.Problem(map=nc.Identity(d), maximize=v, rules=rules, constraints=constraints)


@pytest.mark.parametrize(("rank", "published"), [(2, 0.1579), (7, 0.9369)])
def test_the_dimension_of_a_source_collapses_to_single_blocks(rank, published):
    program = compiled(preparation([*np.eye(8)[:-1], np.ones(8) / np.sqrt(8)], rank), 1)
    smaller, found = checked(program, *PASSES)
    assert shapes(smaller) == [(1, 8)] * 17
    assert sorted(unknown.side for unknown in smaller.unknowns) == [1, 1, 8]
    assert len(smaller.equalities) == 1
    assert -found.bound == pytest.approx(published, abs=5e-5)


def test_with_complex_states_cyclicity_keeps_the_blocks():
    fourier = np.exp(2j * np.pi * np.outer(range(3), range(3)) / 3) / np.sqrt(3)
    smaller, found = checked(compiled(preparation(fourier, 2), 1), *PASSES)
    assert shapes(smaller) == [(1, 3), (4, 3)]
    assert -found.bound == pytest.approx(1 / 2, abs=1e-6)


def test_the_second_level_keeps_its_value():
    program = compiled(preparation([np.array([1, 0, 0]), np.array([0.6, 0.8, 0])], 1), 2)
    smaller, found = checked(program, *PASSES)
    assert max(shapes(smaller)) < max(shapes(program))
    assert found.bound == pytest.approx(solve_through(program)[1].bound, abs=1e-6)


def test_a_random_access_code_has_scalar_blocks():
    theta, rho, M = nc.Compression(2), nc.operators("rho", 2, 2), nc.operators("M", 2)
    Pi, states = theta.projector, [rho[a][b] for a, b in product(range(2), repeat=2)]
    success = sum(
        nc.tr(rho[x[0]][x[1]] * (1 - M[y] if x[y] else M[y]))
        for *x, y in product(range(2), repeat=3)
    )
    problem = nc.Problem(
        map=theta,
        maximize=success / 8,
        rules=[nc.projectors(states, M), {Pi * state: state for state in states}],
        constraints=[Eq(nc.tr(state), 1) for state in states],
    )
    starts = [Pi, *states]
    level = starts + [first * last for first in starts for last in (*states, *M)]
    smaller, found = checked(compiled(problem, level), *PASSES)
    assert {unknown.side for unknown in smaller.unknowns} == {1}
    assert -found.bound == pytest.approx((1 + 1 / np.sqrt(2)) / 2, abs=1e-6)
