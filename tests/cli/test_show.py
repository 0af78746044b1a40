import io
import json
import sys
from pathlib import Path

from ncbmm.cli import main
from tests.sweeps import tilted

TILTED = tilted.__file__


def test_the_summary_and_the_matrix(ncbmm):
    relaxation = tilted.problem.relax(1)
    code, out, _ = ncbmm("show", TILTED, "--level", "1")
    assert (code, out) == (0, f"{relaxation}\n\n{relaxation.moment_matrix}\n")
    found = json.loads(ncbmm("show", TILTED, "--json").out)
    assert (len(found["basis"]), found["moments"]) == (9, 17)


def test_the_page(ncbmm):
    assert ncbmm("show", TILTED, "--set", "t=1", "--html", "a.html").code == 0
    assert "<table" in Path("a.html").read_text("utf-8")
    assert ncbmm("show", TILTED, "--set", "t=1,2").code == 2


def test_a_terminal_that_knows_only_ascii_loses_no_sign(monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), "ascii")
    monkeypatch.setattr(sys, "stdout", terminal)
    assert main(["show", TILTED, "--set", "t=1", "--rows", "4"]) == 0
    shown = terminal.buffer.getvalue()
    assert b"Gamma" in shown
    assert b"?" not in shown
