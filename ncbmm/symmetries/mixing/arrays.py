"""The arrays of a problem, and whether a change of basis could permute them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ncbmm.dsl.blocks import BlockTrace, arrays_in
from ncbmm.dsl.source import BlockConstraint, Source
from ncbmm.dsl.vocabulary import TraceOf
from ncbmm.sdp.linear_maps import Data, data_of
from ncbmm.sdp.program import Array
from ncbmm.sdp.rounding import GUESSED

_LARGEST_FACTOR, _LARGEST_ARRAY = 16, 64
"""A dense unitary on larger blocks would fill in more coefficients than its group saves."""


def has_alike_arrays(source: Source) -> bool:
    """Whether two of the small arrays and their negatives have one spectrum, up to its units."""
    if not 1 < max(source.map.factors.values(), default=1) <= _LARGEST_FACTOR:
        return False
    spectra: dict[int, list[Array]] = {}
    for data in set(_arrays(source)):
        if data.shape[0] == data.shape[1] <= _LARGEST_ARRAY:
            matrix = traceless(data.matrix.toarray())
            if (size := np.linalg.norm(matrix)) > GUESSED * abs(data.matrix.data).max(initial=0):
                spectrum = np.linalg.eigvalsh(matrix + matrix.conj().T) / size
                spectra.setdefault(len(matrix), []).extend([spectrum, -spectrum[::-1]])
    random = np.random.default_rng(0)
    keys = (np.array(alike) @ random.normal(size=side) for side, alike in spectra.items())
    return any(np.diff(np.sort(key)).min() < GUESSED for key in keys)


def traceless(matrix: Array) -> Array:
    return np.asarray(matrix - np.trace(matrix) / len(matrix) * np.eye(len(matrix)))


def _arrays(source: Source) -> Iterator[Data]:
    meanings = source.vocabulary.alphabet.scalars
    for letter in {x for polynomial in source.polynomials() for x in "".join(polynomial)}:
        meaning = meanings.get(letter)
        if isinstance(meaning, TraceOf) and meaning.weight is not None:
            yield meaning.weight
        elif isinstance(meaning, BlockTrace):
            yield from arrays_in(meaning.block)
    for constraint in source.constraints:
        if isinstance(constraint, BlockConstraint):
            steps = (step for part in constraint.expression.parts for step in part.maps)
            yield from filter(None, map(data_of, steps))
