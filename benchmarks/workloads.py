"""The problems that the benchmark solves, beside those of the paper's tables."""

import json
from itertools import product
from pathlib import Path

import numpy as np
from sympy import Add, Eq, Mul

import ncbmm as nc
from ncbmm import scenarios
from problems.paper import cases

I3322 = np.array([[0, -2, -1, 0], [-1, 1, 1, 1], [0, 1, 1, -1], [0, 1, -1, 0]])
_CATALOGUE = json.loads(Path(__file__).with_name("bell_inequalities.json").read_text("utf-8"))
INEQUALITIES = {entry["name"]: entry for entry in _CATALOGUE["inequalities"]}


def inequality(name):
    return np.array(INEQUALITIES[name]["table"])


def tilted():
    """A5 with four coefficients moved, which leaves it no symmetry. Qubits attain its level 3."""
    moved = inequality("A5").astype(float)
    moved[[0, 1, 2, 4], [1, 0, 2, 2]] += 0.1, 0.1, 0.2, 0.1
    return moved


def blurred():
    """A7 with noise in every coefficient. Its moment matrix at level 3 has half the full rank."""
    noise = np.random.default_rng(1).normal(size=(5, 5)).round(1) / 10
    noise[0, 0] = 0
    return inequality("A7") + noise


def bell_polynomial(table, alice, bob):
    """`Σ table[i, j] aᵢ bⱼ` with `a₀ = b₀ = 1`, in any package's operators."""
    products = [[None, *bob], *([a, *(a * b for b in bob)] for a in alice)]
    terms = [table[i, j].item() * products[i][j] for i, j in zip(*np.nonzero(table), strict=True)]
    return sum(terms[1:], terms[0])


def bell(table, level):
    a, b = (nc.operators(name, n - 1) for name, n in zip("AB", table.shape, strict=True))
    rules = [nc.projectors(a, b), nc.commuting(a, b)]
    return nc.Problem(maximize=bell_polynomial(table, a, b), rules=rules, level=level)


def hardy():
    """Hardy's probability, with the other three fixed to 0. The optimum is `(5√5 − 11)/2`."""
    a, b = nc.operators("A", 2, on="A"), nc.operators("B", 2, on="B")
    never = [a[1] * b[1], a[0] * (1 - b[1]), (1 - a[1]) * b[0]]
    constraints = [Eq(nc.expect(event), 0) for event in never]
    return nc.Problem(
        maximize=a[0] * b[0], rules=nc.projectors(a, b), constraints=constraints, level=2
    )


def ring(n):
    """Heisenberg's, from a plain list of the strings on up to four neighbours."""
    spins = [nc.operators(name, n) for name in "XYZ"]
    strings = [
        Mul(*(spin[(i + k) % n] for k, spin in enumerate(axes)))
        for length in range(1, 5)
        for i in range(n)
        for axes in product(spins, repeat=length)
    ]
    energy = Add(*(spin[i - 1] * spin[i] for spin in spins for i in range(n))) / (4 * n)
    return nc.Problem(minimize=energy, rules=nc.pauli(*spins), level=[1, *strings])


def cycle(n, eta):
    return scenarios.uncertainty(cases.cycle(n), eta)


def ensemble_a(d, r):
    """The dimension of a preparation device, from the plain level-1 declaration without cliques."""
    Pi, sigma, v = nc.operator("Pi"), nc.operators("sigma", d), nc.variable("v")
    noise = nc.block(np.eye(d) / d)
    states = [nc.block(np.outer(ket, ket)) for ket in cases.basis_and_superposition(d)]
    return nc.Problem(
        map=nc.Identity(d),
        maximize=v,
        rules=[nc.projectors(Pi, sigma), {Pi * s: s for s in sigma}],
        constraints=[
            Eq(nc.tr(Pi), r),
            [
                nc.block(s) == v * rho + (1 - v) * noise
                for s, rho in zip(sigma, states, strict=True)
            ],
        ],
        level=1,
    )


def dicke(d, n):
    return scenarios.gme_visibility(scenarios.dicke_state(d, n), [d] * n, d - 1, side="large")


def cycle_sweep(points):
    relaxation = cycle(21, nc.parameter("eta")).relax()
    return nc.sweep(relaxation, {"eta": np.linspace(0.01, 0.5, points)}, executor=1)


def cycle_solves(points):
    for eta in np.linspace(0.01, 0.5, points):
        assert cycle(21, eta).solve().status == "optimal"


def with_passes(table, level):
    """Compiling and the passes, with no solve."""
    summary = str(bell(table, level).relax(memory_limit="1000GiB"))
    assert "have not run" not in summary
