"""Making and saving matplotlib figures. matplotlib is optional, and loads only here."""

from __future__ import annotations

import io
from functools import partial
from typing import Any

from ncbmm.errors import NcbmmError
from ncbmm.text_files import AnyPath, as_path, replacing

_FORMATS = (".png", ".pdf", ".svg")


def new_figure(path: AnyPath | None, size: tuple[float, float] = (6, 4)) -> Any:
    """An empty figure of this size in inches, or the reason why none can be saved at `path`."""
    if path is not None and as_path(path).suffix.lower() not in _FORMATS:
        raise NcbmmError(f"{path} names no kind of picture. End it in {', '.join(_FORMATS)}.")
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise NcbmmError("Plots need matplotlib. Install it: pip install matplotlib") from None
    figure: Any = Figure(figsize=size, dpi=150, layout="constrained")
    figure._repr_png_ = partial(_png, figure)  # Jupyter by itself draws only pyplot's figures
    return figure


def saved(figure: Any, path: AnyPath | None) -> Any:
    """The figure, once it is written to `path` if there is one."""
    if path is not None:
        with replacing(path) as scratch:
            figure.savefig(scratch)
    return figure


def _png(figure: Any) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=100)
    return buffer.getvalue()
