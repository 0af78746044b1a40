"""Where points are solved. Each way yields the findings in the order in which they come."""

from __future__ import annotations

import multiprocessing
import pickle
from collections import deque
from collections.abc import Generator, Sequence
from concurrent import futures
from typing import Any, TypeAlias

from threadpoolctl import threadpool_info, threadpool_limits

from ncbmm import memory
from ncbmm.sweeps import workers
from ncbmm.sweeps.task import Finding, Task, Values, accident, finding_of, solve_packed

Findings: TypeAlias = Generator[tuple[Values, Finding], None, None]

LONG_SECONDS = 6.0
"""With this much work ahead, processes repay the second or two that they take to start."""
_IMPORT_SECONDS = 2.0
"""This much of the first solve may go on imports, and says nothing of the others."""


def here(task: Task, points: Sequence[Values]) -> Findings:
    for values in points:
        yield values, task.solve(values)


def as_needed(task: Task, points: Sequence[Values]) -> Findings:
    """Begin here, and turn to processes once the time so far shows that the sweep is long.

    The memory that the first points took limits their number. A process that is itself a worker
    starts none: its parent has shared out the cores already.
    """
    is_worker = multiprocessing.parent_process() is not None
    limit, spent = memory.limit_in_bytes(task.options.memory_limit), -_IMPORT_SECONDS
    for done, (values, finding) in enumerate(here(task, points), 1):
        yield values, finding
        left, spent = len(points) - done, max(0.0, spent + finding.seconds)
        if not is_worker and spent / done * left >= LONG_SECONDS:
            count = min(workers.cores(), left, limit // workers.peak_memory())
            if count > 1:
                yield from on_processes(task, points[done:], count)
                return


def on_processes(task: Task, points: Sequence[Values], count: int) -> Findings:
    """The workers share out the cores between their BLAS threads. One that dies is replaced."""
    allowed = min((pool["num_threads"] for pool in _blas_pools()), default=1)
    threads = max(1, min(allowed, workers.cores() // count))
    packed, waiting = pickle.dumps(task), deque(points)
    pools = [workers.start(threads) for _ in range(min(count, len(points)))]
    idle = list(range(len(pools)))
    running: dict[futures.Future[Finding], tuple[int, Values]] = {}
    try:
        while waiting or running:
            while waiting and idle:
                k, values = idle.pop(), waiting.popleft()
                try:
                    future = pools[k].submit(solve_packed, packed, values, threads)
                except futures.BrokenExecutor:
                    pools[k].shutdown()
                    pools[k] = workers.start(threads)
                    future = pools[k].submit(solve_packed, packed, values, threads)
                running[future] = k, values
            for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                k, values = running.pop(future)
                idle.append(k)
                yield values, finding_of(future)
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=True)


def on_executor(task: Task, points: Sequence[Values], executor: Any) -> Findings:
    """Use the caller's executor or Dask client, with one BLAS thread a point, and leave it open."""
    packed: Any = pickle.dumps(task)
    if hasattr(executor, "get_executor"):  # Dask, which then sends the task once to each worker
        packed = executor.submit(bytes, packed, pure=False)
        executor = executor.get_executor(pure=False)
    running: dict[futures.Future[Finding], Values] = {}
    # Threads share this process's BLAS, and would restore each other's limits out of turn.
    with threadpool_limits(1):
        try:
            for values in points:
                try:
                    running[executor.submit(solve_packed, packed, values, 1)] = values
                except RuntimeError as error:  # the executor has broken or was shut down
                    yield values, accident(error)
            for future in futures.as_completed(running):
                yield running[future], finding_of(future)
        finally:
            for future in running:
                future.cancel()


def _blas_pools() -> list[dict[str, Any]]:
    """CVXOPT brings a BLAS without threads, which says nothing of what the user allows."""
    pools = threadpool_info()
    return [p for p in pools if p["user_api"] == "blas" and p.get("threading_layer") != "disabled"]
