"""Measure each side of each row in a fresh process, one at a time, and print Markdown tables."""

import argparse
import json
import resource
import subprocess
import sys
from fnmatch import fnmatch

from benchmarks import idle, workloads
from benchmarks.rows import ROWS
from ncbmm import solvers
from ncbmm.relaxation import parts_of

MOST_SECONDS = 1800
MOST_BYTES = 20 * 2**30
ITERATIONS = {
    "Random Bell, level 3": lambda: workloads.bell(workloads.RANDOM_BELL, 3),
    "Random Bell, level 4": lambda: workloads.bell(workloads.RANDOM_BELL, 4),
    "I3322, level 4": lambda: workloads.bell(workloads.I3322, 4),
}


def measured(key, side):
    def cap():
        given = resource.getrlimit(resource.RLIMIT_AS)[0]  # a lower cap from outside stays
        most = MOST_BYTES if given == resource.RLIM_INFINITY else min(given, MOST_BYTES)
        resource.setrlimit(resource.RLIMIT_AS, (most, most))

    command = [sys.executable, "-m", "benchmarks.measure", key, side]
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, timeout=MOST_SECONDS, preexec_fn=cap
        )
    except subprocess.TimeoutExpired:
        return {"status": f"over {MOST_SECONDS} s"}
    if done.returncode:
        print(done.stderr, file=sys.stderr)
        return {"status": "crashed"}
    return json.loads(done.stdout.splitlines()[-1])


def cell(figures, value):
    """Time, peak memory, and the error of the value."""
    parts = []
    if "seconds" in figures:
        parts += [f"{figures['seconds']:.3g} s", f"{figures['bytes'] / 2**30:.2f} GiB"]
    if figures.get("value") is not None:
        found = figures["value"]
        parts.append(f"value {found:.7f}" if value is None else f"error {abs(found - value):.0e}")
    if figures["status"] not in ("", "optimal"):
        parts.append(figures["status"])
    return ", ".join(parts)


def line(key, row):
    """The row's cells, and whether it meets its targets."""
    ours = measured(key, "ours")
    theirs = measured(key, "baseline") if row.baseline else {}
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
        parts = parts_of(make().relax())
        program = parts.job.reduce(parts.bind({}), None).program
        _, *seconds = solvers.profile(program)
        yield [work, f"{program.unknowns:,}", *(f"{1000 * s:.3g} ms" for s in seconds)]


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    names = [*ROWS, "iterations", "idle", "haar"]
    parser.add_argument("rows", nargs="*", default=["*"], help=f"patterns among: {' '.join(names)}")
    patterns = parser.parse_args().rows
    chosen = [name for name in names if any(fnmatch(name, pattern) for pattern in patterns)]
    if not chosen:
        parser.error("no row matches; see --help for their names")
    missed = []

    def lines():
        for key in (name for name in chosen if name in ROWS):
            cells, met = line(key, ROWS[key])
            missed.extend([] if met else [key])
            yield cells

    if ROWS.keys() & chosen:
        print_table(["Work", "ncbmm", "Baseline", "Speed-up", "Target", "Met"], lines())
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
