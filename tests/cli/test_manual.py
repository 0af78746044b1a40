"""The transcripts and the sample files in the manual are real. `...` stands for any text."""

import doctest
import re
import shlex
import shutil
from pathlib import Path

ROOT = Path(__file__).parents[2]


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text("utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def test_the_transcripts_print_what_the_page_shows(ncbmm):
    shutil.copytree(ROOT / "problems" / "data", ".", dirs_exist_ok=True)
    Path("tilted.py").write_text(blocks("command-line.md", "python")[0])
    _, *transcripts = "".join(blocks("command-line.md", "console")).split("$ ncbmm ")
    assert transcripts
    for transcript in transcripts:
        line, shown = transcript.split("\n", 1)
        code, out, _ = ncbmm(*shlex.split(line))
        assert code == 0
        assert doctest.OutputChecker().check_output(shown, out, doctest.ELLIPSIS), out


def test_the_sample_rules_file_passes(ncbmm):
    Path("x.rules").write_text(blocks("formats.md", "rules")[0], "utf-8")
    assert ncbmm("check", "x.rules").out == "x.rules: 4 passed\n"
