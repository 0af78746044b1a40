from fractions import Fraction

import numpy as np
import pytest

from ncbmm.sdp.blocks import adjoint, hermitian_part, through
from ncbmm.sdp.linear_maps import Contract, Data, Embed, Left, Right, Transpose
from ncbmm.sdp.passes.blockwise import twirl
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


def sides(program):
    return [unknown.side for unknown in program.unknowns[1:]]


def bounded(build, *dims):
    """A new unknown between 0 and 1."""
    x = build.unknown(int(np.prod(dims)))
    build.psd([[x]], *dims)
    build.psd([[mix(identity(*dims), (-1, x))]], *dims)
    return x


@pytest.mark.parametrize("real", [False, True])
def test_blocks_that_meet_only_traces_become_scalars(real):
    build = Builder()
    x, q = build.unknown(3), build.unknown(3, hermitian=False)
    build.psd([[times(4 * np.eye(3)), q], [x]], 3)
    build.zero(mix(trace(x, 3), (-1, UNIT)))
    smaller, found = checked(build.minimise(trace(q, 3), real), twirl.reduce)
    assert sides(smaller) == [1, 1]
    assert shapes(smaller) == [(2, 1)]
    assert found.bound == pytest.approx(-np.sqrt(12))


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_only_the_factor_with_data_stays(axis):
    dims, build = (2, 3, 2), Builder()
    rest = tuple(other for other in range(3) if other != axis)
    x = build.unknown(12)
    build.psd([[through(x, Transpose(dims, (0,)))]], *dims)
    build.psd([[x]], *dims)
    build.zero(mix(trace(x, *dims), (-1, UNIT)))
    weight = random_hermitian(np.random.default_rng(axis), dims[axis])
    objective = trace(through(x, Contract(dims, rest)), dims[axis], weight=weight)
    smaller, found = checked(build.minimise(objective), twirl.reduce)
    assert sides(smaller) == [dims[axis]]
    assert found.bound == pytest.approx(np.linalg.eigvalsh(weight)[0])


@pytest.mark.parametrize(("error", "side"), [(0, 2), (1e-15, 6)])
def test_data_must_be_exactly_the_identity_on_a_factor(error, side):
    build = Builder()
    x = bounded(build, 3, 2)
    weight = np.kron(np.eye(3), [[1.0, 2], [2, -1]])
    weight[0, 0] += error
    reduction = twirl.reduce(build.minimise(trace(x, 6, weight=weight)))
    assert (sides(reduction.program) if reduction else [6]) == [side]


def test_one_class_on_two_factors_of_an_unknown_stays():
    # Averaging over U ⊗ U does not make a matrix a multiple of the identity.
    build = Builder()
    x = bounded(build, 2, 2)
    build.zero(mix(x, (-1, through(x, Embed((2, 2), (1, 0))))), (4, 4))
    assert twirl.reduce(build.minimise(trace(x, 2, 2))) is None


def test_two_factorisations_of_one_space_stay():
    build = Builder()
    x = bounded(build, 2, 3)
    build.psd([[through(x, Transpose((3, 2), (0,)))]], 3, 2)
    assert twirl.reduce(build.minimise(trace(x, 6))) is None


def test_data_that_is_not_square_fixes_its_block_alone():
    build = Builder()
    x, y = bounded(build, 3), bounded(build, 3)
    column = through(x, Right(Data(np.eye(3, 1)), 3))
    build.zero(mix(column, times(-np.array([[0.5], [0.25], [0]]))), (3, 1))
    smaller, found = checked(build.minimise(mix(trace(x, 3), (-1, trace(y, 3)))), twirl.reduce)
    assert sides(smaller) == [3, 1]
    assert found.bound == pytest.approx(0.625 - 3)


def test_an_embedding_that_all_blocks_share_is_stripped():
    build = Builder()
    x, t = build.unknown(2), build.unknown()
    weight = np.array([[1.0, 1], [1, 0]])
    wide = through(x, Embed((3, 2), (1,)))
    build.psd([[identity(3, 2), wide], [through(t, Embed((3, 2), ()))]], 3, 2)
    build.zero(mix(x, times(-weight)), (2, 2))
    smaller, found = checked(build.minimise(t), twirl.reduce)
    assert shapes(smaller) == [(2, 2)]
    assert found.bound == pytest.approx(np.linalg.norm(weight, 2) ** 2)


def test_a_proof_of_infeasibility_is_lifted():
    build = Builder()
    x = bounded(build, 2, 2)
    build.zero(mix(through(x, Contract((2, 2), (0,))), (-3, identity(2))), (2, 2))
    smaller, _ = checked(build.minimise({}), twirl.reduce, feasible=False)
    assert sides(smaller) == [1]


@pytest.mark.parametrize("seed", range(30))
def test_random_chains_of_maps_keep_their_value(seed):
    random, build = np.random.default_rng(seed), Builder()
    dims = (2, int(random.integers(2, 4)))
    side = 2 * dims[1]

    def data():
        factors = [
            random_hermitian(random, d) if random.random() < 0.3 else np.eye(d) for d in dims
        ]
        return np.kron(*factors) * 1.5

    def chain(form):
        for _ in range(2):
            axis = int(random.integers(2))
            target = axis if dims[0] != dims[1] else int(random.integers(2))
            local = Data(np.diag(np.arange(dims[axis]) * random.integers(2) + 2.0))
            choices = [
                (Transpose(dims, (axis,)),),
                (Left(Data(data()), side),),
                (Right(Data(data()), side),),
                (Contract(dims, (axis,)), Embed(dims, (1 - target,))),
                (Contract(dims, (axis,), local), Embed(dims, (1 - target,))),
            ]
            form = through(form, *choices[random.integers(len(choices))])
        return form

    x, q = bounded(build, *dims), build.unknown(side, hermitian=False)
    build.psd([[identity(*dims), q], [x]], *dims)
    mixed = mix(chain(x), (1 + I, chain(adjoint(q, build.unknowns))))
    room = mix(identity(*dims), (Fraction(-1, 3), hermitian_part(mixed, build.unknowns)))
    build.psd([[room]], *dims)
    program = build.minimise(mix((Fraction(-1, 9), trace(x, side)), (I, trace(q, *dims))))
    _, found = checked(program, twirl.reduce)
    assert found.bound == pytest.approx(solve_through(program)[1].bound, abs=1e-6)
