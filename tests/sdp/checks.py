"""A checker for solutions of conic programs, and builders of small programs."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ncbmm.sdp.program import Cone, ConicProgram, Dual


def assert_solves(program, solution, tolerance=1e-6, dual_tolerance=None):
    """Check an optimal pair, or a proof of infeasibility, against `program` itself.

    That is feasibility, the dual cone, the dual residual and complementarity. `dual_tolerance`
    replaces `tolerance` in the last two, for programs whose dual optimum is not attained.
    """
    assert solution.status in ("optimal", "infeasible"), solution.status
    loose = tolerance if dual_tolerance is None else dual_tolerance
    dual = solution.dual
    assert_in_dual_cone(program, dual, tolerance)
    constant = np.eye(1, program.unknowns + 1)[0]
    if solution.status == "infeasible":
        np.testing.assert_allclose(program.pull_back(dual), -constant, rtol=0, atol=loose)
        return
    point = solution.point
    assert_feasible(program, point, tolerance)
    scale = max(1, np.abs(program.objective).max(), abs(solution.bound))
    assert abs(program.objective @ point - solution.bound) <= tolerance * scale
    residual = program.objective - program.pull_back(dual)
    np.testing.assert_allclose(residual, solution.bound * constant, rtol=0, atol=loose * scale)
    products = [dual.inequalities @ (program.inequalities @ point)]
    products += [np.vdot(z, c.at(point)) for c, z in zip(program.cones, dual.cones, strict=True)]
    assert np.abs(products).max() <= loose * scale, f"complementarity: {products}"


def assert_feasible(program, point, tolerance=1e-6):
    assert point.shape == program.objective.shape
    assert abs(point[0] - 1) <= 1e-12
    assert np.abs(program.equalities @ point).max(initial=0) <= tolerance
    assert (program.inequalities @ point).min(initial=0) >= -tolerance
    for cone in program.cones:
        _assert_psd(cone.at(point), tolerance)


def assert_in_dual_cone(program, dual, tolerance=1e-6):
    assert dual.equalities.shape == (program.equalities.shape[0],)
    assert dual.inequalities.shape == (program.inequalities.shape[0],)
    assert dual.inequalities.min(initial=0) >= -tolerance
    for cone, matrix in zip(program.cones, dual.cones, strict=True):
        assert matrix.shape == (cone.side, cone.side)
        _assert_psd(matrix, tolerance)


def _assert_psd(matrix, tolerance):
    slack = tolerance + 1e-13 * np.abs(matrix).max()
    assert np.abs(matrix - matrix.conj().T).max() <= slack
    lowest = np.linalg.eigvalsh(matrix)[0]
    assert lowest >= -slack, f"eigenvalue {lowest}"


def cone_of(matrices, label="", factors=()):
    """The cone `matrices[0] + Σ xᵢ matrices[i] ⪰ 0`."""
    stack = np.asarray(matrices) + 0.0
    return Cone(stack.shape[1], sparse.csr_array(stack.reshape(len(stack), -1).T), label, factors)


def program_of(objective, *, equalities=(), inequalities=(), cones=()):
    """A program from dense rows over `(1, x)`; a cone may be given as its list of matrices."""

    def rows(dense):
        return sparse.csr_array(np.asarray(dense, dtype=float).reshape(-1, len(objective)))

    cones = tuple(cone if isinstance(cone, Cone) else cone_of(cone) for cone in cones)
    return ConicProgram(np.asarray(objective, float), rows(equalities), rows(inequalities), cones)


def random_matrix(random, shape, is_complex=False):
    return random.normal(size=shape) + (1j * random.normal(size=shape) if is_complex else 0)


def random_program(
    seed, *, unknowns=6, sides=(4, 3), inequalities=2, equalities=0, is_complex=False, density=1.0
):
    """A program that is strictly feasible on both sides, so that its optimum is attained."""
    random = np.random.default_rng(seed)
    inside = np.r_[1, random.normal(size=unknowns)]

    def rows(count, values):
        dense = random.normal(size=(count, unknowns + 1))
        dense *= random.random(dense.shape) < density
        dense[:, 0] += values - dense @ inside
        return dense

    def definite(side):
        root = random_matrix(random, (side, side), is_complex)
        return root @ root.conj().T / side + np.eye(side)

    cones = []
    for side in sides:
        stack = random_matrix(random, (unknowns + 1, side, side), is_complex)
        stack *= random.random(stack.shape) < density
        stack = (stack + stack.conj().swapaxes(1, 2)) / 2
        stack[0] += definite(side) - np.tensordot(inside, stack, 1)
        cones.append(stack)
    program = program_of(
        np.zeros(unknowns + 1),
        equalities=rows(equalities, 0),
        inequalities=rows(inequalities, 1 + random.random(inequalities)),
        cones=cones,
    )
    dual = Dual(
        random.normal(size=equalities), 1 + random.random(inequalities), tuple(map(definite, sides))
    )
    return replace(program, objective=program.pull_back(dual) / sum(sides, inequalities))
