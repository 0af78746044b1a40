import re

import pytest

import ncbmm as nc
from ncbmm.moments.canonical import Canonicaliser
from tests.problems import chsh, i3322
from tests.report.reading import grid, lines

P, Q = nc.operator("P"), nc.operator("Q")


@pytest.mark.parametrize(
    ("theta", "corner", "above", "below"),
    [
        (nc.State(), "1", "⟨P Q⟩", "⟨Q P⟩"),
        (nc.State(2), "Θ(1)", "Θ(P Q)", "Θ(Q P)"),
        (nc.Trace(), "1", "tr(P Q)", "tr(P Q)"),
        (nc.Trace(normalized=False), "tr(1)", "tr(P Q)", "tr(P Q)"),
        (nc.Identity(2), "1", "P Q", "Q P"),
        (nc.Subspace(3), "1_3 ⊕ d_⊥", "Θ(P Q)", "Θ(Q P)"),
        (nc.Compression(2), "1", "Θ(Pi P Q Pi)", "Θ(Pi Q P Pi)"),
        (nc.PartialTrace({"B": 2}, "A"), "Θ(1)", "Θ(P Q)", "Θ(Q P)"),
    ],
    ids=str,
)
def test_each_map_has_its_notation(theta, corner, above, below):
    cells = grid(nc.Problem(map=theta, rules=nc.projectors(P, Q)).relax([0, P, Q]).moment_matrix)
    assert (cells[0][0], cells[1][2], cells[2][1]) == (corner, above, below)


def test_the_text_agrees_with_indexing():
    matrix = chsh().relax("1 + A B").moment_matrix
    words = [[str(matrix[u, v]).replace("*", " ") for v in matrix.basis] for u in matrix.basis]
    assert grid(matrix) == [[w if w == "1" else f"⟨{w}⟩" for w in row] for row in words]


def test_a_localising_matrix_names_its_constraint():
    problem = nc.Problem(rules=nc.involutions(P), constraints=[nc.tr(P) <= 1, nc.positive(2 - P)])
    (matrix,) = problem.relax(1).localising_matrices
    assert "L2[u, v] = ⟨u g v†⟩ of constraint 2, with g = 2·1 - P" in str(matrix)
    assert grid(matrix) == [["2 - ⟨P⟩", "-1 + 2 ⟨P⟩"], ["-1 + 2 ⟨P⟩", "2 - ⟨P⟩"]]


def test_cliques_stand_one_after_another():
    X = nc.operators("X", 7)
    matrix = nc.Problem(rules=nc.involutions(X)).relax(nc.Cliques(*([1, x] for x in X)))
    shown = lines(matrix.moment_matrix)
    assert shown[0] == "7 moment matrices that share their blocks"
    assert "X3 | ⟨X3⟩ | 1" in shown
    assert shown[-1] == "… and 3 more matrices."
    assert lines(matrix.moment_matrix.text(28))[-1] == "X6 | ⟨X6⟩ | 1"


@pytest.mark.parametrize("form", ["text", "html", "latex"])
def test_a_large_matrix_is_elided_without_being_read(form, monkeypatch):
    matrix, calls = i3322().relax(4).moment_matrix, []
    block = Canonicaliser.block
    monkeypatch.setattr(Canonicaliser, "block", lambda *given: calls.append(1) or block(*given))
    shown = getattr(matrix, form)()
    assert re.search(r"244 \S+ 244", shown)
    assert re.search(r"⋱|\\ddots", shown)
    assert 0 < len(calls) < matrix.shape[0]


def test_a_narrow_terminal_gets_bands_and_loses_nothing(monkeypatch):
    matrix = chsh().relax("1 + A B").moment_matrix
    wide = str(matrix)
    monkeypatch.setenv("COLUMNS", "60")
    narrow = str(matrix)
    assert max(map(len, narrow.splitlines())) <= 60 < max(map(len, wide.splitlines()))
    assert sorted(re.findall("⟨.*?⟩", narrow)) == sorted(re.findall("⟨.*?⟩", wide))


def test_html_gives_one_colour_to_a_block_and_its_adjoint():
    html = nc.Problem(rules=nc.projectors(P, Q)).relax(1).moment_matrix.html()
    cells = re.findall(r'<td style="background-color:(#\w+)"( class="adjoint")?', html)
    one, p, q, pq = cells[0], cells[1], cells[2], cells[5]
    assert len({one, p, q, pq}) == 4
    assert cells == [one, p, q, p, p, pq, q, (pq[0], ' class="adjoint"'), q]


@pytest.mark.parametrize("limit", [0, -1, 2.5, "3", True])
def test_a_limit_is_a_positive_whole_number(limit):
    with pytest.raises(nc.NcbmmError, match="positive whole number"):
        chsh().text(limit)
