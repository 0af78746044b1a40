"""How large each unknown can be: bounds on operator norms, propagated through the constraints.

Three facts are used. A diagonal block is PSD, so no term of it outweighs all the others. A block
off the diagonal has `‖Γᵤᵥ‖² ≤ ‖Γᵤᵤ‖ ‖Γᵥᵥ‖`. And a term of an equality is as large as the rest.
The bounds begin astronomically large and only fall, so a circle closes by itself: for a projector,
`p ≤ √(p · 1)` leads to `p ≤ 1`.
"""

from __future__ import annotations

from functools import reduce
from math import prod
from typing import NamedTuple

import numpy as np

from ncbmm.sdp.blocks import ONE
from ncbmm.sdp.linear_maps import Contract, Embed, LinearMap, Times, Transpose, data_of
from ncbmm.sdp.program import Array
from ncbmm.sdp.rounding import DOUBTFUL
from ncbmm.sdp.terms import Terms

_START, _UNBOUNDED = 1e250, 1e150
"""Where bounds begin, and from where on one counts as none."""

_GAIN, _FAR_GAIN = 0.9, 1e-3
"""The iteration goes on while some bound falls to this share, or an astronomical one to that."""

_MOST_ROUNDS = 100

_NORMALISING = 1e-3
"""A constraint like `tr ρ = 1` sets a unit: constant and term are this share of its largest."""

_ABOVE, _BELOW, _NORM = range(3)
"""The bounds of an unknown `X`: on the largest eigenvalue of `X`, on that of `−X`, and on both."""


class Gain(NamedTuple):
    """`least ‖X‖ ≤ ‖f(X)‖ ≤ most ‖X‖`; the first only for `X ⪰ 0` if `f` traces."""

    least: float
    most: float
    is_positive: bool
    traces: bool


class _Sums(NamedTuple):
    """Inequalities `least[t] · bound[target[t]] ≤ slack + Σ most · bound[source]`.

    The sum is over the other terms in the row of `t`.
    """

    term: Array
    row: Array
    source: Array
    target: Array
    least: Array
    most: Array


