"""The program on the fixed points of a group: one cone for each orbit, cut into its blocks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ncbmm import budget
from ncbmm.sdp.linalg import product, without_noise
from ncbmm.sdp.program import Array, Cone, ConicProgram, ConicReduction, Reduction, Solution
from ncbmm.sdp.rounding import CANCELLED, ROUNDING
from ncbmm.symmetries.entries import equalities
from ncbmm.symmetries.entries.decomposition import decompose
from ncbmm.symmetries.entries.stabilisers import Elements, stabilisers, within
from ncbmm.symmetries.entries.stack import Stack, block_of, real_if_real
from ncbmm.typeset.document import counted

_DRAWS = 4
"""An unlucky random element gives bases whose errors could be data, so others are tried."""


@dataclass(frozen=True, eq=False)
class Group:
    """A group of symmetries `F(g p) = T F(p) T†` of the stack `F`, given by generators.

    That need hold only where the equalities do. `rows` holds the unitary `C T C⁻¹` of each
    generator, for `C = whitening`. The columns of `fixed_points` span the points with
    `g p = p`, and only the first has a constant part. `mean_entries` is the mean of `T† Z T`.

    Half of the group may conjugate `F` as well. Then `rows` generate the other half, and `mirror`
    is the `T` of one element that conjugates. `precision` is that of `fixed_points`.
    """

    generators: int
    rows: Sequence[sparse.csr_array]
    fixed_points: sparse.csr_array
    mean_entries: Callable[[Array], Array]
    whitening: sparse.csr_array | None = None
    mirror: sparse.csr_array | None = None
    precision: float = ROUNDING


class _Block(NamedTuple):
    """`cone` is `basis† F basis`, for the cone `F` with the number `source`."""

    source: int
    basis: sparse.csr_array
    cone: Cone


def quotient(stack: Stack, group: Group) -> ConicReduction:
    program, change = stack.program, group.fixed_points
    random = np.random.default_rng(0)
    representatives, elements = stabilisers(stack, group.rows, group.mirror, random)
    restrict = partial(product, right=change, precision=group.precision)
    blocks = []
    for source in budget.checked(representatives[representatives < len(program.cones)]):
        cone = program.cones[source]
        cone = block_of(cone, cone.side, restrict(cone.coefficients))
        local = within(elements, *stack.starts[source : source + 2])
        rows = slice(*stack.starts[source : source + 2])
        whitening = None if group.whitening is None else group.whitening[rows, rows]
        blocks += _blocks(int(source), cone, local, whitening, random)
    blocks.sort(key=lambda block: block.cone.side == 1)
    scalars = representatives[representatives >= len(program.cones)]
    inequalities = [block.cone.coefficients for block in blocks if block.cone.side == 1]
    inequalities.append(restrict(program.inequalities[scalars - len(program.cones)]))
    smaller = ConicProgram(
        restrict(sparse.csr_array(program.objective[None])).toarray().ravel(),
        equalities.restricted(program.equalities, change, group.precision),
        sparse.vstack(inequalities, format="csr"),
        tuple(block.cone for block in blocks if block.cone.side > 1),
    )
    lift = partial(_lift, stack, group, Stack(smaller), blocks, scalars)
    return Reduction(smaller, lift, f"a group with {counted(group.generators, 'generator')}")


def _blocks(
    source: int,
    cone: Cone,
    elements: Elements,
    whitening: sparse.csr_array | None,
    random: np.random.Generator,
) -> list[_Block]:
    whole = [_Block(source, sparse.eye_array(cone.side, format="csr"), cone)]
    if elements.are_scalars():
        return whole
    sizes = np.zeros(cone.coefficients.shape[1])
    np.maximum.at(sizes, cone.coefficients.indices, abs(cone.coefficients.data))
    sample = cone.at(random.normal(size=len(sizes)) / np.where(sizes > 0, sizes, 1))
    if whitening is not None:
        whitening = whitening.conj().T.tocsr()
        sample = whitening.conj().T @ sample @ whitening
    for _ in range(_DRAWS):
        bases = decompose(elements, sample, random)
        if bases is None:
            break
        if whitening is not None:
            bases = [real_if_real(product(whitening, basis, CANCELLED)) for basis in bases]
        if (cones := _congruences(cone, bases)) is not None:
            return [_Block(source, *pair) for pair in zip(bases, cones, strict=True)]
    return whole


def _congruences(cone: Cone, bases: Sequence[sparse.csr_array]) -> list[Cone] | None:
    """The cones `U† F U`, by two sparse products that treat all unknowns at once.

    None if some coefficient could be either an error of the bases or a thin margin of the data.
    """
    entries, width = cone.coefficients.tocoo(), cone.coefficients.shape[1]
    row, column = np.divmod(entries.row.astype(np.int64), cone.side)
    names, place = np.unique(column * width + entries.col, return_inverse=True)
    side_by_side = sparse.csr_array((entries.data, (row, place)), shape=(cone.side, len(names)))
    column, unknown = np.divmod(names, width)

    def congruence(matrices: sparse.csr_array, basis: sparse.csr_array) -> sparse.csr_array:
        budget.check()
        half = (basis.conj().T.tocsr() @ matrices).tocoo()
        places = (half.row.astype(np.int64) * cone.side + column[half.col], unknown[half.col])
        stacked = sparse.csr_array((half.data, places), shape=(len(block) * cone.side, width))
        # Row `a` of a block meets the columns `b` of the same block alone.
        columns = basis.T.tocsr()[second]
        shifts = np.repeat(first * cone.side, np.diff(columns.indptr))
        parts = (columns.data, columns.indices + shifts, columns.indptr)
        return sparse.csr_array(parts, shape=(len(first), stacked.shape[0])) @ stacked

    sides = [basis.shape[1] for basis in bases]
    block = np.repeat(np.arange(len(bases)), sides)
    first, second = np.nonzero(block[:, None] == block)
    together = sparse.hstack(bases, format="csr")
    sizes = congruence(abs(side_by_side), abs(together))
    sums = congruence(side_by_side, together)
    blocks = without_noise(sums, sizes, ROUNDING)
    if (without_noise(blocks, sizes, CANCELLED) != blocks).nnz:
        return None
    blocks = (blocks + blocks[np.lexsort((first, second))].conj()) / 2
    ends = np.cumsum(np.square(sides))
    return [
        Cone(side, real_if_real(blocks[end - side**2 : end]), cone.label)
        for side, end in zip(sides, ends, strict=True)
    ]


def _lift(
    stack: Stack,
    group: Group,
    smaller: Stack,
    blocks: Sequence[_Block],
    scalars: Array,
    found: Solution,
) -> Solution:
    """The multipliers prove the bound on the fixed points; their mean proves it everywhere."""
    point = None if found.point is None else group.fixed_points @ found.point
    if found.dual is None:
        return replace(found, point=point)
    small, offsets = smaller.flatten(found.dual), smaller.offsets
    entries = np.zeros(stack.offsets[-1], dtype=small.dtype)
    for (source, basis, cone), start in zip(blocks, offsets, strict=False):
        matrix = small[start : start + cone.side**2].reshape(cone.side, cone.side)
        whole = (basis @ matrix @ basis.conj().T).ravel()
        entries = entries.astype(np.result_type(entries, whole), copy=False)
        entries[stack.offsets[source] : stack.offsets[source + 1]] += whole
    entries[stack.offsets[scalars]] = small[offsets[len(blocks)] :]

    dual = stack.unflatten(group.mean_entries(entries), np.zeros(0))
    dual = equalities.completed(stack.program, dual, found.status, found.bound)
    return replace(found, point=point, dual=dual)
