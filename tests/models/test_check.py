"""A check names what a model breaks, and by how much."""

import pickle

import numpy as np
import pytest
from sympy import Eq

import ncbmm as nc
from ncbmm.models.model import Model
from tests.models.matrices import ONE, X, Y, Z, kron
from tests.problems import chsh, warm_up

BELL = np.array([1, 0, 0, 1]) / np.sqrt(2)
LOCAL = {"A0": X, "A1": Z, "B0": (X + Z) / np.sqrt(2), "B1": (X - Z) / np.sqrt(2)}
WHOLE = {name: kron(m, ONE) if name < "B" else kron(ONE, m) for name, m in LOCAL.items()}


def local_chsh():
    A, B = nc.operators("A", 2, on="A"), nc.operators("B", 2, on="B")
    score = A[0] * (B[0] + B[1]) + A[1] * (B[0] - B[1])
    return nc.Problem(maximize=score, rules=nc.involutions(A, B)).relax(1)


def stated(report):
    return {f.label: f.amount for f in report.broken if f.kind != "relaxation"}


@pytest.mark.parametrize("matrices", [LOCAL, WHOLE], ids=["local", "whole"])
@pytest.mark.parametrize("visibility", [None, 0.6])
def test_matrices_and_states_of_every_form(matrices, visibility):
    state = BELL if visibility is None else 0.6 * np.outer(BELL, BELL) + 0.1 * np.eye(4)
    report = local_chsh().check(Model(matrices, state=state))
    assert report.ok and report
    assert report.value == pytest.approx((visibility or 1) * np.sqrt(8))


def test_the_order_of_factors_follows_dims():
    a, b = nc.operator("a", on="A"), nc.operator("b", on="B")
    relaxation = nc.Problem(maximize=a + 2 * b).relax(1)
    models = [Model({a: Z, b: Z}, state=[0, 1, 0, 0], dims=d) for d in (None, {"B": 2, "A": 2})]
    assert [relaxation.check(model).value for model in models] == [-1, 1]


def test_broken_rules_are_named_and_measured():
    report = chsh().relax(1).check(Model(WHOLE | {"B1": kron(X, 1.5 * ONE)}, state=1.1 * BELL))
    expected = {"rule: A1 B1 - B1 A1 = 0": 3, "rule: -1 + B1^2 = 0": 1.25, "tr Θ(1) = 1": 0.21}
    assert stated(report) == pytest.approx(expected)
    assert not report.ok and not report
    assert str(report).splitlines()[1].split()[:4] == ["by", "3", "rule:", "A1"]
    assert str(report).endswith("(not a bound)")


def test_every_kind_of_constraint_is_measured():
    x, v = nc.operator("x"), nc.variable("v")
    constraints = [
        Eq(nc.tr(x), 1),
        nc.tr(x, weight=Z) >= v,
        nc.block(x) == Z,
        nc.block(x) >> 0,
        nc.positive(1 - x**2),
        Eq(x**2, nc.parameter("size")),
        nc.tr(x) <= 0,
    ]
    relaxation = nc.Problem(map=nc.Identity(2), constraints=constraints).relax(1)
    report = relaxation.check({x: np.diag([2, -3]), v: 5.5}, size=4)
    amounts = [amount for _, amount in sorted(stated(report).items())]
    assert amounts == pytest.approx([2, 0.5, 2, 3, 8, 5])
    assert report.value is None


def test_declarations_are_checked():
    a, b = nc.operator("a", on="A"), nc.operator("b", on="B")
    relaxation = nc.Problem(map=nc.Identity({"A": 2, "B": 2}), maximize=a + b).relax(1)
    report = relaxation.check({a: kron(X, Z), b: 0.5j * ONE})
    assert stated(report) == pytest.approx({"a acts on A alone": 1, "b is Hermitian": 1})


