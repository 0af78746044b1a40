"""The second solve on a face must never lose the first."""

from dataclasses import replace

import pytest

import ncbmm as nc
from ncbmm import solvers
from ncbmm.sdp.passes import facial
from tests.problems import chsh


@pytest.fixture
def options_seen(monkeypatch):
    """Make the retry ask for an auxiliary solve, and record the options of every solve."""
    seen, solve = [], solvers.solve

    def recorded(program, options):
        seen.append(options)
        return solve(program, options)

    def retry(program, found, solve):
        solve(program)

    monkeypatch.setattr(solvers, "solve", recorded)
    monkeypatch.setattr(facial, "retry", retry)
    return seen


def test_all_solves_share_the_time_limit(options_seen):
    chsh().relax(1).solve(time_limit=100)
    first, second = options_seen
    assert second.time_limit < first.time_limit == 100


@pytest.mark.parametrize("trouble", ["interrupted", KeyboardInterrupt, nc.NcbmmError])
def test_trouble_in_the_retry_keeps_the_first_result(monkeypatch, options_seen, trouble):
    solve = solvers.solve

    def troubled(program, options):
        found = solve(program, options)
        if len(options_seen) == 1:
            return found
        if trouble == "interrupted":
            return replace(found, status="failed", message=solvers.INTERRUPTED)
        raise trouble

    monkeypatch.setattr(solvers, "solve", troubled)
    monkeypatch.setattr(facial, "retry", lambda program, _, solve: [solve(program), pytest.fail()])
    assert chsh().solve(1).bound == pytest.approx(8**0.5, abs=1e-6)
