import numpy as np
import pytest
from sympy import Eq

import ncbmm as nc
from ncbmm import pipeline
from tests.problems import chsh
from tests.report.reading import lines

P, Q = nc.operator("P"), nc.operator("Q")


def tilted(default=None):
    return nc.Problem(maximize=nc.parameter("c", default) * P + Q, rules=nc.projectors(P, Q))


@pytest.fixture
def runs(monkeypatch):
    seen, run = [], pipeline.run
    monkeypatch.setattr(pipeline, "run", lambda *a, **k: seen.append(1) or run(*a, **k))
    return seen


def test_the_sizes_before_and_after_each_pass():
    """Of the 16 moments of CHSH, 8 are Hermitian, and real data makes the others real too."""
    relaxation = chsh().relax("1 + A B")
    shown = lines(relaxation)
    assert shown[0] == "Relaxation under State(1) with a moment matrix of 9 rows"
    assert f"moments | {len(relaxation.moments)}, each a scalar" in shown
    assert shown[4:6] == ["compiled | 24 | 0 | 9", "real form | 16 | 0 | 9"]
    named = lines(chsh().relax("1 + A B", optimize=["symmetry"]))
    assert any(line.startswith("symmetry | ") for line in named)
    assert not any(line.startswith(("twirl", "chordal", "expand")) for line in shown)
    assert lines(chsh().relax("1 + A B", optimize=False))[-1] == "real form | 16 | 0 | 9"


def test_repr_runs_no_pass_and_a_solve_reuses_those_of_print(runs):
    relaxation = chsh().relax(1)
    assert repr(relaxation) == "<Relaxation under State(1) with a moment matrix of 5 rows>"
    assert not runs
    str(relaxation), relaxation.html(), relaxation.solve()
    assert len(runs) == 1


def test_the_passes_wait_for_parameters():
    relaxation = tilted().relax(1)
    assert "compiled | 4 | 0 | 3" in lines(relaxation)
    assert "They need a value for c, as in relaxation.summary(c=...)" in str(relaxation)
    assert "parameters | c = 2" in lines(relaxation.summary(c=2))
    assert "have not run" not in str(relaxation.summary(c=2))
    assert "parameters | c = 0.5" in lines(tilted(0.5).relax(1))
    with pytest.raises(nc.NcbmmError, match="no parameter 'k'"):
        relaxation.summary(k=1)


def test_a_refusal_for_memory_is_reported():
    problem = nc.Problem(map=nc.Identity(300), maximize=P * Q * P, rules=nc.projectors(P, Q))
    text = str(problem.relax(2, optimize=False, memory_limit="10MiB"))
    assert "The passes have not run." in text
    assert "the memory limit is 10 MiB" in text
    assert "1500" in text


def test_what_completion_left_open_is_reported(tmp_path):
    """The braid relation has no finite completion."""
    relaxation = nc.Problem(
        maximize=P, rules={P * Q * P: Q * P * Q}, constraints=[nc.tr(P * P) <= 1]
    ).relax(2)
    relaxation.write_html(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    for shown in (str(relaxation), relaxation.latex(), page, str(relaxation.solve())):
        assert "Completion of the rules was cut off" in shown


def test_a_result_gives_a_number_only_if_it_has_one():
    assert repr(chsh().solve(1)) == "<Result: optimal, upper bound 2.828427>"
    least = nc.Problem(minimize=2 * P + 5, rules=nc.involutions(P)).solve(1)
    assert lines(least)[0] == "Result: optimal, lower bound 3"
    assert lines(tilted().solve(1, c=2))[1] == "parameters | c = 2"
    test = nc.Problem(rules=nc.projectors(P), constraints=Eq(nc.tr(P), nc.parameter("p")))
    assert lines(test.solve(1, p=0.5))[0] == "Result: optimal, the relaxation is feasible"
    assert lines(test.solve(1, p=2))[0] == "Result: infeasible"


def test_a_point_of_a_sweep_prints_without_a_new_solve(runs):
    (point,) = nc.sweep(tilted().relax(2), {"c": [2]})
    runs.clear()
    assert lines(point)[0] == "Result: optimal, upper bound 3"
    assert not runs


def test_a_problem_reads_as_it_was_stated():
    a, b = nc.operator("a", on="A"), nc.operator("b", on="B", hermitian=False)
    v, eps = nc.variable("v"), nc.parameter("eps", 0.1)
    problem = nc.Problem(
        map=nc.Identity({"A": 2, "B": 2}),
        minimize=v,
        rules=nc.projectors(a),
        constraints=[
            nc.tr(a, weight=np.diag([1, 0]), on="A") >= 1 - eps,
            nc.on_average(Eq(nc.tr(a), 2)),
            nc.block(a * b).partial_transpose("B")
            == v * nc.block(np.ones((4, 4))) @ np.eye(4)[::-1],
            nc.block(a).partial_trace("A") >> 0,
            nc.positive(1 - a),
        ],
    )
    assert lines(problem)[:14] == [
        "Minimisation under Identity({'A': 2, 'B': 2})",
        "minimize | v",
        "operators | a on A",
        "b on B (not Hermitian)",
        "variables | v",
        "parameters | eps = 0.1",
        "rules | a^2 = a",
        "a commutes with b†, b",
        "constraint 1 | tr_A(F1 a) ≥ 1 - eps",
        "constraint 2 | tr(a) = 2 on average",
        "constraint 3 | (a b)^T_B - v F2 F3 = 0",
        "constraint 4 | tr_A(a) ⪰ 0",
        "constraint 5 | 1 - a ⪰ 0 as an operator",
        "",
    ]
    assert lines(problem)[14] == "F1 = [[1, 0], [0, 0]]"


def test_an_array_keeps_its_name_and_avoids_those_of_operators():
    F1 = nc.operator("F1")
    constraints = [nc.tr(x, weight=np.diag([k, 0])) <= 1 for k, x in enumerate([F1, P], 1)]
    problem = nc.Problem(map=nc.Identity(2), rules=nc.projectors(F1, P), constraints=constraints)
    assert "constraint 1 | tr(FF1 F1) ≤ 1" in lines(problem)
    assert lines(problem.relax(1).explain(P, P))[-3:] == [
        "constraint 2 | tr(FF2 P) ≤ 1",
        "",
        "FF2 = [[2, 0], [0, 0]]",
    ]
