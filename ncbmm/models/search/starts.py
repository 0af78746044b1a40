"""Starting points, and the discrete part of a search: which basis vector has which outcome."""

from __future__ import annotations

from dataclasses import replace
from math import prod

import numpy as np

from ncbmm.models.search.chart import Chart, Point, Slope
from ncbmm.models.search.frames import Frame, Outcomes
from ncbmm.sdp.program import Array

_LEAST_GAIN = 1e-4
"""An outcome is changed only for this share of the largest slope, so that ties stay put."""


def random_point(chart: Chart, rng: np.random.Generator, balanced: bool) -> Point:
    """Random bases and spectra. Open ranks are as equal as can be, or else random."""
    unitaries, spectra = [], []
    for stack in chart.stacks:
        unitaries.append(np.linalg.qr(_normal(rng, len(stack.frames), stack.side, stack.side))[0])
        spectra.append(rng.normal(size=(len(stack.letters), stack.side)) / np.sqrt(stack.side))
        for frame in stack.frames:
            for member, labels in _labels(frame, rng, balanced).items():
                spectra[-1][stack.rows(member)] = member.table[labels].T
    state = _normal(rng, *chart.state_shape)
    point = Point(unitaries, spectra, state, rng.normal(size=chart.variables))
    return chart.moved(point, np.zeros(chart.size))


def relabelled(chart: Chart, point: Point, slope: Slope) -> Point | None:
    """The see-saw step for ranks: in one frame, each basis vector takes its best open outcome."""
    best, change = 0.0, None
    for k, (stack, slopes) in enumerate(zip(chart.stacks, slope.eigenvalues, strict=True)):
        for member in (m for f in stack.frames for m in f.members if isinstance(m, Outcomes)):
            rows = stack.rows(member)
            table, now = member.table[[r is None for r in member.ranks]], point.spectra[k][rows]
            if len(table) < 2:
                continue
            gains = (now * slopes[rows]).sum(axis=0) - table @ slopes[rows]
            is_open = (table[:, :, None] == now).all(axis=1).any(axis=0)
            moves = is_open & (gains.max(axis=0) > _LEAST_GAIN * np.abs(slopes).max())
            if (gain := gains.max(axis=0)[moves].sum()) > best:
                best, change = gain, (k, rows, np.where(moves, table[gains.argmax(axis=0)].T, now))
    if change is None:
        return None
    spectra = [own.copy() for own in point.spectra]
    spectra[change[0]][change[1]] = change[2]
    return replace(point, spectra=spectra)


def _labels(frame: Frame, rng: np.random.Generator, balanced: bool) -> dict[Outcomes, Array]:
    """Where there is room, a balanced frame has a basis vector for every joint outcome."""
    members, side = [m for m in frame.members if isinstance(m, Outcomes)], frame.site.side
    roomy = balanced and prod(len(member.table) for member in members) <= side
    labels, stride = {}, 1
    for member in members:
        fixed = [o for o, rank in enumerate(member.ranks) for _ in range(rank or 0)]
        rest = rng.permutation([o for o, rank in enumerate(member.ranks) if rank is None])
        spare = side - len(fixed)
        if roomy and not fixed:
            labels[member] = np.resize(np.repeat(rest, stride), side)
            stride *= len(rest)
            continue
        chosen = np.resize(rest, spare) if balanced or not spare else rng.choice(rest, spare)
        labels[member] = rng.permutation([*fixed, *chosen])
    return labels


def _normal(rng: np.random.Generator, *shape: int) -> Array:
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)
