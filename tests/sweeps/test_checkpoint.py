import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import picos
import pytest

import ncbmm as nc
from ncbmm import budget, job
from ncbmm.solvers import INTERRUPTED
from ncbmm.sweeps.fingerprint import fingerprint
from ncbmm.sweeps.task import Task
from tests.sweeps import tilted
from tests.sweeps.tilted import quantum_value

HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def relaxation():
    return tilted.problem.relax(optimize=False)


@pytest.fixture
def solved(monkeypatch):
    """The values of t at which a solve is run."""
    points, solve = [], Task.solve
    monkeypatch.setattr(Task, "solve", lambda self, v: points.append(v[0]) or solve(self, v))
    return points


def recorded(path):
    return [json.loads(line)["parameters"]["t"] for line in path.read_text().splitlines()[1:]]


def test_only_new_points_are_solved(relaxation, solved, tmp_path):
    path = tmp_path / "c.jsonl"
    first = nc.sweep(relaxation, {"t": [0, 0.1]}, checkpoint=path)
    second = nc.sweep(relaxation, {"w": 1.0, "t": [0.1, 1, 0.0]}, checkpoint=path)
    assert solved == recorded(path) == [0, 0.1, 1]
    assert (second[2].bound, second[0].bound) == tuple(first.bounds)
    assert second[0].value(tilted.bell) == pytest.approx(quantum_value(0.1), abs=1e-6)


@pytest.mark.parametrize(
    ("damage", "again"),
    [
        (lambda data: data[:-1], []),
        (lambda data: data[:-2], [1]),
        (lambda data: data[:-70], [1]),
        (lambda data: data[:-70] + bytes(70), [1]),
        (lambda data: data.decode().replace("\n", "\r\n").encode("utf-16"), []),
    ],
)
def test_a_torn_last_line_costs_that_point_alone(relaxation, solved, tmp_path, damage, again):
    path = tmp_path / "c.jsonl"
    nc.sweep(relaxation, {"t": [0, 1]}, checkpoint=path)
    path.write_bytes(damage(path.read_bytes()))
    results = nc.sweep(relaxation, {"t": [0, 1, 0.5]}, checkpoint=path)
    assert solved == [0, 1, *again, 0.5]
    assert recorded(path) == [0, 1, 0.5]
    assert results.bounds == pytest.approx(list(map(quantum_value, [0, 1, 0.5])), abs=1e-6)


def test_a_solve_cut_short_is_done_again_only_under_other_limits(relaxation, solved, tmp_path):
    statuses = [
        nc.sweep(relaxation, {"t": 1}, checkpoint=tmp_path / "c", max_iterations=limit)[0].status
        for limit in (1, 1, 100, 1)
    ]
    assert statuses == ["failed", "failed", "optimal", "optimal"]
    assert solved == [1, 1]


def test_a_point_whose_retry_was_cut_short_is_not_recorded(relaxation, monkeypatch, tmp_path):
    settle = job.settle

    def first_answer_kept(*given):
        outcome = settle(*given)
        budget.interrupt()
        return outcome

    monkeypatch.setattr(job, "settle", first_answer_kept)
    results = nc.sweep(relaxation, {"t": [0, 1]}, checkpoint=tmp_path / "c")
    assert [point.message for point in results] == [INTERRUPTED] * 2
    assert recorded(tmp_path / "c") == []


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "has version 2"),
        ('"ncbmm sweep"', '"notes"', "not the checkpoint of a sweep"),
        ('"auto"', '"scs"', "made with solver='scs'"),
        ('"tolerance": null', '"tolerance": 0.01', "made with tolerance=0.01"),
        ('"optimal"', '"fine"', "line 2 is damaged"),
        ('"bound": 2', '"bound": null, "was": 2', "line 2 is damaged"),
        ('"message"', "", "line 2 is damaged"),
    ],
)
def test_a_file_that_does_not_fit_is_refused_and_untouched(relaxation, tmp_path, old, new, message):
    path = tmp_path / "c.jsonl"
    nc.sweep(relaxation, {"t": 0}, checkpoint=path)
    text = path.read_text().replace(old, new) + "torn"
    path.write_text(text)
    with pytest.raises(nc.NcbmmError, match=message):
        nc.sweep(relaxation, {"t": 1}, checkpoint=path)
    assert path.read_text() == text


