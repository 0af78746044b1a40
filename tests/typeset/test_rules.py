import sympy

import ncbmm as nc
from tests.report.reading import lines

X, Y, Z = map(nc.operator, "XYZ")


def test_a_rule_set_shows_its_equations():
    a = nc.operator("a", hermitian=False)
    assert lines(nc.bosons(a)) == ["1 rule", "a a† - a† a = 1"]
    assert lines(nc.anticommuting(X, Y)) == ["1 rule", "X Y = -Y X"]
    assert {"X Y = 0", "X + Y = 1", "Y^2 = Y"} < set(lines(nc.measurement(X, Y)))
    assert lines(nc.pauli(X, Y, Z))[-3:] == ["X Y = i Z", "", "Hermitian: X, Y, Z"]
    assert r"$\sigma_{0}^{2} = 1$" in nc.involutions(nc.operators("sigma", 1)).latex()


def test_a_long_list_is_cut_off():
    rules = nc.commuting(*nc.operators("A", 100))
    assert lines(rules.text(2)) == [
        "4,950 rules",
        "A0 A1 = A1 A0",
        "A0 A2 = A2 A0",
        "… and 4,948 more",
    ]
    problem = nc.Problem(rules=nc.projectors(nc.operators("P", 500)))
    shown = lines(problem.text(1))
    assert shown[-1] == f"… and {500 - shown[-2].count('=')} more"


def test_an_algebra_shows_what_completion_deduced():
    assert "Y X → -i Z" in lines(nc.Algebra(nc.pauli(X, Y, Z)))
    braids = nc.Algebra({X * Y * X: Y * X * Y})
    assert "completed up to degree 6" in str(braids)


def test_exchange_rules_are_gathered():
    U, V = (nc.operator(name, hermitian=False) for name in "UV")
    assert lines(nc.Algebra(nc.commuting([X, Y], Z)))[-1] == "exchange | X, Y commute with Z"
    assert "U commutes with V up to the factor i" in str(nc.Algebra({U * V: sympy.I * V * U}))


def test_two_names_never_look_alike():
    latex = nc.Algebra(nc.projectors(nc.operator("A0"), nc.operator("A_0"))).latex()
    assert r"\text{A0}, \text{A\_0}" in latex
