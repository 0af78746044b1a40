"""What a relabelling of the letters does to the rows of a plan's matrices."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import filterfalse

import numpy as np
import sympy

from ncbmm import budget
from ncbmm.algebra.coefficients import Coefficient, from_sympy, inverse
from ncbmm.algebra.polynomials import Polynomial, scaled
from ncbmm.moments.plan import Plan
from ncbmm.sdp.program import Array
from ncbmm.symmetries.letters.spelling import Relabelling, Spelling

I = from_sympy(sympy.I)
POWERS_OF_I: tuple[Coefficient, ...] = (1, I, -1, -I)


class Rows:
    """`all` has the rows of the outlines in order. Rows of one shape differ by a factor."""

    def __init__(self, plan: Plan, spelling: Spelling) -> None:
        self.plan, self.spelling = plan, spelling
        self.all = [row.polynomial for outline in plan.outlines for row in outline.rows]
        self.starts = np.cumsum([0, *(len(outline.rows) for outline in plan.outlines)]).tolist()
        self.numbers: dict[Hashable, int] = {}
        shapes = [_shape(row) for row in self.all]
        self.scales = [scale for _, scale in shapes]
        self.shapes = [self.numbers.setdefault(key, len(self.numbers)) for key, _ in shapes]
        self.place = {c: k for k, c in enumerate(plan.source.constraints)}
        self.outlines: dict[Hashable, list[int]] = defaultdict(list)
        for k, outline in enumerate(plan.outlines):
            rows = frozenset(self.shapes[self.starts[k] : self.starts[k + 1]])
            self.outlines[outline.owner and self.place[outline.owner], rows].append(k)

    def images(self, relabelling: Relabelling, constraints: Sequence[int]) -> Array | None:
        """Each row must become a row of one other matrix, times a power of `i`."""
        codes, taken = np.zeros(len(self.all), dtype=np.int32), set[int]()
        for k, outline in enumerate(self.plan.outlines):
            own = slice(self.starts[k], self.starts[k + 1])
            images = [
                _shape(self.spelling.image(relabelling, p)) for p in budget.checked(self.all[own])
            ]
            shapes = [self.numbers.get(key, -1) for key, _ in images]
            key = outline.owner and constraints[self.place[outline.owner]], frozenset(shapes)
            partner = next(filterfalse(taken.__contains__, self.outlines.get(key, ())), None)
            if partner is None:
                return None
            taken.add(partner)
            where = {self.shapes[r]: r for r in range(*self.starts[partner : partner + 2])}
            targets = [where[shape] for shape in shapes]
            ratios = [
                c * inverse(self.scales[r]) if self.scales[r] != 1 else c
                for (_, c), r in zip(images, targets, strict=True)
            ]
            if not set(ratios) <= set(POWERS_OF_I):
                return None
            codes[own] = [
                4 * r + POWERS_OF_I.index(c) for r, c in zip(targets, ratios, strict=True)
            ]
        return codes


def _shape(polynomial: Polynomial) -> tuple[Hashable, Coefficient]:
    """What a polynomial shares with its multiples, and its own factor."""
    if len(polynomial) == 1:
        return next(iter(polynomial.items()))
    first = polynomial[min(polynomial)]
    return frozenset(scaled(polynomial, inverse(first)).items()), first
