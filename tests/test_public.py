"""The public surface is what the manual names, and no more."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from sympy import Eq

import ncbmm as nc

DOCS = Path(__file__).parents[1] / "docs"
MANUAL = "\n".join(page.read_text("utf-8") for page in DOCS.rglob("*.md"))
CODE = set(re.findall(r"\w+", " ".join(re.findall(r"```.*?```|`[^`]*`", MANUAL, re.DOTALL))))
OF_A_SEQUENCE = {"count", "index"}


def test_every_name_loads_and_is_in_the_reference():
    reference = set(re.findall(r"\w+", (DOCS / "reference.md").read_text("utf-8")))
    assert {"Problem", "scenarios", "verify"} <= set(nc.__all__) <= reference
    assert [name for name in dir(nc) if not getattr(nc, name).__doc__] == []


def test_every_member_of_an_answer_is_in_the_manual():
    x, t = nc.operator("x"), nc.parameter("t", 0.5)
    problem = nc.Problem(maximize=x, rules=nc.involutions(x), constraints=[Eq(nc.tr(x), t)])
    relaxation = problem.relax(1)
    result, model = relaxation.solve(), nc.Model({x: [[1]]}, state=[1])
    report, sweep = relaxation.check(model), nc.sweep(relaxation, {t: 0})
    answers = [
        *(problem, relaxation, relaxation.moment_matrix, relaxation.summary(), result, model),
        *(result.certify(), result.sum_of_squares(), result.witness()),
        *(report, report.findings[0], sweep, sweep[0]),
    ]
    members = {name for answer in answers for name in dir(answer) if not name.startswith("_")}
    assert members - OF_A_SEQUENCE <= CODE


@pytest.mark.parametrize(
    ("name", "hint"), [("projector", "Did you mean projectors"), ("Eq", "from sympy import Eq")]
)
def test_a_missing_name_gets_a_hint(name, hint):
    with pytest.raises(AttributeError, match=hint):
        getattr(nc, name)


def test_a_name_loads_only_what_it_needs():
    code = "import sys, ncbmm; ncbmm.verify; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"numpy", "sympy", "picos"} & set(done.stdout.split())
