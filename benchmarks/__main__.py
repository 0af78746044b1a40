"""Measure each side of each row in a fresh process, one at a time, and print Markdown tables."""

import argparse
import json
import os
import resource
import signal
import subprocess
import sys
from fnmatch import fnmatch
from functools import cache

from threadpoolctl import threadpool_limits

from benchmarks import idle, workloads
from benchmarks.rows import ROWS
from ncbmm import solvers

MOST_BYTES = 20 * 2**30
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
LEAST_FAST_SHARE = 0.9
"""So many of the catalogue's inequalities must be solved faster than the baseline of A37."""
MOST_CHECK = 0.1
"""A row shows the share of the check of its answer, if that is not under this aim."""
CATALOGUE = [key for key in ROWS if key.startswith("bell-")]
ITERATIONS = {
    "Tilted A5, level 2": lambda: workloads.bell(workloads.tilted(), 2),
    "A5, level 3": lambda: workloads.bell(workloads.inequality("A5"), 3),
    "I3322, level 4": lambda: workloads.bell(workloads.I3322, 4),
}


@cache
def measured(key, side, most_seconds):
    def cap():
        for kind, most in (resource.RLIMIT_AS, MOST_BYTES), (resource.RLIMIT_CPU, most_seconds):
            given = resource.getrlimit(kind)[0]  # a lower cap from outside stays
            most = most if given == resource.RLIM_INFINITY else min(given, most)
            resource.setrlimit(kind, (most, most))

    command = [sys.executable, "-m", "benchmarks.measure", key, side]
    done = subprocess.run(
        command, capture_output=True, text=True, preexec_fn=cap, env=os.environ | ONE_THREAD
    )
    if done.returncode == -signal.SIGKILL:
        return {"status": f"killed, with a cap of {most_seconds} s"}
    if done.returncode:
        print(done.stderr, file=sys.stderr)
        return {"status": "crashed"}
    return json.loads(done.stdout.splitlines()[-1])


def cell(figures, value):
    """The solver, time, peak memory, and the error of the value."""
    parts = [figures["by"]] if figures.get("by") else []
    if "seconds" in figures:
        parts.append(f"{figures['seconds']:.3g} s")
    if "bytes" in figures:
        parts.append(f"{figures['bytes'] / 2**30:.2f} GiB")
    if figures.get("value") is not None:
        found = figures["value"]
        parts.append(f"value {found:.7f}" if value is None else f"error {abs(found - value):.0e}")
    if figures.get("check", 0) >= MOST_CHECK:
        parts.append(f"check {figures['check']:.0%}")
    if figures["status"] not in ("", "optimal"):
        parts.append(figures["status"])
    return ", ".join(parts)


def line(key, row, most_seconds):
    """The row's cells, and whether it meets its targets."""
    ours = measured(key, "ours", most_seconds)
    theirs = measured(key, "baseline", most_seconds) if row.baseline else {}
    value = theirs.get("value") if row.value is None else row.value
    ratio = theirs["seconds"] / ours["seconds"] if "seconds" in ours.keys() & theirs else 0
    targets = {}
    if row.speedup:
        targets[f"{row.speedup}×"] = ratio >= row.speedup
    if row.gibibytes:
        targets[f"{row.gibibytes} GiB"] = ours.get("bytes", MOST_BYTES) < row.gibibytes * 2**30
    if row.error:
        known = value is not None and ours.get("value") is not None
        targets[f"{row.error:.0e}"] = known and abs(ours["value"] - value) <= row.error
    met = ours["status"] in ("", "optimal") and all(targets.values())
    baseline = f"{row.baseline.name}: {cell(theirs, row.value)}" if row.baseline else ""
    speedup = f"{ratio:.3g}×" if row.speedup else ""
    return [
        row.work,
        cell(ours, value),
        baseline,
        speedup,
        ", ".join(targets),
        "yes" if met else "**no**",
    ], met


def print_table(header, rows):
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for cells in rows:
        print(f"| {' | '.join(cells)} |", flush=True)


def iterations():
    for work, make in ITERATIONS.items():
        job = make().relax()._job
        program = job.reduce(job.bind({})).program
        with threadpool_limits(1):
            _, *seconds = solvers.profile(program, solvers.Options("interior-point"))
        yield [work, f"{program.unknowns:,}", *(f"{1000 * s:.3g} ms" for s in seconds)]


def fast_share(most_seconds):
    """The share of the catalogue that is solved faster than one factorisation for A37."""
    limit = measured("a37", "baseline", most_seconds).get("seconds", 0)
    found = [measured(key, "ours", most_seconds) for key in CATALOGUE]
    return sum(f["status"] == "optimal" and f["seconds"] < limit for f in found) / len(found)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    names = [*ROWS, "iterations", "idle", "haar"]
    parser.add_argument("rows", nargs="*", help=f"patterns among: {' '.join(names)}")
    parser.add_argument("--full", action="store_true", help="all rows, not only the quick ones")
    parser.add_argument("--seconds", type=int, default=1800, help="the cap of each process")
    given = parser.parse_args()
    quick = [key for key, row in ROWS.items() if row.is_quick]
    patterns = given.rows or (names if given.full else quick)
    chosen = [name for name in names if any(fnmatch(name, pattern) for pattern in patterns)]
    if not chosen:
        parser.error("no row matches; see --help for their names")
    missed = []

    def lines():
        for key in (name for name in chosen if name in ROWS):
            cells, met = line(key, ROWS[key], given.seconds)
            missed.extend([] if met else [key])
            yield cells

    if ROWS.keys() & chosen:
        print_table(["Work", "ncbmm", "Baseline", "Speed-up", "Target", "Met"], lines())
    if set(CATALOGUE) <= set(chosen):
        share = fast_share(given.seconds)
        print(f"\n{share:.0%} of the catalogue is solved faster than one factorisation for A37.")
        missed += ["catalogue"] * (share < LEAST_FAST_SHARE)
    if "iterations" in chosen:
        print_table(["Work", "Unknowns", "Iteration", "Assembly", "Cholesky"], iterations())
    if "idle" in chosen:
        found = {work: idle.costliest(make) for work, make in idle.PROBLEMS.items()}
        header = ["Work", "Solve", "Costliest idle pass", "Its share", "All idle passes"]
        print_table(header, ([work, *cost.cells()] for work, cost in found.items()))
        missed += ["idle"] * any(cost.share >= idle.MOST_SHARE for cost in found.values())
    if "haar" in chosen:  # it takes half an hour, so it runs where it can be resumed
        table = [sys.executable, "-m", "problems.paper", "--full", "--only", "random", "population"]
        missed += ["haar"] * bool(subprocess.run(table).returncode)
    return f"Targets missed: {' '.join(missed)}" if missed else 0


if __name__ == "__main__":
    sys.exit(main())
