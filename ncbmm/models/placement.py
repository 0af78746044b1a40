"""Putting the matrices of a model on one Hilbert space."""

from __future__ import annotations

from collections.abc import Mapping
from math import prod
from typing import NamedTuple

import numpy as np

from ncbmm.algebra.polynomials import Word
from ncbmm.dsl.arrays import ROUNDING_TOLERANCE, as_hermitian
from ncbmm.dsl.source import Source
from ncbmm.errors import NcbmmError
from ncbmm.maps.base import Map
from ncbmm.maps.compression import Compression
from ncbmm.maps.identity import Identity
from ncbmm.maps.partial_trace import PartialTrace
from ncbmm.maps.state import State
from ncbmm.maps.subspace import Subspace
from ncbmm.maps.trace import Trace
from ncbmm.models.model import Model
from ncbmm.sdp.linear_maps import basis_grid
from ncbmm.sdp.program import Array

_STATELESS = Compression | Identity | PartialTrace | Subspace | Trace


class Placement(NamedTuple):
    """The tensor factors of the whole space, and the matrix of every letter on it."""

    dims: dict[str, int]
    letters: dict[Word, Array]
    state: Array | None


def place(source: Source, model: Model) -> Placement:
    """Factors stand in the order of `model.dims`; or else those of the map first, then by name."""
    theta, alphabet = source.map, source.vocabulary.alphabet
    given = _given(source, model)
    sides = [(alphabet.letters[x].on, len(matrix)) for x, matrix in given.items()]
    columns = _columns(theta, model.state)
    if columns is not None:
        sides.append((None, len(columns)))
    dims = model.dims or _inferred(theta, sides)
    require_fit(theta, dims, "Correct the matrices, or give dims= with its factors in its order.")
    total = prod(dims.values())
    letters = {}
    for letter, matrix in given.items():
        about = alphabet.letters[letter]
        axes = axes_of(about.on, dims)
        if len(matrix) != total and len(matrix) != side_of(axes, dims):
            raise NcbmmError(
                f"{about.name} has a matrix of side {len(matrix)}, which does not fit a space "
                f"with the factors {dims}. Correct the matrix, or give Model(..., dims=...)."
            )
        letters[letter] = matrix if len(matrix) == total else embed(matrix, axes, dims)
    if own := implied_projector(source):
        letters.setdefault(own, np.diag(np.arange(total) < theta.side).astype(float))
    letters |= {
        alphabet.reverse(x): m.conj().T for x, m in letters.items() if alphabet.reverse(x) != x
    }
    if columns is None:
        return Placement(dims, letters, model.state)
    if len(columns) != total:
        raise NcbmmError(
            f"The state has the dimension {len(columns)}, and the operators act on {dims}. "
            "Make them agree."
        )
    spare = columns.shape[1] // theta.side
    if spare > 1:
        letters = {x: np.kron(matrix, np.eye(spare)) for x, matrix in letters.items()}
        dims = dims | {"purification": spare}
    return Placement(dims, letters, columns.reshape(-1, theta.side))


def implied_projector(source: Source) -> Word:
    """The letter of the projector of a `Compression`, whose matrix the map fixes; else none."""
    if not isinstance(source.map, Compression):
        return ""
    return next((x for x, s in source.vocabulary.symbols.items() if s == source.map.projector), "")


def require_fit(theta: Map, dims: Mapping[str, int], mend: str) -> None:
    total = prod(dims.values())
    if isinstance(theta, Subspace | Compression):
        fits = total >= theta.factors[""]
    elif not theta.local:
        fits = True
    elif "" in theta.factors:
        fits = total == theta.side
    else:
        kept = [(name, d) for name, d in dims.items() if not theta.cycles(frozenset([name]))]
        fits = kept == list(theta.factors.items())
    if not fits:
        factors = "" if "" in dims else f" with the factors {dict(dims)}"
        raise NcbmmError(f"A space of dimension {total}{factors} does not fit {theta!r}. {mend}")


def axes_of(on: frozenset[str] | None, dims: Mapping[str, int]) -> tuple[int, ...]:
    """The places of some factors. Where the space does not have them, the whole space."""
    whole = on is None or not on <= dims.keys()
    return tuple(axis for axis, name in enumerate(dims) if whole or name in (on or ()))


def side_of(axes: tuple[int, ...], dims: Mapping[str, int]) -> int:
    return prod(size for axis, size in enumerate(dims.values()) if axis in axes)


