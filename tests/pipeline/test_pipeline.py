"""Every pass, alone and left out, keeps the value and lifts to a solution of the whole program."""

import pickle
from itertools import permutations, product

import numpy as np
import pytest
from sympy import Eq

import ncbmm as nc
from ncbmm import pipeline
from ncbmm.solvers import Options
from tests.problems import chsh, i3322
from tests.sdp.block_checks import assert_solves_blocks

OPTIONAL = sorted(pipeline.chosen(True) - pipeline.chosen(False))


def solved(relaxation, solver="cvxopt", **parameters):
    """The bound and the stages, once the lifted primal and dual have been checked."""
    job, binding = relaxation._job, relaxation._job.bind(parameters)
    outcome = job.solve(binding, Options(solver))
    assert outcome.solution.status == "optimal"
    whole = binding.program(job.compilation.program)
    assert_solves_blocks(whole, job.unfolded(binding, outcome).lifted, tolerance=2e-5)
    return relaxation._compilation.sign * outcome.solution.bound, outcome.passes.stages


def integers(random, *shape):
    return random.integers(-3, 4, shape)


def bell(random):
    """Random coefficients, summed over a random relabelling of outcomes, settings and parties."""
    d = int(random.integers(2, 4))
    A, B = nc.operators("A", 2, d), nc.operators("B", 2, d)
    term = total = integers(random, 2, d, 2, d)
    x, a, y, b = (random.permutation(size) for size in term.shape)
    swap = random.random() < 0.5
    for _ in range(11):
        term = term[np.ix_(x, a, y, b)]
        term = term.transpose(2, 3, 0, 1) if swap else term
        total = total + term
    value = sum(int(c) * A[i, j] * B[k, m] for (i, j, k, m), c in np.ndenumerate(total)) / 12
    equal = sum(A[i, j] * B[i, j] for i in range(2) for j in range(d))
    constraints = [[], [Eq(nc.expect(equal), 1.2)], [nc.expect(p) <= 0.7 for p in A.flat]]
    problem = nc.Problem(
        maximize=value,
        rules=[nc.measurement(A), nc.measurement(B), nc.commuting(A, B)],
        constraints=constraints[random.integers(3)],
    )
    return problem, [1, "1 + A B"][random.integers(2)]


def spin_ring(random):
    X, Y, Z = (nc.operators(name, 3) for name in "XYZ")
    a, b, field, twist = map(int, integers(random, 4))
    energy = sum(
        a * (X[i - 1] * X[i] + Y[i - 1] * Y[i])
        + (b or 1) * Z[i - 1] * Z[i]
        + field * Z[i]
        + twist * (X[i - 1] * Y[i] - Y[i - 1] * X[i])
        for i in range(3)
    )
    return nc.Problem(minimize=energy, rules=nc.pauli(X, Y, Z)), 1


def ball(random):
    """A symmetric quadratic form with localising matrices."""
    x = nc.operators("x", 3)
    a, b, c = map(int, integers(random, 3))
    value = sum(a * u * v + b * u * u for u, v in permutations(x, 2)) + (c or 1) * (x[0] - x[1])
    constraints = [nc.positive(1 - u * u) for u in x]
    return nc.Problem(maximize=value, constraints=constraints), int(random.integers(1, 3))


def tracial(random):
    p = nc.operators("p", 3)
    a, b = map(int, integers(random, 2))
    s = [2 * u - 1 for u in p]
    value = sum(a * u * v + (b or 1) * u * v * u * v for u, v in permutations(s, 2))
    return nc.Problem(minimize=value, rules=nc.projectors(p), map=nc.Trace()), 2


def steering(random):
    """Blocks with data, real or complex, that a relabelling of outcomes and settings keeps."""
    M = nc.operators("M", 2, 2)
    data = integers(random, 2, 2) + 1j * random.integers(2) * integers(random, 2, 2)
    weight = (data + data.conj().T) / 4
    value = nc.tr(M[0, 0] + M[1, 1], weight=weight)
    same = sum(nc.tr(M[x, a] * M[1 - x, a] * M[x, a]) for x, a in product(range(2), repeat=2))
    return nc.Problem(maximize=value + same / 2, rules=nc.measurement(M), map=nc.State(2)), 2


