"""Real coordinates around a point, in which the rules of every frame hold exactly."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ncbmm.dsl.source import Source
from ncbmm.maps.state import State
from ncbmm.models.placement import implied_projector, side_of
from ncbmm.models.search.frames import Frame, Outcomes, Site, Spectrum
from ncbmm.models.search.space import Space
from ncbmm.sdp.linear_maps import Embed
from ncbmm.sdp.program import Array


class Values(NamedTuple):
    """The matrices of all letters on the whole space, the `V` of `State`, and the variables.

    The gradient `G` of a real function has the same form, with `df = Re Σ G · dValues`.
    """

    letters: Array
    state: Array
    variables: Array


@dataclass(frozen=True, eq=False)
class Point:
    """For each site, the unitaries of its frames and a row of `spectra` for each operator.

    A row holds eigenvalues, or for a positive operator their roots before normalisation.
    """

    unitaries: list[Array]
    spectra: list[Array]
    state: Array
    variables: Array


class Stack:
    """The frames of one site, handled as one batch.

    A step `K = −K†` moves a unitary to `U (1 + K)/(1 − K)`, the Cayley transform.
    """

    def __init__(self, site: Site, frames: list[Frame], space: Space) -> None:
        self.frames, self.side = frames, site.side
        rows = [(k, m, x) for k, f in enumerate(frames) for m in f.members for x in m.letters]
        self.letters = [ord(x) for _, _, x in rows]
        self.frame_of = np.array([k for k, _, _ in rows])
        self.by_frame = np.eye(len(frames))[:, self.frame_of]
        spectra = {row: m for row, (_, m, _) in enumerate(rows) if isinstance(m, Spectrum)}
        self.free = list(spectra)
        self.positive = [row for row, m in spectra.items() if m.positive]
        self.states = [row for row, m in spectra.items() if m.trace]
        self.traces = np.array([spectra[row].trace for row in self.states])[:, None]
        self.turns = len(frames) * self.side**2
        self.size = self.turns + len(self.free) * self.side
        local = side_of(site.axes, space.dims)
        corner = np.arange(local**2).reshape(local, local)[: self.side, : self.side].ravel()
        self.embedding = Embed(tuple(space.dims.values()), site.axes).matrix()[:, corner]
        self.restriction = sparse.csr_array(self.embedding.T)

    def rows(self, member: Outcomes) -> list[int]:
        return [self.letters.index(ord(x)) for x in member.letters]

    def moved(self, unitaries: Array, spectra: Array, step: Array) -> tuple[Array, Array, Array]:
        """The new unitaries and spectra, and `1/(1 − K)`."""
        turn, one = step[: self.turns].reshape(unitaries.shape), np.eye(self.side)
        resolvent = np.linalg.inv(one - (0.5 + 0.5j) * turn + (0.5 - 0.5j) * turn.mT)
        spectra = spectra.copy()
        spectra[self.free] += step[self.turns :].reshape(-1, self.side)
        return unitaries @ (2 * resolvent - one), spectra, resolvent

    def matrices(
        self, centre: Array, spectra: Array, step: Array
    ) -> tuple[Array, Callable[[Array], tuple[Array, Array]]]:
        """The operators, and the way from their gradient to those of the step and eigenvalues."""
        unitaries, roots, resolvent = self.moved(centre, spectra, step)
        eigenvalues = roots
        if self.positive:
            eigenvalues = roots.copy()
            eigenvalues[self.positive] **= 2
            totals = eigenvalues[self.states].sum(axis=1, keepdims=True)
            shares = eigenvalues[self.states] / totals
            eigenvalues[self.states] = self.traces * shares
        bases = unitaries[self.frame_of]
        local = (bases * eigenvalues[:, None, :]) @ bases.conj().mT

        def pull_back(gradient: Array) -> tuple[Array, Array]:
            # df = Re tr(H dX) with H Hermitian, so dU enters as 2 Re tr(D U† H dU).
            own = (self.restriction @ gradient.T).T.reshape(local.shape)
            left = bases.conj().mT @ (own.mT + own.conj())
            slopes = (left * bases.mT).sum(axis=2).real / 2
            summed = self.by_frame @ (eigenvalues[:, :, None] * left).reshape(len(left), -1)
            inner = resolvent @ summed.reshape(centre.shape) @ centre @ resolvent
            turn = ((1 + 1j) * inner.mT - (1 - 1j) * inner).real
            chain = slopes
            if self.positive:
                chain = slopes.copy()
                mean = (shares * slopes[self.states]).sum(axis=1, keepdims=True)
                chain[self.states] = (slopes[self.states] - mean) * self.traces / totals
                chain[self.positive] *= 2 * roots[self.positive]
            return np.concatenate([turn.ravel(), chain[self.free].ravel()]), slopes

        return (self.embedding @ local.reshape(len(local), -1).T).T, pull_back


class Slope(NamedTuple):
    """A gradient by the coordinates, and by the eigenvalues of each stack."""

    step: Array
    eigenvalues: list[Array]


class Chart:
    """The coordinates are those of each stack, then of the state, then the variables."""

    def __init__(self, source: Source, space: Space, frames: list[Frame]) -> None:
        sites = dict.fromkeys(frame.site for frame in frames)
        self.stacks = [Stack(s, [f for f in frames if f.site == s], space) for s in sites]
        theta, side = source.map, space.side
        self.state_shape = (side, theta.side * isinstance(theta, State))
        self.variables = len(source.vocabulary.variables)
        sizes = [*(stack.size for stack in self.stacks), 2 * side * self.state_shape[1]]
        ends = np.cumsum([0, *sizes, self.variables]).tolist()
        self.pieces, self.size = list(map(slice, ends, ends[1:])), ends[-1]
        self._fixed = np.zeros((len(space.axes), side**2), complex)
        if projector := implied_projector(source):
            self._fixed[ord(projector)] = np.diag(np.arange(side) < theta.side).ravel()

    def values(self, point: Point, step: Array) -> tuple[Values, Callable[[Values], Slope]]:
        """The values after a step from `point`, and the way back for a gradient."""
        letters, ways = self._fixed.copy(), []
        for k, stack in enumerate(self.stacks):
            own = step[self.pieces[k]]
            letters[stack.letters], way = stack.matrices(point.unitaries[k], point.spectra[k], own)
            ways.append(way)
        state, norm = self._state(point, step)

        def pull_back(gradient: Values) -> Slope:
            flat = gradient.letters.reshape(letters.shape)
            pairs = [way(flat[s.letters]) for way, s in zip(ways, self.stacks, strict=True)]
            along = (gradient.state * state).sum().real
            tangent = (gradient.state.conj() - along * state).ravel() / norm
            parts = [*(own for own, _ in pairs), tangent.view(float), gradient.variables.real]
            return Slope(np.concatenate(parts), [slopes for _, slopes in pairs])

        side, variables = len(state), point.variables + step[self.pieces[-1]]
        return Values(letters.reshape(-1, side, side), state, variables), pull_back

    def at(self, point: Point) -> tuple[Values, Callable[[Values], Slope]]:
        return self.values(point, np.zeros(self.size))

    def moved(self, point: Point, step: Array) -> Point:
        unitaries, spectra = [], []
        for k, stack in enumerate(self.stacks):
            turned, own, _ = stack.moved(point.unitaries[k], point.spectra[k], step[self.pieces[k]])
            # One Newton-Schulz step keeps rounding errors from adding up over many moves.
            unitaries.append(turned @ (3 * np.eye(stack.side) - turned.conj().mT @ turned) / 2)
            own[stack.states] /= np.linalg.norm(own[stack.states], axis=1, keepdims=True)
            spectra.append(own)
        moved = replace(point, unitaries=unitaries, spectra=spectra)
        variables = point.variables + step[self.pieces[-1]]
        return replace(moved, state=self._state(point, step)[0], variables=variables)

    def _state(self, point: Point, step: Array) -> tuple[Array, float]:
        state = point.state + step[self.pieces[-2]].view(complex).reshape(self.state_shape)
        norm = float(np.linalg.norm(state)) or 1.0
        return state / norm, norm
