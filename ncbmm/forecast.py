"""Foresee from its lower levels that a solve will not fit, before the passes have run.

The passes decide the size of a solve, and on a very large matrix they take minutes. They shrink
the lower levels of a problem in much the same way, and those take a moment.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import count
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

_PILOT_SHARE = 1 / 4
"""A pilot is a lower level with at most this share of the entries."""

_QUICK_ENTRIES = 300**2
"""The first estimate comes from the two highest pilots with at most so many entries."""

_Pilot = tuple[int, Job]
"""The number of words in a lower level's moment matrices, and its job."""


class Estimate(NamedTuple):
    """The unknowns after the passes, and the bytes of the solver's Schur complement.

    `most_bytes` is for passes that remove no greater a share than at the lower level.
    """

    unknowns: float
    bytes: float
    most_bytes: float


class Forecast:
    """It counts the Schur complement alone, and the solver checks again.

    A pickled forecast keeps only its quick pilots, and nothing of the problem.
    """

    def __init__(self, draft: Draft, optimize: Optimize, memory_limit: float | str | None) -> None:
        self._draft, self._optimize, self._memory_limit = draft, optimize, memory_limit
        geometry = draft.canonicaliser.geometry
        blocks = sum(len(matrix.entries) for matrix in draft.moment_matrices)
        self._most_unknowns = (blocks >= _FEW_BLOCKS) * blocks * geometry.side(geometry.all) ** 2
        self._rows = max(len(matrix.rows) for matrix in draft.moment_matrices)
        self._pilots: dict[int, _Pilot | None] = {}
        self._passed: tuple[dict[str, float], str, int] | None = None

    def __getstate__(self) -> dict[str, object]:
        words, quick = (self._words, self._steps[0]) if self._most_unknowns else (0, [])
        pilots = {step: self._pilot(step) for step in quick}
        known = {"_words": words, "_steps": (quick, []), "_pilots": pilots}
        return vars(self) | known | {"_draft": None}

    def require_room(self, binding: Binding, options: solvers.Options) -> None:
        """Refuse a solve whose estimate passes the memory limit. In doubt, go a level higher."""
        limit = memory.limit_in_bytes(options.memory_limit)
        request = binding.values, options.solver, limit
        if 8 * self._most_unknowns**2 <= limit or request == self._passed:
            return
        for found in self.estimates(binding, options.solver):
            memory.require(
                found.bytes,
                limit,
                f"Judging by its lower levels, a relaxation with {self._rows:,} rows keeps some "
                f"{float(f'{found.unknowns:.2g}'):,.0f} unknowns, and solving it",
                solvers.mend_for(options.solver),
            )
            if found.most_bytes <= limit:
                break
        self._passed = request

    def estimates(self, binding: Binding, solver: str) -> Iterator[Estimate]:
        """One from the quick pilots, and then a better one from each higher pilot."""
        quick, slow = self._steps
        points = [_Point(1, 1, 1)]
        for steps in [quick, *([step] for step in slow)]:
            known = len(points)
            for words, job in filter(None, map(self._pilot, steps)):
                with suppress(NcbmmError):
                    program = job.reduce(binding, self._memory_limit).program
                    found = _Point(words, program.unknowns, solvers.schur_bytes(program, solver))
                    points += [found] * (words > points[-1].words)
            if len(points) > known:
                yield _continued(points[-2], points[-1], self._words)

    @cached_property
    def _words(self) -> int:
        return _count_words(self._draft)

    @cached_property
    def _steps(self) -> tuple[list[int], list[int]]:
        """By how many degrees the quick pilots and the slow ones are lowered, lowest first."""
        draft, sizes = self._draft, list[int]()
        for step in count():
            size = sum(len(rows) ** 2 for rows in _lowered(draft, draft.moment_matrices, step))
            if size in sizes:
                break
            sizes.append(size)
        steps = [step for step, size in enumerate(sizes) if size <= _PILOT_SHARE * sizes[0]][::-1]
        quick = [step for step in steps if sizes[step] <= _QUICK_ENTRIES]
        return quick[-2:], steps[len(quick) :]

    def _pilot(self, step: int) -> _Pilot | None:
        if step not in self._pilots:
            self._pilots[step] = self._compiled(step)
        return self._pilots[step]

    def _compiled(self, step: int) -> _Pilot | None:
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


class _Point(NamedTuple):
    words: int
    unknowns: int
    bytes: float


def _continued(before: _Point, last: _Point, words: int) -> Estimate:
    """Go on as a power of the number of words, and no faster than with a constant share of them.

    The share that the passes remove tends to grow more and more slowly, so this mostly falls short.
    """
    ratio = words / last.words

    def growth(earlier: float, later: float, most: float) -> float:
        power = log(max(later, 1) / max(earlier, 1)) / log(last.words / before.words)
        return min(float(ratio ** min(power, 2)), most)

    unknowns = growth(before.unknowns, last.unknowns, ratio)
    size = growth(before.bytes, last.bytes, unknowns**2)
    return Estimate(last.unknowns * unknowns, last.bytes * size, last.bytes * ratio**2)


def _count_words(draft: Draft) -> int:
    return len({word for m in draft.moment_matrices for entry in m.entries for word in entry})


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
