"""The paper's two figures, from the rows of their tables."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ncbmm.text_files import replacing
from problems.paper.cases import turned
from problems.paper.table import Columns

_UPPER: dict[str, Any] = {"marker": "o", "markersize": 7, "fillstyle": "none"}
_MODEL: dict[str, Any] = {"marker": ".", "markersize": 6}
_PAPER: dict[str, Any] = {
    "marker": "x",
    "linestyle": "",
    "color": "black",
    "label": "the paper's data",
}


def qutrits(rows: list[Columns], path: Path) -> None:
    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    axes = figure.subplots()
    axes.plot(*_upper(rows, "ε"), **_UPPER, label="upper bound")
    axes.plot(*_points(rows, "ε", "model"), **_MODEL, label="explicit model")
    axes.plot(*_points(rows, "ε", "paper"), **_PAPER)
    axes.axhline(2, color="grey", linestyle="--", linewidth=1)
    axes.set(xlabel="infidelity ε", ylabel="separable value of the witness")
    axes.set_title("Two qutrits in two unbiased bases")
    axes.legend(loc="lower right")
    _save(figure, path)


def sources(rows: list[Columns], path: Path) -> None:
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    readout, sic = figure.subplots(1, 2)
    fine = np.linspace(0, max(row["ω"] for row in rows) ** 0.5, 200) ** 2
    for number, task in enumerate(dict.fromkeys(row["task"] for row in rows)):
        axes, own = sic if task == "SIC" else readout, [row for row in rows if row["task"] == task]
        ideal = 1 / 3 if task == "SIC" else (1 + int(task[2:]) ** -0.5) / 2
        colour, name = f"C{number}", "closed form" if task == "SIC" else f"${task}$"
        axes.plot(fine, [turned(ideal, omega) for omega in fine], color=colour, label=name)
        marks = {"color": colour, "linestyle": ""}
        axes.plot(*_upper(own, "ω"), **_UPPER, **marks, label="upper bound" * (axes is sic))
        models = _points(own, "ω", "model")
        axes.plot(*models, **_MODEL, **marks, label="explicit model" * (axes is sic))
    sic.plot(*_points(rows, "ω", "paper"), **_PAPER)
    readout.set(xlabel="distrust ω", ylabel="classical value", title="Readout of two bases")
    sic.set(xlabel="distrust ω", ylabel="chance of success", title="Hesse SIC")
    for axes in (readout, sic):
        axes.legend(loc="lower right")
    _save(figure, path)


def _upper(rows: list[Columns], x: str) -> tuple[list[Any], list[Any]]:
    """The proved bound where there is one, and else the solver's."""
    return _points([row | {"y": row.get("proved") or row.get("bound")} for row in rows], x, "y")


def _points(rows: list[Columns], x: str, y: str) -> tuple[list[Any], list[Any]]:
    known = [row for row in rows if row.get(y) is not None]
    return [row[x] for row in known], [row[y] for row in known]


def _save(figure: Figure, path: Path) -> None:
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=150)
