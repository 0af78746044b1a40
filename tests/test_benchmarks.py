"""The benchmarks reach into the package, so each way in runs here on a tiny problem."""

from functools import partial

import pytest

from benchmarks import idle, rows, workloads
from benchmarks.measure import measure
from ncbmm.pipeline import passes

tiny = partial(workloads.bell, workloads.I3322, 1)


def test_a_solve_is_measured_with_its_check():
    figures = measure(rows.solving(tiny))
    assert (figures["status"], figures["value"]) == ("optimal", pytest.approx(0.375, abs=1e-6))
    assert "check" in figures


def test_compiling_is_measured_without_the_optional_passes():
    assert rows.compile_only(workloads.I3322, 1).program.unknowns == 21


def test_the_costliest_idle_pass_is_named():
    assert idle.costliest(tiny).name in {step.name for step in passes()}
