"""Conic programs with a known group and a known value."""

from itertools import combinations

import numpy as np

from ncbmm.sdp.passes import presolve
from ncbmm.sdp.program import Reduction
from ncbmm.solvers import Options, solve
from tests.sdp.checks import assert_solves, program_of, random_matrix


def reduced(program, *passes, status="optimal"):
    """The program after these passes and its value, once the lifted solution has been checked."""
    found, smaller = _through(program, [*passes, presolve.reduce])
    assert found.status == status
    assert_solves(program, found)
    return smaller, found.bound


def _through(program, passes):
    """The lifted solution, and the program that the last pass was given."""
    reduction = passes[0](program) or Reduction(program, lambda found: found)
    if len(passes) == 1:
        return reduction.lift(solve(reduction.program, Options())), program
    found, smaller = _through(reduction.program, passes[1:])
    return reduction.lift(found), smaller


def sides(program):
    return sorted([cone.side for cone in program.cones] + [1] * program.inequalities.shape[0])


def hermitian_basis(side, is_complex):
    units = np.eye(side**2).reshape(side, side, side, side)
    pairs = list(combinations(range(side), 2))
    basis = [units[i, i] for i in range(side)] + [units[i, j] + units[j, i] for i, j in pairs]
    return basis + [1j * (units[i, j] - units[j, i]) for i, j in pairs if is_complex]


def ground_state(hamiltonian, is_complex=None):
    """Minimise `tr(H X)` over density matrices: the lowest eigenvalue."""
    is_complex = np.iscomplexobj(hamiltonian) if is_complex is None else is_complex
    basis = hermitian_basis(len(hamiltonian), is_complex)
    return program_of(
        [0, *(np.vdot(hamiltonian, unit).real for unit in basis)],
        equalities=[[-1, *(np.trace(unit).real for unit in basis)]],
        cones=[[0 * basis[0], *basis]],
    )


def permutation(images):
    return np.eye(len(images))[:, list(images)]


def elements(generators):
    """All elements of a small matrix group."""

    def key(matrix):
        return (matrix.round(8) + 0).tobytes()

    queue = [np.eye(len(generators[0]), dtype=generators[0].dtype)]
    seen = {key(queue[0])}
    for element in queue:
        for product in (generator @ element for generator in generators):
            if key(product) not in seen:
                seen.add(key(product))
                queue.append(product)
    return queue


def invariant_matrix(generators, seed=0, is_complex=False):
    matrix = random_matrix(np.random.default_rng(seed), generators[0].shape, is_complex)
    matrix = matrix.round(3) + matrix.round(3).conj().T
    mean = np.mean([g @ matrix @ g.T for g in elements(generators)], axis=0)
    return mean.round(10)
