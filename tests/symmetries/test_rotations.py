"""Symmetries with a unitary on the block, on data in a random basis and as NumPy leaves it."""

from itertools import product

import numpy as np
import pytest
from scipy.stats import unitary_group
from sympy import Eq

import ncbmm as nc
from ncbmm import pipeline
from tests.pipeline.test_pipeline import solved
from tests.sdp.block_checks import assert_solves_blocks

OMEGA = np.exp(2j * np.pi / 3)
CLOCK, SHIFT = np.diag(OMEGA ** np.arange(3)), np.roll(np.eye(3), 1, axis=0)
TURN = unitary_group.rvs(3, random_state=1)
BASES = np.array(
    [
        np.eye(3),
        *(OMEGA ** np.add(k * np.arange(3) ** 2, np.outer(*[range(3)] * 2)) for k in range(3)),
    ]
)
BASES = BASES / np.linalg.norm(BASES, axis=2, keepdims=True) @ TURN.T
ALL = pipeline.chosen(True)
WITHOUT = ["facial", "twirl", "prune", "split", "chordal", "substitute"]


def projector(ket):
    return np.outer(ket, ket.conj())


def turned(unitary):
    return TURN @ unitary @ TURN.conj().T


def reduced(problem, level=None, **parameters):
    """The value, the unknowns that are left, and the passes that acted. Both lifts are checked."""
    value, stages = solved(problem.relax(level, optimize=ALL), "auto", **parameters)
    return value, stages[-1].size.unknowns, [stage.name for stage in stages if stage.changed]


def plain(problem, level=None, **parameters):
    relaxation = problem.relax(level, optimize=WITHOUT)
    value, stages = solved(relaxation, "auto", **parameters)
    return value, stages[-1].size.unknowns


def game(settings, error=0.0, **options):
    """Two parties guess the outcome of one of some unbiased bases."""
    A, B = nc.operators("A", settings, 3, on="A"), nc.operators("B", settings, 3, on="B")
    noise = np.random.default_rng(0).normal(size=(settings, 3, 3))
    win = sum(
        nc.tr(A[x, a] * B[x, a], weight=projector(BASES[x, a] + error * noise[x, a]))
        for x, a in np.ndindex(settings, 3)
    )
    rules = nc.measurement(A, B)
    return nc.Problem(map=nc.State(3), maximize=win / settings, rules=rules, **options)


def test_a_game_on_two_unbiased_bases():
    value, unknowns, _ = reduced(game(2), "1 + A B")
    assert value == pytest.approx((1 + 3**-0.5) / 2, abs=1e-6)
    assert unknowns < 50


@pytest.mark.parametrize(
    ("error", "is_used"), [(0, True), (1e-4, False), (1e-8, False), (1e-10, False)]
)
def test_a_broken_symmetry_is_not_used(error, is_used):
    relaxation = game(2, error).relax(1, optimize=ALL)
    actions = relaxation._job.mixing.actions.values()
    assert any(action.of_unknowns for action in actions) == is_used


def test_the_part_of_a_group_that_survives_is_used():
    M = nc.operators("M", 3, 3)
    shares = [1, 1, 1 + 1e-4]
    value = sum(shares[x] * nc.tr(M[x, a], projector(BASES[x, a])) for x, a in np.ndindex(3, 3))
    problem = nc.Problem(map=nc.Identity(3), maximize=value, rules=nc.measurement(M))
    bound, unknowns, _ = reduced(problem, 1)
    assert bound == pytest.approx(3 * sum(shares), abs=1e-6)
    assert unknowns < plain(problem, 1)[1] / 8


def test_a_source_of_the_hesse_sic():
    kets = np.array([np.roll([0, 1, -(OMEGA**k)], s) for s, k in np.ndindex(3, 3)]) / 2**0.5
    problem = nc.scenarios.distrusted_source(np.eye(9)[:, :, None] / 9, kets @ TURN.T, 0.01)
    value, unknowns, passes = reduced(problem)
    assert value == pytest.approx(np.cos(np.arccos(3**-0.5) - np.arcsin(0.1)) ** 2, abs=1e-6)
    assert unknowns < 60
    assert "split" in passes


def test_two_bases_of_dimension_five_need_products_of_four():
    kets = np.vstack([np.eye(5), np.fft.fft(np.eye(5), norm="ortho")])
    problem = nc.scenarios.preparation_visibility(kets @ unitary_group.rvs(5, random_state=3), 3)
    value, unknowns, passes = reduced(problem)
    assert value == pytest.approx(plain(problem)[0], abs=1e-6)
    assert unknowns <= 2  # the cover is a multiple of the identity
    assert {"split", "substitute", "wedderburn"} <= set(passes)


