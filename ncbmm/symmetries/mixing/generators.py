"""The generators of a group that mixes moments, as actions on a compilation."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

from ncbmm import budget
from ncbmm.moments.compiler import Compilation
from ncbmm.symmetries.letters.frames import Frame, frames_of
from ncbmm.symmetries.letters.search import relabelled_outcomes
from ncbmm.symmetries.letters.substitution import Images, Substitution, is_signed_letter
from ncbmm.symmetries.mixing.action import Action
from ncbmm.symmetries.mixing.actions import Actions
from ncbmm.symmetries.mixing.arrays import has_alike_arrays
from ncbmm.symmetries.mixing.check import Broken, Checker
from ncbmm.symmetries.mixing.overlaps import candidates


def actions_on(compilation: Compilation) -> dict[int, Action | None]:
    """The actions by number, the declared first; None for one that has no action on the moments.

    There are none if all only permute the entries, since the SDP shows those by itself.
    """
    frames = frames_of(compilation.canonicaliser)
    return _rotating(compilation, frames) or _substituting(compilation, frames)


def _rotating(compilation: Compilation, frames: Sequence[Frame]) -> dict[int, Action | None]:
    """A unitary is not needed if the data stays, or the whole group shows in the SDP."""
    source = compilation.source
    found = candidates(compilation.plan, frames) if has_alike_arrays(source) else []
    found = [candidate for candidate in found if candidate.rotations]
    if not any(c.moves_data for c in found) or all(c.shows for c in found):
        found = []
    if not (found or source.rotations):
        return {}
    actions = Actions(compilation)
    declared = enumerate(source.symmetries, 1)
    generators = [actions.if_any(images, source.rotations.get(k)) for k, images in declared]
    needed = bool(source.rotations)
    for candidate in budget.checked(found):
        tried = (actions.if_any(candidate.images, rotation) for rotation in candidate.rotations)
        if (action := next(filter(None, tried), None)) is not None:
            generators.append(action)
            needed |= candidate.moves_data
    return dict(enumerate(generators, 1)) if needed else {}


def _substituting(compilation: Compilation, frames: Sequence[Frame]) -> dict[int, Action | None]:
    def only_permute(generators: Sequence[Images]) -> bool:
        normal = compilation.canonicaliser.normal
        moved = (normal(g[x]) for g in generators for f in frames for x in f.letters if x in g)
        return all(map(is_signed_letter, moved))

    declared, found = compilation.source.symmetries, relabelled_outcomes(compilation.plan, frames)
    generators = [*declared, *([] if only_permute(found) else _holding(compilation, found))]
    if not only_permute(generators):
        return _numbered(compilation, generators)
    # Under rules such as `a a† = 1 − a† a`, permuting the letters may still mix the rows.
    actions = _numbered(compilation, declared)
    return {} if all(a is None or a.only_permutes for a in actions.values()) else actions


def _holding(compilation: Compilation, generators: Sequence[Images]) -> list[Images]:
    checker, kept = Checker(compilation), []
    for images in budget.checked(generators):
        with suppress(Broken):
            checker.matrices(Substitution(compilation.source.vocabulary, images))
            kept.append(images)
    return kept


def _numbered(compilation: Compilation, generators: Sequence[Images]) -> dict[int, Action | None]:
    return dict(enumerate(map(Actions(compilation).if_any, generators), 1)) if generators else {}