def test_the_checkpoint_of_another_problem_is_refused(relaxation, tmp_path):
    nc.sweep(relaxation, {"t": 0}, checkpoint=tmp_path / "c")
    negated = nc.Problem(minimize=-tilted.bell, rules=tilted.rules).relax("1 + A B")
    for other in (tilted.problem.relax(1), negated):
        with pytest.raises(nc.NcbmmError, match="another problem or level"):
            nc.sweep(other, {"t": 0}, checkpoint=tmp_path / "c")


def block_digest(entry=0.5):
    A, B = nc.operators("A", 2, on="A"), nc.operators("B", 2, on="B")
    rho, p = nc.operator("rho"), nc.parameter("p")
    weight = np.array([[1, 1j * entry], [-1j * entry, 0]])
    problem = nc.Problem(
        map=nc.Identity({"A": 2, "B": 2}),
        maximize=nc.tr(rho * A[0] * B[1]) + nc.tr(A[1], weight=weight, on="A"),
        rules=nc.projectors(A, B, rho),
        constraints=[nc.tr(rho) <= (1 + p) ** 2, nc.positive(rho), nc.tr(A[0]) ** 2 <= p],
    )
    return fingerprint(problem.relax(2)._compilation.program, 1)


def test_the_fingerprint_sees_the_data_and_not_the_process():
    digest = block_digest()
    assert digest != block_digest(np.nextafter(0.5, 1))
    code = "from tests.sweeps.test_checkpoint import block_digest; print(block_digest())"
    printed = subprocess.check_output(
        [sys.executable, "-c", code], cwd=HERE.parents[1], env=os.environ | {"PYTHONHASHSEED": "7"}
    )
    assert printed.decode().strip() == digest


def test_the_stored_sample_of_version_1_resumes(solved, tmp_path):
    X, t = nc.operator("X"), nc.parameter("t")
    relaxation = nc.Problem(maximize=t * X, rules=nc.involutions(X)).relax(1)
    path = shutil.copy(HERE / "checkpoint-1.jsonl", tmp_path)
    results = nc.sweep(relaxation, {"t": [-2, 0.5, 3]}, checkpoint=path)
    assert solved == [3]
    assert results.bounds == pytest.approx([2, 0.5, 3], abs=1e-6)


def test_what_the_first_release_wrote_by_default_resumes_by_default(solved, tmp_path):
    path = shutil.copy(HERE / "checkpoint-1-tilted.jsonl", tmp_path)
    relaxation, grid = tilted.problem.relax(), {"t": [0, 0.5, 0.25], "w": [1, 2]}
    for options in ({}, {"solver": "cvxopt"}):
        bounds = nc.sweep(relaxation, grid, checkpoint=path, **options).bounds
        assert solved == [0.25, 0.25]
        expected = [[quantum_value(t, w) for w in grid["w"]] for t in grid["t"]]
        assert bounds == pytest.approx(np.array(expected), abs=1e-6)
    with pytest.raises(nc.NcbmmError, match="made with solver='cvxopt'"):
        nc.sweep(relaxation, grid, checkpoint=path, solver="interior-point")


def test_a_point_whose_solver_was_refused_is_not_recorded(relaxation, monkeypatch, tmp_path):
    def unlicensed(*_, **__):
        raise RuntimeError("License cannot be located.")

    solver = picos.solvers.all_solvers()["mosek"]
    monkeypatch.setattr(solver, "available", lambda *_, **__: True)
    monkeypatch.setattr(picos.Problem, "solve", unlicensed)
    (point,) = nc.sweep(relaxation, {"t": 0}, checkpoint=tmp_path / "c", solver="mosek")
    assert (point.status, recorded(tmp_path / "c")) == ("failed", [])
    assert "License" in point.message
