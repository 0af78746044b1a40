import json
from fractions import Fraction
from pathlib import Path

import pytest

from ncbmm.errors import NcbmmError
from ncbmm.result import Result
from tests.sweeps import tilted

TILTED = tilted.__file__
HEAD = "import ncbmm as nc\nX, Y = nc.operators('X', 2)\nR = nc.involutions(X, Y)\n"


def ends(out):
    (line,) = (line for line in out.splitlines() if "optimum" in line)
    return tuple(map(Fraction, line.split(" ≤ optimum ≤ ")))


@pytest.mark.parametrize("options", [["--certify"], []])
def test_the_interval_holds_tsirelsons_bound_exactly(ncbmm, options):
    code, out, _ = ncbmm("solve", *options, TILTED, "--set", "t=0", "--search")
    lower, upper = ends(out)
    assert code == 0
    assert lower**2 <= 8 <= upper**2
    assert upper - lower < 1e-6
    assert ("not proved" in out) == (not options)


def test_the_ends_change_places_in_a_minimum(ncbmm):
    Path("p.py").write_text(f"{HEAD}problem = nc.Problem(minimize=(X + Y) / 3, rules=R)")
    found = json.loads(ncbmm("solve", "p.py", "--certify", "--search", "--json").out)
    assert found["certified"]
    assert -0.666668 < Fraction(found["lower"]) <= Fraction(-2, 3) <= Fraction(found["upper"])
    assert Fraction(found["upper"]) < -0.666666


def test_each_row_saves_a_certificate_that_verifies(ncbmm):
    assert ncbmm("solve", TILTED, "--set", "t=0,1", "--certify", "c.json").code == 0
    for name, square in [("c-1.json", 8), ("c-2.json", 10)]:
        code, out, _ = ncbmm("verify", name, "--json")
        assert code == 0
        assert square <= Fraction(json.loads(out)["exact"]) ** 2 < square + 1e-5
    assert ncbmm("verify", "c-1.json").out.startswith("Proved: ")

    document = json.loads(Path("c-1.json").read_text("utf-8"))
    document["claim"]["bound"] = "14/5"
    Path("lowered.json").write_text(json.dumps(document))
    code, out, err = ncbmm("verify", "lowered.json", "--json")
    assert (code, json.loads(out)["status"]) == (1, "rejected")
    assert "rejected" in err
    assert ncbmm("verify", "none.json").code == 2


def test_infeasibility_is_certified(ncbmm):
    Path("p.py").write_text(f"{HEAD}problem = nc.Problem(rules=R, constraints=[nc.tr(X) >= 2])")
    code, out, _ = ncbmm("solve", "p.py", "--certify", "c.json", "--search")
    assert code == 0
    assert "infeasibility is proved" in out
    assert ncbmm("verify", "c.json").code == 0


def test_without_a_certificate_the_bound_is_still_printed(ncbmm, monkeypatch):
    def refuse(*arguments, **options):
        raise NcbmmError("The moments are unbounded.")

    monkeypatch.setattr(Result, "certify", refuse)
    code, out, _ = ncbmm("solve", TILTED, "--set", "t=0", "--certify", "c.json")
    assert (code, Path("c.json").exists()) == (4, False)
    for said in ("2.8284271", "not proved", "No certificate. The moments are unbounded."):
        assert said in out


def test_a_model_that_is_feasible_only_to_rounding_stays_inside_the_interval(ncbmm):
    perfect = str(Path(__file__).parents[2] / "problems" / "imprecise_witness.py")
    lower, upper = ends(ncbmm("solve", perfect, "--set", "eps=0", "--search").out)
    assert lower <= Fraction(3, 2) <= upper
