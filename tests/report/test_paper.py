"""The symbolic matrices that the paper prints. Each docstring gives the paper's upper triangle."""

from sympy import Eq

import ncbmm as nc
from tests.problems import warm_up
from tests.report.reading import upper


def test_warm_up():
    """`1 O₁ O₂ / 1 R / 1`, where `R = O₁ O₂†`."""
    matrix = warm_up().relax(1).moment_matrix
    assert str(matrix).splitlines() == [
        "Moment matrix Γ[u, v] = u v†, 3 × 3 blocks of side 2",
        "Γ  │  1   O1     O2",
        "───┼──────────────────",
        "1  │  1   O1     O2",
        "O1 │  O1  1      O1 O2",
        "O2 │  O2  O2 O1  1",
    ]
    assert matrix.latex().splitlines()[-5:] == [
        r"\[ \Gamma = \begin{pmatrix}",
        r"  \mathbf{1} & O_{1} & O_{2} \\",
        r"  & \mathbf{1} & O_{1} O_{2} \\",
        r"  &  & \mathbf{1}",
        r"\end{pmatrix} \]",
    ]


def test_problem_2():
    """`1_d ⊕ d_⊥  {Θ(ρ)}  {Θ(M)} / Q P / R`, with `Q = Θ(ρ ρ′)`, `P = Θ(ρ M)` and `R = Θ(M M′)`.

    Within one measurement, `R` is `δ Θ(M)`. The states are mixed, so `ρ²` stays.
    """
    rho, M = nc.operators("rho", 2), nc.operators("M", 2, 3)
    problem = nc.Problem(
        map=nc.Subspace(2), rules=nc.measurement(M), constraints=[Eq(nc.tr(r), 1) for r in rho]
    )
    matrix = problem.relax([0, *rho, M[0, 0], M[0, 1], M[1, 0]]).moment_matrix
    assert upper(matrix) == [
        "1_2 ⊕ d_⊥ | Θ(rho0) | Θ(rho1) | Θ(M0_0) | Θ(M0_1) | Θ(M1_0)",
        "Θ(rho0^2) | Θ(rho0 rho1) | Θ(rho0 M0_0) | Θ(rho0 M0_1) | Θ(rho0 M1_0)",
        "Θ(rho1^2) | Θ(rho1 M0_0) | Θ(rho1 M0_1) | Θ(rho1 M1_0)",
        "Θ(M0_0) | 0 | Θ(M0_0 M1_0)",
        "Θ(M0_1) | Θ(M0_1 M1_0)",
        "Θ(M1_0)",
    ]
    assert r"\mathbf{1}_{2} \oplus d_{\perp } & \Theta (\rho_{0})" in matrix.latex()


def test_problem_4():
    """`1 Π σ₁ σ₂ / Π σ₁ σ₂ / σ₁ Q / σ₂`, where `Q = σ₁ σ₂`."""
    Pi, sigma1, sigma2 = map(nc.operator, ["Pi", "sigma1", "sigma2"])
    rules = [nc.projectors(Pi, sigma1, sigma2), {Pi * sigma1: sigma1, Pi * sigma2: sigma2}]
    matrix = nc.Problem(map=nc.Identity(3), rules=rules).relax(1).moment_matrix
    assert upper(matrix) == [
        "1 | Pi | sigma1 | sigma2",
        "Pi | sigma1 | sigma2",
        "sigma1 | sigma1 sigma2",
        "sigma2",
    ]
    assert r"& \Pi & \sigma_{1} & \sigma_{2} \\" in matrix.latex()


def test_problem_5():
    """`1 ρ Oᵢ ⟨Oᵢ⟩Oᵢ / ρ ρOᵢ ⟨Oᵢ⟩ρOᵢ / OⱼOᵢ ⟨Oᵢ⟩OⱼOᵢ / ⟨Oᵢ⟩⟨Oⱼ⟩OⱼOᵢ`, with `Oᵢ² = 1`.

    The row is `j`, the column is `i`, and `⟨O⟩` is `tr(O ρ)`.
    """
    rho, O = nc.operator("rho"), nc.operators("O", 2)
    mean = [nc.tr(rho * X) for X in O]
    problem = nc.Problem(
        map=nc.Identity(2),
        maximize=sum(m**2 for m in mean),
        rules=[nc.projectors(rho), nc.involutions(O)],
    )
    assert upper(problem.relax([0, rho, *O, *(O * mean)]).moment_matrix) == [
        "1 | rho | O0 | O1 | tr(O0 rho) O0 | tr(O1 rho) O1",
        "rho | rho O0 | rho O1 | tr(O0 rho) rho O0 | tr(O1 rho) rho O1",
        "1 | O0 O1 | tr(O0 rho)·1 | tr(O1 rho) O0 O1",
        "1 | tr(O0 rho) O1 O0 | tr(O1 rho)·1",
        "tr(O0 rho)^2·1 | tr(O0 rho) tr(O1 rho) O0 O1",
        "tr(O1 rho)^2·1",
    ]
