"""The data modes: how far measured data lies from everything that a setting can produce."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

import numpy as np

import ncbmm as nc
from ncbmm.result import Result
from ncbmm.scenarios.measured import Measured
from ncbmm.scenarios.setting import Setting
from ncbmm.sdp.program import Array
from ncbmm.thresholds import accuracy

_SAFETY = 10
"""A margin excludes the data only beyond this multiple of the solver's accuracy."""


@dataclass(frozen=True, eq=False)
class Verdict:
    """Whether data lies, within its error bars, in the relaxation of a set of models.

    `margin` is how much every error bar must widen for that, and is negative if they could shrink.
    Data that is not `explained` has no model. Data that is may still fail at a higher level.
    """

    explained: bool
    margin: float
    result: Result = field(repr=False)
    _fit: Fit = field(repr=False)

    @property
    def coefficients(self) -> Array:
        """The witness `w`, shaped like the data: `Σ w p`, or `Σ tr(w ρ)`, is at most `bound`."""
        above, below = self._multipliers
        return self._fit.data.unpack(above - below)

    @property
    def bound(self) -> float:
        """No model passes this. The data does, by `margin`, even at the ends of its error bars."""
        above, below = self._multipliers
        data = self._fit.data
        least = np.sum((above - below) * data.values - (above + below) * data.bars)
        return float(least) - self.margin

    @cached_property
    def _multipliers(self) -> Array:
        multipliers = self.result.witness(self._fit.constraints).multipliers
        return np.reshape(list(multipliers.values()), (2, *self._fit.data.values.shape))

    def __bool__(self) -> bool:
        raise nc.NcbmmError("A verdict has no truth value. Read its .explained.")

    def __str__(self) -> str:
        if self.explained:
            return f"Explained: this level does not exclude the data (margin {self.margin:.3g})."
        return f"Not explained: every error bar would have to widen by {self.margin:.6g}."


class Fit:
    """The least `margin` with `|predicted − measured| ≤ error bar + margin` in every entry.

    A large margin always fits, so the program has a value for any data. Inequalities are never
    multiplied by other moments, so the data need hold only on average over shared randomness.
    """

    def __init__(
        self, setting: Setting, predicted: Array, data: Measured, options: dict[str, Any]
    ) -> None:
        margin = nc.variable("margin")
        self.data, self._options = data, dict(options)
        self.constraints = [
            margin + sign * prediction >= sign * value - bar
            for sign in (1, -1)
            for prediction, value, bar in zip(
                data.pack(predicted).flat, data.values.flat, data.bars.flat, strict=True
            )
        ]
        problem = setting.given(self.constraints).problem(minimize=margin)
        compiling = {"level", "optimize", "memory_limit"} & options.keys()
        self._relaxation = problem.relax(**{name: self._options.pop(name) for name in compiling})

    def verdict(self, **parameters: Any) -> Verdict:
        """A solve that fails has no bound, and raises."""
        for name in parameters.keys() & self._options.keys():
            raise nc.NcbmmError(f"{name}= is no option of this function. Leave it out.")
        result = self._relaxation.solve(**self._options, **parameters)
        doubt = _SAFETY * accuracy(result, self._options)
        return Verdict(result.bound <= doubt, result.bound, result, self)

    def verdict_at(self, r: int, most: int) -> Verdict:
        """The verdict at the rank `r`, for data that must be physical: explained at `most`."""
        verdict = self.verdict(r=r)
        if not verdict.explained:
            _require_physical(verdict if r >= most else self.verdict(r=most))
        return verdict

    def least_rank(self, most: int) -> int:
        """The rank `r` that is explained while `r − 1` is excluded."""
        at: Callable[[int], Verdict] = cache(lambda r: self.verdict(r=r))
        least = 1 + bisect_left(range(1, most), True, key=lambda r: at(r).explained)
        _require_physical(at(least))
        return least


def _require_physical(unrestricted: Verdict) -> None:
    if not unrestricted.explained:
        raise nc.NcbmmError(
            "No quantum model of any dimension fits the data within its error bars, so it "
            f"shows nothing. Check the data, or raise tolerance= by over {unrestricted.margin:.3g}."
        )
