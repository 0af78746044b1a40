"""Local worker processes.

They come from loky, which neither forks nor imports `__main__` again. So they work in a script
without a `__main__` guard, in a notebook, and beside threads.
"""

from __future__ import annotations

import os
import signal
import sys
import threading
import time
from typing import Any

import loky
import psutil

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)
_WATCH_SECONDS = 0.5


def cores() -> int:
    """Those that this process may use, within a container's quota."""
    return int(loky.cpu_count())


def peak_memory() -> int:
    """The most bytes that this process has held so far."""
    if sys.platform == "win32":
        return int(psutil.Process().memory_info().peak_wset)
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def start(threads: int) -> Any:
    """An executor of a single process, so that its death costs one point and no more."""
    environment = dict.fromkeys(_THREAD_VARIABLES, str(threads))
    return loky.ProcessPoolExecutor(1, initializer=_serve, initargs=(os.getpid(),), env=environment)


def _serve(parent: int) -> None:
    """Ctrl-C is the parent's business, and a worker must not outlive a parent that was killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_after, args=(parent,), daemon=True).start()


def _exit_after(parent: int) -> None:
    try:
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_WATCH_SECONDS)
    finally:
        os._exit(1)