class Magnitudes:
    """With a `ceiling`, the bounds hold for the feasible points whose objective is at most that.

    The moment matrices and the normalisations speak first, then the inequalities, then equalities
    with data, and rounded zeros last. What is bounded keeps its first bound, which is its unit:
    `⟨X⟩ = 1e-17` says nothing about the scale of an involution `X`.
    """

    def __init__(self, terms: Terms, ceiling: float | None = None) -> None:
        self.terms, program = terms, terms.program
        gains = np.array(list(map(gain, terms.chains)), dtype=float)[terms.chain]
        self.sizes: Array = abs(terms.coefficient) * gains[:, 1]
        """The norm of each term, per unit of its unknown."""
        self.largest = np.zeros(len(terms.forms))
        """The largest of those in each form."""
        np.maximum.at(self.largest, terms.form, self.sizes)

        self._pairs = _pairs(terms)
        count = len(terms.forms)
        self.is_diagonal, is_beside = np.zeros((2, count), dtype=bool)
        tall = terms.per_form(
            False, [m.rows > 1 for m in program.matrices], [False] * (count - terms.starts[-1])
        )
        for start, matrix in zip(terms.starts, program.matrices, strict=False):
            self.is_diagonal[start + matrix.index.diagonal()] = True
        is_beside[self._pairs[0]] = True
        self._is_equality = np.arange(count) >= terms.starts[-1]
        floor = DOUBTFUL * np.where(terms.cancelled > 0, terms.cancelled, 1)
        self.is_noise = terms.inexact & (self.largest > 0) & (self.largest <= floor)
        """Whether each form is no more than what `0 = 0` leaves."""
        self.is_noise[0] = False
        constant = terms.unknown == ONE
        constants = np.bincount(terms.form, self.sizes * constant, count)
        least = _NORMALISING * self.largest[terms.form]
        normalises = (constants[terms.form] >= least) & (self.sizes >= least) & (terms.form > 0)
        self._speaks_first = tall[terms.form] | normalises
        self._is_moment = np.bincount(terms.unknown, tall[terms.form], len(terms.sides)) > 0
        self.is_dominated = np.bincount(terms.unknown, is_beside[terms.form], len(terms.sides)) > 0
        """Whether each unknown stands beside the diagonals only, which then bound it."""
        self.is_dominated[terms.unknown[self.is_diagonal[terms.form]]] = False

        # Rows: `form ⪰ 0` for each form, then `−form ⪰ 0`, then the bound on its norm.
        objective = np.arange(count) == (-1 if ceiling is None else 0)
        kinds = (self.is_diagonal | self._is_equality, self._is_equality | objective)
        used = np.array([*kinds, self._is_equality | is_beside])
        self._mute = np.tile(self.is_noise, 3)
        self._slack = np.tile(terms.cancelled, 3)
        self._sums = _sums(terms, gains, used)
        self._traces = gains[self._sums.term, 3] > 0

        bounds = np.full((3, len(terms.sides)), _START)
        bounds[:, ONE] = 1, 0, 1
        form, unknown = terms.form[self._sums.term], terms.unknown[self._sums.term]
        bounds = self._closed(bounds, self._speaks_first[self._sums.term])
        is_data = (self._is_equality & terms.inexact)[form]
        is_late = self._among_zeros(tall)[self._sums.term]
        for speaking in (~is_data & ~is_late, is_data.any() & ~is_late, is_late.any()):
            is_open = (bounds[_NORM] > _UNBOUNDED)[unknown]
            bounds = self._closed(bounds, speaking & is_open & (form > 0))
        nearer = np.where(bounds[:_NORM] > 0, bounds[:_NORM], np.inf).min(axis=0)
        nearer = np.where(self._is_moment & (bounds[_NORM] > 0), bounds[_NORM], nearer)
        self.units: Array = np.where(nearer > _UNBOUNDED, 1.0, nearer)
        """A moment's bound, and the nearer end of a variable's range; 1 for none and for 0."""
        self.lost = terms.cancelled.copy()
        """What has cancelled in each form. Where only noise is left, it stood on those moments."""
        stood = self.is_noise[terms.form] & self._is_moment[terms.unknown]
        rows = terms.form[stood]
        np.maximum.at(self.lost, rows, self.lost[rows] * self.units[terms.unknown[stood]])
        if ceiling is not None:
            offset = terms.coefficient[constant & (terms.form == 0) & (terms.chain == 0)].real.sum()
            self._slack[count] = max(ceiling - offset, 0)
            bounds = self._closed(bounds, (bounds[_NORM] > _UNBOUNDED)[unknown])
        self._bounds = bounds

    @property
    def norms(self) -> Array:
        """A bound on the norm of each unknown; infinite where none is known."""
        return np.where(self._bounds[_NORM] > _UNBOUNDED, np.inf, self._bounds[_NORM])

    def assuming(self, norms: Array) -> Array:
        """The bounds that follow if the unknowns which are not dominated have at most `norms`."""
        bounds = np.minimum(self._bounds, np.where(self.is_dominated, np.inf, norms))
        speaking = self._speaks_first[self._sums.term]
        speaking &= (self._bounds[_NORM] > norms)[self.terms.unknown[self._sums.term]]
        return np.asarray(self._settled(bounds, speaking)[_NORM])

    def _among_zeros(self, tall: Array) -> Array:
        """The terms beside which a constraint has only what may be rounded zeros.

        A limit on a variable or on a square is meant, however small: `x² ≤ 1e-16` is its unit.
        """
        terms = self.terms
        is_alone = np.bincount(terms.form, self.sizes)[terms.form] <= (1 + DOUBTFUL) * self.sizes
        is_square = np.bincount(terms.unknown, (tall & self.is_diagonal)[terms.form])[terms.unknown]
        is_limit = ~self._is_equality[terms.form] & (
            ~self._is_moment[terms.unknown] | (is_square > 0)
        )
        return np.asarray((terms.inexact & ~tall)[terms.form] & is_alone & ~is_limit)

    def _closed(self, bounds: Array, speaking: Array) -> Array:
        """The bounds that do not rest on where the others began, as `|x| ≤ √⟨x²⟩` alone does."""
        if not speaking.any():
            return bounds
        bounds = self._settled(bounds, speaking)
        if (bounds[_NORM] <= _UNBOUNDED).all():
            return bounds
        lower = self._settled(
            np.where(bounds > _UNBOUNDED, bounds / _UNBOUNDED**0.5, bounds), speaking
        )
        return np.where(lower < bounds / 10, _START, bounds)

    @np.errstate(over="ignore", invalid="ignore")  # what overflows is no bound
    def _settled(self, bounds: Array, speaking: Array) -> Array:
        """Tighten the bounds by the terms that are `speaking`, until they gain little."""
        sums, count = self._sums, len(self.terms.forms)
        unknown, (beside, left, right) = self.terms.unknown[sums.term], self._pairs
        live = np.flatnonzero(
            speaking & (sums.least > 0) & (unknown != ONE) & ~self._mute[sums.row]
        )
        row, target, least, unknown = (
            a[live] for a in (sums.row, sums.target, sums.least, unknown)
        )
        traces, sets_unit = (
            self._traces[live],
            self._is_equality[row % count] & self._is_moment[unknown],
        )
        bounds, slack = bounds.copy(), self._slack.copy()
        flat, caps = bounds.ravel(), slack[2 * count :]
        for _ in range(_MOST_ROUNDS if len(live) else 0):
            before = np.where(flat > _UNBOUNDED, _FAR_GAIN, _GAIN) * flat
            totals, others = _without_each(sums, sums.most * flat[sums.source], 3 * count)
            roots = np.sqrt(totals[:count])
            caps[beside] = np.inf
            np.minimum.at(caps, beside, roots[left] * roots[right])
            found = (slack[row] + others[live]) / least
            found[traces & (bounds[_BELOW, unknown] > 0)] = np.inf
            found[sets_unit & (found <= DOUBTFUL)] = np.inf
            np.minimum.at(flat, target, np.fmin(found, _START))
            bounds[_NORM] = np.minimum(bounds[_NORM], bounds[:_NORM].max(axis=0))
            np.minimum(bounds, bounds[_NORM], out=bounds)
            if (flat >= before).all():
                break
        return bounds


