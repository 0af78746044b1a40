"""Foresee from its lower levels that a solve will not fit, before the passes have run.

The passes decide the size of a solve, and on a very large matrix they take minutes. They shrink
the lower levels of a problem in much the same way, and those take a moment.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import count, islice
from math import log
from typing import NamedTuple

from ncbmm import memory, solvers
from ncbmm.dsl.levels import Clique
from ncbmm.errors import NcbmmError
from ncbmm.job import Job
from ncbmm.moments.binding import Binding
from ncbmm.moments.compiler import Draft, assemble, draft_level
from ncbmm.moments.products import SymbolicMatrix
from ncbmm.sdp.pipeline import Optimize, chosen

_FEW_BLOCKS = 10_000
"""With fewer distinct blocks, the passes soon give the exact size."""

_PILOT_ENTRIES, _PILOT_SHARE = 300**2, 1 / 4
"""A lower level is tried if it has at most so many entries, and this share of the whole."""


class Estimate(NamedTuple):
    """The unknowns after the passes, and the bytes of the solver's Schur complement."""

    unknowns: float
    bytes: float


class Forecast:
    """It counts the Schur complement alone, and the solver checks again. It can be pickled."""

    def __init__(self, draft: Draft, optimize: Optimize, memory_limit: float | str | None) -> None:
        self._draft, self._optimize, self._memory_limit = draft, optimize, memory_limit
        geometry = draft.canonicaliser.geometry
        blocks = sum(len(matrix.entries) for matrix in draft.moment_matrices)
        self._most_unknowns = (blocks >= _FEW_BLOCKS) * blocks * geometry.side(geometry.all) ** 2
        self._rows = max(len(matrix.rows) for matrix in draft.moment_matrices)
        self._passed: tuple[dict[str, float], str, int] | None = None

    def __getstate__(self) -> dict[str, object]:
        words, pilots = (self._words, self._pilots) if self._most_unknowns else (0, [])
        return vars(self) | {"_draft": None, "_words": words, "_pilots": pilots}

    def require_room(self, binding: Binding, options: solvers.Options) -> None:
        """Refuse a solve whose estimate passes the memory limit."""
        limit = memory.limit_in_bytes(options.memory_limit)
        request = binding.values, options.solver, limit
        if 8 * self._most_unknowns**2 <= limit or request == self._passed:
            return
        if (found := self.estimate(binding, options.solver)) is not None:
            memory.require(
                found.bytes,
                limit,
                f"Judging by its lower levels, a relaxation with {self._rows:,} rows keeps some "
                f"{float(f'{found.unknowns:.2g}'):,.0f} unknowns, and solving it",
                solvers.mend_for(options.solver),
            )
        self._passed = request

    def estimate(self, binding: Binding, solver: str) -> Estimate | None:
        """Continue the growth from the pilots as a power of the number of words.

        The share that the passes remove tends to grow more and more slowly with the level, so a
        constant power mostly falls short. It is at most that of a constant share.
        """
        points = [(1, Estimate(1, 1))]
        for words, job in self._pilots:
            with suppress(NcbmmError):
                program = job.reduce(binding, self._memory_limit).program
                found = Estimate(program.unknowns, solvers.schur_bytes(program, solver))
                points += [(words, found)] * (words > points[-1][0])
        if len(points) < 2:
            return None
        (fewer, before), (words, last) = points[-2:]

        def growth(earlier: float, later: float, most: float) -> float:
            power = log(max(later, 1) / max(earlier, 1)) / log(words / fewer)
            return min(float((self._words / words) ** min(power, 2)), most)

        unknowns = growth(before.unknowns, last.unknowns, self._words / words)
        size = growth(before.bytes, last.bytes, unknowns**2)
        return Estimate(last.unknowns * unknowns, last.bytes * size)

    @cached_property
    def _words(self) -> int:
        return _count_words(self._draft)

    @cached_property
    def _pilots(self) -> list[tuple[int, Job]]:
        """The two highest levels that are quick, the lower first, each with its words."""
        pilots = (self._pilot(step) for step in islice(_quick_steps(self._draft), 2))
        return list(filter(None, pilots))[::-1]

    def _pilot(self, step: int) -> tuple[int, Job] | None:
        """A low level may reach the objective only through whole localising matrices, or never."""
        draft, limit = self._draft, memory.limit_in_bytes(self._memory_limit)
        cliques, whole = _lowered(draft, draft.moment_matrices, step), draft.canonicaliser.source
        lowered = whole.with_stated_levels(_lowered(draft, draft.stated_matrices, step))
        for source in [lowered, whole] if draft.stated_matrices else [whole]:
            with suppress(NcbmmError):
                lower = draft_level(source, cliques, limit)
                # By name, since a tiny program would otherwise be spared the search for symmetry.
                return _count_words(lower), Job(assemble(lower), chosen(self._optimize), limit)
        return None


def _count_words(draft: Draft) -> int:
    return len({word for m in draft.moment_matrices for entry in m.entries for word in entry})


def _quick_steps(draft: Draft) -> Iterable[int]:
    """By how many degrees the level can be lowered to give a small one, each one smaller."""
    entries = sum(len(matrix.rows) ** 2 for matrix in draft.moment_matrices)
    most = min(_PILOT_ENTRIES, _PILOT_SHARE * entries)
    for step in count(1):
        before = entries
        entries = sum(len(rows) ** 2 for rows in _lowered(draft, draft.moment_matrices, step))
        if entries == before:
            return
        if entries <= most:
            yield step


def _lowered(draft: Draft, matrices: Sequence[SymbolicMatrix], step: int) -> list[Clique]:
    """The rows of each matrix without those of its `step` highest degrees. The lowest stay."""
    weight, cliques = draft.canonicaliser.source.weight, []
    for matrix in matrices:
        degrees = [max(map(weight, row.label)) for row in matrix.rows]
        highest = sorted(set(degrees))[max(len(set(degrees)) - step - 1, 0)]
        pairs = zip(matrix.rows, degrees, strict=True)
        rows: Clique = [row.polynomial for row, degree in pairs if degree <= highest]
        cliques.append(rows)
    return cliques
