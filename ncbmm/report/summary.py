"""The sizes of a relaxation, and what the passes did to them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence

from ncbmm.job import Job
from ncbmm.moments.canonical import REMAINDER
from ncbmm.moments.compiler import Compilation
from ncbmm.moments.plan import Plan
from ncbmm.pipeline import Stage
from ncbmm.report.blocks import AnyMatrix
from ncbmm.sdp.sizes import size_of
from ncbmm.typeset.document import Document, Heading, Inline, Paragraph, Table, counted, titled
from ncbmm.typeset.expressions import decimal
from ncbmm.typeset.formula import join, name

_MOST_SIDES = 6


def headline(plan: Plan, matrices: Sequence[AnyMatrix]) -> str:
    rows = [len(matrix.rows) for matrix in matrices]
    size = f"a moment matrix of {counted(rows[0], 'row')}"
    if len(rows) > 1:
        size = f"{len(rows):,} moment matrices of up to {counted(max(rows), 'row')}"
    return f"Relaxation under {plan.source.map!r} with {size}"


def of_relaxation(
    job: Job, parameters: Mapping[str, float], stages: Sequence[Stage] | str
) -> Document:
    """`stages` is what the passes did at these parameters, or the reason why they have not run."""
    compilation, matrices = job.folded.compilation, job.moment_matrices
    source, program = compilation.source, compilation.program
    derived = compilation.equality_origins.count(None)
    words = {moment.word for moment in compilation.moments if moment.sector != REMAINDER}
    facts: list[Sequence[Inline]] = [
        *titled("symmetry", [] if job.folded.is_whole else [[job.folded.note]]),
        ["moments", f"{len(words) - len(source.vocabulary.variables):,}, {_kind(compilation)}"],
        *_matrices("moment matrices", matrices if len(matrices) > 1 else []),
        *_matrices("localising matrices", compilation.localising_matrices),
        *_matrices("ground-state matrices", list(compilation.ground_matrices.values())),
        *titled("constraints", [[f"{len(source.constraints):,}"]] * bool(source.constraints)),
        *titled("derived equalities", [[f"{derived:,}"]] * bool(derived)),
        *titled("traces of products", [[f"{len(compilation.pairs):,}"]] * bool(compilation.pairs)),
        *parameter_rows(parameters),
    ]
    document: Document = [Heading(headline(job.plan, matrices)), Table(facts), *notes(compilation)]
    if isinstance(stages, str):
        compiled = [Stage("compiled", True, "", 0.0, size_of(program))]
        return [*document, _passes(compiled), Paragraph(f"The passes have not run. {stages}")]
    return [*document, _passes(stages)]


def _kind(compilation: Compilation) -> str:
    theta, geometry = compilation.source.map, compilation.canonicaliser.geometry
    if theta.side == 1:
        return "each a scalar"
    partly = any(axes != geometry.all for axes in geometry.of_letter.values())
    block = f"each a block of side {'up to ' * partly}{theta.side - theta.remainder}"
    return block + " and a scalar for the ⊥ sector" * theta.remainder


def notes(compilation: Compilation) -> Document:
    return [Paragraph(f"Note: {note}") for note in compilation.notes]


def _matrices(title: str, matrices: Sequence[AnyMatrix]) -> list[Sequence[Inline]]:
    rows = [len(matrix.rows) for matrix in matrices]
    return [[title, f"{len(rows):,}, with rows: {_sides(rows)}"]] if rows else []


def parameter_rows(values: Mapping[str, float]) -> list[Sequence[Inline]]:
    shown = [name(own) + " = " + decimal(value, 12) for own, value in values.items()]
    return [["parameters", join(", ", shown)]] if shown else []


def _passes(stages: Sequence[Stage]) -> Table:
    rows = [
        [own, f"{size.unknowns:,}", f"{size.equalities:,}", _sides(size.blocks), note]
        for k, (own, changed, note, _, size) in enumerate(stages)
        if changed and (k == 0 or note or size != stages[k - 1].size)
    ]
    return Table(rows, ["after", "unknowns", "equalities", "block sizes", ""], numeric=(1, 2))


def _sides(sides: Sequence[int]) -> str:
    """`9, 4(×3)`, largest first."""
    counts = sorted(Counter(sides).items(), reverse=True)
    shown = [f"{side}" + f"(×{count:,})" * (count > 1) for side, count in counts[:_MOST_SIDES]]
    if rest := sum(count for _, count in counts[_MOST_SIDES:]):
        shown.append(f"{rest:,} smaller")
    return ", ".join(shown) or "none"
