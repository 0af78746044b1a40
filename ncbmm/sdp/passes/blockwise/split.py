"""Make block matrices block-diagonal by exact row operations, and drop those that say nothing."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache, partial
from itertools import combinations_with_replacement

import numpy as np
import sympy
from scipy import sparse
from scipy.sparse import csgraph

from ncbmm.algebra.coefficients import Coefficient, from_sympy
from ncbmm.algebra.polynomials import add_into
from ncbmm.sdp.blocks import ONE, BlockMatrix, BlockProgram, BlockReduction, Form, evaluate_matrix
from ncbmm.sdp.passes.blockwise.descent import Descent, Numbered
from ncbmm.sdp.passes.blockwise.pieces import Piece, lift_dual
from ncbmm.sdp.passes.blockwise.row_relations import Relation, Sampler, relations
from ncbmm.sdp.passes.blockwise.unknowns import real_normal_form
from ncbmm.sdp.program import Array
from ncbmm.sdp.rounding import GUESSED, POLISHED

_LARGEST_DENOMINATOR = 10**4


def reduce(program: BlockProgram) -> BlockReduction | None:
    """If `B = C A` for constant `C`, then `[[A, B†], [B, D]]` is congruent to `A ⊕ (D − C B†)`.

    So it is PSD exactly if both parts are. With `C = 0` the matrix was block-diagonal already, and
    `D = C B†` means that its last rows depend on the others. For a projector, `[[P, P], [P, 1]]`
    becomes `P ⊕ (1 − P)`. Parts that repeat another, or are constant and PSD, go.
    """
    sampler = Sampler(program)
    parts = [
        piece
        for source, matrix in enumerate(program.matrices)
        for piece in _parts(Piece.whole(matrix, source), sampler, program)
    ]
    numbered = _numbered([piece for piece in parts if not _always_holds(piece.matrix)])
    first: dict[int | None, Piece] = {}
    for number, piece in numbered:
        first.setdefault(number, piece)
    pieces = list(first.values())
    matrices = tuple(piece.matrix for piece in pieces)
    if matrices == program.matrices:
        return None
    numbered += [(None, piece) for piece in parts if not any(piece.matrix.entries)]
    lift = partial(lift_dual, program, pieces)
    return Descent(replace(program, matrices=matrices), lift, pieces=lambda: numbered)


def _parts(whole: Piece, sampler: Sampler, program: BlockProgram) -> Iterator[Piece]:
    pending = [whole]
    while pending:
        piece = pending.pop()
        if piece.matrix.rows > 1 and (parts := _split_once(piece, sampler, program)):
            pending.extend(reversed(parts))
        else:
            yield piece


def _split_once(piece: Piece, sampler: Sampler, program: BlockProgram) -> list[Piece]:
    matrix = piece.matrix
    nonzero = np.array(list(map(bool, matrix.entries)))[matrix.index]
    if not nonzero.all(axis=1).any():
        count, labels = csgraph.connected_components(sparse.csr_array(nonzero), directed=False)
        if count > 1:
            return [piece.restricted(np.flatnonzero(labels == label)) for label in range(count)]
    # A constant part that is a regular diagonal, as for unitary rows, leaves only `C = 0`.
    is_constant = np.array([any(term.unknown == ONE for term in form) for form in matrix.entries])
    if np.array_equal(is_constant[matrix.index], np.eye(matrix.rows, dtype=bool)):
        return []
    for relation in relations(sampler.sample(matrix)):
        if remainder := _remainder(piece, relation, program):
            return [piece.restricted(relation.inner), remainder]
    return []


def _remainder(piece: Piece, relation: Relation, program: BlockProgram) -> Piece | None:
    """The part `D − C B†`, if the relation holds exactly once its weights are made rational."""
    matrix, inner, others = piece.matrix, relation.inner.tolist(), relation.others.tolist()
    rows: list[dict[int, Coefficient]] = []
    for other, weights in zip(others, relation.weights, strict=True):
        used = np.flatnonzero(np.abs(weights) > GUESSED)
        rows.append({other: 1} | {inner[k]: -_rational(complex(weights[k])) for k in used})
        if any(_combination(rows[-1], column, matrix, program) for column in inner):
            return None
    numbers: dict[Hashable, int] = {}
    entries: list[Form] = []
    index = np.zeros((len(others), len(others)), dtype=matrix.index.dtype)
    for i, j in combinations_with_replacement(range(len(others)), 2):
        form = _combination(rows[i], others[j], matrix, program)
        index[i, j] = index[j, i] = number = numbers.setdefault(_key(form), len(entries))
        if number == len(entries):
            entries.append(form)
    return piece.combined(replace(matrix, index=index, entries=entries), _dense(rows, matrix.rows))


def _combination(
    row: Mapping[int, Coefficient], column: int, matrix: BlockMatrix, program: BlockProgram
) -> Form:
    total: Form = {}
    for source, weight in row.items():
        add_into(total, program.block(matrix, source, column), weight)
    return real_normal_form(total, program)


def _rational(number: complex) -> Coefficient:
    parts = (
        Fraction(x).limit_denominator(_LARGEST_DENOMINATOR) for x in (number.real, number.imag)
    )
    return _gaussian(*parts)


@lru_cache
def _gaussian(real: Fraction, imaginary: Fraction) -> Coefficient:
    return from_sympy(sympy.Rational(real) + sympy.I * sympy.Rational(imaginary))


def _dense(rows: Sequence[Mapping[int, Coefficient]], columns: int) -> Array:
    weights = np.zeros((len(rows), columns), dtype=complex)
    for position, row in enumerate(rows):
        weights[position, list(row)] = [complex(weight) for weight in row.values()]
    return weights if weights.imag.any() else weights.real


def _always_holds(matrix: BlockMatrix) -> bool:
    """Whether the matrix is constant and PSD. One that is not stays, to prove infeasibility."""
    if any(term.unknown != ONE for form in matrix.entries for term in form):
        return False
    if not any(matrix.entries):
        return True
    spectrum = np.linalg.eigvalsh(evaluate_matrix(matrix, [np.ones((1, 1))]))
    return bool(spectrum[0] >= -POLISHED * spectrum[-1])


def _numbered(pieces: Sequence[Piece]) -> list[Numbered]:
    """Equal pieces share a number."""
    outlines = [_outline(piece.matrix) for piece in pieces]
    counts = Counter(outlines)
    numbers: dict[Hashable, int] = {}
    numbered: list[Numbered] = []
    for piece, outline in zip(pieces, outlines, strict=True):
        matrix, blocks = piece.matrix, None
        if counts[outline] > 1:
            keys = [_key(form) for form in matrix.entries]
            blocks = tuple(keys[number] for number in matrix.index.ravel().tolist())
        numbered.append((numbers.setdefault((outline, blocks), len(numbers)), piece))
    return numbered


def _outline(matrix: BlockMatrix) -> Hashable:
    """What equal matrices share, and is quick to find."""
    return matrix.rows, matrix.dims, _key(matrix.entries[matrix.index[0, -1]])


def _key(form: Form) -> Hashable:
    return frozenset(form.items())