def code(random):
    """Projectors of a fixed dimension, whose traces are cyclic."""
    P, Q = nc.operators("P", 2), nc.operators("Q", 2)
    weights = [[1, 1], [1, -1]] + random.integers(2) * np.eye(2, dtype=int)
    value = sum(
        int(weights[x][y]) * (2 * P[x] - 1) * (2 * Q[y] - 1) for x, y in product(range(2), repeat=2)
    )
    ranks = [Eq(nc.tr(p), 1) for p in P]
    problem = nc.Problem(
        maximize=nc.tr(value), rules=nc.projectors(P, Q), constraints=ranks, map=nc.Identity(2)
    )
    return problem, 1


def preparation(random):
    d, v, cover = int(random.integers(3, 5)), nc.variable("v"), nc.operator("Pi")
    rho = nc.operators("rho", d)
    kets = [*np.eye(d)[:-1], np.exp(1j * random.integers(2) * np.arange(d)) / np.sqrt(d)]
    noisy = [
        nc.block(r) == v * nc.block(np.outer(k, k.conj())) + (1 - v) * nc.block(np.eye(d) / d)
        for r, k in zip(rho, kets, strict=True)
    ]
    problem = nc.Problem(
        maximize=v,
        rules=[nc.projectors(cover, rho), {cover * r: r for r in rho}],
        constraints=[*noisy, Eq(nc.tr(cover), 2)],
        map=nc.Identity(d),
    )
    return problem, 1


FAMILIES = [bell, spin_ring, ball, tracial, steering, code, preparation]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("family", FAMILIES)
def test_each_pass_on_and_off(family, seed):
    problem, level = family(np.random.default_rng(seed))
    value, stages = solved(problem.relax(level, optimize=OPTIONAL))
    plain = problem.relax(level, optimize=False).solve("cvxopt-stock")
    assert plain.bound == pytest.approx(value, abs=2e-6)
    names = (stage.name.replace("wedderburn", "symmetry") for stage in stages if stage.changed)
    used = set(names) & set(OPTIONAL)
    assert used
    for name in sorted(used):
        for names in ([name], [other for other in OPTIONAL if other != name]):
            assert solved(problem.relax(level, optimize=names))[0] == pytest.approx(value, abs=2e-6)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_second_solver_agrees(family):
    pytest.importorskip("scs")
    problem, level = family(np.random.default_rng(2))
    second = problem.relax(level, optimize=False).solve("scs", tolerance=1e-7)
    assert solved(problem.relax(level))[0] == pytest.approx(second.bound, abs=1e-4)


def test_stages_give_the_sizes_after_each_pass():
    _, stages = solved(i3322().relax(2, optimize=False))
    assert [stage.name for stage in stages] == [
        "compiled",
        "rounding",
        "real form",
        "scale",
        "expand",
        "wedderburn",
        "presolve",
    ]
    assert [stage.size for stage in stages[2:]] == [(153, 0, (28,))] * 5


@pytest.mark.parametrize("optimize", [["symetry"], "fast", 2, None])
def test_an_unknown_pass_is_refused(optimize):
    with pytest.raises(nc.NcbmmError, match="'symmetry'"):
        chsh().relax(1, optimize=optimize)


def test_an_expansion_past_the_limit_is_refused():
    x = nc.operator("x")
    problem = nc.Problem(maximize=x, rules=nc.involutions(x), map=nc.Identity(2000))
    with pytest.raises(nc.NcbmmError, match="a matrix of side 4,000 needs about"):
        problem.relax(1, optimize=False).solve(memory_limit="100 MiB")


def test_a_pickled_job_keeps_its_symmetries():
    relaxation = i3322().relax(2)
    job = pickle.loads(pickle.dumps(relaxation._job))
    assert job.reduce(job.bind({})).program.unknowns < 153 / 6


def test_a_tiny_problem_is_searched_only_on_request():
    def sizes(optimize):
        return solved(chsh().relax("1 + A B", optimize=optimize))[1][-1].size

    assert sizes(OPTIONAL).unknowns < sizes(True).unknowns


def test_an_unlucky_draw_does_not_leave_a_large_matrix_whole():
    job = i3322().relax(5)._job
    assert max(job.reduce(job.bind({})).stages[-1].size.blocks) < 628 / 3