def _gain_without_data(step: LinearMap) -> Gain:
    assert isinstance(step, Embed | Contract | Transpose)
    if isinstance(step, Embed):
        return Gain(1, 1, True, False)
    side = prod(step.dims[axis] for axis in step.axes)
    if isinstance(step, Transpose):
        return Gain(1 / side, side, False, False)
    # For `X ⪰ 0`, `X ⪯ side · tr_axes X ⊗ 1`; the factor is needless under the whole trace.
    return Gain(1 if side == prod(step.dims) else 1 / side, side, True, True)


def _loses_corner(maps: tuple[LinearMap, ...]) -> bool:
    """Whether a scalar is put into one entry that the other maps drop, as a padded weight does."""
    if len(maps) < 2 or not isinstance(maps[0], Times) or maps[0].data.matrix.nnz != 1:
        return False
    return not reduce(lambda image, step: step.matrix() @ image, maps, np.ones(1)).any()


def gain(maps: tuple[LinearMap, ...]) -> Gain:
    total = Gain(1, 1, True, False)
    if _loses_corner(maps):
        return Gain(0, 0, False, False)
    for step in maps:
        if (data := data_of(step)) is None:
            one = _gain_without_data(step)
        else:
            sizes = abs(data.matrix.data)
            rows, columns = (np.bincount(ends, sizes, 1).max() for ends in data.places)
            most = sizes.sum() if isinstance(step, Contract) else np.sqrt(rows) * np.sqrt(columns)
            one = Gain(0, most, False, False)
        total = Gain(
            total.least * one.least * (total.is_positive or not one.traces),
            total.most * one.most,
            total.is_positive and one.is_positive,
            total.traces or one.traces,
        )
    return total


def _pairs(terms: Terms) -> Array:
    """The form of each block above a diagonal, and those on the diagonal of its row and column."""
    parts = [np.zeros((3, 0), dtype=int)]
    for start, matrix in zip(terms.starts, terms.program.matrices, strict=False):
        if matrix.rows > 1:
            i, j = np.nonzero(~np.tri(matrix.rows, dtype=bool))
            diagonal = matrix.index.diagonal()
            parts.append(start + np.array([matrix.index[i, j], diagonal[i], diagonal[j]]))
    return np.hstack(parts)


def _sums(terms: Terms, gains: Array, used: Array) -> _Sums:
    """The rows that are `used`. A term with a sign helps a row from one side only."""
    kind, term = np.nonzero(used[:, terms.form])
    row, unknown = kind * len(terms.forms) + terms.form[term], terms.unknown[term]
    coefficient = terms.coefficient[term]
    has_sign = (gains[term, 2] > 0) & terms.hermitian[unknown] & (coefficient.imag == 0)
    is_up = (coefficient.real > 0) == (kind == 0)
    source = np.where(has_sign & (kind < 2), np.where(is_up, _ABOVE, _BELOW), _NORM)
    target = np.where(source == _NORM, _NORM, _ABOVE + _BELOW - source)
    least = abs(coefficient) * gains[term, 0] * (has_sign | (kind == 2))
    most = abs(coefficient) * gains[term, 1]
    # The objective's constant is in the slack.
    most[(terms.form[term] == 0) & (unknown == ONE) & (terms.chain[term] == 0)] = 0
    width = len(terms.sides)
    return _Sums(term, row, source * width + unknown, target * width + unknown, least, most)


def _without_each(sums: _Sums, values: Array, rows: int) -> tuple[Array, Array]:
    """The sum of each row, and for each term that of the others, with no large term subtracted."""
    totals = np.bincount(sums.row, values, rows)
    whole = totals[sums.row]
    is_most = values > 0.75 * whole
    rest = np.bincount(sums.row, np.where(is_most, 0, values), rows)
    return totals, np.where(is_most, rest[sums.row], whole - values)
