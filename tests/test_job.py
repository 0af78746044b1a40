"""One budget holds from the compilation to the last attempt."""

import pickle

import pytest

import ncbmm as nc
from ncbmm import budget, job, pipeline, problem, solvers
from tests.problems import chsh, i3322


def raising(error):
    def stage(*_, **__):
        raise error

    return stage


@pytest.mark.parametrize("stage", [(problem, "plan_level"), (pipeline, "run")])
@pytest.mark.parametrize(
    ("stop", "message"),
    [(budget.OutOfTime("Time is up."), "Time is up."), (KeyboardInterrupt(), solvers.INTERRUPTED)],
)
def test_a_stop_before_the_solver_is_a_status(monkeypatch, stage, stop, message):
    monkeypatch.setattr(*stage, raising(stop))
    result = chsh().solve(1)
    assert result.status == "failed"
    assert result.message.startswith(message)
    assert message in str(result)
    with pytest.raises(nc.NcbmmError, match="no bound"):
        _ = result.bound
    monkeypatch.undo()
    with pytest.raises(nc.NcbmmError, match="no certificate"):
        result.certify()


def test_all_stages_draw_on_one_budget(monkeypatch):
    seen = []

    def watch(module, name):
        stage = getattr(module, name)

        def watched(*given, **named):
            seen.append((budget.seconds_left(), budget.memory_limit()))
            return stage(*given, **named)

        monkeypatch.setattr(module, name, watched)

    for stage in [(problem, "plan_level"), (pipeline, "run"), (job, "settle")]:
        watch(*stage)
    assert chsh().solve(1, time_limit=100, memory_limit="1 GiB").status == "optimal"
    seconds, sizes = zip(*seen, strict=True)
    assert 100 > seconds[0] > seconds[1] > seconds[2]
    assert set(sizes) == {2**30}


def test_a_relaxation_that_ran_out_of_time_solves_in_full_later():
    relaxation = i3322().relax(2)
    assert "time limit of 1e-09 s" in relaxation.solve(time_limit=1e-9).message
    assert relaxation.solve().bound == pytest.approx(0.2509397, abs=1e-6)


def test_the_memory_limit_of_a_relaxation_serves_until_a_solve_gives_its_own():
    relaxation = i3322().relax(3, memory_limit="4 MiB", optimize=False)
    with pytest.raises(nc.NcbmmError, match="memory limit is 4 MiB"):
        relaxation.solve("cvxopt")
    assert "iteration" in relaxation.solve(memory_limit="1 GiB", max_iterations=1).message


def test_a_portable_job_solves_without_the_compilation():
    sent = pickle.loads(pickle.dumps(i3322().relax(2)._job.portable()))
    assert not hasattr(sent, "compilation")
    found = sent.solve(sent.bind({}), solvers.Options()).solution
    assert sent.sign * found.bound == pytest.approx(0.2509397, abs=1e-6)
