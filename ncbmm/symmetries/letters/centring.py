"""The same relaxation with the observable `e = 2 P − 1` in the place of a projector.

Then `P ↦ 1 − P` is `e ↦ −e`, which maps a word to one word, and not to a sum over its subwords.
And an NPA matrix is the identity plus orthogonal terms, as a first-order method needs.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

from scipy import sparse

from ncbmm import budget
from ncbmm.algebra.alphabet import FIRST_SCALAR
from ncbmm.algebra.polynomials import Polynomial, Word
from ncbmm.algebra.quotient import Quotient
from ncbmm.dsl.blocks import BlockTrace
from ncbmm.dsl.levels import Clique
from ncbmm.dsl.source import (
    BlockConstraint,
    Constraint,
    OperatorConstraint,
    ScalarConstraint,
    Source,
    StateConstraint,
)
from ncbmm.maps.base import Map
from ncbmm.maps.identity import Identity
from ncbmm.moments.compiler import Compilation
from ncbmm.moments.plan import Outline, Plan, plan_level
from ncbmm.symmetries.letters.frames import Frame
from ncbmm.symmetries.letters.substitution import Images, Substitution, coordinates

_HALF = Fraction(1, 2)


class Centre:
    """`source` with these `free_projectors` centred. `into` rewrites so; `back` undoes it."""

    def __init__(self, source: Source, letters: Sequence[Word]) -> None:
        vocabulary, quotient = source.vocabulary, source.quotient
        self.letters = letters
        self.into = into = Substitution(vocabulary, {x: {x: _HALF, "": _HALF} for x in letters})
        self.back = Substitution(vocabulary, {x: {x: 2, "": -1} for x in letters})
        self.source = replace(
            source,
            quotient=Quotient(
                quotient.alphabet, map(into, quotient.relations), quotient.most_degree
            ),
            objective=into(source.objective),
            constraints=tuple(map(self._constraint, source.constraints)),
            dimensions=tuple(
                replace(s, traceless=tuple(map(into, s.traceless))) for s in source.dimensions
            ),
            symmetries=tuple(map(self._symmetry, source.symmetries)),
        )

    def plan(self, written: Plan) -> Plan:
        """The plan whose rows are the same words, read as centred."""
        source = self.source.with_stated_levels(map(_clique, written.stated_matrices))
        return plan_level(source, list(map(_clique, written.moment_matrices)))

    def changes(self, centred: Compilation, whole: Compilation) -> list[sparse.csr_array] | None:
        """The triangular `T` that make each matrix `Γ` of `whole` that of `centred`, `T Γ T†`.

        There may be none where the rows of a localising matrix are chosen by what they reach.
        """
        if len(centred.matrix_origins) != len(whole.matrix_origins):
            return None
        found = []
        for ours, theirs in zip(centred.matrix_origins, whole.matrix_origins, strict=True):
            change = sparse.eye_array(1, format="csr")
            if (own := centred.symbolic(ours)) and (other := whole.symbolic(theirs)):
                rows = [whole.canonicaliser.normal(self.back(row.polynomial)) for row in own.rows]
                change = coordinates(rows, [row.polynomial for row in other.rows])
            if change is None or change.shape[0] != change.shape[1]:
                return None
            found.append(change)
        return found

    def _constraint(self, c: Constraint) -> Constraint:
        if isinstance(c, BlockConstraint):
            parts = (p._replace(polynomial=self.into(p.polynomial)) for p in c.expression.parts)
            return replace(c, expression=replace(c.expression, parts=tuple(parts)))
        return replace(c, polynomial=self.into(c.polynomial))

    def _symmetry(self, images: Images) -> dict[Word, Polynomial]:
        symmetry = Substitution(self.into.vocabulary, images)
        return {x: self.into(symmetry(self.back.letter(x))) for x in images}


def free_projectors(plan: Plan, frames: Sequence[Frame]) -> list[Word]:
    """The measurements of two outcomes that can be centred without changing the relaxation.

    If each row stays a row without such a letter, the words of the matrices span the same space in
    both readings. All that the compiler derives is linear on that space.
    """
    binary = [f.letters for f in frames if f.kind == "projective" and len(f.letters) == 1]
    if not (binary and _is_linear(plan)):
        return []
    quotient, tied = plan.canonicaliser.quotient, set(_tied(plan))
    for matrix in plan.outlines:
        words = {word for row in matrix.rows for word in row.polynomial}
        if len(words) != len(matrix.rows) or max("".join(words), default="") >= FIRST_SCALAR:
            return []
        for word in budget.checked(words):
            shorter = ((x, word[:k] + word[k + 1 :]) for k, x in enumerate(word))
            tied |= {x for x, w in shorter if w not in words and quotient.word(w).keys() - words}
    return [letter for letter in binary if letter not in tied]


def shifted(plan: Plan, letters: Sequence[Word], generators: Iterable[Images]) -> list[Word]:
    """Those of the letters in whose orbit one gains a constant."""
    reaches: dict[Word, set[Word]] = {x: set() for x in letters}
    for images in generators:
        for letter in reaches.keys() & images.keys():
            reaches[letter].update(plan.canonicaliser.normal(images[letter]))
    found = {""}
    while new := {x for x, words in reaches.items() if words & found} - found:
        found |= new
    return [letter for letter in letters if letter in found]


def _is_linear(plan: Plan) -> bool:
    """Whether no scalar multiplies a moment, and no identity is imposed for chosen words alone."""
    source, alphabet = plan.source, plan.canonicaliser.quotient.alphabet
    # In a known dimension, a known trace multiplies others, and shows the rank of a projector.
    is_sized = isinstance(source.map, Identity) or (source.map.tracial and source.dimensions)
    has_traces = any(isinstance(c, ScalarConstraint) and c.equality for c in source.constraints)
    has_traces |= any(subsystem.traceless for subsystem in source.dimensions)
    return (
        type(source.map).identities is Map.identities
        and not (alphabet.branches or (is_sized and has_traces))
        and not any(isinstance(c, StateConstraint) for c in source.constraints)
        and all(len(w) < 2 or max(w) < FIRST_SCALAR for p in source.polynomials() for w in p)
        and not any(isinstance(meaning, BlockTrace) for meaning in alphabet.scalars.values())
    )


def _tied(plan: Plan) -> Iterator[Word]:
    """The letters that share an identity with another, commutation aside.

    A word may be reached with such a letter, and not without it.
    """
    quotient = plan.canonicaliser.quotient
    alive = Substitution(
        plan.source.vocabulary, {x: quotient.word(x) for x in quotient.alphabet.letters}
    )
    for relation in quotient.relations:
        commutes = quotient.is_swap(relation) and quotient.swaps[next(iter(relation))] == 1
        if not commutes and len(letters := set("".join(alive(relation)))) > 1:
            yield from letters
    for c in plan.source.constraints:
        if isinstance(c, OperatorConstraint) and c.equality:
            yield from "".join(alive(c.polynomial))


def _clique(matrix: Outline) -> Clique:
    words = dict.fromkeys(word for row in matrix.rows for word in row.polynomial)
    return [{word: 1} for word in words]