@pytest.mark.parametrize("diagonal", [[0, 1, 1], [1, 1, 1]])
def test_the_projector_of_a_compression_is_checked(diagonal):
    relaxation = nc.Problem(map=nc.Compression(2), maximize=nc.operator("x")).relax(1)
    report = relaxation.check({"x": np.eye(3), "Pi": np.diag(diagonal)})
    assert list(stated(report).values()) == pytest.approx([1])


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_the_scale_of_the_data_changes_no_verdict(unit):
    x, y = nc.operator("x"), nc.operator("y")
    constraints = [Eq(nc.tr(x, weight=unit * (X + Z)), 0), nc.positive(unit * (x * y + y * x))]
    problem = nc.Problem(map=nc.Identity(2), maximize=unit * (x + y), constraints=constraints)
    first, second = (X - Z) * 0.1 * 3 + 1e-17 * X, 0.7 * (X + Z) - 1e-15 * X
    assert problem.relax(2).check({x: first, y: second}).ok
    assert len(stated(problem.relax(2).check({x: first - 1e-6 * X, y: second}))) == 2


def test_rounded_matrices():
    report = local_chsh().check(Model({n: m.round(4) for n, m in LOCAL.items()}, state=BELL))
    assert not report.ok
    assert report.within(1e-4)


def test_a_plain_equality_binds_each_part_of_a_mixture():
    p = nc.operator("p")
    mixture = Model.mixture([{p: ONE}, Model.mixture([{p: 0 * ONE}] * 2)], [0.25, 0.75])
    equality = Eq(nc.tr(p), 0.25)
    plain, averaged = (
        nc.Problem(map=nc.Trace(), constraints=[c]).relax(1).check(mixture)
        for c in (equality, nc.on_average(equality))
    )
    assert averaged.ok
    assert list(stated(plain).values()) == pytest.approx([0.75, 0.25, 0.25])
    assert plain.broken[0].label.endswith("(part 1)")


def test_lookup_and_pickling():
    M, v = nc.operators("M", 2), nc.variable("v")
    model = pickle.loads(pickle.dumps(Model({tuple(M): [X, Y], v: 2})))
    assert np.array_equal(model[M], [X, Y])
    assert np.array_equal(model["M1"], Y)
    assert model[v] == 2


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Model([X]), "made from a dict"),
        (lambda: Model({1: X}), "no key"),
        (lambda: Model({"x": [1, 2]}), "square matrix"),
        (lambda: Model({"x": np.nan * X}), "finite"),
        (lambda: Model({"x": X, nc.operator("x"): X}), "twice"),
        (lambda: Model({("x", "y"): [X]}), "needs 2 matrices"),
        (lambda: Model({nc.variable("v"): 1j}), "real number"),
        (lambda: Model({"x": X})["y"], "has no y"),
        (lambda: Model({"x": X}).value, "check"),
        (lambda: Model.mixture([]), "at least one"),
        (lambda: Model.mixture([{"x": X}] * 2, [0.5, 0.6]), "sum to 1"),
        (lambda: Model.mixture([{"x": X}] * 2)["x"], "parts"),
        (lambda: warm_up().relax(1).check({"O1": X}), "lacks O2"),
        (lambda: warm_up().relax(1).check({"O1": X, "O2": X, "O3": X}), "operator O3"),
        (lambda: warm_up().relax(1).check({"O1": X, "O2": np.eye(3)}), "does not fit"),
        (lambda: warm_up().relax(1).check(Model({"O1": X, "O2": Y}, state=[1, 0])), "no state"),
        (lambda: local_chsh().check(LOCAL), "needs a state"),
        (lambda: local_chsh().check(Model(LOCAL, state=[1, 0, 0])), "state has the dimension 3"),
        (lambda: local_chsh().check(Model(LOCAL, state=np.eye(4, 2))), "a ket or a density"),
        (lambda: local_chsh().check(Model(LOCAL, state=kron(Z, Z))), "eigenvalue -1"),
    ],
)
def test_slips(make, message):
    with pytest.raises(nc.NcbmmError, match=message):
        make()


def test_a_model_prints_its_matrices():
    text = str(Model({"A0": X / 3, "v": 0.5}, state=[1, 0]))
    for shown in ("v = 0.5", "A0 = [[0.     0.3333]\n      [0.3333 0.    ]]", "state = [1. 0.]"):
        assert shown in text
