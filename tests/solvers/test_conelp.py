"""Our kernels follow CVXOPT's own, and leave CVXOPT as they found it."""

from concurrent.futures import ThreadPoolExecutor

import cvxopt.solvers
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from ncbmm.solvers import Options, solve, to_picos, watch
from tests.solvers.programs import planted


@pytest.mark.parametrize("equalities", [0, 2])
def test_the_iterates_are_those_of_stock_cvxopt(equalities):
    given, _ = planted(4, equalities=equalities)
    ours, stock = (solve(given, Options(s, max_iterations=3)) for s in ("cvxopt", "cvxopt-stock"))
    assert ours.point == pytest.approx(stock.point, abs=1e-9)
    for mine, theirs in zip(ours.dual.cones, stock.dual.cones, strict=True):
        assert mine == pytest.approx(theirs, abs=1e-9)


def test_global_state_is_restored_even_after_an_error(monkeypatch):
    def state():
        return cvxopt.solvers.conelp, dict(cvxopt.solvers.options), threadpool_info()

    monkeypatch.setitem(cvxopt.solvers.options, "maxiters", 7)
    with threadpool_limits(2):
        before = state()
        solve(planted(0)[0])
        assert state() == before
        monkeypatch.setattr(watch.Watch, "step", None)
        with pytest.raises(TypeError):
            solve(planted(0)[0])
        assert state() == before


def test_other_callers_of_cvxopt_are_served_during_a_solve(monkeypatch):
    (given, value), (other, other_value) = planted(0), planted(1)
    seen = []

    def show(self, residuals):
        if not seen:
            seen.append(to_picos(other).solve(solver="cvxopt", rel_ipm_opt_tol=1e-7).value)

    monkeypatch.setattr(watch.Watch, "_show", show)
    assert solve(given).bound == pytest.approx(value)
    assert seen == [pytest.approx(other_value)]


def test_solves_in_threads_do_not_mix():
    programs, values = zip(*map(planted, range(8)), strict=True)
    with ThreadPoolExecutor(4) as pool:
        assert [found.bound for found in pool.map(solve, programs)] == pytest.approx(values)
