"""What the passes that find nothing cost, as a share of `relaxation.solve()`."""

import time
from collections import Counter
from functools import partial
from statistics import median
from typing import NamedTuple

import numpy as np

from benchmarks import workloads as w
from ncbmm import scenarios, solvers
from problems.paper import cases

MOST_SHARE = 0.1
_REPEATS = 5
PROBLEMS = {
    "Tilted A5, level 1": partial(w.bell, w.tilted(), 1),
    "Tilted A5, level 2": partial(w.bell, w.tilted(), 2),
    "I3322, level 3": partial(w.bell, w.I3322, 3),
    "Imprecise measurements, qubits": partial(scenarios.mub_witness, 2, 0.01),
    "Source, W_2": partial(cases.classical_readout, 2, 0.01),
    "Entanglement of Dicke (2, 3)": partial(w.dicke, 2, 3),
    "Preparation, d = 8": partial(w.ensemble_a, 8, 4),
    "Uncertainty, 21-cycle, unequal η": partial(w.cycle, 21, np.linspace(0.05, 0.15, 21)),
    "Steering, qubits": lambda: scenarios.steering_visibility(cases.two_basis_assemblage(2), 1),
}


class Cost(NamedTuple):
    seconds: float
    name: str
    share: float
    total: float

    def cells(self):
        return [
            f"{1000 * self.seconds:.3g} ms",
            self.name,
            f"{self.share:.1%}",
            f"{self.total:.0%}",
        ]


def costliest(make):
    """Medians. A pass that stands twice in the list counts once, with both its idle turns."""
    runs = [_timed(make) for _ in range(_REPEATS)]
    shares = {name: median(idle[name] / whole for whole, idle in runs) for name in runs[0][1]}
    name = max(shares, key=shares.get)
    return Cost(median(whole for whole, _ in runs), name, shares[name], sum(shares.values()))


def _timed(make):
    """The steps of `relaxation.solve()`, with the search among the letters timed apart."""
    job, start = make().relax()._job, time.perf_counter()
    actions = job.mixing.actions
    letters = time.perf_counter() - start
    passes = job.solve(job.bind({}), solvers.Options(progress=False)).passes
    whole = time.perf_counter() - start
    idle = Counter({"symmetry": letters * (not actions)})
    for stage in passes.stages:
        idle[stage.name] += stage.seconds * (not stage.changed)
    return whole, idle
