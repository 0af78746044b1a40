"""Whether a map of letters is a symmetry of a relaxation, and what it does to the matrices."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ncbmm.algebra.polynomials import Polynomial, Word, difference
from ncbmm.moments.compiler import Compilation
from ncbmm.moments.products import SymbolicMatrix
from ncbmm.sdp.rounding import SAME
from ncbmm.symmetries.letters.statement import (
    OPERATOR,
    Numbers,
    Statement,
    of_constraint,
    of_scalar,
)
from ncbmm.symmetries.letters.substitution import Substitution, coordinates


class Broken(Exception):
    """The message completes the sentence "The symmetry …"."""


class Value(NamedTuple):
    """A number, and the sum of the sizes of its terms."""

    value: complex
    size: float

    def equals(self, other: Value) -> bool:
        return abs(self.value - other.value) <= SAME * (self.size + other.size)


class Checker:
    """Compares statements by their values at random moments that satisfy the equalities."""

    def __init__(self, compilation: Compilation) -> None:
        self.compilation, self.source = compilation, compilation.source
        self.canonicaliser = compilation.canonicaliser
        self._numbers = Numbers(self.source)
        random = np.random.default_rng(0)
        self._moments: dict[Hashable, complex] = defaultdict(lambda: random.uniform(1, 2))
        self._constraints = {c: of_constraint(c, self.source) for c in self.source.constraints}
        self._satisfy([self._terms(s) for c, s in self._constraints.items() if c.equality])

    def matrices(self, symmetry: Substitution) -> list[tuple[int, sparse.csr_array]]:
        """For each matrix `Γ`, the matrix `Γ′` and the `T` for which `Γ` becomes `T Γ′ T†`."""
        self._check_rules(symmetry)
        objective = of_scalar(self.source.objective, self.source)
        if not self._value(objective).equals(self._value(objective, symmetry)):
            raise Broken("changes the objective")
        for constraint, statement in self._constraints.items():
            if constraint.equality and not self._value(statement, symmetry).equals(Value(0, 0)):
                raise Broken(f"maps {constraint.label} to an equality that is not given")
        inequalities = [c for c in self._constraints if not c.equality]
        partners = matched(
            [self._value(self._constraints[c]) for c in inequalities],
            [self._value(self._constraints[c], symmetry) for c in inequalities],
            lambda k: f"maps {inequalities[k].label} to an inequality that is not given",
        )
        origins = self.compilation.matrix_origins
        place = {origin: number for number, origin in enumerate(origins)}
        found = self._moment_matrices(symmetry)
        for constraint, partner in zip(inequalities, partners, strict=True):
            if constraint in place:
                found[place[constraint]] = place[inequalities[partner]], sparse.eye_array(1).tocsr()
        with suppress(Broken):  # nobody stated these, so it is no fault if they do not match
            pairs = [of_constraint(c, self.source) for c in self.compilation.pairs]
            images = [self._value(statement, symmetry) for statement in pairs]
            first = len(origins) - len(pairs)
            for k, partner in enumerate(matched(list(map(self._value, pairs)), images, str), first):
                found[k] = first + partner, sparse.eye_array(1).tocsr()
        # The identities of a user's own map hold for all words; the SDP's own check covers them.
        return [found.get(k, (k, sparse.eye_array(1).tocsr())) for k in range(len(origins))]

    def matrices_of_rows(self, symmetry: Substitution) -> dict[int, tuple[int, sparse.csr_array]]:
        """The same for the moment and localising matrices, whatever becomes of the statements."""
        self._check_rules(symmetry)
        return self._moment_matrices(symmetry)

    def _check_rules(self, symmetry: Substitution) -> None:
        quotient = self.canonicaliser.quotient
        alphabet = quotient.alphabet
        for letter, image in symmetry.images.items():
            mirrored = symmetry.letter(alphabet.reverse(letter))
            if not self._vanishes(difference(alphabet.adjoint(image), mirrored)):
                raise Broken(f"does not map the adjoint of {alphabet.name(letter)} to its image's")
        for relation in quotient.relations:
            moved = any(letter in symmetry.images for word in relation for letter in word)
            if moved and not self._vanishes(symmetry(relation)):
                raise Broken(f"breaks the rule {alphabet.show(relation)} = 0")
        unit = self.canonicaliser.traces.projector
        if not self._vanishes(difference(symmetry(unit), unit)):
            raise Broken("moves the projector of the map")
        for subsystem in self.source.dimensions:
            images = {x for letter in subsystem.letters for x in "".join(symmetry.letter(letter))}
            alike = (s.letters for s in self.source.dimensions if s.size == subsystem.size)
            if not any(map(images.issubset, alike)):
                raise Broken(f"moves an operator out of the dimension of {subsystem.name}")
        if self.source.map.local:
            for letter, image in symmetry.images.items():
                if any(
                    alphabet.letters[x].on != alphabet.letters[letter].on for x in "".join(image)
                ):
                    raise Broken(f"moves {alphabet.name(letter)} to another tensor factor")

    def _moment_matrices(self, symmetry: Substitution) -> dict[int, tuple[int, sparse.csr_array]]:
        """Moment and localising matrices match by their middles and the words of their rows."""
        ground, sectors = self.compilation.ground_matrices, len(self.canonicaliser.sectors)
        origins = list(map(self.compilation.symbolic, self.compilation.matrix_origins))
        places = [k for k, origin in enumerate(origins) if isinstance(origin, SymbolicMatrix)]
        matrices = [m for m in origins if isinstance(m, SymbolicMatrix)][::sectors]
        rows = [[*(row.polynomial for row in m.rows), *m.null] for m in matrices]
        images = [[self.canonicaliser.normal(symmetry(row)) for row in part] for part in rows]

        def values(parts: list[list[Polynomial]], change: Substitution | None) -> list[Value]:
            return [
                self._sum(
                    self._terms(
                        {(OPERATOR, matrix in ground.values()): matrix.middle or {}}, change
                    )
                    | {("row", word): 1 for row in part for word in row}
                )
                for matrix, part in zip(matrices, parts, strict=True)
            ]

        def complaint(k: int) -> str:
            return (
                f"does not map the rows of {matrices[k].label} onto those of a matrix of the level"
            )

        found = {}
        for k, partner in enumerate(
            matched(values(rows, None), values(images, symmetry), complaint)
        ):
            change = coordinates(images[k], rows[partner])
            if change is None or change.shape[0] != change.shape[1]:
                raise Broken(complaint(k))
            if matrices[k].null:
                change = change[: len(matrices[k].rows), : len(matrices[partner].rows)]
            for sector in range(sectors):
                found[places[k * sectors + sector]] = places[partner * sectors + sector], change
        return found

    def _vanishes(self, polynomial: Polynomial) -> bool:
        rest = self.canonicaliser.normal(polynomial).values()
        size = sum(abs(self._numbers(c)) for c in polynomial.values()) if rest else 0
        return all(abs(self._numbers(c)) <= SAME * size for c in rest)

    def _terms(
        self, statement: Statement, symmetry: Substitution | None = None
    ) -> dict[tuple[Hashable, Word], complex]:
        return {
            (tag, word): self._numbers(coefficient)
            for tag, part in statement.items()
            for word, coefficient in self.canonicaliser.normal(
                symmetry(part) if symmetry else part
            ).items()
        }

    def _value(self, statement: Statement, symmetry: Substitution | None = None) -> Value:
        return self._sum(self._terms(statement, symmetry))

    def _sum(self, terms: dict[tuple[Hashable, Word], complex]) -> Value:
        total = sum(coefficient * self._moments[key] for key, coefficient in terms.items())
        return Value(total, sum(map(abs, terms.values())))

    def _satisfy(self, equalities: Iterable[dict[tuple[Hashable, Word], complex]]) -> None:
        equalities = [terms for terms in equalities if terms]
        place = {key: k for k, key in enumerate(dict.fromkeys(x for e in equalities for x in e))}
        matrix = np.zeros((len(equalities), len(place)), dtype=complex)
        for row, terms in zip(matrix, equalities, strict=True):
            row[[place[key] for key in terms]] = list(terms.values())
            row /= abs(row).max()
        if place:
            point = np.array([self._moments[key] for key in place], dtype=complex)
            point -= np.linalg.lstsq(matrix, matrix @ point, rcond=SAME / 10)[0]
            self._moments.update(zip(place, point, strict=True))


def matched(
    originals: Sequence[Value], images: Sequence[Value], complaint: Callable[[int], str]
) -> list[int]:
    """The original that each image equals, no original twice."""
    values = np.array([original.value for original in originals], dtype=complex)
    partners = []
    for number, image in enumerate(images):
        partner = int(np.argmin(abs(values - image.value)))
        if np.isinf(values[partner]) or not originals[partner].equals(image):
            raise Broken(complaint(number))
        values[partner] = np.inf
        partners.append(partner)
    return partners
