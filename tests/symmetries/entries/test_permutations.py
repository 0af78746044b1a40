from dataclasses import replace

import numpy as np
import pytest

import ncbmm as nc
from ncbmm.symmetries.entries import charges, graph, permutations
from ncbmm.symmetries.entries.stack import Stack
from tests.sdp.checks import program_of, random_program
from tests.symmetries.entries.programs import (
    ground_state,
    hermitian_basis,
    invariant_matrix,
    permutation,
    reduced,
    sides,
)

X, Z = np.array([[0.0, 1], [1, 0]]), np.diag([1.0, -1])
TURN, MIRROR = permutation([1, 2, 3, 4, 0]), permutation([4, 3, 2, 1, 0])
QUATERNIONS = [np.kron(X @ Z, np.eye(2)), np.kron(Z, X @ Z)]

# Generators of a representation, and the blocks that three copies of it leave: real, complex.
GROUPS = {
    "swap": ([X], [3, 3], [3, 3]),
    "dihedral": ([TURN, MIRROR], [3, 3, 3], [3, 3, 3]),
    "cyclic, of complex type": ([TURN], [3, 3, 3], [3] * 5),
    "symmetric": ([TURN, permutation([1, 0, 2, 3, 4])], [3, 3], [3, 3]),
    "signed": ([X, Z], [3], [3]),
    "quaternionic": (QUATERNIONS, [6], [6]),
}


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("name", GROUPS)
def test_blocks_are_the_multiplicities(name, is_complex):
    generators, *blocks = GROUPS[name]
    generators = [np.kron(np.eye(3), generator) for generator in generators]
    hamiltonian = invariant_matrix(generators, is_complex=is_complex)
    smaller, value = reduced(ground_state(hamiltonian), charges.reduce, permutations.reduce)
    assert sides(smaller) == blocks[is_complex]
    assert value == pytest.approx(np.linalg.eigvalsh(hamiltonian)[0], abs=1e-6)


def lovasz(n):
    """`−ϑ` of the n-cycle, with the edges as equalities."""
    program = ground_state(-np.ones((n, n)))
    basis = hermitian_basis(n, False)
    edges = [[0, *(unit[i, (i + 1) % n] for unit in basis)] for i in range(n)]
    written = program_of(program.objective, equalities=[*program.equalities.toarray(), *edges])
    return replace(program, equalities=written.equalities)


