import numpy as np
import pytest

import ncbmm as nc
from ncbmm import scenarios
from problems.paper.cases import random_access_code, two_basis_assemblage

PERFECT = 8 * random_access_code()


def test_the_witness_has_the_bound_that_its_own_problem_gives():
    bars = np.random.default_rng(13).uniform(0, 0.02, PERFECT.shape)
    verdict = scenarios.explain_dimension(PERFECT, 2, tolerance=bars)
    w = verdict.coefficients
    assert np.abs(w).sum() == pytest.approx(1, abs=1e-6)
    assert scenarios.dimension_witness(w, 2).solve().bound == pytest.approx(verdict.bound, abs=1e-6)
    assert np.sum(w * PERFECT - np.abs(w) * bars) - verdict.bound > 0.1


def test_the_witness_of_matrices_bounds_every_hidden_state():
    sigma = two_basis_assemblage(2) @ np.diag([1, 1j])
    sigma = np.diag([1, -1j]) @ sigma
    verdict = scenarios.explain_steering(sigma, 1, tolerance=0)
    w = verdict.coefficients
    hidden = max(np.linalg.eigvalsh(w[0, a] + w[1, b])[-1] for a, b in np.ndindex(2, 2))
    assert hidden == pytest.approx(verdict.bound, abs=1e-6)
    assert np.einsum("xaij,xaji", w, sigma) - hidden == pytest.approx(verdict.margin, abs=1e-6)


def test_the_margin_is_where_the_verdict_turns():
    margin = scenarios.explain_dimension(PERFECT, 2, tolerance=0).margin
    below, above = (
        scenarios.explain_dimension(PERFECT, 2, tolerance=margin + s) for s in (-1e-4, 1e-4)
    )
    assert (below.explained, above.explained) == (False, True)
    assert str(below).startswith("Not explained") and str(above).startswith("Explained")
    assert above.margin == pytest.approx(-1e-4, abs=1e-7)
    with pytest.raises(nc.NcbmmError, match=r"\.explained"):
        bool(below)


def test_a_failed_solve_is_no_verdict():
    with pytest.raises(nc.NcbmmError, match="failed"):
        scenarios.explain_dimension(PERFECT, 2, max_iterations=1)
    with pytest.raises(nc.NcbmmError, match="failed"):
        scenarios.message_dimension(PERFECT, max_iterations=1)


def test_the_level_and_the_passes_can_be_chosen():
    default = scenarios.explain_dimension(PERFECT, 2)
    assert (
        scenarios.explain_dimension(PERFECT, 2, level=1, optimize=False).margin
        < default.margin - 0.1
    )
