"""Imports point one way, and the heavy libraries stay where they belong."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "ncbmm"
LAYERS = [
    "printable", "errors", "memory", "budget", "text_files", "checker", "algebra", "typeset", "sdp",
    "solvers", "maps", "dsl", "moments", "symmetries", "pipeline", "answers", "job", "extensible",
    "models", "report", "proofs", "precision", "moment_matrix", "result", "relaxation",
    "bracketing", "problem", "thresholds", "sweeps", "scenarios", "files", "cli", "__main__",
]  # fmt: skip


def imports(layer):
    """The dotted names that a layer imports, also inside functions."""
    for path in [*(PACKAGE / layer).rglob("*.py"), *PACKAGE.glob(f"{layer}.py")]:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_every_part_has_its_place():
    parts = {
        path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")
    }
    assert parts - {"__init__"} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_before_it(layer):
    used = {name.split(".")[1] for name in imports(layer) if name.startswith("ncbmm.")}
    assert used.isdisjoint(LAYERS[LAYERS.index(layer) + 1 :])


def test_picos_and_cvxopt_stay_at_the_solver_end():
    users = {x for x in LAYERS if any(n.startswith(("picos", "cvxopt")) for n in imports(x))}
    assert users == {"solvers", "extensible"}