def test_steering_data_stands_in_equalities():
    assemblage = [[projector(ket) / 3 for ket in basis] for basis in BASES[:2]]
    value, unknowns, _ = reduced(nc.scenarios.steering_visibility(assemblage, 1))
    assert value == pytest.approx((1 + 1 / (1 + 3**0.5)) / 2, abs=1e-6)
    assert unknowns < 20


def test_a_group_with_many_generators():
    kets = unitary_group.rvs(12, random_state=2)
    value, unknowns, _ = reduced(nc.scenarios.preparation_visibility(kets, 3))
    assert value == pytest.approx((3 - 1) / (12 - 1), abs=1e-6)
    assert unknowns <= 2


def test_it_composes_with_chordal_decomposition():
    d, v, cover = 5, nc.variable("v"), nc.operator("Pi")
    rho = nc.operators("rho", d)
    kets = np.linalg.qr(np.random.default_rng(0).normal(size=(d, d)))[0]
    noisy = [
        nc.block(r) == v * nc.block(projector(k)) + (1 - v) / d
        for r, k in zip(rho, kets, strict=True)
    ]
    rules = [nc.projectors(cover, rho), *({cover * r: r} for r in rho)]
    given = [noisy, Eq(nc.tr(cover), 2)]
    problem = nc.Problem(map=nc.Identity(d), maximize=v, rules=rules, constraints=given)
    value, unknowns, passes = reduced(problem, 1)
    assert value == pytest.approx(1 / (d - 1), abs=1e-6)
    assert unknowns == 1
    assert {"real form", "prune", "chordal", "substitute", "wedderburn"} <= set(passes)


def test_it_composes_with_twirling_another_factor():
    M, N = nc.operators("M", 2, 3, on="A"), nc.operators("N", 3, on="B")
    value = sum(nc.tr(M[x, a], projector(BASES[x, a]), on="A") for x, a in np.ndindex(2, 3))
    problem = nc.Problem(
        map=nc.Identity({"A": 3, "B": 2}),
        maximize=value + sum(nc.tr(M[0, a] * N[a]) for a in range(3)),
        rules=nc.measurement(M, N),
    )
    bound, unknowns, passes = reduced(problem, 1)
    expected, many = plain(problem, 1)
    assert bound == pytest.approx(expected, abs=1e-6)
    assert unknowns < many / 5
    assert "twirl" in passes


def test_products_of_weighted_traces_on_two_factors():
    c = np.einsum("ab,xy->abxy", np.eye(3), np.eye(2))
    problem = nc.scenarios.imprecise_witness(c, BASES[:2], BASES[:2].conj(), 0.01, 0.01)
    relaxation = problem.relax()
    assert relaxation.solve().bound == pytest.approx(1.5274373, abs=1e-6)  # as without symmetry
    assert relaxation._job.reduce(relaxation._job.bind({})).program.unknowns < 400


MAPS = [nc.State(3), nc.Identity(3), nc.Subspace(3), nc.Compression(3)]


def random_problem(seed, declared):
    """Random terms and constraints, summed over the powers of a random symmetry of order 6."""
    random = np.random.default_rng(seed)
    theta, conjugates = MAPS[seed % 4], bool(random.integers(2))
    basis = unitary_group.rvs(3, random_state=random)
    inner = SHIFT if conjugates else np.diag(np.exp(1j * np.pi / 3 * random.permutation(6)[:3]))
    U = basis @ inner @ (basis.T if conjugates else basis.conj().T)
    M, t = nc.operators("M", 2, 3), nc.parameter("t")
    scale = 10.0 ** random.choice([0, 0, -5, 5])

    def orbit():
        """A random weight and two random outcomes, under each power."""
        raw = random.normal(size=(3, 3)) + 1j * random.normal(size=(3, 3))
        weight, (a, b) = raw @ raw.conj().T / 10, random.integers(3, size=2)
        for k in range(6):
            yield weight, M[k % 2, (a + k) % 3], M[1 - k % 2, (b + k) % 3]
            weight = U @ (weight.conj() if conjugates else weight) @ U.conj().T

    value = sum(nc.tr(p * q + q * p, F) for F, p, q in orbit())
    value += t * sum(nc.tr(p, F) for F, p, _ in orbit())
    pad = lambda F: np.pad(F, (0, theta.remainder))  # noqa: E731
    inside = lambda F: pad(F) @ nc.block(1) @ pad(F)  # noqa: E731
    constraints = [
        [],
        [scale * nc.tr(p, F) <= scale * 0.4 * nc.tr(1, F) for F, p, _ in orbit()],
        [Eq(scale * nc.tr(p - q, F), 0) for F, p, q in orbit()],
        [pad(F) @ nc.block(p) @ pad(F) << 0.8 * inside(F) for F, p, _ in orbit()],
    ][random.integers(4)]
    symmetry = {M[x, a]: M[1 - x, (a + 1) % 3] for x, a in product(range(2), range(3))}
    symmetry["antiunitary" if conjugates else "unitary"] = U
    return nc.Problem(
        map=theta,
        maximize=value,
        rules=nc.measurement(M),
        constraints=constraints,
        symmetries=[symmetry] * declared,
    )


