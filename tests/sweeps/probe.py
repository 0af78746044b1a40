"""A stand-in for a sweep's task, which tells about its worker or ends it."""

import os

from threadpoolctl import threadpool_info


class Probe:
    def solve(self, values):
        if values == ("die",):
            os._exit(9)
        return {"process": os.getpid(), "threads": max(p["num_threads"] for p in threadpool_info())}
