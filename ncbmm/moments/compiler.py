"""From a problem in words and a level to the block program."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ncbmm import budget
from ncbmm.algebra.alphabet import split_scalars
from ncbmm.algebra.coefficients import largest
from ncbmm.algebra.polynomials import Polynomial, scaled
from ncbmm.dsl.constraints import flatten
from ncbmm.dsl.levels import Clique
from ncbmm.dsl.source import (
    BlockConstraint,
    Constraint,
    OperatorConstraint,
    ScalarConstraint,
    Source,
    StateConstraint,
    checked_constraint,
    read_constraint,
    require_linear,
)
from ncbmm.dsl.vocabulary import TraceOf
from ncbmm.errors import NcbmmWarning
from ncbmm.maps.base import Map
from ncbmm.moments import checks
from ncbmm.moments.basis import IDENTITY
from ncbmm.moments.canonical import BLOCK, REMAINDER, Canonicaliser, Moment
from ncbmm.moments.dimension import impose_dimensions
from ncbmm.moments.dimension.space import Space
from ncbmm.moments.forms import Forms
from ncbmm.moments.geometry import Axes, union
from ncbmm.moments.ground import Ground
from ncbmm.moments.identities import derive
from ncbmm.moments.kernel import null_entries, without_null_rows
from ncbmm.moments.localising import Localiser
from ncbmm.moments.pairs import positive_pairs
from ncbmm.moments.plan import Outline, Plan, compiling, plan_level, require_room
from ncbmm.moments.products import SymbolicMatrix, build_matrix
from ncbmm.moments.sizes import cancelled, written_size
from ncbmm.moments.table import MomentTable
from ncbmm.sdp.blocks import ONE, BlockMatrix, BlockProgram, Equality, Form, Words, hermitian_part


@dataclass(frozen=True, eq=False)
class Compilation:
    """A block program, and what its parts mean.

    `program` minimises the objective times `sign`. Its coefficients may hold parameters.
    `moments[k]` is the meaning of unknown `k`. `matrix_origins[k]` says where `program.matrices[k]`
    comes from; under a map with a remainder, a symbolic matrix gives two in a row.
    `equality_origins[k]` is None for an identity that the compiler derived. `pairs` are the
    inequalities `tr(g h) ≥ 0` that it derived, which are the origins of the last matrices.
    `ground_matrices` has the rows of each origin that is a matrix `Θ(u [H, v†])`.
    `sized` says that the dimensions of the map have given some of the identities, and `spaces`
    record those of every dimension.
    """

    plan: Plan
    forms: Forms
    program: BlockProgram
    moments: list[Moment]
    moment_matrices: list[SymbolicMatrix]
    localising_matrices: list[SymbolicMatrix]
    matrix_origins: list[SymbolicMatrix | Constraint]
    equality_origins: list[Constraint | None]
    notes: list[str]
    pairs: list[BlockConstraint]
    ground_matrices: dict[Constraint, SymbolicMatrix]
    sized: bool = False
    spaces: tuple[Space, ...] = ()

    @property
    def source(self) -> Source:
        return self.plan.source

    @property
    def cliques(self) -> list[Clique]:
        return self.plan.cliques

    @property
    def canonicaliser(self) -> Canonicaliser:
        return self.forms.canonicaliser

    @property
    def sign(self) -> int:
        return self.source.sign

    def symbolic(self, origin: SymbolicMatrix | Constraint) -> SymbolicMatrix | None:
        """The matrix with rows, if any, that one of `matrix_origins` stands for."""
        return origin if isinstance(origin, SymbolicMatrix) else self.ground_matrices.get(origin)

    def space(self, number: int) -> Axes:
        """The factors on which the blocks of a matrix act, if it has rows."""
        geometry, dims = self.canonicaliser.geometry, self.program.matrices[number].dims
        matrix = self.symbolic(self.matrix_origins[number])
        if matrix is None or not dims or dims == geometry.dims:
            return geometry.all[: len(dims)]
        return union({geometry.support(word) for entry in matrix.entries for word in entry})

    def program_in_doubles(self) -> BlockProgram:
        """The program that the digest of a checkpoint covers, whose format is fixed.

        It takes each array for its doubles and each float for exact. It leaves out `pairs` and the
        identities of the map's dimensions, which follow from the rest of the problem. Nearly
        always that is `program` itself.
        """
        source = self.source
        meanings = source.vocabulary.alphabet.scalars.values()
        weights = (m.weight for m in meanings if isinstance(m, TraceOf) and m.weight)
        covered = self
        if self.sized or self.forms.definitions.cautious or any(w.exact for w in weights):
            constraints = tuple(replace(c, inexact=False) for c in source.constraints)
            literal = replace(source, constraints=constraints, in_doubles=True)
            with budget.limits(memory_limit=sys.maxsize):  # the same has just been compiled
                covered = compile_level(literal, self.cliques)
        if not covered.pairs:
            return covered.program
        return replace(covered.program, matrices=covered.program.matrices[: -len(covered.pairs)])


@dataclass(frozen=True, eq=False)
class Draft:
    """The matrices of a plan, before their moments are numbered in `table`.

    Under a symmetry they are representatives, and the constraints in `copies` are left out. The
    others are then localised over `bases`, the matrices of the whole plan.
    """

    plan: Plan
    moment_matrices: list[SymbolicMatrix]
    stated_matrices: list[SymbolicMatrix]
    table: MomentTable
    copies: frozenset[Constraint] = frozenset()
    bases: Sequence[Outline] = ()


def compile_level(source: Source, cliques: list[Clique]) -> Compilation:
    return compile_plan(plan_level(source, cliques))


@compiling()
def compile_plan(plan: Plan) -> Compilation:
    """Fill every matrix."""
    rows = max(len(outline.rows) for outline in plan.outlines)
    copies = len("".join(plan.source.vocabulary.alphabet.branches)) or 1
    require_room(rows, copies * rows**2)
    moment_matrices, stated = (
        [build_matrix(m.label, m.rows, m.middle, plan.canonicaliser) for m in outlines]
        for outlines in (plan.moment_matrices, plan.stated_matrices)
    )
    return assemble(Draft(plan, moment_matrices, stated, MomentTable(plan.canonicaliser)))


@compiling()
def assemble(draft: Draft) -> Compilation:
    """Derive the identities between the blocks, and add the constraints."""
    return _Assembly(draft).finish()


def require_hermitian(plan: Plan) -> None:
    """Refuse an objective or an inequality that needs more than the rules to be Hermitian."""
    source, forms = plan.source, Forms(MomentTable(plan.canonicaliser))
    checks.require_real(forms, source.objective, "The objective")
    for c in budget.checked(c for c in source.constraints if not c.equality):
        if isinstance(c, ScalarConstraint):
            checks.require_real(forms, c.polynomial, _owner(c), c.inexact)
        elif isinstance(c, BlockConstraint):
            checks.is_hermitian(forms, c.expression, _owner(c), False)


def _owner(constraint: Constraint) -> str:
    return constraint.label[0].upper() + constraint.label[1:]


class _Assembly:
    def __init__(self, draft: Draft) -> None:
        canonicaliser, self.plan = draft.plan.canonicaliser, draft.plan
        self.table, self.copies = draft.table, draft.copies
        self.canonicaliser, self.source = canonicaliser, canonicaliser.source
        self.drafted = draft.moment_matrices + draft.stated_matrices
        self.moment_matrices, self.localising = (
            [without_null_rows(matrix, canonicaliser) for matrix in matrices]
            for matrices in (draft.moment_matrices, draft.stated_matrices)
        )
        self.matrices: list[tuple[BlockMatrix, SymbolicMatrix | Constraint]] = []
        self.equalities: list[tuple[Equality, Constraint | None]] = []
        self.ground_matrices: dict[Constraint, SymbolicMatrix] = {}
        self.notes: list[str] = []
        self.unlocalised: list[str] = []
        for variable in self.source.vocabulary.variables.values():
            self.table.form(canonicaliser.scalar(self.source.vocabulary.read(variable)))
        self.sizes = {
            c.label: written_size(c, canonicaliser) for c in self.source.constraints if c.inexact
        }
        for matrix, whole in zip(self.moment_matrices + self.localising, self.drafted, strict=True):
            self._add_matrix(matrix, None, matrix.label in self.sizes)
            if matrix.null:  # the moments of the rows that went can still be spoken of
                self.table.blocks(whole.entries, BLOCK)
        for c in self.source.constraints:
            if isinstance(c, BlockConstraint) and c.extends and c not in self.copies:
                self._bring_in(c)
        self.forms = Forms(self.table)
        bases = draft.bases or self.moment_matrices
        self.localiser = Localiser(self.forms, [matrix.rows for matrix in bases])

    def finish(self) -> Compilation:
        forms, source = self.forms, self.source
        solid = forms.definitions.solid
        if source.vocabulary.variables:
            for moment in self.table.moments:
                require_linear(moment.word, source.vocabulary)
        derive(forms, (entry for matrix in self.drafted for entry in matrix.entries))
        self._add_null_rows()
        self._add_identities_of_map()
        checks.require_real(forms, source.objective, "The objective")
        objective = checks.reached(forms, forms.scalar(source.objective), "The objective")
        for constraint in budget.checked(source.constraints):
            if constraint not in self.copies:
                self._add_constraint(constraint)
        self._note_unlocalised()
        self._note_missing_identity()
        self._add_unsettled()
        pairs = self._add_pairs()
        notes, sized, spaces = impose_dimensions(forms)
        self.equalities += [(equality, None) for equality in forms.definitions.equalities]
        program = BlockProgram(
            self.table.unknowns[:solid],
            scaled(objective, source.sign),
            tuple(matrix for matrix, _ in self.matrices),
            tuple(equality for equality, _ in self.equalities),
            words=self._words(solid),
        )
        return Compilation(
            self.plan,
            forms,
            program,
            self.table.moments[:solid],
            self.moment_matrices,
            self.localising,
            [origin for _, origin in self.matrices],
            [origin for _, origin in self.equalities],
            self.notes + notes,
            pairs,
            self.ground_matrices,
            sized,
            spaces,
        )

    def _words(self, unknowns: int) -> Words:
        symbolic = (
            o if isinstance(o, SymbolicMatrix) else self.ground_matrices.get(o)
            for _, o in self.matrices
        )
        rows = [matrix.rows if matrix else [] for matrix in symbolic]
        letters = self.canonicaliser.quotient.alphabet.letters
        return Words(
            [moment.word for moment in self.table.moments[:unknowns]],
            [[row.polynomial for row in part] for part in rows],
            {word: letter.adjoint for word, letter in letters.items()},
        )

    def _bring_in(self, constraint: BlockConstraint) -> None:
        """Make unknowns of the blocks that a constraint holds, or takes the traces of."""
        canonicaliser, alphabet = self.canonicaliser, self.source.vocabulary.alphabet
        for part in budget.checked(constraint.expression.parts):
            for word in part.polynomial:
                if not part.image:
                    traces = [x for x in word if isinstance(alphabet.scalars[x], TraceOf)]
                    if not traces:
                        continue
                    word = cast(TraceOf, alphabet.scalars[traces[0]]).word + word.replace(
                        traces[0], "", 1
                    )
                whole = alphabet.branches and not alphabet.branch_of(word)
                copies = [
                    canonicaliser.normal({word + e: 1})
                    for e in ("".join(alphabet.branches) if whole else [""])
                ]
                for sector in canonicaliser.sectors:
                    self.table.blocks(copies, sector)

    def _add_matrix(
        self,
        matrix: SymbolicMatrix,
        forms: Forms | None,
        inexact: bool,
        origin: Constraint | None = None,
    ) -> None:
        """Without `forms`, the matrix brings in its moments. With them, it uses those there are."""
        for sector in self.canonicaliser.sectors:
            entries, space = self.table.blocks(matrix.entries, sector)
            if forms is not None:
                entries = [checks.reached(forms, entry, matrix.label) for entry in entries]
            for number in np.unique(matrix.index.diagonal()):
                entries[number] = hermitian_part(entries[number], self.table.unknowns)
            label = matrix.label + " (⊥ sector)" * (sector == REMAINDER)
            dims = self.canonicaliser.geometry.shape(space)
            lost = cancelled(self.sizes.get(matrix.label, 0.0), entries)
            block = BlockMatrix(label, dims, matrix.index, entries, inexact, lost)
            self.matrices.append((block, origin or matrix))

    def _add_constraint(self, constraint: Constraint) -> None:
        forms, owner = self.forms, _owner(constraint)
        uses = forms.definitions.inexact_uses
        if isinstance(constraint, ScalarConstraint):
            if not constraint.equality:
                checks.require_real(forms, constraint.polynomial, owner, constraint.inexact)
            form = checks.reached(forms, forms.scalar(constraint.polynomial), owner)
            self._add_relation(constraint, form, (1, 1), (), uses)
        elif isinstance(constraint, BlockConstraint):
            expression = constraint.expression
            hermitian = checks.is_hermitian(forms, expression, owner, constraint.equality)
            form = checks.reached(forms, forms.expression(expression), owner)
            form = hermitian_part(form, self.table.unknowns) if hermitian else form
            assert expression.shape is not None
            dims = tuple(d for _, d in expression.factors) or expression.shape[:1]
            self._add_relation(constraint, form, expression.shape, dims, uses)
        elif isinstance(constraint, StateConstraint):
            (self._add_on_state if constraint.equality else self._add_ground)(constraint)
        else:
            self._add_operator_constraint(constraint, owner)

    def _add_null_rows(self) -> None:
        for matrix in self.moment_matrices + self.localising:
            label, scale = f"on the state: {matrix.label}", self.sizes.get(matrix.label, 0.0)
            for u, g, v in null_entries(matrix):
                self._impose(label, u, g, v, scale)

    def _add_on_state(self, constraint: StateConstraint) -> None:
        """`Θ(w g) = 0`, for each moment and each row `w` with which it is reached."""
        g, one = self.canonicaliser.normal(constraint.polynomial), IDENTITY.polynomial
        rows = (word for matrix in self.drafted for row in matrix.rows for word in row.polynomial)
        scale = self.sizes.get(constraint.label, 0.0)
        words = dict.fromkeys(["", *rows, *self.forms.words])
        reached = [self._impose(constraint.label, {word: 1}, g, one, scale) for word in words]
        if not any(reached):
            checks.reached(self.forms, self.forms.image(g), _owner(constraint))

    def _add_ground(self, constraint: StateConstraint) -> None:
        label, one, inexact = constraint.label, IDENTITY.polynomial, constraint.inexact
        checks.require_hermitian_operator(
            self.forms, constraint.polynomial, _owner(constraint), inexact
        )
        ground, used = Ground(constraint, self.localiser), False
        for word in self.forms.words:
            if commutator := ground.commutator(word):
                scale = self.sizes.get(label, 0.0) * self.localiser.size({word: 1})
                used |= self._impose(label, one, commutator, one, scale)
        uses = self.forms.definitions.inexact_uses
        for matrix, stated in ground.matrices():
            inexact |= uses != self.forms.definitions.inexact_uses
            self._add_matrix(matrix, self.forms, inexact, stated)
            self.ground_matrices[stated] = matrix
        if not (used or any(matrix.label == label for matrix in self.ground_matrices.values())):
            self.notes.append(
                f"The level reaches no commutator with the operator of {label}. The bound is "
                "valid, but only longer monomials could use the constraint."
            )

    def _impose(
        self, label: str, u: Polynomial, g: Polynomial, v: Polynomial, scale: float
    ) -> bool:
        """Impose `Θ(u g v†) = 0` if it is reached, and say whether it is."""
        definitions, localiser = self.forms.definitions, self.localiser
        uses = definitions.inexact_uses
        sectors = localiser.sectors(u, g, v)
        if uses != definitions.inexact_uses:
            scale = scale or largest(g.values())
        scale = scale and scale * localiser.size(u) * localiser.size(v)
        for form, space in sectors or ():
            definitions.impose(label, form, self.canonicaliser.geometry.side(space), scale)
        return sectors is not None

    def _add_relation(
        self,
        constraint: Constraint,
        form: Form,
        shape: tuple[int, int],
        dims: tuple[int, ...],
        uses: int,
    ) -> None:
        """`uses` is the count of `inexact_uses` from before the form was made."""
        label = constraint.label
        inexact = constraint.inexact or uses != self.forms.definitions.inexact_uses
        lost = cancelled(self.sizes.get(label, 0.0), [form])
        if constraint.equality:
            self.equalities.append((Equality(label, shape, form, inexact, lost), constraint))
        else:
            entries = [hermitian_part(form, self.table.unknowns)]
            matrix = BlockMatrix(label, dims, np.zeros((1, 1), np.intp), entries, inexact, lost)
            self.matrices.append((matrix, constraint))

    def _add_operator_constraint(self, constraint: OperatorConstraint, owner: str) -> None:
        if not constraint.equality:
            checks.require_hermitian_operator(
                self.forms, constraint.polynomial, owner, constraint.inexact
            )
        if constraint.level:
            return
        g = self.canonicaliser.normal(constraint.polynomial)
        if constraint.implied and self.forms.resolve(self.forms.image(g)) is None:
            return
        checks.reached(self.forms, self.forms.image(g), owner)
        if constraint.equality:
            scale = written_size(constraint, self.canonicaliser)
            localised = self._add_operator_equality(constraint.label, g, scale)
        else:
            uses = self.forms.definitions.inexact_uses
            row_sets = self.localiser.row_sets(g)
            inexact = constraint.inexact or uses != self.forms.definitions.inexact_uses
            localised = any(len(rows) > 1 for rows in row_sets)
            for rows in row_sets:
                self.localising.append(build_matrix(constraint.label, rows, g, self.canonicaliser))
                self._add_matrix(self.localising[-1], self.forms, inexact)
        if not (localised or constraint.implied) and any(split_scalars(word)[0] for word in g):
            self.unlocalised.append(constraint.label)

    def _add_operator_equality(self, label: str, g: Polynomial, scale: float) -> bool:
        """Impose `g = 0`, and say whether that gave more than `Θ(g) = 0`."""
        mirrored, definitions = self.canonicaliser.adjoint(g), self.forms.definitions
        uses = definitions.inexact_uses
        for polynomial in [g] if mirrored == g else [g, mirrored]:
            distinct = set()
            for form, space, size in self.localiser.equalities(polynomial):
                if uses != definitions.inexact_uses:
                    scale = scale or largest(g.values())
                side = self.canonicaliser.geometry.side(space)
                definitions.impose(label, form, side, scale * size)
                distinct.add(frozenset(form))
        return len(distinct) > len(self.canonicaliser.sectors)

    def _add_pairs(self) -> list[BlockConstraint]:
        added = []
        for constraint, unresolved in positive_pairs(self.forms, self.copies):
            uses = self.forms.definitions.inexact_uses
            form = self.forms.resolve(unresolved)
            if form and any(term.unknown != ONE for term in form):
                self.sizes[constraint.label] = written_size(constraint, self.canonicaliser)
                self._add_relation(constraint, form, (1, 1), (), uses)
                added.append(constraint)
        return added

    def _note_unlocalised(self) -> None:
        if self.unlocalised:
            others = len(self.unlocalised) - 1
            self.notes.append(
                f"The level reaches only the block Θ(g) of {self.unlocalised[0]}"
                + f", and of {others} more" * bool(others)
                + ". The bound is valid, but longer monomials would use more of the constraint."
            )

    def _note_missing_identity(self) -> None:
        """Matrices that never meet `Θ(1)` stay PSD when all other moments are scaled up."""
        units = {"", self.canonicaliser.traces.unit}
        entries = (e for m in self.moment_matrices for e in m.entries)
        unbranched = self.source.vocabulary.alphabet.unbranched
        if any(unbranched(word) in units for entry in entries for word in entry):
            return
        self.notes.append(
            "The level has no identity row, and no moment matrix holds Θ(1). So nothing but the "
            "constraints limits the size of the moments, and data that fits no model may pass. "
            "Add 1 to the level."
        )
        if self.source.map.normalized:
            warnings.warn(self.notes[-1], NcbmmWarning, stacklevel=2)

    def _add_unsettled(self) -> None:
        quotient = self.canonicaliser.quotient
        unsettled = quotient.unsettled
        for identity in unsettled:
            label = f"unsettled rule: {quotient.alphabet.show(identity)} = 0"
            self._add_operator_equality(label, identity, 0.0)
        if not quotient.complete:
            self.notes.append(
                f"Completion of the rules was cut off at degree {quotient.most_degree}. An "
                "identity that needs longer words to prove is not used; the bound stays valid."
            )
        if quotient.abandoned:
            self.notes.append(
                f"Completion reached its limit on work with {quotient.abandoned:,} deductions "
                "unread. They are not used; the bound stays valid."
            )
        if unsettled:
            self.notes.append(
                f"Completion left {len(unsettled)} identities unsettled. They are imposed as "
                "linear equalities wherever the matrices reach them."
            )

    def _add_identities_of_map(self) -> None:
        """The further identities of a user's own map, for every word in a matrix."""
        source = self.source
        if getattr(source.map.identities, "__func__", None) is Map.identities:
            return
        for word in self.forms.words:
            for item in flatten(source.map.identities(source.vocabulary.write({word: 1}))):
                name = f"identity of {source.map!r}"
                relation = checked_constraint(item, f"An {name}")
                self._add_constraint(read_constraint(relation, name, source.vocabulary, source.map))
