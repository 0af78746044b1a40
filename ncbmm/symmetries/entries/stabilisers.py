"""One block of each orbit and elements of its stabiliser, from a group's generators alone."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ncbmm import budget
from ncbmm.sdp.groups import components
from ncbmm.sdp.program import Array
from ncbmm.sdp.rounding import CANCELLED
from ncbmm.symmetries.entries.stack import Stack

_RANDOM_ELEMENTS = 16
_RECENT = 4


class Elements(NamedTuple):
    """The entries of some matrices of one side; `member` says which matrix holds each."""

    side: int
    member: Array
    row: Array
    column: Array
    value: Array

    def combination(self, random: np.random.Generator) -> Array:
        """A random element of the group's algebra, of norm near 1."""
        count = self.member.max() + 1
        weights = random.normal(size=count) / np.sqrt(count)
        if np.iscomplexobj(self.value):
            weights = weights * np.exp(2j * np.pi * random.random(count))
        total = np.zeros((self.side, self.side), dtype=weights.dtype)
        np.add.at(total, (self.row, self.column), self.value * weights[self.member])
        return total

    def are_scalars(self) -> bool:
        """Whether each is a multiple of the identity, so that they split nothing."""
        first = np.unique(self.member, return_index=True, return_inverse=True)
        same = self.value == self.value[first[1]][first[2]]
        return bool((same & (self.row == self.column)).all())


def within(elements: Elements, start: int, stop: int) -> Elements:
    """The diagonal block on these rows."""
    part = slice(*np.searchsorted(elements.row, [start, stop]))
    _, member, row, column, value = elements
    return Elements(
        stop - start, member[part], row[part] - start, column[part] - start, value[part]
    )


def stabilisers(
    stack: Stack,
    generators: Sequence[sparse.csr_array],
    mirror: sparse.csr_array | None,
    random: np.random.Generator,
) -> tuple[Array, Elements]:
    """The first block of each orbit, and matrices that hold a stabiliser element in each of those.

    If `t_b` carries the representative `r` to block `b`, then `t_{g r}† g` fixes `r` (Schreier).
    One sparse matrix holds all the `t_b`, so all orbits are served at once. Of two orbits that
    `mirror` exchanges, only the first is named.
    """
    elements = [*_random_elements(generators, random), *generators]
    moves = [_on_blocks(stack, element) for element in elements]
    count = len(stack.sides)
    orbit = components(np.tile(np.arange(count), len(moves)), np.concatenate(moves), count)
    representatives = np.unique(orbit, return_index=True)[1]
    reached = np.isin(np.arange(count), representatives)
    chosen = transversal = _rows_of(stack, reached)
    while not reached.all():
        for element, move in zip(elements, moves, strict=True):
            new = reached & ~reached[move]
            if new.any():
                transversal = transversal + element @ (_rows_of(stack, new) @ transversal)
                reached[move[new]] = True
    back = transversal.conj().T.tocsr()
    found = _times(back, sparse.hstack([element @ chosen for element in elements], format="csr"))
    entries = found.tocoo()
    member, column = np.divmod(entries.col, stack.rows)
    row = entries.row.astype(np.int64)
    if mirror is not None:
        images = orbit[_on_blocks(stack, mirror)[representatives]]
        representatives = representatives[orbit[representatives] <= images]
    return representatives, Elements(stack.rows, member, row, column, entries.data)


def _random_elements(
    generators: Sequence[sparse.csr_array], random: np.random.Generator
) -> list[sparse.csr_array]:
    """Random subproducts of the generators and of the latest results, which lengthens the words."""
    found = [generators[0]]
    for _ in range(_RANDOM_ELEMENTS):
        pool, element = [*generators, *found[-_RECENT:]], found[-1]
        for pick in random.permutation(len(pool))[: 1 + random.binomial(len(pool) - 1, 0.5)]:
            element = _times(element, pool[pick])
        if (abs(element.data) != 1).any():
            # Long words would compound rounding errors; Newton's step keeps it unitary.
            element = _times(element, 1.5 * _identity(element) - 0.5 * (element.conj().T @ element))
        found.append(element)
    return found[1:]


def _identity(like: sparse.csr_array) -> sparse.csr_array:
    return sparse.eye_array(like.shape[0], format="csr")


def _times(left: sparse.csr_array, right: sparse.csr_array) -> sparse.csr_array:
    """The product of matrices whose entries are at most 1."""
    budget.check()
    result = left @ right
    result.data[abs(result.data) < CANCELLED] = 0
    result.eliminate_zeros()
    return result


def _on_blocks(stack: Stack, element: sparse.csr_array) -> Array:
    source = stack.owner[element.indices[element.indptr[stack.starts[:-1]]]]
    return np.argsort(source)


def _rows_of(stack: Stack, blocks: Array) -> sparse.csr_array:
    rows = np.flatnonzero(blocks[stack.owner])
    return sparse.csr_array((np.ones(len(rows)), (rows, rows)), shape=(stack.rows, stack.rows))
