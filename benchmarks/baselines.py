"""Baselines that time themselves: other solvers, the release, and plain linear algebra."""

import os
import re
import resource
import subprocess
import sys
import time
from math import ceil
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

RELEASE = "55505fe"
_IN_RELEASE = """
import sys, time, workloads as w
w.cycle(5, 0.1).solve()
start = time.process_time()
eval(sys.argv[1])
print(time.process_time() - start)
"""


class Timed(NamedTuple):
    seconds: float
    value: float | None = None
    by: str = ""


def faster_peer(problem):
    """The faster of SDPA and CSDP on the SDP without the passes. Writing its file goes untimed.

    The problem maximises, so the bound is minus the optimum of the file.
    """
    with TemporaryDirectory() as folder:
        problem.relax(optimize=False).write_sdpa(Path(folder, "in.dat-s"))
        seconds, _ = _run(["sdpa", "-ds", "in.dat-s", "-o", "out", "-numThreads", "1"], folder)
        value = re.search(r"objValDual\s*=\s*(\S+)", Path(folder, "out").read_text())[1]
        found = [Timed(seconds, -float(value), "SDPA")]
        seconds, printed = _run(["csdp", "in.dat-s"], folder, ceil(seconds))
        if value := re.search(r"Primal objective value:\s*(\S+)", printed):
            found.append(Timed(seconds, -float(value[1]), "CSDP"))
    return min(found)


def _run(command, folder, most_seconds=None):
    """The processor time of a command, and what it printed."""

    def spent():
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    def cap():
        if most_seconds:
            resource.setrlimit(resource.RLIMIT_CPU, (most_seconds, most_seconds))

    before = spent()
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, preexec_fn=cap)
    return spent() - before, done.stdout


def in_release(call):
    """Time a call on our workloads `w` with the release, which git takes from the history."""
    archive = subprocess.run(["git", "archive", RELEASE], capture_output=True, check=True).stdout
    with TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        command, path = [sys.executable, "-c", _IN_RELEASE, call], str(Path(__file__).parent)
        environment = os.environ | {"PYTHONPATH": os.pathsep.join([folder, path])}
        return Timed(float(subprocess.check_output(command, cwd=folder, env=environment)))


def cholesky(side, shrink=1):
    """One factorisation in place, whose time does not depend on the entries.

    It is timed at a side that is smaller by the factor `shrink`, and scaled by the cube of that.
    """
    matrix = np.full((side // shrink,) * 2, 0.5, order="F")
    np.fill_diagonal(matrix, 1.0)
    start = time.process_time()
    assert lapack.dpotrf(matrix, clean=False, overwrite_a=True)[1] == 0
    return Timed((time.process_time() - start) * (side / len(matrix)) ** 3)


def eigendecompositions(side, count):
    """So many times the median of thirty."""
    matrix, times = np.random.default_rng(0).normal(size=(side, side)), []
    for _ in range(30):
        start = time.process_time()
        np.linalg.eigh(matrix)
        times.append(time.process_time() - start)
    return Timed(count * median(times))
