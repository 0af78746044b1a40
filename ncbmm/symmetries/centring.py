"""The same relaxation in centred letters `e = d E − 1`, which symmetries move without constants.

For two outcomes `e` is the observable, and `E ↦ 1 − E` is `e ↦ −e`. Substituting in the compiled
matrices would pass through dense ones, so the problem is compiled again.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from scipy import sparse

from ncbmm import budget
from ncbmm.algebra.alphabet import FIRST_SCALAR
from ncbmm.algebra.polynomials import Polynomial, Word
from ncbmm.algebra.quotient import Quotient
from ncbmm.dsl.blocks import BlockTrace
from ncbmm.dsl.levels import Clique
from ncbmm.dsl.source import BlockConstraint, Constraint, ScalarConstraint, Source, StateConstraint
from ncbmm.errors import NcbmmError
from ncbmm.maps.base import Map
from ncbmm.moments.compiler import Compilation, compile_level
from ncbmm.moments.plan import Outline, Plan, plan_level
from ncbmm.moments.products import SymbolicMatrix
from ncbmm.symmetries.frames import Frame, frames_of
from ncbmm.symmetries.substitution import Substitution, coordinates


class Centre:
    """`source` in the centred letters of `frames`. `into` rewrites in them; `back` undoes it."""

    def __init__(self, source: Source, frames: Sequence[Frame]) -> None:
        self.frames, self.vocabulary = frames, source.vocabulary
        sizes = {letter: frame.centre for frame in frames for letter in frame.letters}
        self.into = into = Substitution(
            self.vocabulary, {x: {x: c, "": c} for x, c in sizes.items()}
        )
        self.back = Substitution(
            self.vocabulary, {x: {x: c.denominator, "": -1} for x, c in sizes.items()}
        )
        quotient = source.quotient
        self.source = replace(
            source,
            quotient=Quotient(
                quotient.alphabet, map(into, quotient.relations), quotient.most_degree
            ),
            objective=into(source.objective),
            constraints=tuple(_constraint(constraint, into) for constraint in source.constraints),
            dimensions=tuple(
                replace(s, traceless=tuple(map(into, s.traceless))) for s in source.dimensions
            ),
        )

    def carried(self, images: Mapping[Word, Polynomial]) -> dict[Word, Polynomial]:
        """The same symmetry, as a map of the centred letters."""
        symmetry = Substitution(self.vocabulary, images)
        return {
            x: self.into(symmetry(self.back.letter(x))) for x in self.vocabulary.alphabet.letters
        }


class Centring(NamedTuple):
    """Matrix `k` of the new compilation is `rows[k] Γ rows[k]†`, for matrix `k` of the old."""

    compilation: Compilation
    centre: Centre
    rows: list[sparse.csr_array]


def centred_plan(plan: Plan, centre: Centre) -> Plan:
    """The plan whose rows are the same words, read as centred."""
    return plan_level(centre.source, list(map(_clique, plan.moment_matrices)))


def centre(compilation: Compilation, frames: Sequence[Frame]) -> Centring | None:
    """None unless the same words, read as centred, span the same rows."""
    source, vocabulary = compilation.source, compilation.source.vocabulary
    hides_letters = any(isinstance(m, BlockTrace) for m in vocabulary.alphabet.scalars.values())
    on_state = any(isinstance(c, StateConstraint) for c in source.constraints)
    if on_state or vocabulary.alphabet.branches:
        return None
    if hides_letters or type(source.map).identities is not Map.identities:
        return None
    own = Centre(source, frames)
    # The matrices with a stated level come first.
    centred = own.source.with_stated_levels(map(_clique, compilation.localising_matrices))
    try:
        cliques = list(map(_clique, compilation.moment_matrices))
        new = compile_level(centred, cliques)
    except budget.OutOfTime:
        raise
    except NcbmmError:  # a centred word needs a shorter one that the level does not reach
        return None
    if Counter(new.program.unknowns) != Counter(compilation.program.unknowns):
        return None
    if len(new.matrix_origins) != len(compilation.matrix_origins):
        return None
    changes = []
    for before, after in zip(compilation.matrix_origins, new.matrix_origins, strict=True):
        change = sparse.eye_array(1, format="csr")
        if isinstance(before, SymbolicMatrix) and isinstance(after, SymbolicMatrix):
            rows = [
                compilation.canonicaliser.normal(own.back(row.polynomial)) for row in after.rows
            ]
            change = coordinates(rows, [row.polynomial for row in before.rows])
        if change is None or change.shape[0] != change.shape[1] or before.label != after.label:
            return None
        changes.append(change)
    return Centring(new, own, changes)


def same_equalities(one: Compilation, other: Compilation) -> bool:
    """Whether the only equalities of both are the same scalar constraints, in the same order."""
    labels = [
        [c.label if isinstance(c, ScalarConstraint) else None for c in each.equality_origins]
        for each in (one, other)
    ]
    return labels[0] == labels[1] and None not in labels[0]


def free_projectors(plan: Plan) -> list[Frame]:
    """The measurements of two outcomes that centring makes `±1` without changing the relaxation.

    They are those of an NPA matrix whose rows stay rows without them, and of which the rules say
    no more than what commutes with them. In `±1` letters every relabelling is a signed permutation,
    and the matrix is the identity plus orthogonal terms, as a first-order method needs.
    """
    source, quotient = plan.source, plan.canonicaliser.quotient
    is_npa = plan.canonicaliser.traces.scalar_valued and not source.map.tracial
    is_npa &= all(isinstance(c, ScalarConstraint) for c in source.constraints)
    is_npa &= all(len(word) <= 1 for p in source.polynomials() for word in p)
    is_npa &= not any(isinstance(m, BlockTrace) for m in quotient.alphabet.scalars.values())
    if not is_npa or quotient.alphabet.branches:
        return []
    linked = {
        letter
        for relation in quotient.relations
        if len(letters := set("".join(relation))) > 1
        if not (quotient.is_swap(relation) and quotient.swaps[next(iter(relation))] == 1)
        for letter in letters
    }
    for matrix in plan.moment_matrices:
        words = {word for row in matrix.rows for word in row.polynomial}
        if len(words) != len(matrix.rows) or max("".join(words), default="") >= FIRST_SCALAR:
            return []
        for word in budget.checked(words):
            shorter = ((x, word[:k] + word[k + 1 :]) for k, x in enumerate(word))
            linked |= {x for x, w in shorter if w not in words and quotient.word(w).keys() - words}
    binary = (f for f in frames_of(plan.canonicaliser) if f.kind == "projective")
    return [frame for frame in binary if len(frame.letters) == 1 and frame.letters not in linked]


def _clique(matrix: SymbolicMatrix | Outline) -> Clique:
    words = dict.fromkeys(word for row in matrix.rows for word in row.polynomial)
    return [{word: 1} for word in words]


def _constraint(constraint: Constraint, into: Substitution) -> Constraint:
    if isinstance(constraint, BlockConstraint):
        parts = (p._replace(polynomial=into(p.polynomial)) for p in constraint.expression.parts)
        return replace(constraint, expression=replace(constraint.expression, parts=tuple(parts)))
    return replace(constraint, polynomial=into(constraint.polynomial))
