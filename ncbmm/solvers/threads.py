"""Keep the BLAS thread pools of NumPy and SciPy from fighting.

Each library ships its own OpenBLAS, whose threads spin for a while after a call and so slow down
the other's. One thread is faster for all but large matrices. The user's setting is never exceeded.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


class Threads:
    """The sizes of the pools when this object was made."""

    def __init__(self) -> None:
        self._sizes = [pool.num_threads for pool in _pools()]

    @contextmanager
    def parallel(self, wanted: bool) -> Iterator[None]:
        """Run with all those threads, or with one."""
        before = [pool.num_threads for pool in _pools()]
        try:
            _resize(self._sizes if wanted else [1] * len(before))
            yield
        finally:
            _resize(before)


@cache
def _pools() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _resize(sizes: list[int]) -> None:
    for pool, size in zip(_pools(), sizes, strict=True):
        if pool.num_threads != size:
            pool.set_num_threads(size)