def embed(matrix: Array, axes: tuple[int, ...], dims: Mapping[str, int]) -> Array:
    """`X ↦ X ⊗ 1`."""
    grid = basis_grid(tuple(dims.values()), axes)
    whole = np.zeros((grid.size, grid.size), matrix.dtype)
    whole[grid[:, None], grid[None, :]] = matrix[:, :, None]
    return whole


def restrict(matrix: Array, axes: tuple[int, ...], dims: Mapping[str, int]) -> Array:
    """The partial trace over the other factors, divided by their dimension: `X ⊗ 1 ↦ X`."""
    grid = basis_grid(tuple(dims.values()), axes)
    return np.asarray(matrix[grid[:, None], grid[None, :]].mean(axis=2))


def _given(source: Source, model: Model) -> dict[Word, Array]:
    vocabulary = source.vocabulary
    letters = {
        about.name: letter
        for letter, about in vocabulary.alphabet.letters.items()
        if about.name in vocabulary.named
    }
    for kind, own, wanted in (
        ("operator", model.operators, letters),
        ("variable", model.variables, vocabulary.variables),
    ):
        if extra := sorted(own.keys() - wanted.keys()):
            raise NcbmmError(
                f"The model has the {kind} {extra[0]}, and the problem does not. Its {kind}s are: "
                f"{', '.join(wanted) or 'none'}."
            )
    optional = implied_projector(source)
    missing = [n for n, x in letters.items() if n not in model.operators and x != optional]
    missing += [name for name in vocabulary.variables if name not in model.variables]
    if missing:
        raise NcbmmError(f"The model lacks {', '.join(missing)}. Give each its matrix or value.")
    return {letters[name]: matrix for name, matrix in model.operators.items()}


def _columns(theta: Map, state: Array | None) -> Array | None:
    """`V` under the map `State`. For a density matrix it is a square root."""
    if not isinstance(theta, State):
        if state is not None and isinstance(theta, _STATELESS):
            raise NcbmmError(
                f"{theta!r} takes no state. Declare the state as an operator, and give its matrix."
            )
        return None
    if state is None:
        raise NcbmmError(f"A model under {theta!r} needs a state. Write nc.Model(..., state=...).")
    state = state[:, None] if state.ndim == 1 else state
    if state.ndim == 2 and state.shape[1] == theta.side:
        return state
    if state.ndim != 2 or theta.side > 1 or len(state) != state.shape[1]:
        wanted = f"{theta.side} columns" if theta.side > 1 else "a ket or a density matrix"
        raise NcbmmError(f"The state has the shape {state.shape}. {theta!r} takes {wanted}.")
    values, vectors = np.linalg.eigh(as_hermitian(state, "The state"))
    if values[0] < -ROUNDING_TOLERANCE * values[-1] or values[-1] <= 0:
        raise NcbmmError(f"The state has the eigenvalue {values[0]:.3g}. Give a density matrix.")
    return np.asarray(vectors[:, values > 0] * np.sqrt(values[values > 0]))


def _inferred(theta: Map, sides: list[tuple[frozenset[str] | None, int]]) -> dict[str, int]:
    """Read matrices as local where they can be, and else as acting on the whole space."""
    fixed = dict(theta.factors) if theta.local else {}
    wholes = [side for on, side in sides if on is None]
    if "" in fixed:
        wholes.append(fixed.pop(""))
    names = set(getattr(theta, "over", ())).union(*(on or () for on, _ in sides))
    order = [*fixed, *sorted(names - fixed.keys())]
    total = max(wholes, default=None)
    local = [(on, side) for on, side in sides if on and side != total]
    dims = dict(fixed)
    clues = sorted(local, key=lambda clue: (len(clue[0]), clue[1]))
    for on, side in [*clues, *([(frozenset(order), total)] if total else [])] * 2:
        unknown, known = on - dims.keys(), prod(dims.get(name, 1) for name in on)
        if len(unknown) == 1 and side % known == 0:
            dims[min(unknown)] = side // known
    if not fixed and not local:
        return {"": total or 1}
    if hidden := set(order) - dims.keys():
        raise NcbmmError(
            f"The matrices do not show the dimension of the factor {min(hidden)!r}. "
            "Give all factors, as in nc.Model(..., dims={'A': 2, 'B': 2})."
        )
    return {name: dims[name] for name in order}
