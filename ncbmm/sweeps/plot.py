"""The picture of a sweep: curves, or a map of colours where they would be too many."""

from __future__ import annotations

from itertools import product
from typing import Any

import numpy as np

from ncbmm.report.figures import new_figure, saved
from ncbmm.sdp.program import Array
from ncbmm.text_files import AnyPath

MOST_CURVES = 8
_QUANTITIES = {"maximize": "upper bound", "minimize": "lower bound", "feasibility": "feasible"}


def draw(
    grid: dict[str, list[float]], bounds: Array, statuses: Array, sense: str, path: AnyPath | None
) -> Any:
    """The parameter with the most values runs along x. A point without a bound leaves a gap."""
    figure = new_figure(path)
    axes, quantity = figure.subplots(), _QUANTITIES[sense]
    if sense == "feasibility":
        bounds = np.select([statuses == "optimal", statuses == "infeasible"], [1, 0], np.nan)
    across = max(grid, key=lambda name: len(grid[name]))
    others = {name: values for name, values in grid.items() if name != across and values[1:]}
    x, order = np.unique(grid[across], return_index=True)
    curves, rough = (
        np.moveaxis(array, list(grid).index(across), -1).reshape(-1, len(grid[across]))[:, order]
        for array in (bounds, statuses == "inaccurate")
    )
    if len(others) == 1 and len(curves) > MOST_CURVES:
        ((name, values),) = others.items()
        y, rows = np.unique(values, return_index=True)
        figure.colorbar(axes.pcolormesh(x, y, curves[rows], shading="nearest"), label=quantity)
        axes.set_ylabel(_literal(name))
    else:
        for curve, point in zip(curves, product(*others.values()), strict=True):
            label = ", ".join(f"{n} = {v:g}" for n, v in zip(others, point, strict=True))
            axes.plot(x, curve, marker=".", label=_literal(f" {label}"))
        handles = list(axes.lines) if 1 < len(curves) <= MOST_CURVES else []
        if rough.any():
            marked = np.broadcast_to(x, curves.shape)[rough], curves[rough]
            handles += axes.plot(*marked, "kx", label=" inaccurate")
        if handles:
            axes.legend(handles=handles)
        axes.set_ylabel(quantity)
        axes.grid(alpha=0.3)
    axes.set_xlabel(_literal(across))
    return saved(figure, path)


def _literal(text: str) -> str:
    """Keep matplotlib from reading a name as mathematics."""
    return text.replace("$", r"\$")
