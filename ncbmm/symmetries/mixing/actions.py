"""What a map of letters, with or without a unitary on the block, does to the compiled program."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache, cached_property

import numpy as np
from scipy import sparse

from ncbmm import budget
from ncbmm.algebra.coefficients import has_parameters
from ncbmm.algebra.polynomials import Polynomial, Word
from ncbmm.dsl.symmetry import Rotation
from ncbmm.errors import NcbmmError
from ncbmm.moments.canonical import SCALAR
from ncbmm.moments.compiler import Compilation
from ncbmm.moments.geometry import Axes
from ncbmm.sdp.blocks import Form
from ncbmm.sdp.program import Array
from ncbmm.symmetries.letters.substitution import Substitution
from ncbmm.symmetries.mixing.action import Action
from ncbmm.symmetries.mixing.check import Broken, Checker
from ncbmm.symmetries.mixing.samples import Samples
from ncbmm.symmetries.mixing.weights import Rotated


def check_declared(compilation: Compilation) -> None:
    """Refuse a declared symmetry that is none, for all values of the parameters."""
    source = compilation.source
    if not source.symmetries:
        return
    actions, alphabet = Actions(compilation), source.vocabulary.alphabet
    for number, images in enumerate(source.symmetries, 1):
        rotation = source.rotations.get(number)
        try:
            if rotation is None:
                actions.checker.matrices(Substitution(source.vocabulary, images))
            else:
                actions.of(images, rotation)
        except Broken as reason:
            parts = [f"{alphabet.name(x)} ↦ {alphabet.show(p)}" for x, p in images.items()]
            rule = ""
            if rotation is not None:
                parts.append("an antiunitary" if rotation.conjugates else "a unitary")
                block = "conj(Θ(w))" if rotation.conjugates else "Θ(w)"
                rule = f", and Θ of the image of w is U {block} U†"
            raise NcbmmError(
                f"Symmetry {number} ({', '.join(parts)}) {reason}. Operators that it does not "
                f"list stay as they are{rule}. Correct it, or leave it out of symmetries=."
            ) from None


class Actions:
    """Checks symmetries of one compilation, and works out their actions."""

    def __init__(self, compilation: Compilation) -> None:
        self.compilation, self.checker = compilation, Checker(compilation)

    def of(self, images: Mapping[Word, Polynomial], rotation: Rotation | None = None) -> Action:
        """`Θ(w)` becomes `U† Θ(g w) U`, or its conjugate. Raises `Broken` for a false symmetry."""
        compilation = self.compilation
        if rotation is None:
            symmetry = Substitution(compilation.source.vocabulary, images)
            return Action(self.checker.matrices(symmetry), self._on_unknowns(symmetry))
        symmetry, undone = Rotated(compilation, images, rotation), _inverses(rotation)
        of_rows = self.checker.matrices_of_rows(symmetry)
        matrices = [
            of_rows.get(k, (k, sparse.eye_array(1, format="csr")))
            for k in range(len(compilation.matrix_origins))
        ]
        supports = map(compilation.canonicaliser.support, compilation.moments)
        action = Action(
            [(k, t.conj() if rotation.conjugates else t) for k, t in matrices],
            self._on_unknowns(symmetry),
            {k: w for k in of_rows if (w := undone(compilation.space(k))) is not None},
            {k: w for k, w in enumerate(map(undone, supports)) if w is not None},
            rotation.conjugates,
        )
        return self._samples.completed(action, undone(compilation.canonicaliser.geometry.all))

    def if_any(
        self, images: Mapping[Word, Polynomial], rotation: Rotation | None = None
    ) -> Action | None:
        with suppress(Broken):
            return self.of(images, rotation)
        return None

    @cached_property
    def _samples(self) -> Samples:
        return Samples(self.compilation)

    def _on_unknowns(self, symmetry: Substitution) -> list[Form]:
        canonicaliser, forms, found = self.compilation.canonicaliser, self.compilation.forms, []
        for moment in budget.checked(self.compilation.moments):
            image = canonicaliser.normal(symmetry({moment.word: 1}))
            if moment.sector == SCALAR:
                moments = canonicaliser.scalar(image)
            else:
                moments = canonicaliser.block(image, moment.sector)
            form = forms.resolve(forms.table.form(moments, canonicaliser.support(moment)))
            if form is None or any(map(has_parameters, form.values())):
                raise Broken("leaves the moments of the level")
            found.append(form)
        return found


def _inverses(rotation: Rotation) -> Callable[[Axes], Array | None]:
    """`U†` on some factors, or its conjugate for an antiunitary; None for the identity."""

    @cache
    def on(axes: Axes) -> Array | None:
        unitary = rotation.on(axes)
        if np.array_equal(unitary, np.eye(len(unitary))):
            return None
        return unitary.T if rotation.conjugates else unitary.conj().T

    return on