@pytest.mark.parametrize("n", [5, 21])
def test_theta_of_a_cycle_is_a_linear_program(n):
    smaller, value = reduced(lovasz(n), permutations.reduce)
    assert sides(smaller) == [1] * (n // 2 + 1)
    assert -value == pytest.approx(n / (1 + 1 / np.cos(np.pi / n)), abs=1e-6)


def test_a_huge_group_is_handled_by_its_generators():
    smaller, value = reduced(ground_state(-np.ones((30, 30))), permutations.reduce)
    assert (smaller.unknowns, sides(smaller)) == (2, [1, 1])
    assert value == pytest.approx(-30)


def discs(weights, equalities=(), inequalities=()):
    """Maximise `Σ wᵢ xᵢ` with `xᵢ² + xᵢ₊₁² ≤ 1` around a cycle."""
    n = len(weights)
    cones = np.zeros((n, n + 1, 3, 3))
    for i, cone in enumerate(cones):
        cone[0] = np.eye(3)
        for place in (0, 1):
            cone[1 + (i + place) % n, [0, place + 1], [place + 1, 0]] = 1
    objective = [0, *(-np.array(weights))]
    return program_of(objective, cones=cones, equalities=equalities, inequalities=inequalities)


@pytest.mark.parametrize("signs", [[1] * 7, [1, -1, -1, 1, 1, -1, 1]])
def test_one_cone_of_an_orbit_is_kept(signs):
    smaller, value = reduced(discs(signs), permutations.reduce)
    assert (smaller.unknowns, sides(smaller)) == (1, [1, 2])
    assert value == pytest.approx(-7 / np.sqrt(2), abs=1e-6)


@pytest.mark.parametrize("error", [1e-4, 1e-9, 1e-11])
@pytest.mark.parametrize("where", ["objective", "cone", "equality", "inequality", "zero"])
def test_a_slightly_broken_symmetry_is_not_used(where, error):
    def program(error):
        weights = 1 + error * np.array([0, 1, 3])
        built = discs(
            weights if where == "objective" else [1, 1, 1],
            equalities=[[-1, *weights]] if where == "equality" else [],
            inequalities=[[1, *-weights]] if where == "inequality" else [],
        )
        cones = [cone.coefficients.toarray().T.reshape(4, 3, 3) for cone in built.cones]
        for cone, weight in zip(cones, weights, strict=True):
            cone[0, 0, 0] = weight if where == "cone" else 1
            cone[0, 1, 2] = cone[0, 2, 1] = weight - 1 if where == "zero" else 0
        return replace(built, cones=program_of(built.objective, cones=cones).cones)

    assert permutations.reduce(program(0)).program.unknowns == 1
    assert permutations.reduce(program(error)) is None


def test_the_unbroken_subgroup_is_still_used():
    smaller, _ = reduced(discs([1 + 1e-4, 1, 1, 1, 1]), permutations.reduce)
    assert smaller.unknowns == 3


def test_rounding_errors_do_not_hide_a_symmetry():
    fourier = np.exp(2j * np.pi * np.outer(range(7), range(7)) / 7) / np.sqrt(7)
    energies = np.array([3, 1, 4, 1.5, 9, 2, 6])
    circulant = fourier @ np.diag(energies) @ fourier.conj().T
    smaller, value = reduced(ground_state(circulant), permutations.reduce)
    assert sides(smaller) == [1] * 7
    assert value == pytest.approx(1, abs=1e-6)


def test_equalities_count_by_their_span():
    rows = [[0, 1, -1, 0, 0], [0, 3, 0, -3, 0], [0, 2, -1, 0, -1], [-2, 1, 1, 1, 1]]
    smaller, value = reduced(discs([1, 1, 1, 1], rows), permutations.reduce)
    assert (smaller.unknowns, sides(smaller)) == (1, [1, 2])
    assert value == pytest.approx(-2, abs=1e-6)


def test_cancellation_leaves_no_false_equality():
    program = discs([1, 1, 1], inequalities=[[1, -1, 0, 0], [1, 0, -1, 0], [1, 0, 0, -1]])
    cycle = [[0, *np.roll([0.1, 0.2, -0.3], shift)] for shift in range(3)]
    program = replace(
        program, equalities=program_of(program.objective, equalities=cycle).equalities
    )
    _, value = reduced(program, permutations.reduce)
    assert value == pytest.approx(-3 / np.sqrt(2), abs=1e-6)


def test_a_rounded_zero_leaves_no_false_equality():
    """`x₁ = x₂` becomes `0 = 0`, whatever dust stands beside it."""
    program = discs([1, 1, 2], [[1e-17, 1, -1, 3e-17]])
    smaller, value = reduced(program, permutations.reduce)
    assert (smaller.unknowns, smaller.equalities.shape[0]) == (2, 0)
    assert value == pytest.approx(-np.sqrt(8), abs=1e-6)


def test_a_proof_of_infeasibility_is_lifted():
    smaller, _ = reduced(discs([1] * 5, [[-4, *[1] * 5]]), permutations.reduce, status="infeasible")
    assert smaller.unknowns == 1


@pytest.mark.parametrize("is_complex", [False, True])
def test_a_generic_program_is_left_alone(is_complex):
    program = random_program(0, equalities=2, is_complex=is_complex)
    assert permutations.reduce(program) is None
    assert charges.reduce(program) is None


def test_programs_without_constraints_or_unknowns():
    for reduce in (permutations.reduce, charges.reduce):
        assert reduce(program_of([1])) is None
        assert reduce(program_of([0, 1, 1])) is None
    assert sides(permutations.reduce(program_of([0], cones=[[np.ones((3, 3))]])).program) == [1, 1]


@pytest.mark.parametrize("turns", [False, True])
def test_a_reflection_that_conjugates_is_used(turns):
    """A flux through a ring changes sign under both the reflection and conjugation."""
    hops = np.roll(np.diag([1, 1, 1, 1, 1] if turns else [1, 2, 3, 2, 1]), 1, axis=1) * (1 + 0.5j)
    hamiltonian = hops + hops.conj().T
    smaller, bound = reduced(ground_state(hamiltonian), permutations.reduce)
    assert bound == pytest.approx(np.linalg.eigvalsh(hamiltonian)[0], abs=1e-6)
    assert smaller.unknowns == (5 if turns else 15)


@pytest.mark.parametrize("seed", range(3))
def test_of_two_conjugate_cones_one_stays(seed):
    random = np.random.default_rng(seed)
    x, y = (m + m.conj().T for m in random.normal(size=(2, 3, 3, 2)) @ [1, 1j])
    cones = [[np.eye(3), x, y], [np.eye(3), y.conj(), x.conj()]]
    smaller, bound = reduced(program_of([0, 1, 1], cones=cones), permutations.reduce)
    assert (smaller.unknowns, sides(smaller)) == (1, [3])
    assert bound == pytest.approx(-2 / np.linalg.eigvalsh(x + y)[-1], abs=1e-6)


def searched(monkeypatch, program):
    """The sizes of the tables that are searched, and the number of orbits of rows that is found."""
    sizes, search = [], graph.candidates
    monkeypatch.setattr(
        graph,
        "candidates",
        lambda table, *rest: sizes.append(len(table.value)) or search(table, *rest),
    )
    stack = Stack(program)
    images = [symmetry.rows.image[: stack.rows] for symmetry in permutations.find(stack)]
    return sizes, len({frozenset(orbit) for orbit in orbits(images, stack.rows)})


def orbits(images, count):
    reach = np.eye(count) + sum(np.eye(count)[image] for image in images)
    return [np.flatnonzero(row) for row in np.linalg.matrix_power(reach, count)]


@pytest.mark.parametrize("hidden", [False, True])
def test_a_part_of_the_table_gives_the_group_unless_it_has_a_larger_one(monkeypatch, hidden):
    """Forty pairs of rows change places. With `hidden`, most pairs are tied to few others."""
    random = np.random.default_rng(0)
    same, crossed = (m + m.T for m in random.normal(size=(2, 40, 40)))
    if hidden:
        ring = np.eye(40, k=1) + np.eye(40, k=-1)
        same, crossed = same * (ring + np.eye(40)), crossed * ring
    matrix = np.block([[same, crossed], [crossed, same]])
    program = program_of([0, -1], cones=[[matrix, -np.eye(80)]])
    sizes, count = searched(monkeypatch, program)
    assert count == 40
    assert len(sizes) == 1 + hidden
    assert 4 * sizes[0] <= np.count_nonzero(np.triu(matrix)) + 81


def test_the_signs_of_pauli_strings_do_not_stall_the_search():
    X, Y, Z = (nc.operators(name, 6) for name in "XYZ")
    energy = sum(S[i - 1] * S[i] for S in (X, Y, Z) for i in range(6)) / 4
    windows = [list(range(i - 5, i)) for i in range(6)]
    states = nc.extending(nc.reduced_state(X[w], Y[w], Z[w]) >> 0 for w in windows)
    ring = nc.Problem(minimize=energy, rules=nc.pauli(X, Y, Z), constraints=states)
    assert ring.solve(1).bound == pytest.approx(-1 - 13**0.5 / 2, abs=1e-6)
