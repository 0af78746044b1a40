"""Compile a plan under the symmetries of its letters, in three steps.

Projectors are centred, so that relabelling their outcomes is a change of sign. The group of signed
permutations is found. Then moments are merged along their orbits, and of the matrices and the
inequalities one for each orbit is filled. With nothing found, that is the plain compilation.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ncbmm.dsl.source import Constraint, OperatorConstraint, ScalarConstraint, StateConstraint
from ncbmm.errors import NcbmmError
from ncbmm.maps.base import Map
from ncbmm.moments.compiler import Compilation, Draft, assemble, compile_plan, require_hermitian
from ncbmm.moments.plan import Plan, compiling, fits
from ncbmm.sdp.groups import Orbits, components
from ncbmm.sdp.program import Array
from ncbmm.symmetries.letters.centring import Centre, free_projectors, shifted
from ncbmm.symmetries.letters.frames import Frame, frames_of
from ncbmm.symmetries.letters.group import Group, find_group
from ncbmm.symmetries.letters.search import relabelled_outcomes
from ncbmm.symmetries.mixing.arrays import has_alike_arrays
from ncbmm.symmetries.orbits import OrbitTable
from ncbmm.symmetries.pieces import pieces_of
from ncbmm.typeset.document import counted

SMALL, LARGE, COSTLY, VAST = 700, 7000, 100_000, 500_000
"""Sizes of a plan, in entries.

Words in a small one are too short to gain by centring. Below a large one, filling the matrices is
faster than searching the letters. Filling a costly one takes a second, and a vast one many.
"""

_LONG_ORBIT = 16
"""With no orbit of letters this long, those that move an eliminated outcome are worth the whole."""


@dataclass(frozen=True, eq=False)
class Folded:
    """A compilation in the letters of a `centre`, whose moments are merged by a `group`.

    With neither, it is the whole program of the problem as written.
    """

    compilation: Compilation
    centre: Centre | None = None
    group: Group | None = None

    @property
    def is_whole(self) -> bool:
        return self.centre is None and self.group is None

    @property
    def note(self) -> str:
        parts, group = ["measurements centred"] if self.centre else [], self.group
        if group is None:
            return "".join(parts)
        found = {
            f"a group with {counted(len(group.generators), 'generator')}": group.generators,
            "conserved charges": group.is_charged,
            "conjugation": group.real is not None,
        }
        return ", ".join([*parts, *filter(found.get, found)]) + "; orbits are counted"


@compiling()
def fold(written: Plan) -> Folded:
    if not _may_fold(written):
        return Folded(compile_plan(written))
    frames = frames_of(written.canonicaliser)
    is_large = written.entries >= _large_from(written, frames)
    centre = _centre(written, frames, is_large)
    plan = centre.plan(written) if centre else written
    if is_large and (group := _group(plan)) and (merged := _merged(plan, group)):
        return Folded(merged, centre, group)
    compilation = compile_plan(plan)
    if centre and len(compilation.localising_matrices) > len(plan.stated_matrices):
        whole = compile_plan(written)  # how far a constraint reaches depends on the letters
        if centre.changes(compilation, whole) is None:
            return Folded(whole)
    return Folded(compilation, centre)


def _may_fold(plan: Plan) -> bool:
    """A group with unitaries is left whole to `mixing`.

    Among symmetric moments a statement can be Hermitian that is not, so the whole must judge that.
    """
    source = plan.source
    if plan.entries < SMALL or source.rotations or (fits(plan) and has_alike_arrays(source)):
        return False
    try:
        require_hermitian(plan)
    except NcbmmError:
        if fits(plan):
            return False
        raise
    return True


def _large_from(plan: Plan, frames: Sequence[Frame]) -> int:
    """The size up to which the whole program is the better one to reduce.

    A moment that the symmetry makes 0 is reached at any level, so a constraint that is localised
    as far as the level reaches would give another bound than without it. The passes for very large
    moments change the basis of whole matrices. And data such as a probability of 0 shows its face
    in the rows as written.
    """
    constraints, quotient = plan.source.constraints, plan.canonicaliser.quotient
    for c in constraints:
        if isinstance(c, StateConstraint) or (isinstance(c, OperatorConstraint) and not c.level):
            return VAST
    plain = (frame.letters for frame in frames if frame.kind == "plain")
    free = (x for x in plain if quotient.word(x + x))
    unbounded = any(quotient.word(quotient.alphabet.reverse(x) + x) != {"": 1} for x in free)
    if unbounded and not plan.stated_matrices:
        return VAST
    has_data = any(isinstance(c, ScalarConstraint) for c in constraints)
    return COSTLY if has_data and plan.canonicaliser.traces.scalar_valued else LARGE


def _centre(plan: Plan, frames: Sequence[Frame], is_large: bool) -> Centre | None:
    """The projectors that a symmetry needs centred; in a large NPA matrix, all that can be."""
    source, letters = plan.source, free_projectors(plan, frames)
    is_npa = plan.canonicaliser.traces.scalar_valued
    is_npa &= all(isinstance(c, ScalarConstraint) for c in source.constraints)
    if letters and not (is_large and is_npa):
        letters = shifted(plan, letters, [*source.symmetries, *relabelled_outcomes(plan, frames)])
    return Centre(source, letters) if letters else None


def _group(plan: Plan) -> Group | None:
    """None if it is trivial, or merging along it would lose identities or a larger group."""
    source, frames = plan.source, frames_of(plan.canonicaliser)
    if source.dimensions or type(source.map).identities is not Map.identities:
        return None
    if (group := find_group(plan, frames)) is None:
        return None
    if fits(plan) and _longest_orbit(group) < _LONG_ORBIT and relabelled_outcomes(plan, frames):
        return None
    # The passes find a real form with no changes of sign faster.
    return group if group.generators or group.is_charged or group.real else None


def _merged(plan: Plan, group: Group) -> Compilation | None:
    """None where moments of one orbit would stay apart, and the whole program can do better."""
    table = OrbitTable(plan.canonicaliser, group)
    pieces = list(pieces_of(plan, table))
    moments, stated = (
        [piece.matrix for piece in pieces if (piece.matrix.middle is not None) == localising]
        for localising in (False, True)
    )
    copies = _copies(plan.source.constraints, group)
    compilation = assemble(Draft(plan, moments, stated, table, copies, plan.moment_matrices))
    if table.partial and fits(plan):
        return None
    known: dict[object, Array] = {piece.matrix: piece.elements for piece in pieces}
    hinted = tuple(
        replace(matrix, group=known.get(origin))
        for matrix, origin in zip(
            compilation.program.matrices, compilation.matrix_origins, strict=True
        )
    )
    return replace(compilation, program=replace(compilation.program, matrices=hinted))


def _longest_orbit(group: Group) -> int:
    if not group.generators:
        return 1
    return int(np.bincount(Orbits(np.array([g.letters for g in group.generators])).least).max())


def _copies(constraints: Sequence[Constraint], group: Group) -> frozenset[Constraint]:
    """The inequalities that are images of earlier ones. Equalities are multiplied, so all stay."""
    places = np.arange(len(constraints))
    images = np.concatenate([places, *(np.array(g.constraints, int) for g in group.generators)])
    orbit = components(np.resize(places, len(images)), images, len(places))
    first = set(np.unique(orbit, return_index=True)[1].tolist())
    return frozenset(
        c
        for place, c in enumerate(constraints)
        if not (place in first or c.equality or isinstance(c, StateConstraint))
    )
