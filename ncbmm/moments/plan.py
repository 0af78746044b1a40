"""The plan of a relaxation: the rows of the matrices that a level names, with no entry filled."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain

from ncbmm import budget
from ncbmm.algebra.polynomials import Polynomial
from ncbmm.dsl.contents import collector_paused, within_recursion_limit
from ncbmm.dsl.levels import Clique, level_degree
from ncbmm.dsl.source import Constraint, OperatorConstraint, Source
from ncbmm.moments.basis import SMALLER_LEVEL, BasisBuilder, Row
from ncbmm.moments.canonical import Canonicaliser

_BYTES_PER_ENTRY = 400
"""What compiling takes for each entry of a matrix, if one entry in four is a new moment."""


@dataclass(frozen=True, eq=False)
class Outline:
    """A moment matrix, or the localising matrix of the constraint `owner`, which is `middle`."""

    label: str
    rows: list[Row]
    middle: Polynomial | None = None
    owner: Constraint | None = None


@dataclass(frozen=True, eq=False)
class Plan:
    """`stated_matrices` belong to the constraints that state their own level."""

    canonicaliser: Canonicaliser
    cliques: list[Clique]
    moment_matrices: list[Outline]
    stated_matrices: list[Outline]

    @property
    def source(self) -> Source:
        return self.canonicaliser.source

    @property
    def outlines(self) -> list[Outline]:
        return self.moment_matrices + self.stated_matrices

    @property
    def entries(self) -> int:
        return sum(len(outline.rows) ** 2 for outline in self.outlines)


@contextmanager
def compiling() -> Iterator[None]:
    with collector_paused(), within_recursion_limit():
        yield


@compiling()
def plan_level(source: Source, cliques: list[Clique]) -> Plan:
    canonicaliser = Canonicaliser(source, source.quotient.up_to(_degree(source, cliques)))
    for polynomial in budget.checked(source.polynomials()):
        canonicaliser.normal(polynomial)  # makes every weighted trace known before deriving
    builder = BasisBuilder(canonicaliser)
    several = len(cliques) > 1 or source.vocabulary.alphabet.branches
    moment_matrices = [
        Outline(f"Γ{k}" if several else "Γ", rows)
        for k, rows in enumerate(chain.from_iterable(map(builder.copies, cliques)), 1)
    ]
    stated = [
        Outline(c.label, rows, canonicaliser.normal(c.polynomial), c)
        for c in source.constraints
        if isinstance(c, OperatorConstraint)
        for clique in c.level or ()
        for rows in builder.copies(clique)
    ]
    return Plan(canonicaliser, cliques, moment_matrices, stated)


def fits(plan: Plan) -> bool:
    return _BYTES_PER_ENTRY * plan.entries <= budget.memory_limit()


def require_room(rows: int, entries: float) -> None:
    """Refuse to compile so many entries of a matrix with these rows, if they pass the limit."""
    what = f"A moment matrix with {rows:,} rows"
    budget.require_memory(_BYTES_PER_ENTRY * entries, what, SMALLER_LEVEL)


def _degree(source: Source, cliques: list[Clique]) -> int:
    """The length of the longest word that will be reduced."""
    lengths = [2 * level_degree(cliques), source.degree]
    for c in source.constraints:
        if isinstance(c, OperatorConstraint) and c.level:
            lengths += [2 * level_degree(c.level) + source.weight(word) for word in c.polynomial]
    return max(lengths) + 2 * (source.map.projector is not None)
