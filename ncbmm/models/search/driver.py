"""The search: rough descents from many starts, a fine one from the best, and a check of the end."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np

from ncbmm import memory
from ncbmm.dsl.source import Constraint, OperatorConstraint, Source
from ncbmm.errors import NcbmmError
from ncbmm.models.model import Model
from ncbmm.models.placement import axes_of, restrict
from ncbmm.models.report import Report
from ncbmm.models.search.chart import Chart, Values
from ncbmm.models.search.descent import FINE, ROUGH, Descent, Iterate
from ncbmm.models.search.frames import Recogniser
from ncbmm.models.search.restoration import restore
from ncbmm.models.search.space import Space, choose_space
from ncbmm.models.search.starts import random_point, relabelled
from ncbmm.models.search.tape import Tape
from ncbmm.models.stated import check_stated, realise
from ncbmm.moments.binding import Binding
from ncbmm.solvers.threads import Threads

FEASIBILITY_TOLERANCE = 1e-13
"""What rounding may leave of a condition in a model that is found, relative to its terms."""

_NEARLY_FEASIBLE = 1e-3
_FINALISTS, _MOST_TRIED = 2, 5
"""So many feasible points are compared after a fine descent, out of at most so many."""
_MOST_RELABELLINGS = 8
_SAMPLES = 8
"""An equality that holds at this many random points is taken to hold in the whole chart."""
_BYTES_PER_ENTRY = 200
"""What a search keeps for each entry of each matrix, with its gradients and their history."""


def search(source: Source, binding: Binding, dim: Any, seed: Any, restarts: Any) -> Model:
    """The best feasible model found. The last word on feasibility is the check's, not ours."""
    for name, number, least in (("seed", seed, 0), ("restarts", restarts, 1)):
        if not isinstance(number, numbers.Integral) or int(number) < least:
            raise NcbmmError(f"search() got {name}={number!r}. Give a whole number from {least}.")
    space, rng = choose_space(source, dim), np.random.default_rng(seed)
    _require_room(source, space)
    with Threads().parallel(False):
        descent = _prepare(source, binding, space, rng)
        found = []
        for start in range(restarts):
            # Equal ranks are the likeliest to be best, so two starts in three have them.
            point = random_point(descent.chart, rng, balanced=start % 3 < 2)
            found.append(_with_best_ranks(descent, descent.run(descent.start(point), ROUGH)))
        finished: list[tuple[Model, Report]] = []
        feasible: list[Model] = []
        for iterate in sorted(found, key=_rank)[:_MOST_TRIED]:
            finished.append(_finish(source, binding, space, descent, iterate))
            feasible += [m for m, report in finished[-1:] if report.within(FEASIBILITY_TOLERANCE)]
            if len(feasible) == _FINALISTS:
                break
    if not feasible:
        worst = max(finished[0][1].findings, key=lambda finding: finding.amount / finding.scale)
        raise NcbmmError(
            f"The search found no feasible model in dimension {space.side}. The nearest is off by "
            f"{worst.amount:.2g} in {worst.label}. Try another dim= or more restarts=. A problem "
            "that only a mixture obeys is beyond the search."
        )
    if source.sense == "feasibility":
        return feasible[0]
    return (max if source.sense == "maximize" else min)(feasible, key=lambda model: model.value)


def _require_room(source: Source, space: Space) -> None:
    polynomials = [*source.polynomials(), *source.quotient.relations]
    matrices = sum(source.weight(word) + 1 for p in polynomials for word in p)
    memory.require(
        _BYTES_PER_ENTRY * float(space.side) ** 2 * matrices,
        memory.limit_in_bytes(),
        f"A search in dimension {space.side:,}",
        "Give a smaller dim=.",
    )


def _prepare(source: Source, binding: Binding, space: Space, rng: np.random.Generator) -> Descent:
    """The chart, and a tape of those rules and constraints that the chart does not ensure."""
    recogniser = Recogniser(source, binding, space)
    chart = Chart(source, space, recogniser.frames)
    if not chart.size:
        raise NcbmmError("The problem has no operator or variable to search over. Declare one.")
    conditions: list[Constraint] = [
        *(OperatorConstraint("rule", relation, True) for relation in source.quotient.relations),
        *(c for c in source.constraints if not recogniser.guaranteed(c)),
    ]
    tape = Tape(source, binding, space, conditions)
    points = (random_point(chart, rng, balanced=k % 2 == 0) for k in range(_SAMPLES))
    sizes = np.max([np.abs(tape(chart.at(point)[0])[0]) for point in points], axis=0)
    needed = [
        condition
        for condition, span in zip(conditions, tape.spans, strict=True)
        if sizes[span].max() > FEASIBILITY_TOLERANCE
    ]
    return Descent(chart, Tape(source, binding, space, needed))


def _with_best_ranks(descent: Descent, iterate: Iterate) -> Iterate:
    for _ in range(_MOST_RELABELLINGS):
        point = relabelled(descent.chart, iterate.point, descent.slope(iterate))
        other = iterate if point is None else descent.run(descent.start(point), ROUGH)
        if _rank(other) >= _rank(iterate):
            break
        iterate = other
    return iterate


def _rank(iterate: Iterate) -> tuple[float, float]:
    return max(iterate.violation, _NEARLY_FEASIBLE), iterate.merit


def _finish(
    source: Source, binding: Binding, space: Space, descent: Descent, iterate: Iterate
) -> tuple[Model, Report]:
    point = restore(descent.chart, descent.tape, descent.run(iterate, FINE).point)
    model = _as_model(source, space, descent.chart.at(point)[0])
    report = check_stated(source, realise(source, binding, model))
    model._value = report.value
    return model, report


def _as_model(source: Source, space: Space, values: Values) -> Model:
    """An operator with `on=` gets its local matrix."""
    entries: dict[Any, Any] = dict(zip(source.vocabulary.variables, values.variables, strict=True))
    for letter, about in source.vocabulary.alphabet.letters.items():
        matrix = restrict(values.letters[ord(letter)], axes_of(about.on, space.dims), space.dims)
        entries[about.name] = (matrix + matrix.conj().T) / 2
    columns = values.state.shape[1]
    state = None if not columns else values.state[:, 0] if columns == 1 else values.state
    return Model(entries, state=state, dims=None if "" in space.dims else space.dims)
