"""The transcripts in the manual give each command its plainest case; here are the others."""

import json
import shutil
from itertools import product
from math import cos, pi
from pathlib import Path

import numpy as np
import pytest

DATA = Path(__file__).parents[2] / "problems" / "data"
ENTANGLEMENT = "entanglement two_bases_counts.csv --alice two_bases.csv --bob two_bases.csv"
SOURCE = "source random_access_code.csv --targets random_access_kets.csv"


@pytest.fixture
def run(ncbmm):
    shutil.copytree(DATA, ".", dirs_exist_ok=True)
    return lambda line: ncbmm(*line.split())


def verdict(run, line):
    code, out, err = run(f"{line} --json")
    assert (code, err) == (0, "")
    return json.loads(out)


def pr_box(column, value):
    rows = product(range(2), repeat=4)
    lines = [f"{a},{b},{x},{y},{value * (a ^ b == x * y)}" for a, b, x, y in rows]
    Path("box.csv").write_text("\n".join([f"a,b,x,y,{column}", *lines]))


@pytest.mark.parametrize(
    ("line", "status"),
    [
        # The witness is 1.9, and separable states reach 1.98 at ε = 0.1.
        (f"{ENTANGLEMENT} --eps 0.1,0.1 --eps-bob 0.1", "not excluded"),
        (f"{SOURCE} --omega 0.001", "not excluded"),
        ("gme ghz_state.csv --dims 2,2,2 --rank 1", "excluded"),
        ("preparation qutrit_states.csv --rank 2", "excluded"),
        ("dimension random_access_code.csv --rank 2", "not excluded"),
        ("steering assemblage.csv --rank 1", "excluded"),
        ("uncertainty five_cycle.csv --observed 2.38", "excluded"),
        ("uncertainty five_cycle.csv --observed 2.37", "not excluded"),
    ],
)
def test_verdicts_on_the_samples(run, line, status):
    found = verdict(run, line)
    assert found["status"] == status
    assert status.capitalize() in found["verdict"]


@pytest.mark.parametrize(
    ("line", "bound"),
    [
        ("gme ghz_state.csv --dims 2,2,2 --error-bar 0.3", 1),
        ("uncertainty five_cycle.csv", 5 * (cos(pi / 5) + 0.05) / (1 + cos(pi / 5))),
        ("uncertainty five_cycle.csv --bob five_cycle.csv --eta 0", 5**0.5),
    ],
)
def test_bounds_on_the_samples(run, line, bound):
    assert verdict(run, line)["bound"] == pytest.approx(bound, abs=1e-5)


def test_a_pr_box_is_excluded_by_its_distance_from_tsirelson(run):
    pr_box("p", 0.5)
    found = verdict(run, "bell box.csv --error-bar 0.01")
    assert found["margin"] == pytest.approx((4 - 8**0.5) / 16 - 0.01, abs=1e-6)
    assert run("bell box.csv").out.splitlines()[-1].startswith("Excluded: no quantum models")


def test_few_counts_exclude_nothing(run):
    for count, status in [(10, "not excluded"), (1000, "excluded")]:
        pr_box("count", count)
        assert verdict(run, "bell box.csv")["status"] == status


def test_two_typed_digits_are_enough(run):
    ket = np.array([1, 1, 0, 1]) / 3**0.5
    np.savetxt("s.txt", np.outer(ket, ket), "%.2f")
    assert verdict(run, "gme s.txt --dims 2,2")["bound"] == 2


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("bell none.csv", "Cannot read none.csv"),
        ("bell random_access_code.csv", "no header row with the columns a, b, x, y"),
        ("bell chsh_counts.csv --confidence 99", "out of range"),
        (f"{ENTANGLEMENT} --eps 0,1", "decimal comma"),
        (f"{SOURCE} --omega 0.1,0.2", "omega has the shape"),
        ("gme ghz_state.csv --dims 2,3", "whose product"),
        ("gme chsh_counts.csv --dims 2,2", "not one ket or one square"),
        ("steering assemblage.csv --rank 0", "whole number from 1"),
    ],
)
def test_bad_input(run, line, message):
    code, _, err = run(line)
    assert code == 2
    assert message in err


def test_settings_and_outcomes_in_the_wrong_order_certify_nothing(run):
    kets = np.array([[[1, 0], [0, 1]], [[0.8, 0.6], [0.6, -0.8]]])
    np.save("a.npy", np.einsum("xai,xaj->axij", kets, kets) / 2)
    code, _, err = run("steering a.npy")
    assert code == 2
    assert "widen the error bars" in err
