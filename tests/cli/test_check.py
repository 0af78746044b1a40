import json
from pathlib import Path


def test_the_standard_files_pass(ncbmm):
    code, out, _ = ncbmm("check", "--standard")
    assert code == 0
    assert "pauli.rules: 10 passed" in out


def test_every_file_is_checked_and_the_worst_gives_the_code(ncbmm):
    Path("good.rules").write_text("operators x\nrule x^2 = 1\nx^3 => x\n")
    Path("bad.rules").write_text("operators x\nrule x^2 = 1\nx^2 => 1\nx^3  =>  1 # so?\n")
    code, out, _ = ncbmm("check", "bad.rules", "good.rules")
    assert code == 1
    assert out.splitlines() == [
        "bad.rules, line 4: x^3 => 1",
        "    It reduces to x",
        "      = x    [x^2 → 1]",
        "bad.rules: 1 passed, 1 failed",
        "good.rules: 1 passed",
    ]
    code, out, err = ncbmm("check", "none.rules", "bad.rules", "good.rules", "--json")
    assert code == 2
    assert "Cannot read none.rules" in err
    assert [file["status"] for file in json.loads(out)["files"]] == ["error", "failed", "passed"]


def test_no_file_is_no_success(ncbmm):
    assert ncbmm("check").code == 2
