"""Coordinates that are just the entries of the matrices, for algebras of any kind."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ncbmm.algebra.alphabet import Alphabet
from ncbmm.models.placement import embed, restrict
from ncbmm.models.search.chart import Slope, Values
from ncbmm.models.search.space import Space
from ncbmm.sdp.program import Array


class Entries:
    """A step keeps adjoints paired, operators on their factors, and the state normalised."""

    def __init__(self, alphabet: Alphabet, space: Space) -> None:
        self._space = space
        self._adjoints = [ord(about.adjoint) for about in alphabet.letters.values()]

    def at(self, point: Values) -> tuple[Values, Callable[[Values], Slope]]:
        def pull_back(gradient: Values) -> Slope:
            letters = self._allowed(gradient.letters.conj().reshape(point.letters.shape))
            state = gradient.state.conj() - (gradient.state * point.state).sum().real * point.state
            entries = np.concatenate([letters.ravel(), state.ravel()])
            return Slope(np.concatenate([entries.view(float), gradient.variables.real]), [])

        return point, pull_back

    def moved(self, point: Values, step: Array) -> Values:
        count = point.letters.size
        entries, variables = np.split(step, [2 * (count + point.state.size)])
        letters, state = np.split(entries.view(complex), [count])
        return self.nearest(
            Values(
                point.letters + letters.reshape(point.letters.shape),
                point.state + state.reshape(point.state.shape),
                point.variables + variables,
            )
        )

    def nearest(self, point: Values) -> Values:
        state = point.state / (np.linalg.norm(point.state) or 1)
        return Values(self._allowed(point.letters), state, point.variables)

    def _allowed(self, letters: Array) -> Array:
        """The orthogonal projection on the matrices that the declarations allow."""
        paired: Array = (letters + letters[self._adjoints].conj().mT) / 2
        dims = self._space.dims
        for letter, axes in self._space.axes.items():
            if len(axes) < len(dims):
                paired[ord(letter)] = embed(restrict(paired[ord(letter)], axes, dims), axes, dims)
        return paired
