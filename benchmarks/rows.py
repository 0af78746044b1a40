"""What is measured, against what, and the target."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from benchmarks import baselines, peers
from benchmarks import workloads as w
from ncbmm import pipeline, scenarios
from problems.paper import cases
from problems.paper.tables import DICKE


@dataclass(frozen=True)
class Side:
    """`warm_up` is a tiny run of the same code, so that imports and JIT compilation go untimed."""

    name: str
    run: Callable[[], object]
    warm_up: Callable[[], object] = lambda: None
    repeats: int = 1


@dataclass(frozen=True)
class Row:
    """Without a `value`, the error is the distance from the baseline's value.

    `is_quick` rows make up the quick benchmark.
    """

    work: str
    ours: Side
    baseline: Side | None = None
    value: float | None = None
    speedup: float | None = None
    gibibytes: float | None = None
    error: float | None = 1e-6
    is_quick: bool = True


def solving(make, name="ncbmm", repeats=1, **options):
    """From declaring the problem to the result."""
    warm_up = lambda: w.bell(w.I3322, 2).solve(**options)  # noqa: E731
    return Side(name, lambda: make().solve(**options), warm_up, repeats)


def unreduced(make, solver):
    name = {"qics": "QICS", "cvxopt-stock": "stock CVXOPT"}[solver]
    return solving(make, f"{name}, unreduced", solver=solver, optimize=False)


def on_i3322(name, function, level, repeats=1):
    return Side(name, partial(function, w.I3322, level), partial(function, w.I3322, 2), repeats)


def compile_only(table, level):
    """From `Problem(...)` to the conic program, presolved, with the other passes off."""
    relaxation = w.bell(table, level).relax(optimize=False)
    return pipeline.run(relaxation._job.program, False)


def compiling(level, name, function, speedup, repeats):
    ours = on_i3322("ncbmm", compile_only, level, 9)
    baseline = on_i3322(name, function, level, repeats)
    return Row(
        f"Compile I3322, level {level}",
        ours,
        baseline,
        speedup=speedup,
        error=None,
        is_quick=repeats > 1,
    )


def by_release(call, name="the release"):
    return Side(name, partial(baselines.in_release, call))


def with_passes(level, baseline, speedup, repeats):
    ours = on_i3322("ncbmm", w.with_passes, level, repeats)
    work = f"Compiling and passes, I3322, level {level}"
    return Row(work, ours, baseline, speedup=speedup, error=None, is_quick=repeats > 1)


def race(work, make, solver, speedup, value=None):
    return Row(work, solving(make), unreduced(make, solver), value, speedup, is_quick=False)


def alone(work, make, value, gibibytes=None, error=1e-6, is_quick=True):
    return Row(work, solving(make), None, value, None, gibibytes, error, is_quick)


def degenerate(work, make, value):
    return Row(work, solving(make), unreduced(make, "cvxopt-stock"), value, error=1e-7)


def against_peers(work, table, level, speedup, value=None, repeats=1, is_quick=True):
    make = partial(w.bell, table, level)
    peer = Side("unreduced", lambda: baselines.faster_peer(make()), repeats=repeats)
    return Row(work, solving(make, repeats=repeats), peer, value, speedup, is_quick=is_quick)


def catalogued(name):
    """Where the best model and bound that are known differ, the status alone vouches for ours."""
    entry = w.INEQUALITIES[name]
    value = entry["best_bound"] if entry["best_bound"] - entry["best_model"] < 5e-7 else None
    ours = solving(partial(w.bell, w.inequality(name), 3), memory_limit="2GiB")
    return Row(f"{name}, level 3", ours, None, value, None, 2, value and 1e-6, is_quick=False)


def w_d(d, omega):
    return cases.turned((1 + d**-0.5) / 2, omega)


_UNEQUAL = np.random.default_rng(0).uniform(0.05, 0.15, 21)
ROWS = {
    "compile-4": compiling(4, "ncpoleon", peers.ncpoleon_compile, 1, 9),
    "compile-5": compiling(5, "ncpoleon", peers.ncpoleon_compile, 1, 9),
    "compile-ncpol2sdpa": compiling(4, "ncpol2sdpa", peers.ncpol2sdpa_compile, 100, 1),
    "compile-mompy": compiling(4, "MoMPy", peers.mompy_compile, 20, 1),
    "passes-5": with_passes(5, on_i3322("ncpoleon", peers.ncpoleon_compile, 5, 5), 5, 5),
    "passes-7": with_passes(7, by_release("w.with_passes(w.I3322, 7)"), 10, 1),
    "i3322-3": against_peers("I3322, level 3", w.I3322, 3, 4, 0.2508756, repeats=5),
    "i3322-4": against_peers("I3322, level 4", w.I3322, 4, 60, 0.2508754),
    "tilted-3": against_peers("Tilted A5, level 3", w.tilted(), 3, 8),
    "blurred-3": against_peers("Blurred A7, level 3", w.blurred(), 3, 8, is_quick=False),
    "a37": Row(
        "A37, level 3",
        solving(partial(w.bell, w.inequality("A37"), 3)),
        Side("one Cholesky factorisation of side 27,555", partial(baselines.cholesky, 27_555, 3)),
        w.INEQUALITIES["A37"]["best_bound"],
        speedup=4,
        gibibytes=1,
    ),
    "tilted-4": Row(
        "Tilted A5, level 4",
        solving(partial(w.bell, w.tilted(), 4)),
        Side("3,000 eigendecompositions", partial(baselines.eigendecompositions, 865, 3000)),
        0.6176698,  # a model on qubits attains it
        speedup=1,
        gibibytes=2,
    ),
    "sweep": Row(
        "50 points of the 21-cycle",
        Side("ncbmm", partial(w.cycle_sweep, 50), w.cycle(5, 0.1).solve),
        by_release("w.cycle_solves(50)", "separate solves by the release"),
        speedup=4,
        error=None,
    ),
    "cycle-21": race(
        "Uncertainty, 21-cycle",
        partial(w.cycle, 21, 0.1),
        "qics",
        10,
        cases.cycle_uncertainty(21, 0.1),
    ),
    "cycle-21-unequal": race("The same, unequal η", partial(w.cycle, 21, _UNEQUAL), "qics", 3),
    "i3322-5": alone("I3322, level 5", partial(w.bell, w.I3322, 5), 0.2508754, 4),
    "i3322-6": alone("I3322, level 6", partial(w.bell, w.I3322, 6), 0.2508754, 4, is_quick=False),
    "cycle-101": alone(
        "Uncertainty, 101-cycle", partial(w.cycle, 101, 0.1), cases.cycle_uncertainty(101, 0.1), 4
    ),
    "ensemble-32": alone("Preparation, d = 32, r = 16", partial(w.ensemble_a, 32, 16), 0.497529, 4),
    "ensemble-64": alone(
        "Preparation, d = 64, r = 32", partial(w.ensemble_a, 64, 32), None, 4, None, False
    ),
    "ensemble-128": alone(
        "Preparation, d = 128, r = 64", partial(w.ensemble_a, 128, 64), None, 8, None, False
    ),
    "cycle-501": alone(
        "Uncertainty, 501-cycle",
        partial(w.cycle, 501, 0.1),
        cases.cycle_uncertainty(501, 0.1),
        8,
        is_quick=False,
    ),
    "w-11": alone(
        "Source, W_11", partial(cases.classical_readout, 11, 0.01), w_d(11, 0.01), 8, is_quick=False
    ),
    "ring-40": alone("Heisenberg ring of 40", partial(w.ring, 40), -0.4445605, 2, is_quick=False),
    "ring-100": alone(
        "Heisenberg ring of 100", partial(w.ring, 100), -0.4442398, 8, is_quick=False
    ),
    "ring-20": Row(
        "Heisenberg ring of 20",
        solving(partial(w.ring, 20)),
        by_release("w.ring(20).solve().bound"),
        -0.4454796,
        speedup=10,
        gibibytes=2,
        is_quick=False,
    ),
    "w-5": alone("Source, W_5", partial(cases.classical_readout, 5, 0.01), w_d(5, 0.01)),
    "w-7": alone("Source, W_7", partial(cases.classical_readout, 7, 0.01), w_d(7, 0.01)),
    "sic": alone(
        "Source, Hesse SIC", partial(cases.sic_discrimination, 0.01), cases.turned(1 / 3, 0.01)
    ),
    **{
        f"dicke-{d}-{n}": alone(
            f"Entanglement of Dicke ({d}, {n})",
            partial(w.dicke, d, n),
            value,
            16,
            1e-4,
            500 < d**n < 4000,
        )
        for (d, n), value in DICKE.items()
    },
    "face-source": degenerate(
        "Source, W_2 at ω = 0", partial(cases.classical_readout, 2, 0), w_d(2, 0)
    ),
    "face-witness": degenerate(
        "Imprecise measurements, qubits at ε = 0", partial(scenarios.mub_witness, 2, 0), 1.5
    ),
    "face-hardy": degenerate("Hardy's zero probabilities", w.hardy, (5 * np.sqrt(5) - 11) / 2),
    **{f"bell-{name}": catalogued(name) for name in w.INEQUALITIES},
}
