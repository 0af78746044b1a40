"""Run one side of a row in this process, and print its figures as JSON."""

import gc
import json
import resource
import sys
import time
from contextlib import contextmanager
from unittest.mock import patch

import ncbmm as nc
from benchmarks.baselines import Timed
from benchmarks.rows import ROWS
from ncbmm.answers.check import Check


@contextmanager
def timed_checks():
    """Yields a list that gets the seconds of each check of an answer, with its way back."""
    seconds = []

    def timed(method):
        def call(*arguments, **options):
            start = time.process_time()
            found = method(*arguments, **options)
            seconds.append(time.process_time() - start)
            return found

        return call

    with patch.multiple(Check, __init__=timed(Check.__init__), __call__=timed(Check.__call__)):
        yield seconds


def once(side):
    gc.collect()
    with timed_checks() as checks:
        start = time.process_time()
        outcome = side.run()
    figures = {"seconds": time.process_time() - start, "status": ""}
    if isinstance(outcome, Timed):
        return figures | outcome._asdict()
    if checks:
        figures["check"] = sum(checks) / figures["seconds"]
    if isinstance(outcome, nc.Result):
        value = outcome.bound if outcome.status in ("optimal", "inaccurate") else None
        figures |= {"status": outcome.status, "value": value, "by": outcome.solver}
    if isinstance(outcome, nc.Sweep):
        figures["status"] = " ".join(sorted({point.status for point in outcome}))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return figures | {"bytes": peak * (1 if sys.platform == "darwin" else 1024)}


def measure(side):
    """The run of median time."""
    side.warm_up()
    runs = sorted((once(side) for _ in range(side.repeats)), key=lambda run: run["seconds"])
    return runs[len(runs) // 2]


if __name__ == "__main__":
    print(json.dumps(measure(getattr(ROWS[sys.argv[1]], sys.argv[2]))))
