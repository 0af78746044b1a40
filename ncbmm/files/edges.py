"""A table of the pairs of observables that nearly anticommute."""

from __future__ import annotations

from typing import NamedTuple

from ncbmm.errors import NcbmmError
from ncbmm.files import numbers
from ncbmm.files.sheet import read_sheet
from ncbmm.text_files import AnyPath

_NAMES = {"i": "i", "j": "j", "eta": "eta", "η": "eta"}


class Edges(NamedTuple):
    """`‖{Oᵢ, Oⱼ}‖ ≤ eta[k]` for `(i, j) = pairs[k]`. The observables count from 0."""

    pairs: list[tuple[int, int]]
    eta: list[float]


def read_edges(path: AnyPath, eta: float | None = None) -> Edges:
    """Read the columns `i`, `j` and, unless one `eta` is given for all the pairs, `eta`."""
    sheet = read_sheet(path, _NAMES, "ij", "Write one like i,j,eta.")
    pairs = list(zip(sheet.read("i", numbers.whole), sheet.read("j", numbers.whole), strict=True))
    labels = {label for pair in pairs for label in pair}
    first = 0 if min(labels) < 1 else 1
    seen: dict[frozenset[int], int] = {}
    for k, (i, j) in enumerate(pairs):
        if not first <= min(i, j) < max(i, j) < first + len(labels):
            raise sheet.error(
                k, "give two different observables, counted from 0 or 1 without gaps."
            )
        if (earlier := seen.setdefault(frozenset((i, j)), k)) != k:
            raise sheet.error(k, f"this pair stands in row {sheet.rows[earlier]} too. Keep one.")
    if eta is None and "eta" not in sheet.columns:
        raise NcbmmError(f"{path} has no column eta. Add it, or give one for all pairs with --eta.")
    errors = sheet.read("eta", _eta) if eta is None else [eta] * len(pairs)
    return Edges([(i - first, j - first) for i, j in pairs], errors)


def _eta(cell: str) -> float:
    if not 0 <= (value := numbers.real(cell)) <= 2:
        raise ValueError("is not between 0 and 2")
    return value
