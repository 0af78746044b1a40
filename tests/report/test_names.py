"""A user's names stay text, wherever they stand and whatever they are set in."""

import re
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest
import sympy

import ncbmm as nc

NAMES = [
    "<script>alert(1)</script>",
    '"><img src=x>',
    "a&b",
    "&lt;",
    "100%",
    "_x__",
    r"\input{secret}",
    "$x^$",
    "}{#~^^5c",
    "[1]*",
    "é漢",
]
TAGS = {"html", "head", "meta", "title", "style", "body", "div", "h4", "p", "span", "i", "sub"}
TAGS |= {"sup", "table", "thead", "tbody", "tr", "th", "td"}


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.text = set(), set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes |= dict(attributes).keys()

    def handle_data(self, data):
        self.text += data


def problem_with(name):
    """The name is that of an operator, a factor, a variable and a parameter."""
    X, Y = nc.operator(name, on=name), nc.operator("Y")
    v, c = nc.variable(name + "v"), nc.parameter(name + "c")
    rules = nc.projectors(X, Y)
    problem = nc.Problem(
        map=nc.Identity({name: 2, "B": 2}),
        maximize=v,
        rules=rules,
        constraints=[v <= sympy.sqrt(c) * nc.tr(X, np.diag([1, 0]), on=name), nc.positive(1 - X)],
    )
    relaxation = problem.relax(1)
    return relaxation, [
        rules,
        nc.Algebra(rules),
        problem,
        relaxation,
        relaxation.moment_matrix,
        relaxation.localising_matrices[0],
        relaxation.explain(X, Y),
        relaxation.solve(**{name + "c": 1}),
    ]


@pytest.fixture(scope="module")
def shown():
    return {name: problem_with(name) for name in NAMES}


@pytest.mark.parametrize("name", NAMES)
def test_html(name, shown, tmp_path):
    relaxation, reports = shown[name]
    relaxation.write_html(tmp_path / "page.html")
    for html in [(tmp_path / "page.html").read_text("utf-8"), *(r.html() for r in reports)]:
        page = Page(html)
        assert name in page.text
        assert page.tags <= TAGS
        assert not page.attributes & {"src", "href"}
        assert not re.search(r"url\(|@import", html)


def test_latex_escapes(shown):
    spelled = {
        "a&b": r"\text{a\&b}",
        "100%": r"\text{100\%}",
        "_x__": r"\text{\_x\_\_}",
        r"\input{secret}": r"\text{\textbackslash{}input\{secret\}}",
        "$x^$": r"\text{\$x\textasciicircum{}\$}",
        "é漢": r"\text{é(U+6F22)}",
    }
    for name, escaped in spelled.items():
        latex = [report.latex() for report in shown[name][1]]
        assert escaped in latex[4]
        assert not any(name in own for own in latex)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(shown, tmp_path):
    X = nc.operators("X", 12)
    wide = nc.Problem(rules=nc.involutions(X)).relax(1).moment_matrix
    body = [report.latex() for _, reports in shown.values() for report in [*reports, wide]]
    preamble = r"\documentclass{article}\usepackage{amsmath}\begin{document}"
    (tmp_path / "paper.tex").write_text("\n".join([preamble, *body, r"\end{document}"]), "utf-8")
    command = ["pdflatex", "-draftmode", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]


def test_a_plot_reads_no_name_as_mathtext(tmp_path):
    names = [r"$\nosuchcommand$", "$x^$", "100%"]
    matrix = nc.Problem(rules=nc.projectors(map(nc.operator, names))).relax(1).moment_matrix
    (axes,) = matrix.plot(tmp_path / "matrix.png").axes
    assert {label.get_text() for label in axes.get_yticklabels()} == {"𝟙", *names}


def test_a_name_cannot_drive_the_terminal():
    text = str(nc.Problem(rules=nc.projectors(nc.operator("a\x1b[2J\nb"))).relax(1).moment_matrix)
    assert "\x1b" not in text
    assert r"⟨a\x1b[2J\nb⟩" in text
