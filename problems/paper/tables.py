"""Which cells each table has. Columns named `paper` hold what its authors published."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import ncbmm as nc
from ncbmm import scenarios
from ncbmm.solvers import INTERRUPTED
from problems.paper import cases, figures, second_method
from problems.paper.table import Columns, Row, Table

_QUTRITS = {0.001: 1.39487, 0.01: 1.60073, 0.03: 1.7983}
_SIC = {0: 0.3305, 0.01: 0.42506}
DICKE = {
    (2, 3): 0.5556, (2, 4): 0.6127, (2, 5): 0.5586, (2, 6): 0.5676,
    (3, 3): 0.6250, (3, 4): 0.7391, (3, 5): 0.7907, (3, 6): 0.6633,
    (4, 4): 0.7460, (4, 5): 0.7966, (4, 6): 0.8326,
}  # fmt: skip
_RANDOM = {
    (3, 3): (0.8847, 0.7819, 0.0148),
    (4, 3): (0.9078, 0.8422, 0.0089),
    (3, 4): (0.8072, 0.7227, 0.0139),
    (5, 3): (0.9202, 0.8727, 0.0061),
    (6, 3): (0.9280, 0.8915, 0.0052),
    (3, 5): (0.7567, 0.6930, 0.0099),
    (4, 4): (0.8380, 0.7859, 0.0074),
    (7, 3): (0.9351, 0.9058, 0.0034),
    (8, 3): (0.9397, 0.9158, 0.0033),
    (5, 4): (0.8614, 0.8256, 0.0050),
    (9, 3): (0.9447, 0.9244, 0.0026),
    (3, 6): (0.7204, 0.6722, 0.0064),
    (6, 4): (0.8750, 0.8508, 0.0031),
}
_VISIBILITY = {2: 0.1579, 3: 0.3158, 4: 0.4737, 5: 0.6316, 6: 0.7894, 7: 0.9369}
_DAMPING = {2: 0.9097, 3: 0.7759, 4: 0.6311, 5: 0.4788, 6: 0.3221, 7: 0.1623}
_CYCLES = {
    3: (1, 1), 5: (2.236, 1.382), 7: (3.318, 1.841), 9: (4.360, 2.320), 11: (5.3863, 2.807),
    13: (6.404, 3.298), 15: (7.417, 3.791), 17: (8.427, 4.286), 19: (9.435, 4.783),
    21: (10.441, 5.279),
}  # fmt: skip
_ETA = 0.1


def all_tables(full: bool) -> list[Table]:
    makers = [qubits, qutrits, sources, dicke, random, population]
    makers += [preparation, damping, cycles, appendices]
    return [make(full) for make in makers]


def qubits(full: bool) -> Table:
    rows = [
        Row(
            {"ε": eps},
            [partial(_bracket, scenarios.mub_witness, 2, eps)],
            {"exact": cases.qubit_witness(eps)},
        )
        for eps in (0, 0.001, 0.01, 0.05, 0.1)
    ]
    bases, errors = cases.two_bases(2), [(0.01, 0.02), (0.013, 0.023)]
    job = partial(_bracket, scenarios.imprecise_witness, cases.agreement(2), bases, bases, *errors)
    rows.append(Row({"ε": "{} and {}".format(*errors)}, [job], {}))
    note = "To about 1e-7, the optimum lies between the explicit `model` and what is `proved`."
    return Table("qubits", "Problem 1: imprecise qubit measurements", note, rows)


def qutrits(full: bool) -> Table:
    grid = sorted([0, *_QUTRITS, 0.06, 0.1] + [0.003, 0.006, 0.02, 0.045, 0.08] * full)
    rows = [
        Row(
            {"ε": eps},
            [partial(_bracket, scenarios.mub_witness, 3, eps)],
            {"paper": _QUTRITS.get(eps)},
        )
        for eps in grid
    ]
    title = "Problem 1: imprecise qutrit measurements"
    return Table("qutrits", title, "The paper's first figure.", rows, figures.qutrits)


def sources(full: bool) -> Table:
    grid = sorted([0, 0.01, 0.05, 0.15, 0.3] + [0.025, 0.1, 0.2, 0.25] * full)
    rows = []
    for d in (2, 3, 4, 5, 7) if full else (2, 3, 4, 5):
        for omega in grid if d < 7 else [0.01]:
            job = partial(_bound, cases.classical_readout, d, omega)
            if d < 4:
                job = partial(_bracket, cases.classical_readout, d, omega, dim=d * d)
            exact = cases.turned((1 + d**-0.5) / 2, omega)
            rows.append(Row({"task": f"W_{d}", "ω": omega}, [job], {"exact": exact}))
    for omega in grid:
        job = partial(_bracket, cases.sic_discrimination, omega, dim=9)
        reference = {"exact": cases.turned(1 / 3, omega), "paper": _SIC.get(omega)}
        rows.append(Row({"task": "SIC", "ω": omega}, [job], reference))
    title = "Problem 2: sources of bounded fidelity"
    return Table("sources", title, "The paper's second figure.", rows, figures.sources)


def dicke(full: bool) -> Table:
    def job(d: int, n: int) -> Columns:
        return _visibilities(scenarios.dicke_state(d, n), d, n, "large")

    rows = [
        Row({"d": d, "n": n}, [partial(job, d, n)], {"paper": paper})
        for (d, n), paper in DICKE.items()
        if full or d**n <= 256
    ]
    note = "The visibility above which the GME dimension is `d`, by the SDP and by the fidelity."
    return Table("dicke", "Problem 3: Dicke states", note, rows)


def random(full: bool) -> Table:
    def job(d: int, n: int, sample: int) -> Columns:
        ket = _sample(d, n, sample)
        found, (lower, upper) = _visibilities(ket, d, n, "small"), second_method.bracket(ket, d, n)
        if not lower - 1e-6 <= found["bound"] <= upper + 1e-6:
            raise nc.NcbmmError(
                f"The bound is {found['bound']}, but a second method has [{lower}, {upper}]."
            )
        return found

    def summary(results: list[Columns]) -> Columns:
        sdp, fidelity = np.array([(r["bound"], r["fidelity"]) for r in results]).T
        gap = fidelity - sdp
        spread = gap.std(ddof=1) if len(gap) > 1 else None
        means = {"bound": sdp.mean(), "fidelity": fidelity.mean(), "gap": gap.mean(), "σ": spread}
        return {"samples": len(gap)} | {k: v and round(float(v), 4) for k, v in means.items()}

    rows = []
    for (d, n), (fidelity, sdp, spread) in _RANDOM.items():
        samples = (100 if full else 5) if d**n <= 125 else 3 * full
        paper = {"paper: bound": sdp, "paper: gap": round(fidelity - sdp, 4), "paper: σ": spread}
        jobs = [partial(job, d, n, sample) for sample in range(samples)]
        rows += [Row({"d": d, "n": n}, jobs, paper, summary)] if jobs else []
    note = (
        "Means over Haar-random kets, and the standard deviation σ of the gap between the two. "
        "Each bound is checked to 1e-6 against a second method."
    )
    return Table("random", "Problem 3: random states", note, rows)


def population(full: bool) -> Table:
    d, n = 3, 6
    fidelity, sdp, spread = _RANDOM[d, n]

    def job(samples: int) -> Columns:
        kets = [_sample(d, n, sample) for sample in range(samples)]
        lower, upper = np.array([second_method.bracket(ket, d, n) for ket in kets]).T
        gap = [scenarios.fidelity_visibility(ket, [d] * n, d - 1) for ket in kets] - lower
        found = {"bound": lower.mean(), "its σ": lower.std(ddof=1)}
        found |= {"gap": gap.mean(), "σ": gap.std(ddof=1)}
        return {name: round(float(value), 4) for name, value in found.items()} | {
            "widest bracket": f"{(upper - lower).max():.0e}",
            "below the paper's mean": int((lower < sdp).sum()),
        }

    samples = 1000 if full else 20
    paper = {"paper: bound": sdp, "paper: gap": round(fidelity - sdp, 4), "paper: σ": spread}
    rows = [Row({"d": d, "n": n, "samples": samples}, [partial(job, samples)], paper)]
    note = "The one cell that differs from the paper, by the second method alone."
    return Table("population", "Problem 3: many random states", note, rows)


def preparation(full: bool) -> Table:
    def problem(d: int, r: int) -> nc.Problem:
        return scenarios.preparation_visibility(cases.basis_and_superposition(d), r)

    cells = [(8, r) for r in _VISIBILITY] + [(15, 7)] + [(32, 16), (64, 32)] * full
    rows = [
        Row(
            {"d": d, "r": r},
            [partial(_bound, problem, d, r)],
            {"paper": _VISIBILITY[r] if d == 8 else None},
        )
        for d, r in cells
    ]
    note = "The visibility above which the ensemble needs a dimension above `r`."
    return Table("preparation", "Problem 4 a): white noise", note, rows)


def damping(full: bool) -> Table:
    def job(r: int) -> Columns:
        return {"γ": round(cases.critical_damping(8, r), 6)}

    rows = [Row({"r": r}, [partial(job, r)], {"paper": paper}) for r, paper in _DAMPING.items()]
    note = "The damping below which the Fourier basis of `d = 8` needs a dimension above `r`."
    return Table("damping", "Problem 4 b): phase damping", note, rows)


def cycles(full: bool) -> Table:
    def job(n: int) -> Columns:
        relaxation = scenarios.uncertainty(cases.cycle(n), nc.parameter("eta")).relax()
        ideal, robust = (relaxation.solve(eta=eta, progress=False).bound for eta in (0, _ETA))
        return {"β(0)": ideal, "α": round((robust - ideal) / _ETA, 6)}

    rows = []
    for n in [*range(3, 22)] + [101] * full:
        beta, alpha = _CYCLES.get(n, (None, None) if n % 2 else (n / 2, n / 4))
        exact = cases.cycle_uncertainty(n, 0)
        closed = {"exact β(0)": exact, "exact α": cases.cycle_uncertainty(n, 1) - exact}
        reference = closed | {"paper β(0)": beta, "paper α": alpha}
        rows.append(Row({"n": n}, [partial(job, n)], reference))
    note = f"`β(η) = β(0) + α η` for the cycle of `n` observables, with `α` taken at η = {_ETA}."
    return Table("cycles", "Problem 5: uncertainty relations", note, rows)


def appendices(full: bool) -> Table:
    job = partial(_bound, scenarios.dimension_witness, cases.random_access_code(), 2)
    rows = [Row({"case": "B: qubit random access code"}, [job], {"exact": (1 + 2**-0.5) / 2})]
    for d in (2, 3):
        job = partial(_bound, scenarios.steering_visibility, cases.two_basis_assemblage(d), 1)
        exact = (1 + 1 / (1 + d**0.5)) / 2
        rows.append(Row({"case": f"C: steering, d = {d}, r = 1"}, [job], {"exact": exact}))
    return Table("appendices", "Appendices B and C", "The paper gives no numbers for these.", rows)


def _bound(make: Callable[..., nc.Problem], *arguments: Any) -> Columns:
    return {"bound": make(*arguments).solve(progress=False).bound}


def _bracket(make: Callable[..., nc.Problem], *arguments: Any, dim: int | None = None) -> Columns:
    """The bound, with an explicit model below it and a certificate above it where they exist."""
    problem = make(*arguments)
    result = problem.solve(progress=False)
    return {
        "model": _if_found(lambda: problem.search(dim=dim, restarts=4).value),
        "bound": result.bound,
        "proved": _if_found(lambda: result.certify().bound),
    }


def _if_found(find: Callable[[], Any]) -> float | None:
    try:
        return float(find())
    except nc.NcbmmError as error:
        if INTERRUPTED in str(error):
            raise
        return None


def _sample(d: int, n: int, number: int) -> Any:
    return scenarios.haar_state(d**n, seed=[d, n, number])


def _visibilities(ket: Any, d: int, n: int, side: str) -> Columns:
    bound = _bound(scenarios.gme_visibility, ket, [d] * n, d - 1, side)
    return bound | {"fidelity": scenarios.fidelity_visibility(ket, [d] * n, d - 1)}
