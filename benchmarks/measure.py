"""Run one side of a row in this process, and print its figures as JSON."""

import gc
import json
import resource
import sys
import time
from statistics import median

import ncbmm as nc
from benchmarks.rows import ROWS


def measure(side):
    side.warm_up()
    times = []
    for _ in range(side.repeats):
        outcome = None
        gc.collect()
        start = time.perf_counter()
        outcome = side.run()
        times.append(time.perf_counter() - start)
    status, value = "", outcome if isinstance(outcome, float) else None
    if isinstance(outcome, nc.Result):
        status = outcome.status
        value = outcome.bound if status in ("optimal", "inaccurate") else None
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak *= 1 if sys.platform == "darwin" else 1024
    return {"seconds": median(times), "bytes": peak, "status": status, "value": value}


if __name__ == "__main__":
    print(json.dumps(measure(getattr(ROWS[sys.argv[1]], sys.argv[2]))))
