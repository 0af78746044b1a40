"""What a scenario's bound and its data mode share: the operators' rules, constraints and level."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy

from ncbmm.maps.base import Map
from ncbmm.problem import Problem
from ncbmm.sdp.program import Array


@dataclass(frozen=True)
class Setting:
    """A problem without its objective."""

    map: Map
    rules: list[Any]
    constraints: list[Any]
    level: Any

    def given(self, *constraints: Any) -> Setting:
        return replace(self, constraints=[*constraints, *self.constraints])

    def problem(self, **objective: Any) -> Problem:
        """The problem with `maximize=` or `minimize=`."""
        return Problem(**vars(self), **objective)


def linear_combination(coefficients: Array, terms: Array) -> sympy.Expr:
    """`Σ coefficients · terms`, entry by entry."""
    pairs = zip(coefficients.flat, terms.flat, strict=True)
    return sympy.Add(*(c * term for c, term in pairs if c))


def table_of(entries: Iterable[Any], *shape: int) -> Array:
    """An array of expressions, from its entries in the order of `np.ndindex`."""
    return np.array(list(entries), dtype=object).reshape(shape)
