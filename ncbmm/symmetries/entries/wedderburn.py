"""Write the Wedderburn blocks of a cone whose group is known, from a few of its rows.

If `F` commutes with the group, it keeps the span of each basis `U` that `decompose` finds:
`F U = U B`. On rows `S` where `U` is invertible, that gives the block `B = U[S]⁻¹ F[S] U`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import linalg, sparse

from ncbmm import budget
from ncbmm.sdp import groups
from ncbmm.sdp.program import Array, Cone, ConicProgram, ConicReduction, Dual, Reduction, Solution
from ncbmm.sdp.rounding import CANCELLED, agree
from ncbmm.symmetries.entries.decomposition import decompose
from ncbmm.symmetries.entries.stabilisers import Elements
from ncbmm.symmetries.entries.stack import members, real_if_real
from ncbmm.typeset.document import counted

_LARGE, _LARGE_IN_BLOCKS = 40, 600
"""A smaller cone is left to the search on the entries, which also sees what acts on the blocks."""


def reduce(program: ConicProgram) -> ConicReduction | None:
    random = np.random.default_rng(0)
    bases = [_bases(cone, random) for cone in budget.checked(program.cones)]
    if not any(bases):
        return None
    blocks = [
        _block(cone, basis) if own else cone
        for cone, own in zip(program.cones, bases, strict=True)
        for basis in budget.checked(own or [None])
    ]
    scalars = [program.inequalities, *(b.coefficients for b in blocks if b.side == 1)]
    smaller = replace(
        program,
        inequalities=sparse.vstack(scalars, format="csr"),
        cones=tuple(block for block in blocks if block.side > 1),
    )
    note = f"{counted(sum(map(len, bases)), 'block')} of the Wedderburn decomposition"
    return Reduction(smaller, partial(_lift, program, bases), note)


def _bases(cone: Cone, random: np.random.Generator) -> list[sparse.csr_array]:
    """Only elements that commute with the cone, as the passes have left it, are used."""
    is_scalar = cone.factors[:1] in ((), (cone.side,))
    if cone.group is None or cone.side < (_LARGE if is_scalar else _LARGE_IN_BLOCKS):
        return []
    sizes = _sizes(cone)
    sample = cone.at(random.normal(size=len(sizes)) / np.where(sizes > 0, sizes, 1))
    images, phases = cone.group >> 2, groups.PHASES[cone.group & 3]
    phases = phases if phases.imag.any() else phases.real
    # With `(T v)[x] = phase[x] v[image[x]]`, a symmetry has `T F = F T`.
    vector = random.normal(size=cone.side)
    left, right = phases * (sample @ vector)[images], (phases * vector[images]) @ sample.T
    scale = abs(sample).max() * cone.side
    kept = [k for k in range(len(images)) if agree(left[k], right[k], scale)]
    member, row = np.divmod(np.arange(len(kept) * cone.side), cone.side)
    elements = Elements(cone.side, member, row, images[kept].ravel(), phases[kept].ravel())
    return [] if not kept or elements.are_scalars() else decompose(elements, sample, random) or []


def _sizes(cone: Cone) -> Array:
    """The largest coefficient of each unknown."""
    sizes = np.zeros(cone.coefficients.shape[1])
    np.maximum.at(sizes, cone.coefficients.indices, abs(cone.coefficients.data))
    return sizes


def _block(cone: Cone, basis: sparse.csr_array) -> Cone:
    side, (pivots, inverse) = basis.shape[1], _left_inverse(basis)
    rows = Cone(
        side, cone.coefficients[(pivots[:, None] * cone.side + np.arange(cone.side)).ravel()]
    )
    one = sparse.eye_array(side)
    block = sparse.kron(inverse, one, "csr") @ (
        sparse.kron(one, basis.T, "csr") @ rows.coefficients
    )
    block = (block + block[np.arange(side**2).reshape(side, side).T.ravel()].conj()) / 2
    parts = block.data[:, None].view(float)
    parts[abs(parts) <= CANCELLED * _sizes(rows)[block.indices, None]] = 0
    block.eliminate_zeros()
    return Cone(side, real_if_real(block), cone.label)


def _left_inverse(basis: sparse.csr_array) -> tuple[Array, sparse.csr_array]:
    """Well-chosen rows of the basis, and their inverse. Columns that share no row go apart."""
    entries, (height, width) = basis.tocoo(), basis.shape
    label = groups.components(entries.col, width + entries.row, width + height)
    dense, pivots = basis.toarray(), np.zeros(width, dtype=int)
    inverse = np.zeros((width, width), dtype=dense.dtype)
    for columns in members(label[:width]):
        support = np.flatnonzero(label[width:] == label[columns[0]])
        piece = dense[support[:, None], columns]
        chosen = linalg.qr(piece.T, mode="r", pivoting=True)[1][: len(columns)]
        pivots[columns] = support[chosen]
        inverse[columns[:, None], columns] = np.linalg.inv(piece[chosen])
    return pivots, sparse.csr_array(inverse)


def _lift(
    program: ConicProgram, bases: Sequence[Sequence[sparse.csr_array]], found: Solution
) -> Solution:
    """`tr(Y B) = tr(U Y U† F)`, and the unknowns are the same."""
    if found.dual is None:
        return found
    given = program.inequalities.shape[0]
    scalars, cones, matrices = iter(found.dual.inequalities[given:]), iter(found.dual.cones), []
    for cone, own in zip(program.cones, bases, strict=True):
        if not own:
            matrices.append(next(cones))
            continue
        parts = [next(cones) if u.shape[1] > 1 else np.array([[next(scalars)]]) for u in own]
        half = np.vstack([(u @ y).conj().T for u, y in zip(own, parts, strict=True)])
        whole = sparse.hstack(own, format="csr") @ half
        matrices.append(whole if cone.is_complex else whole.real)
    dual = Dual(found.dual.equalities, found.dual.inequalities[:given], tuple(matrices))
    return replace(found, dual=dual)
