"""From multipliers of a compiled program to a certificate that the checker has accepted."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ncbmm.algebra.coefficients import Symbolic
from ncbmm.checker import schema
from ncbmm.checker.algebra import Algebra
from ncbmm.checker.balance import SIGNS, Balance
from ncbmm.checker.derived import Derived
from ncbmm.checker.document import digest, working
from ncbmm.checker.numbers import Algebraic, Field, Number, parts, sign
from ncbmm.checker.schema import Json, Rejected, require
from ncbmm.checker.stored import Stored
from ncbmm.checker.sums import Arithmetic
from ncbmm.checker.sums import exact as read
from ncbmm.moments.binding import Binding
from ncbmm.moments.compiler import Compilation
from ncbmm.proofs import export
from ncbmm.proofs.certificate import DIGITS, Certificate, outwards, rounded
from ncbmm.proofs.completion import completion
from ncbmm.proofs.fields import field_of
from ncbmm.proofs.hypotheses import Hypotheses, is_known
from ncbmm.proofs.imposed import offer_constraints, offer_dimensions
from ncbmm.proofs.numerals import Numerals, exact
from ncbmm.proofs.orbits import Orbits
from ncbmm.proofs.origins import Origins
from ncbmm.proofs.reasons import ONE, Reasons

Multipliers = Sequence[Any] | None
"""The `Y` of each equality of the program, as rows. The checker finds any that is None."""


class Square(NamedTuple):
    """`L D L†`, a multiplier of `T Γ Tᵀ` for matrix number `matrix` of the program.

    `factor` has the rows of `L`, which may leave out trailing zeros. `weights` is the diagonal of
    `D`, and `basis` has the rows of `T` as pairs of a column and a real number. Both default to 1.
    """

    matrix: int
    factor: Any
    weights: Sequence[Any] | None = None
    basis: Sequence[Sequence[tuple[int, Any]]] | None = None


class Shortfall(Rejected):
    """The margin does not cover the error of the identity, which is `cost`."""

    def __init__(self, cost: float) -> None:
        super().__init__(f"the identity of the proof is off by {cost:.3g}, more than its margin")
        self.cost = cost


class Writer:
    """Irrational numbers are exact if they lie in `field`, and else are enclosed in balls.

    A number is an `int`, a `Fraction`, a `float`, a `complex`, or one of the checker's. With
    `orbits`, the compilation is a folded one.
    """

    def __init__(
        self,
        compilation: Compilation,
        binding: Binding,
        field: Field | None = None,
        described: bool = False,
        orbits: Orbits | None = None,
    ) -> None:
        self.compilation, self.binding, self.orbits = compilation, binding, orbits
        self.described = described or not is_known(compilation.source.map)
        rules = compilation.source.quotient.relations
        numbers = {c.expression for rule in rules for c in rule.values() if isinstance(c, Symbolic)}
        self.numerals = Numerals(field or (None if self.described else field_of(numbers)))
        self._is_last = field is not None
        self._reasons: dict[str, list[Json]] = {}
        if self.described:
            self.problem = export.described(compilation, binding)
            bound = binding.program(compilation.program)
            self.program = export.stored_program(compilation, bound, self.numerals)
            return
        stated = orbits.stated if orbits else compilation.canonicaliser
        self.hypotheses = Hypotheses(stated, binding, self.numerals)
        numbers_of = self.hypotheses.numbers
        for own, given in zip(
            compilation.source.constraints, stated.source.constraints, strict=True
        ):
            if given in numbers_of:
                numbers_of[own] = numbers_of[given]
        self.origins = Origins(compilation, self.hypotheses)
        self.problem = self.hypotheses.stored
        self.program = self.numerals.stored | {"centred": [], "completion": None, "symmetries": []}
        if orbits:
            self.program |= {"centred": orbits.centred, "symmetries": orbits.stored}
            for number, (elements, _) in orbits.folds.items():
                self.origins.stored[self.origins.places[number][0]][3] = elements
        self.program |= {"dimensions": [], "relations": [], "matrices": self.origins.stored}

    def fallback(self) -> Writer | None:
        """The next way to write a proof that this one could not: with a field, or as described."""
        if self.described:
            return None
        if not self._is_last and self.numerals.irrational:
            rules = self.compilation.source.quotient.relations
            numbers = {c.expression for r in rules for c in r.values() if isinstance(c, Symbolic)}
            if field := field_of([*numbers, *self.numerals.irrational]):
                return Writer(self.compilation, self.binding, field, orbits=self.orbits)
        if self.orbits:
            return None
        return Writer(self.compilation, self.binding, self.numerals.field, described=True)

    def certificate(
        self,
        sense: str,
        squares: Sequence[Square],
        equalities: Multipliers = None,
        margin: Any = 0,
        digits: int = DIGITS,
    ) -> Certificate:
        """`attempt`, or else the attempt of a fallback."""
        try:
            return self.attempt(sense, squares, equalities, margin, digits)
        except Rejected:
            if (other := self.fallback()) is None:
                raise
            return other.certificate(sense, squares, equalities, margin, digits)

    def attempt(
        self,
        sense: str,
        squares: Sequence[Square],
        equalities: Multipliers = None,
        margin: Any = 0,
        digits: int = DIGITS,
    ) -> Certificate:
        """The bound is exact if there is no margin, and else has so many digits."""
        proof, constant, cost = self._balanced(sense, squares, equalities, margin)
        if not cost <= read(proof["margin"]):
            raise Shortfall(float(cost))
        require(sense != "infeasible" or sign(constant) > 0, "rounding undoes its proof")
        with working(read(proof["margin"])):
            bound = constant * SIGNS[sense] if SIGNS[sense] else read("0")
            if margin or not isinstance(bound, Algebraic | type(read("0"))):
                bound = Fraction(rounded(outwards(bound, sense), sense, digits))
        problem, program = copy.deepcopy((self.problem, self.program))
        if not self.described:
            _without_unused(program)
        document = {"format": schema.FORMAT, "version": schema.VERSION}
        document |= {"claim": {"sense": sense, "bound": exact(bound)}}
        document |= {"problem": problem, "program": program, "digest": digest(problem, program)}
        return Certificate(document=document | {"proof": proof})

    def balance(
        self, sense: str, squares: Sequence[Square], equalities: Multipliers, margin: Any
    ) -> tuple[Number, Number]:
        """The lower bound on `sign · objective` that is proved, and the margin that this takes."""
        return self._balanced(sense, squares, equalities, margin)[1:]

    def _balanced(
        self, sense: str, squares: Sequence[Square], equalities: Multipliers, margin: Any
    ) -> tuple[Json, Number, Number]:
        proof = {"margin": _multiplier(margin), "squares": list(map(self._square, squares))}
        given = (
            [None] * len(self.compilation.program.equalities) if equalities is None else equalities
        )
        with working(read(proof["margin"])) as bits:

            def weighed() -> Balance:
                sums = Arithmetic(self.program, bits)
                stored = self.problem, self.program, sums
                program = Stored(*stored[1:]) if self.described else Derived(*stored)
                return Balance(program, sense, proof["squares"], read(proof["margin"]))

            if self.described:
                proof["equalities"] = list(map(_entries, given))
                return proof, *weighed().close(proof["equalities"])
            if self.program["completion"] is None:
                algebra = Algebra(
                    self.problem, self.program["centred"], Arithmetic(self.program, bits)
                )
                quotient = self.compilation.canonicaliser.quotient
                self.program["completion"] = completion(algebra, quotient, self.hypotheses)
            stated = self._stated(given)
            self.program["equalities"] = [reason for reason, _ in stated]
            found = weighed()
            support = repr([(s["matrix"], s["basis"]) for s in proof["squares"]])
            if support not in self._reasons:
                self._reasons[support], is_intact = self._search(found)
                found = found if is_intact else weighed()
            self.program["equalities"] += self._reasons[support]
            proof["equalities"] = [y for _, y in stated] + [None] * len(self._reasons[support])
            return proof, *found.close(proof["equalities"])

    def _stated(self, given: Sequence[Any]) -> list[tuple[Json, Json]]:
        """The scalar and block equalities of the problem, and their multipliers."""
        found: list[tuple[Json, Json]] = []
        constraints, relations = self.problem["constraints"], self.program["relations"]
        numbers = (self.hypotheses.numbers.get(c) for c in self.compilation.equality_origins)
        multipliers = dict(zip(numbers, given, strict=True))
        for number, (kind, *_) in enumerate(constraints):
            reason: Json = ["constraint", number]
            if kind == "zero" and number in multipliers:
                if reason not in relations:
                    relations.append(reason)
                reason = ["mean", relations.index(reason), ONE, ONE]
            elif kind != "zero mean":
                continue
            found.append((reason, _entries(multipliers.get(number))))
        return found

    def _search(self, balance: Balance) -> tuple[list[Json], bool]:
        """The reasons that bear on a proof, and whether looking for them met no further moment."""
        program = balance.program
        assert isinstance(program, Derived)
        stated = range(len(self.program["equalities"]))
        rows = [row for number in stated for row in program.equality(number).values()]
        before = len(program.moments.places)
        reasons = Reasons(program, self.hypotheses, self.orbits)
        offer_constraints(self.compilation, reasons)
        offer_dimensions(self.compilation, reasons)
        reasons.close(with_data=bool(self.compilation.spaces))
        rows += [balance.residual, *(row for row, _ in balance.known)] if reasons.found else []
        offered = [(k, row) for k, (_, own) in enumerate(reasons.found) for row in own]
        offered += [(-1, row) for row in program.implied()]
        _, sources = balance.eliminate([row for _, row in offered])
        # A reason is needed if it gives the pivot of a coordinate that is.
        queue = list({key for row in rows for key in row})
        seen, needed = set(queue), set()
        for key in queue:
            if key in sources:
                number, row = offered[sources[key]]
                needed.add(number)
                queue += row.keys() - seen
                seen.update(row)
        kept = [reasons.found[number][0] for number in sorted(needed - {-1})]
        return kept, len(program.moments.places) == before

    def _square(self, square: Square) -> Json:
        number, rows = (
            (square.matrix, None) if self.described else self.origins.places[square.matrix]
        )
        basis = None if rows is None else [[[row, "1"]] for row in rows]
        if square.basis is not None:
            basis = [
                [[int(i) if rows is None else rows[i], exact(t)] for i, t in vector if t != 0]
                for vector in square.basis
            ]
        real, imaginary = _two_parts(square.factor)
        weights = None if square.weights is None else list(map(_multiplier, square.weights))
        return {
            "matrix": number,
            "basis": basis,
            "weights": weights,
            "real": real,
            "imaginary": imaginary,
        }


def _without_unused(program: Json) -> None:
    """Keep only the relations and the identities of a dimension that some equality rests on."""
    relations, groups = program["relations"], program["dimensions"]
    program |= {"relations": [], "dimensions": []}
    places: dict[int, int] = {}
    kept: dict[int, int] = {}
    for reason in (r for r in program["equalities"] if r[0] in ("block", "trace", "mean")):
        if reason[1] not in places:
            places[reason[1]] = len(places)
            program["relations"].append(relation := relations[reason[1]])
            if relation[0] == "dimension":
                group = groups[relation[1]]
                if (number := kept.setdefault(relation[1], len(kept))) == len(
                    program["dimensions"]
                ):
                    program["dimensions"].append(group | {"identities": []})
                identities = program["dimensions"][number]["identities"]
                identities.append(group["identities"][relation[2]])
                relation[1:] = number, len(identities) - 1
        reason[1] = places[reason[1]]


def _multiplier(real: Any) -> Json:
    if isinstance(real, float):
        return float(real) or 0
    return 0 if real == 0 else exact(real)


def _parts(number: Any) -> tuple[Json, Json]:
    real, imaginary = (number.real, number.imag) if isinstance(number, complex) else parts(number)
    return _multiplier(real), _multiplier(imaginary)


def _two_parts(matrix: Any) -> tuple[Json, Json]:
    """The real and the imaginary part, without trailing zeros."""
    if isinstance(matrix, np.ndarray) and matrix.dtype != object:
        both = [
            [[x or 0 for x in row] for row in part.tolist()] for part in (matrix.real, matrix.imag)
        ]
    else:
        pairs = [list(map(_parts, row)) for row in matrix]
        both = [[[z[k] for z in row] for row in pairs] for k in (0, 1)]
    real, imaginary = (_trimmed(list(map(_trimmed, part))) for part in both)
    return real, imaginary


def _trimmed(items: list[Json]) -> list[Json]:
    while items and not items[-1]:
        items.pop()
    return items


def _entries(matrix: Any) -> Json:
    if matrix is None:
        return None
    pairs = map(_parts, np.asarray(matrix, dtype=object).ravel())
    return [[k, *pair] for k, pair in enumerate(pairs) if any(pair)]
