"""What is measured, against what, and the target."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from benchmarks import peers
from benchmarks import workloads as w
from ncbmm import NcbmmError, scenarios
from ncbmm.relaxation import parts_of
from ncbmm.sdp import pipeline
from problems.paper import cases
from problems.paper.tables import DICKE


@dataclass(frozen=True)
class Side:
    """`warm_up` is a tiny run of the same code, so that imports and JIT compilation go untimed."""

    name: str
    run: Callable[[], object]
    warm_up: Callable[[], object]
    repeats: int = 1


@dataclass(frozen=True)
class Row:
    """Without a `value`, the error is the distance from the baseline's value."""

    work: str
    ours: Side
    baseline: Side | None = None
    value: float | None = None
    speedup: float | None = None
    gibibytes: float | None = None
    error: float | None = 1e-6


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
    return pipeline.run(parts_of(relaxation).compilation.program, False)


def compiling(level, name, function, speedup, repeats):
    ours = on_i3322("ncbmm", compile_only, level, 9)
    baseline = on_i3322(name, function, level, repeats)
    return Row(f"Compile I3322, level {level}", ours, baseline, speedup=speedup, error=None)


def race(work, make, solver, speedup, value=None):
    return Row(work, solving(make), unreduced(make, solver), value, speedup)


def alone(work, make, value, gibibytes=None, error=1e-6):
    return Row(work, solving(make), value=value, gibibytes=gibibytes, error=error)


def degenerate(work, make, value):
    return Row(work, solving(make), unreduced(make, "cvxopt-stock"), value, error=1e-7)


def refusal(work, table, level):
    """Under 16 GiB. The baseline runs the passes first, as a printed relaxation does."""

    def refused(solve):
        def run():
            try:
                solve(w.bell(table, level))
            except NcbmmError as error:
                if "memory limit" in str(error):
                    return
                raise
            raise AssertionError("The solve was not refused.")

        return run

    def after_passes(problem):
        relaxation = problem.relax(memory_limit="16GiB")
        relaxation.summary()
        relaxation.solve()

    warm_up = w.bell(w.I3322, 2).solve
    ours = Side("ncbmm", refused(lambda problem: problem.solve(memory_limit="16GiB")), warm_up)
    return Row(
        work, ours, Side("after the passes", refused(after_passes), warm_up), None, 2, error=None
    )


def w_d(d, omega):
    return cases.turned((1 + d**-0.5) / 2, omega)


_UNEQUAL = np.random.default_rng(0).uniform(0.05, 0.15, 21)
ROWS = {
    "compile-4": compiling(4, "ncpoleon", peers.ncpoleon_compile, 1, 9),
    "compile-5": compiling(5, "ncpoleon", peers.ncpoleon_compile, 1, 9),
    "compile-ncpol2sdpa": compiling(4, "ncpol2sdpa", peers.ncpol2sdpa_compile, 100, 1),
    "compile-mompy": compiling(4, "MoMPy", peers.mompy_compile, 20, 1),
    "i3322-3": Row(
        "I3322, level 3",
        solving(partial(w.bell, w.I3322, 3), repeats=3),
        on_i3322("ncpoleon with CVXOPT", peers.ncpoleon_solve, 3, 3),
        0.2508756,
        speedup=10,
    ),
    "i3322-4": race("I3322, level 4", partial(w.bell, w.I3322, 4), "qics", 10, 0.2508754),
    "random-3": race("Random Bell, level 3", partial(w.bell, w.RANDOM_BELL, 3), "cvxopt-stock", 3),
    "random-4": race("Random Bell, level 4", partial(w.bell, w.RANDOM_BELL, 4), "qics", 2),
    "cycle-21": race(
        "Problem 5, 21-cycle",
        partial(w.cycle, 21, 0.1),
        "qics",
        10,
        cases.cycle_uncertainty(21, 0.1),
    ),
    "cycle-21-unequal": race("The same, unequal η", partial(w.cycle, 21, _UNEQUAL), "qics", 3),
    "i3322-5": alone("I3322, level 5", partial(w.bell, w.I3322, 5), 0.2508754, 4),
    "cycle-101": alone(
        "Problem 5, 101-cycle", partial(w.cycle, 101, 0.1), cases.cycle_uncertainty(101, 0.1), 4
    ),
    "ensemble-32": alone(
        "Problem 4 a), d = 32, r = 16", partial(w.ensemble_a, 32, 16), 0.497529, 4
    ),
    "ensemble-64": alone(
        "Problem 4 a), d = 64, r = 32", partial(w.ensemble_a, 64, 32), None, 4, None
    ),
    "w-5": alone("Problem 2, W_5", partial(cases.classical_readout, 5, 0.01), w_d(5, 0.01)),
    "w-7": alone("Problem 2, W_7", partial(cases.classical_readout, 7, 0.01), w_d(7, 0.01)),
    "sic": alone(
        "Problem 2, Hesse SIC", partial(cases.sic_discrimination, 0.01), cases.turned(1 / 3, 0.01)
    ),
    **{
        f"dicke-{d}-{n}": alone(
            f"Problem 3, Dicke ({d}, {n})", partial(w.dicke, d, n), value, 16, 1e-4
        )
        for (d, n), value in DICKE.items()
    },
    "refuse-random-6": refusal("Refuse random Bell, level 6", w.RANDOM_BELL, 6),
    "refuse-i3322-7": refusal("Refuse I3322, level 7", w.I3322, 7),
    "face-source": degenerate(
        "Problem 2, W_2 at ω = 0", partial(cases.classical_readout, 2, 0), w_d(2, 0)
    ),
    "face-witness": degenerate(
        "Problem 1, qubits at ε = 0", partial(scenarios.mub_witness, 2, 0), 1.5
    ),
    "face-hardy": degenerate("Hardy's zero probabilities", w.hardy, (5 * np.sqrt(5) - 11) / 2),
}