@pytest.mark.parametrize("seed", [0, 1, 3, 5])
def test_random_symmetric_problems(seed):
    problem = random_problem(seed, declared=seed % 3 == 0)
    value, unknowns, _ = reduced(problem, 1, t=0.7)
    expected, many = plain(problem, 1, t=0.7)
    assert value == pytest.approx(expected, abs=1e-5)
    assert unknowns < many / 3


def test_a_proof_of_infeasibility_is_lifted():
    M = nc.operators("M", 2, 3)
    hits = [nc.tr(M[x, a], projector(BASES[x, a])) >= 0.34 for x, a in np.ndindex(2, 3)]
    problem = nc.Problem(map=nc.State(3), rules=nc.measurement(M), constraints=hits)
    relaxation = problem.relax(1, optimize=ALL)
    result = relaxation.solve()
    assert result.status == "infeasible"
    assert relaxation._job.mixing.actions
    assert_solves_blocks(relaxation._job.program, result._outcome.lifted)


M = nc.operators("M", 3)
CYCLE = {M[a]: M[(a + 1) % 3] for a in range(3)}
GUESS = sum(nc.tr(M[a], projector(BASES[0, a])) for a in range(3))


def guessing(symmetry, **options):
    settings = {"map": nc.Identity(3), "maximize": GUESS, "rules": nc.measurement(M), **options}
    return nc.Problem(**settings, symmetries=[symmetry])


def test_the_moments_obey_a_declared_symmetry():
    U = turned(SHIFT)
    result = guessing(CYCLE | {"unitary": U}, map=nc.State(3)).solve(1)
    first, second = (result.value(nc.block(m)) for m in M[:2])
    assert second == pytest.approx(U @ first @ U.conj().T, abs=1e-9)


@pytest.mark.parametrize("form", [{"A": turned(SHIFT)}, np.kron(turned(SHIFT), np.eye(2)[::-1])])
def test_a_unitary_is_given_by_factors_or_as_their_product(form):
    N = nc.operators("N", 3)
    problem = nc.Problem(
        map=nc.Identity({"A": 3, "B": 2}),
        maximize=sum(nc.tr(N[a], np.kron(projector(BASES[0, a]), np.eye(2))) for a in range(3)),
        rules=nc.measurement(N),
        symmetries=[{N[a]: N[(a + 1) % 3] for a in range(3)} | {"unitary": form}],
    )
    assert reduced(problem, 1)[0] == pytest.approx(6, abs=1e-6)
    assert "not used" not in str(problem.relax(1))


@pytest.mark.parametrize(
    ("symmetry", "options", "complaint"),
    [
        (CYCLE | {"unitary": turned(SHIFT.T)}, {}, "a unitary.* changes the objective"),
        (CYCLE | {"antiunitary": turned(SHIFT)}, {}, "changes the objective.*conj"),
        (
            CYCLE | {"unitary": turned(SHIFT)},
            {"maximize": GUESS + nc.tr(M[0]) / 10**9},
            "objective",
        ),
        (
            {"unitary": turned(CLOCK)},
            {"constraints": [nc.tr(M[0], projector(BASES[1, 0])) <= 0.5]},
            "constraint 1.* an inequality",
        ),
        (
            {"unitary": turned(CLOCK)},
            {"constraints": [nc.block(M[0]) == projector(BASES[1, 0])]},
            "constraint 1.* an equality",
        ),
        ({M[0]: -M[0], "unitary": turned(CLOCK)}, {}, "breaks the rule"),
        ({"unitary": 2 * SHIFT}, {}, "is not unitary"),
        ({"unitary": turned(CLOCK).round(6)}, {}, "full precision"),
        ({"unitary": np.eye(2)}, {}, "3 × 3"),
        ({"unitary": {"A": SHIFT}}, {}, "factor 'A'"),
        ({"unitary": SHIFT, "antiunitary": SHIFT}, {}, "Give one"),
        ({"basis": SHIFT}, {}, "the key 'basis'"),
        (
            {"unitary": np.eye(4)[[0, 1, 3, 2]]},
            {"map": nc.Identity({"A": 2, "B": 2}), "maximize": M[0]},
            "no tensor product",
        ),
    ],
)
def test_a_false_declaration_says_what_is_wrong(symmetry, options, complaint):
    with pytest.raises(nc.NcbmmError, match=complaint):
        guessing(symmetry, **options).relax(1)
