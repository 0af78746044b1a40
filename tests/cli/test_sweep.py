import csv
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from ncbmm.cli import sweep
from tests.sweeps import tilted
from tests.sweeps.tilted import quantum_value

TILTED = tilted.__file__
PATIENCE_SECONDS = 120


def recorded():
    path = Path("c.jsonl")
    return path.read_text().split("\n")[1:-1] if path.exists() else []


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_table_csv_and_plot(ncbmm):
    code, out, _ = ncbmm("sweep", TILTED, "--set", "t=0:1:3", "--csv", "a.csv", "--plot", "a.svg")
    assert (code, len(out.splitlines())) == (0, 4)
    rows = list(csv.DictReader(Path("a.csv").read_text().splitlines()))
    assert [float(row["bound"]) for row in rows] == pytest.approx(
        [quantum_value(t) for t in (0, 0.5, 1)]
    )
    assert "upper bound" in Path("a.svg").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--plot", "a.doc"], "no kind of picture"),
        (["--csv", "missing/a.csv"], "Cannot write"),
        (["--csv", "c.jsonl"], "would overwrite"),
    ],
)
def test_outputs_are_checked_before_the_first_solve(ncbmm, options, message):
    code, _, err = ncbmm("sweep", TILTED, "--set", "t=0", "--checkpoint", "c.jsonl", *options)
    assert (code, os.listdir()) == (2, [])
    assert message in err


def test_a_scheduler_that_answers_and_one_that_has_gone(ncbmm, monkeypatch):
    from distributed import LocalCluster

    command = ["sweep", TILTED, "--set", "t=0,1", "--json", "--scheduler"]
    with LocalCluster(
        n_workers=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    ) as cluster:
        address = cluster.scheduler_address
        code, out, _ = ncbmm(*command, address)
        assert cluster.scheduler.n_tasks >= 2
    assert code == 0
    assert [row["bound"] for row in json.loads(out)] == pytest.approx([8**0.5, 10**0.5])
    monkeypatch.setattr(sweep, "_CONNECT_SECONDS", 0.2)
    code, _, err = ncbmm(*command, address)
    assert code == 2
    assert "No Dask scheduler answers" in err


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("killed", [True, False], ids=["kill", "ctrl-c"])
def test_a_stopped_sweep_leaves_no_worker_and_resumes(ncbmm, killed):
    """The script has no `__main__` guard, and the tail of its grid is too long to be reached."""
    command = ["sweep", TILTED, "--no-optimize", "--checkpoint", "c.jsonl", "--set"]
    Path("script.py").write_text(
        "import signal\nfrom ncbmm.cli import main\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"raise SystemExit(main({[*command, 't=0:1:10001', '--workers', '2']}))"
    )
    with open("err", "w") as err:
        process = psutil.Popen(
            [sys.executable, "script.py"], stdout=subprocess.DEVNULL, stderr=err, process_group=0
        )
    try:
        wait_until(lambda: len(recorded()) >= 5)
        children = process.children()
        process.kill() if killed else os.killpg(process.pid, signal.SIGINT)
        code = process.wait(PATIENCE_SECONDS)
    finally:
        if process.poll() is None:
            process.kill()
    assert len(children) >= 2
    wait_until(lambda: all(map(has_ended, children)))
    if not killed:
        assert code == 130
        assert Path("err").read_text().endswith("points. The same command resumes.\n")

    before = recorded()
    count = 3 + max(round(json.loads(line)["parameters"]["t"] * 10_000) for line in before)
    code, out, _ = ncbmm(*command, f"t=0:{count - 1}/10000:{count}", "--workers", 1, "--json")
    points = [k / 10_000 for k in range(count)]
    assert code == 0
    assert recorded()[: len(before)] == before
    assert sorted(json.loads(line)["parameters"]["t"] for line in recorded()) == points
    assert [row["bound"] for row in json.loads(out)] == pytest.approx([*map(quantum_value, points)])
