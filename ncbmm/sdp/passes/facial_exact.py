"""Exposing matrices that linear algebra and linear programs find, with no SDP solved."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
from scipy import linalg, sparse

from ncbmm.sdp.passes.facial_cone import widest_kernel_vector
from ncbmm.sdp.passes.facial_faces import Exposing, span, times
from ncbmm.sdp.passes.presolve_unknowns import idle_directions
from ncbmm.sdp.passes.rounding import POLISHED, ROUNDING, product, row_maxima, with_data
from ncbmm.sdp.program import Array, Cone, ConicProgram

_SPECTRAL_GAP = 1e-3
"""A kernel is known to `POLISHED` only if the next eigenvalue is this share of the largest."""

_PAIRS_PER_ROW = 16
"""A cone gives at most this many candidates `eᵢ + phase · eⱼ` a row, to keep the LP small."""


def common_kernels(program: ConicProgram) -> Exposing | None:
    """The vectors `u` with `F(p) u = 0` for every `p`: rows that depend on each other."""
    probes = np.random.default_rng(0).normal(size=(4, program.unknowns + 1))
    return _from_roots(program, [_common_kernel(cone, probes) for cone in program.cones])


def constant_kernels(program: ConicProgram) -> Exposing | None:
    """The kernels of principal submatrices that are constant, such as a fixed pure state."""
    return _from_roots(program, [_constant_kernel(cone) for cone in program.cones])


def dominant_certificate(program: ConicProgram) -> Exposing | None:
    """A dual that pulls back to 0 and is a sum of `u u†`, each `u` with one or two entries."""
    counts = np.bincount(program.inequalities.indices, minlength=program.unknowns + 1)
    for cone in program.cones:
        counts += np.bincount(cone.coefficients[:: cone.side + 1].indices, minlength=len(counts))
    candidates = [_candidates(cone, counts == 0) for cone in program.cones]
    values = [_quadratic_forms(c, u) for c, u in zip(program.cones, candidates, strict=True)]
    weights = widest_kernel_vector(sparse.vstack([program.inequalities, *values], format="csr"))
    if weights is None:
        return None
    ends = np.cumsum([program.inequalities.shape[0], *(u.shape[0] for u in candidates)])
    scalars, *pieces = np.split(weights, ends[:-1])
    roots = (
        u[w > 0].toarray().T * np.sqrt(w[w > 0]) for u, w in zip(candidates, pieces, strict=True)
    )
    return Exposing(scalars, tuple(roots))


def diagonal_recession(program: ConicProgram) -> Exposing | None:
    """A direction that raises some diagonal entries and changes nothing else."""
    diagonals = sparse.vstack(
        [program.inequalities, *(c.coefficients[:: c.side + 1].real for c in program.cones)], "csr"
    )
    directions = idle_directions(
        replace(program, inequalities=program.inequalities[:0]), off_diagonal=True
    )
    rises = product(diagonals, directions)
    moved = np.flatnonzero(np.diff(rises.indptr))
    if not len(moved):
        return None
    rows = sparse.vstack([rises[moved].T, -sparse.eye_array(len(moved))], format="csr")
    solution = widest_kernel_vector(rows, free=directions.shape[1])
    if solution is None:
        return None
    weights = np.zeros(diagonals.shape[0])
    amounts, weights[moved] = np.split(solution, [directions.shape[1]])
    ends = np.cumsum([program.inequalities.shape[0], *(cone.side for cone in program.cones)])
    scalars, *pieces = np.split(weights, ends[:-1])
    roots = (sparse.diags_array(np.sqrt(w), format="csc")[:, w > 0].toarray() for w in pieces)
    return Exposing(scalars, tuple(roots), directions @ amounts)


def _from_roots(program: ConicProgram, roots: list[Array]) -> Exposing | None:
    if not any(root.size for root in roots):
        return None
    return Exposing(np.zeros(program.inequalities.shape[0]), tuple(roots))


def _common_kernel(cone: Cone, probes: Array) -> Array:
    nothing = np.zeros((cone.side, 0))
    sample = cone.at(probes[0])
    factorise = linalg.get_lapack_funcs("getrf", (sample,))
    pivots = np.abs(factorise(sample)[0].diagonal())
    if pivots.min() > 1e-9 * pivots.max():
        return nothing
    triangle = np.linalg.qr(np.vstack([cone.at(probe) for probe in probes]), mode="r")
    basis = span(linalg.null_space(triangle, rcond=POLISHED)).basis
    if not basis.shape[1]:
        return nothing
    errors = np.diff(times(cone, basis).indptr).reshape(cone.side, -1)
    return np.asarray(basis.toarray()[:, ~errors.any(axis=0)])


def _constant_kernel(cone: Cone) -> Array:
    kernels = [np.zeros((cone.side, 0))]
    diagonal = cone.coefficients[:: cone.side + 1]
    rows = np.flatnonzero(row_maxima(diagonal, diagonal.indices) == 0)
    if len(rows) < 2:
        return kernels[0]
    entries = cone.coefficients[np.add.outer(rows * cone.side, rows).ravel()]
    constant = (row_maxima(entries, entries.indices) == 0).reshape(len(rows), -1)
    values = entries[:, [0]].toarray().reshape(constant.shape)
    for clique in islice(_cliques(constant, constant & (values != 0)), len(rows)):
        block = values[np.ix_(clique, clique)]
        if (block.diagonal().real <= 0).any():
            continue
        units = 1 / np.sqrt(block.diagonal().real)
        spectrum, vectors = np.linalg.eigh(block * np.outer(units, units))
        null = np.abs(spectrum) <= ROUNDING * spectrum[-1]
        if null.any() and spectrum[~null].min() >= _SPECTRAL_GAP * spectrum[-1]:
            kernels.append(np.zeros((cone.side, null.sum()), dtype=vectors.dtype))
            kernels[-1][rows[clique]] = np.linalg.qr(units[:, None] * vectors[:, null])[0]
    return np.hstack(kernels)


def _cliques(adjacent: Array, wanted: Array) -> Iterator[list[int]]:
    """Maximal cliques, grown greedily, that together hold every wanted edge."""
    uncovered = np.triu(wanted, 1)
    for first in np.flatnonzero(uncovered.any(axis=1)):
        while uncovered[first].any():
            clique = [int(first), int(uncovered[first].argmax())]
            common = adjacent[clique[0]] & adjacent[clique[1]]
            linked = wanted[clique[0]] | wanted[clique[1]]
            common[clique] = False
            while (common & linked).any():
                clique.append(int((common & linked).argmax()))
                common &= adjacent[clique[-1]]
                common[clique[-1]] = False
                linked |= wanted[clique[-1]]
            uncovered[np.ix_(clique, clique)] = False
            yield clique


def _candidates(cone: Cone, foreign: Array) -> sparse.csr_array:
    """As rows: every `eᵢ`, and `eᵢ + phase · eⱼ` where a diagonal entry could cancel `Fᵢⱼ`."""
    side, matrix = cone.side, cone.coefficients
    firsts, seconds, phases = [], [], []
    for unit, data in [(1, matrix.data.real), *[(1j, matrix.data.imag)] * cone.is_complex]:
        # 0: no entry, 1: only unknowns that stand on some diagonal, 2: others too.
        kind = row_maxima(matrix, (data != 0) * (1 + foreign[matrix.indices].view(np.int8)))
        second, first = np.nonzero(np.tril(kind.reshape(side, side) == 1, -1))
        for sign in (1, -1):
            firsts.append(first[: _PAIRS_PER_ROW * side])
            seconds.append(second[: _PAIRS_PER_ROW * side])
            phases.append(np.full(len(firsts[-1]), sign * unit))
    first, second, phase = map(np.concatenate, (firsts, seconds, phases))
    return sparse.csr_array(
        (
            np.r_[np.ones(side), np.c_[np.ones(len(phase)), phase].ravel()],
            np.r_[np.arange(side), np.c_[first, second].ravel()],
            np.r_[np.arange(side), side + 2 * np.arange(len(phase) + 1)],
        ),
        shape=(side + len(phase), side),
    )


def _quadratic_forms(cone: Cone, vectors: sparse.csr_array) -> sparse.csr_array:
    """The coefficients of `u† F u` for each row `u`."""
    lengths = np.diff(vectors.indptr)
    owner = np.repeat(np.arange(len(lengths)), lengths**2)
    starts = np.r_[0, np.cumsum(lengths**2)]
    left, right = vectors.indptr[owner] + np.divmod(
        np.arange(len(owner)) - starts[owner], lengths[owner]
    )
    places = vectors.indices[left].astype(np.int64) * cone.side + vectors.indices[right]
    weights = vectors.data[left].conj() * vectors.data[right]
    outer = sparse.csr_array((weights, np.arange(len(owner)), starts), (len(lengths), len(owner)))
    forms = product(outer, cone.coefficients[places])
    return with_data(forms, forms.data.real)
