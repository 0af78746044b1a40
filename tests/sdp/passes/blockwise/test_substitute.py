import numpy as np
import pytest

from ncbmm.sdp.blocks import adjoint, through
from ncbmm.sdp.linear_maps import Embed, Transpose
from ncbmm.sdp.passes.blockwise import substitute
from tests.sdp.block_checks import UNIT, Builder, I, checked, identity, mix, times, trace
from tests.sdp.checks import random_matrix


def noisy_state(ket):
    """A block `ρ = v |ψ⟩⟨ψ| + (1 − v) 1/d`, and `v`."""
    build, d = Builder(), len(ket)
    v, rho = build.unknown(), build.unknown(d)
    pure = np.outer(ket, ket.conj()) / np.vdot(ket, ket).real
    pure = (pure + pure.conj().T) / 2
    build.zero(mix((-1, rho), times(pure - np.eye(d) / d, v), times(np.eye(d) / d)), (d, d))
    return build, v, rho


@pytest.mark.parametrize("phase", [1, 1j])
def test_the_partial_transpose_threshold_of_a_noisy_state(phase):
    a, b = np.cos(0.3), np.sin(0.3)
    build, v, rho = noisy_state(np.array([a, 0, 0, phase * b]))
    build.zero(mix(trace(rho, 4), (-1, UNIT)))
    build.psd([[through(rho, Transpose((2, 2), (1,)))]], 2, 2)
    smaller, found = checked(build.minimise(mix((-1, v)), phase == 1), substitute.reduce)
    assert (len(smaller.unknowns), len(smaller.equalities)) == (2, 0)
    assert -found.bound == pytest.approx(1 / (1 + 4 * a * b))


def test_a_general_block_is_replaced_in_adjoints_and_embeddings():
    build, data = Builder(), random_matrix(np.random.default_rng(0), (2, 2), True)
    x, q = build.unknown(hermitian=False), build.unknown(2, hermitian=False)
    build.zero(mix((2 * I, q), times(data, x)), (2, 2))
    wide = through(adjoint(q, build.unknowns), Embed((2, 2), (1,)))
    build.psd([[identity(2, 2), wide], [identity(2, 2)]], 2, 2)
    smaller, found = checked(build.minimise(mix((1 + I, x))), substitute.reduce)
    assert len(smaller.unknowns) == 2
    assert -found.bound == pytest.approx(8**0.5 / np.linalg.norm(data, 2))


def test_a_hermitian_block_is_not_replaced_by_data_that_is_not():
    build = Builder()
    v, x = build.unknown(), build.unknown(2)
    build.zero(mix(x, times(np.eye(2, k=1), v)), (2, 2))
    assert substitute.reduce(build.minimise(v)) is None


@pytest.mark.parametrize("use", ["wrong trace", "second definition", "inequality"])
def test_a_block_whose_data_would_be_summed_stays(use):
    build, v, rho = noisy_state(np.array([0.1, 0.2, 0.7]))
    if use == "wrong trace":
        build.zero(mix(trace(rho, 3), times(np.array([[-1 - 1e-9]]))))
    elif use == "second definition":
        build.zero(mix(rho, times(-np.eye(3) / 3)), (3, 3))
    else:
        build.psd([[mix(trace(rho, 3), (-1, UNIT))]])
    assert substitute.reduce(build.minimise(v)) is None


def test_a_proof_of_infeasibility_is_lifted():
    build, v, rho = noisy_state(np.array([0.6, 0.8j]))
    build.psd([[rho]], 2)
    build.psd([[mix(v, (-2, UNIT))]])
    smaller, _ = checked(build.minimise(v), substitute.reduce, feasible=False)
    assert not smaller.equalities
