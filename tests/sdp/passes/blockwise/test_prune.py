import numpy as np
import pytest

from ncbmm.sdp.blocks import adjoint
from ncbmm.sdp.passes.blockwise import prune
from tests.sdp.block_checks import Builder, I, checked, identity, mix, times, trace


def contraction():
    build = Builder()
    q = build.unknown(2, hermitian=False)
    build.psd([[identity(2), q], [identity(2)]], 2)
    return build, q, adjoint(q, build.unknowns)


def test_a_real_trace_is_vacuous_only_for_real_unknowns():
    build, q, q_adjoint = contraction()
    build.zero(trace(mix(q, (-1, q_adjoint)), 2))
    assert prune.reduce(build.minimise(trace(q, 2))) is None
    smaller, found = checked(build.minimise(trace(q, 2), real=True), prune.reduce)
    assert not smaller.equalities
    assert found.bound == pytest.approx(-2)


@pytest.mark.parametrize(("weight", "left"), [([[0, 1], [1, 2]], 0), ([[0, 1], [0, 2]], 1)])
def test_a_weighted_trace_is_vacuous_only_for_a_symmetric_weight(weight, left):
    build, q, q_adjoint = contraction()
    build.zero(trace(mix(q, (-1, q_adjoint)), 2, weight=np.array(weight)))
    smaller, _ = checked(build.minimise(trace(q, 2), real=True), prune.reduce)
    assert len(smaller.equalities) == left


def test_definitions_that_nothing_uses_go_and_are_lifted():
    build, q, q_adjoint = contraction()
    general, hermitian = build.unknown(2, hermitian=False), build.unknown(2)
    build.zero(mix((2 * I, adjoint(general, build.unknowns)), q, times(np.eye(2, k=1))), (2, 2))
    build.zero(mix((3 * I, hermitian), q, (-1, q_adjoint)), (2, 2))
    smaller, found = checked(build.minimise(mix((I, trace(q, 2)))), prune.reduce)
    assert not smaller.equalities
    assert len(smaller.unknowns) == 2
    assert found.bound == pytest.approx(-2)


def test_a_hermitian_unknown_restricts_what_it_equals():
    build, q, _ = contraction()
    build.zero(mix(build.unknown(2), (-1, q)), (2, 2))
    assert prune.reduce(build.minimise(mix((I, trace(q, 2))))) is None


def test_a_proof_of_infeasibility_is_lifted():
    build, q, _ = contraction()
    build.zero(mix(build.unknown(2, hermitian=False), q), (2, 2))
    build.zero(mix(q, (2, identity(2))), (2, 2))
    smaller, _ = checked(build.minimise({}), prune.reduce, feasible=False)
    assert len(smaller.equalities) == 1
