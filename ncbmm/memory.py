"""The memory limit, and the refusal of work that would pass it."""

import os
import re
from pathlib import Path

import psutil

from ncbmm.errors import NcbmmError

ENVIRONMENT_VARIABLE = "NCBMM_MEMORY_LIMIT"
_DEFAULT_SHARE = 0.8
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")
_UNITS = {"": 1, "k": 2**10, "m": 2**20, "g": 2**30, "t": 2**40}


def limit_in_bytes(limit: float | str | None = None) -> int:
    """Read a limit such as `2**30` or `"4 GiB"`.

    Without one, take `NCBMM_MEMORY_LIMIT`, or else 80% of the machine's or container's memory.
    """
    given = os.environ.get(ENVIRONMENT_VARIABLE) if limit is None else limit
    if given is None:
        return int(_DEFAULT_SHARE * _installed())
    match = re.fullmatch(r"\s*(\d+\.?\d*(?:e\+?\d\d?)?)\s*([kmgt]?)(?:i?b)?\s*", str(given).lower())
    if match is None or float(match[1]) == 0:
        raise NcbmmError(
            f"The memory limit {given!r} is not a size. Give a number of bytes, or one like '4GiB'."
        )
    return int(float(match[1]) * _UNITS[match[2]])


def require(needed: float, limit: int, work: str, mend: str) -> None:
    """Refuse `work` (a noun phrase that gives its size) if `needed` bytes pass the limit."""
    if needed > limit:
        raise NcbmmError(
            f"{work} needs about {show(needed)}, and the memory limit is {show(limit)}. {mend} "
            f"To raise the limit, pass memory_limit= or set {ENVIRONMENT_VARIABLE}."
        )


def show(size: float) -> str:
    """A number of bytes, for people."""
    for unit in ("B", "KiB", "MiB", "GiB"):
        if size < 1000:
            return f"{size:.3g} {unit}"
        size /= 1024
    return f"{size:.3g} TiB"


def _installed() -> int:
    total = int(psutil.virtual_memory().total)
    try:
        return min(total, int(_CONTAINER_LIMIT.read_text()))
    except (OSError, ValueError):  # no container, or one whose limit reads "max"
        return total
