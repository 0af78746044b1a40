"""What a scenario's bound and its data mode share: the operators' rules, constraints and level."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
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

    def problem(self, *further: Any, **objective: Any) -> Problem:
        """The problem with some `further` constraints, and `maximize=` or `minimize=`."""
        constraints = [*further, *self.constraints]
        return Problem(
            map=self.map, rules=self.rules, constraints=constraints, level=self.level, **objective
        )


def linear_combination(coefficients: Array, terms: Array) -> sympy.Expr:
    """`Σ coefficients · terms`, entry by entry."""
    return sympy.Add(
        *(c * term for c, term in zip(coefficients.flat, terms.flat, strict=True) if c)
    )


def table_of(entries: Iterable[Any], *shape: int) -> Array:
    """An array of expressions, from its entries in the order of `np.ndindex`."""
    return np.array(list(entries), dtype=object).reshape(shape)
