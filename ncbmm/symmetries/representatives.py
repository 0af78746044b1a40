"""Compile a large symmetric plan from representatives, without ever filling its whole matrices.

The mean of a feasible point over the group is feasible and as good. So moments are merged along
their orbits, and of the matrices and the inequalities one for each orbit is enough.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ncbmm.dsl.source import Constraint, OperatorConstraint, ScalarConstraint, StateConstraint
from ncbmm.maps.base import Map
from ncbmm.moments.compiler import Compilation, Draft, assemble, compile_plan
from ncbmm.moments.plan import Plan, compiling, fits
from ncbmm.sdp.groups import Orbits, components
from ncbmm.sdp.program import Array
from ncbmm.symmetries.arrays import may_rotate
from ncbmm.symmetries.centring import Centre, centred_plan, free_projectors
from ncbmm.symmetries.frames import frames_of
from ncbmm.symmetries.group import Group, find_group
from ncbmm.symmetries.orbits import OrbitTable
from ncbmm.symmetries.pieces import pieces_of
from ncbmm.symmetries.search import candidates
from ncbmm.typeset.document import counted

LARGE = 7000
"""Matrices with fewer entries are filled in less time than their letters are searched."""

VAST = 500_000
"""Those with more take many seconds."""

_FIRST_ORDER = 100_000
"""Data such as a probability of 0 shows its face best in the whole matrix, up to this size."""

_LONG_ORBIT = 16
"""With no orbit of letters this long, those that move an eliminated outcome are worth the whole."""


@dataclass(frozen=True, eq=False)
class Representatives:
    """With a `centre`, the compilation and the group are those of the centred letters."""

    compilation: Compilation
    group: Group
    centre: Centre | None

    @property
    def note(self) -> str:
        group, letters = self.group, self.compilation.source.vocabulary.alphabet.letters
        parts = {
            "measurements centred": self.centre,
            f"a group with {counted(len(group.generators), 'generator')}": group.generators,
            "conserved charges": any(map(group.charges.of, letters)),
            "conjugation": group.real is not None,
        }
        used = [name for name, found in parts.items() if found]
        return ", ".join(used) + "; orbits are counted" * (len(used) > bool(self.centre))


@compiling()
def compile_representatives(plan: Plan) -> Representatives | None:
    """None where the whole plan is better compiled, and its symmetries sought afterwards."""
    source, can_be_whole = plan.source, fits(plan)
    if plan.entries < LARGE or (plan.entries < VAST and _is_delicate(plan)):
        return None
    has_data = any(isinstance(c, ScalarConstraint) for c in source.constraints)
    if has_data and plan.canonicaliser.traces.scalar_valued and plan.entries < _FIRST_ORDER:
        return None
    if source.dimensions or type(source.map).identities is not Map.identities:
        return None
    if source.rotations or (can_be_whole and may_rotate(source)):
        return None
    declared, centre = source.symmetries, None
    if frames := free_projectors(plan):
        centre = Centre(source, frames)
        plan, declared = centred_plan(plan, centre), tuple(map(centre.carried, declared))
    frames = frames_of(plan.canonicaliser)
    if (group := find_group(plan, frames, declared)) is None:
        return None
    is_small = can_be_whole and _longest_orbit(group) < _LONG_ORBIT
    if is_small and any(frame.centre for frame in frames) and candidates(plan, frames):
        return None
    letters = plan.source.vocabulary.alphabet.letters
    if not (group.generators or group.real or any(map(group.charges.of, letters))):
        if centre is None:
            return None
        nothing = replace(group, real=None)  # the passes find a plain real form faster
        return Representatives(compile_plan(plan), nothing, centre)
    table = OrbitTable(plan.canonicaliser, group)
    if table.partial and can_be_whole:
        return None
    pieces = list(pieces_of(plan, table))
    moments, stated = (
        [piece.matrix for piece in pieces if (piece.matrix.middle is not None) == localising]
        for localising in (False, True)
    )
    copies = _copies(plan.source.constraints, group)
    compilation = assemble(Draft(plan, moments, stated, table, copies, plan.moment_matrices))
    if table.partial and can_be_whole:  # it can also turn out on the way
        return None
    known: dict[object, Array] = {piece.matrix: piece.elements for piece in pieces}
    hinted = tuple(
        replace(matrix, group=known.get(origin))
        for matrix, origin in zip(
            compilation.program.matrices, compilation.matrix_origins, strict=True
        )
    )
    program = replace(compilation.program, matrices=hinted)
    return Representatives(replace(compilation, program=program), group, centre)


def _is_delicate(plan: Plan) -> bool:
    """Whether the whole program, where it is affordable, is the better one to solve.

    A moment that the symmetry makes 0 is reached at any level, so a constraint that is localised
    as far as the level reaches would give another bound than without it. And the passes for very
    large moments change the basis of whole matrices.
    """
    for c in plan.source.constraints:
        if isinstance(c, StateConstraint) or (isinstance(c, OperatorConstraint) and not c.level):
            return True
    quotient = plan.canonicaliser.quotient
    plain = (frame.letters for frame in frames_of(plan.canonicaliser) if frame.kind == "plain")
    free = (x for x in plain if quotient.word(x + x))
    unbounded = any(quotient.word(quotient.alphabet.reverse(x) + x) != {"": 1} for x in free)
    return unbounded and not plan.stated_matrices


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
