"""Signs of rows and unknowns that negate chosen coefficients: a linear system over GF(2)."""

import numpy as np

from ncbmm.sdp.program import Array
from ncbmm.symmetries.entries.table import Table


def flips(table: Table, negated: Array) -> tuple[Array, Array] | None:
    """Bits `s` and `t` with `s[row] + s[column] + t[unknown] = negated`, and `t[0] = 0`, if any.

    One coefficient of each unknown gives its `t`. That leaves an equation in `s` for each of the
    others, far more than are independent, so only those that the current `s` fails are eliminated.
    """
    first, second = np.zeros((2, table.unknowns), dtype=table.row.dtype)
    offset = np.zeros(table.unknowns, dtype=bool)
    model = np.full(table.unknowns, len(negated))
    np.minimum.at(model, table.unknown, np.arange(len(negated)))
    used = np.flatnonzero(model[1:] < len(negated)) + 1
    first[used], second[used] = table.row[model[used]], table.column[model[used]]
    offset[used] = negated[model[used]]

    echelon: dict[int, tuple[set[int], bool]] = {}
    of_row = np.zeros(table.rows, dtype=bool)
    while True:
        of_unknown = offset ^ of_row[first] ^ of_row[second]
        found = of_row[table.row] ^ of_row[table.column] ^ of_unknown[table.unknown]
        failed = np.flatnonzero(found != negated)
        if not len(failed):
            return of_row, of_unknown
        failed = failed[np.unique(table.column[failed], return_index=True)[1]]
        unknown = table.unknown[failed]
        ends = (table.row[failed], table.column[failed], first[unknown], second[unknown])
        totals = (negated[failed] ^ offset[unknown]).tolist()
        for (a, b, c, d), total in zip(np.transpose(ends).tolist(), totals, strict=True):
            if not _insert(echelon, {a} ^ {b} ^ {c} ^ {d}, total):
                return None
        ones: set[int] = set()
        for pivot, (bits, total) in sorted(echelon.items()):
            if len(bits & ones) % 2 != total:
                ones.add(pivot)
        of_row[:] = False
        of_row[list(ones)] = True


def _insert(echelon: dict[int, tuple[set[int], bool]], bits: set[int], total: bool) -> bool:
    """Add the equation `Σ bits = total`, and say whether it is consistent with the others."""
    while bits:
        pivot = max(bits)
        if pivot not in echelon:
            echelon[pivot] = bits, total
            return True
        bits ^= echelon[pivot][0]
        total ^= echelon[pivot][1]
    return not total
