"""Remove the floats that cannot be told from 0, before any pass makes a constraint of them.

`np.trace` leaves `0.5 + 1e-17j`, and a marginal that vanishes comes out as `−6e-17`. Taken at their
word, `⟨X⟩ = (0.5 + 1e-17j) v` says `v = 0`, and `⟨P⟩ = −6e-17` has no solution. A term counts by
what it can contribute, so `1e-16 v` stays if `v` is measured in units of `1e16`.
"""

from __future__ import annotations

from itertools import chain
from math import prod

import numpy as np
import sympy

from ncbmm.algebra.coefficients import Coefficient, from_sympy, to_sympy
from ncbmm.algebra.polynomials import add_term
from ncbmm.sdp.blocks import ONE, BlockProgram, BlockReduction, Form, Term
from ncbmm.sdp.linalg import swept
from ncbmm.sdp.linear_maps import Data, LinearMap, data_of, with_data
from ncbmm.sdp.magnitudes import Magnitudes
from ncbmm.sdp.program import Array, Reduction
from ncbmm.sdp.rounding import CANCELLED, DOUBTFUL
from ncbmm.sdp.terms import Terms
from ncbmm.typeset.document import counted

_PLAIN = 1e5
"""Numbers within this factor of 1 need no closer look."""


def reduce(program: BlockProgram, boldly: bool = False) -> BlockReduction | None:
    """The program without its doubtful floats. Values and multipliers serve both programs.

    `boldly` is for a second attempt: it doubts more, and takes every bound for its moment's size.
    """
    if _is_plain(program):
        return None
    terms = Terms(program)
    shares = _doubtful_shares(terms, boldly)
    least = np.array([min(_parts(maps), default=1.0) for maps in terms.chains])[terms.chain]
    coefficient = terms.coefficient
    parts = abs(np.array([coefficient.real, coefficient.imag])) / abs(coefficient)
    least = np.minimum(least, np.where(parts > 0, parts, 1).min(axis=0))

    flags = [[c.inexact for c in part] for part in (program.matrices, program.equalities)]
    has_floats = terms.per_form(True, *flags)
    forms, changed = list(terms.forms), 0
    for number in np.unique(terms.form[least <= shares]).tolist():
        first = np.searchsorted(terms.form, number)
        form: Form = {}
        for (term, value), share in zip(forms[number].items(), shares[first:], strict=False):
            cleaned = _term(term, value, share, has_floats[number])
            changed += cleaned != (term, value)
            add_term(form, *cleaned)
        forms[number] = form
    if not changed:
        return None
    remaining = iter(forms)
    note = f"{counted(changed, 'term')} with a rounded zero"
    return Reduction(program.transformed(lambda _: next(remaining)), lambda found: found, note)


def _is_plain(program: BlockProgram) -> bool:
    forms = list(program.forms())
    values = np.fromiter(set(chain.from_iterable(map(dict.values, forms))), complex)
    chains = {term.maps for term in chain.from_iterable(forms)}
    arrays = {data for maps in chains for data in map(data_of, maps) if data}
    parts = np.concatenate([values, *(data.matrix.data for data in arrays)]).view(float)
    sizes = abs(parts[parts != 0])
    cancelled = max(
        [0, *(c.cancelled for c in program.matrices), *(c.cancelled for c in program.equalities)]
    )
    return bool(cancelled <= _PLAIN and ((sizes >= 1 / _PLAIN) & (sizes <= _PLAIN)).all())


def _largest(data: Data) -> float:
    return float(abs(data.matrix.data).max(initial=0.0))


def _parts(maps: tuple[LinearMap, ...]) -> list[float]:
    """For each array of floats, its least real or imaginary part beside its largest entry."""
    arrays = [data for data in map(data_of, maps) if data and not data.is_exact and data.matrix.nnz]
    parts = (abs(data.matrix.data.view(float)) / _largest(data) for data in arrays)
    return [part[part > 0].min() for part in parts]


def _doubtful_shares(terms: Terms, boldly: bool) -> Array:
    """The share of each term that is doubtful, or 0 in an exact form.

    A term is held to its full unit, and those beside it to at most 1: a generous bound on one
    moment must not turn the rest of a constraint into noise.
    """
    magnitudes, doubtful = Magnitudes(terms), CANCELLED if boldly else DOUBTFUL
    arrays = [prod(_largest(d) for d in map(data_of, maps) if d) for maps in terms.chains]
    raw = abs(terms.coefficient) * np.array(arrays)[terms.chain] * (magnitudes.sizes > 0)
    units, priced = magnitudes.units[terms.unknown], terms.form == 0
    constant, company = terms.unknown == ONE, magnitudes.lost.copy()
    beside = raw * (units if boldly else np.minimum(units, 1)) * ~(priced & constant)
    np.maximum.at(company, terms.form, beside)
    # What `0 = 0` leaves has no scale of its own.
    company[magnitudes.is_noise & (company <= DOUBTFUL) & (terms.cancelled == 0)] = 1
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = doubtful * np.fmax(company[terms.form] / (raw * units), 1)
    # However small its coefficient, a moment without a bound may rule the objective.
    shares[priced & (constant | np.isinf(magnitudes.norms)[terms.unknown])] = DOUBTFUL
    return np.where(terms.inexact[terms.form], np.minimum(shares, 1), 0)


def _term(term: Term, value: Coefficient, share: float, is_float: bool) -> tuple[Term, Coefficient]:
    """A term without the parts of its floats that are within this share of them."""
    maps = tuple(_cleaned(step, share) for step in term.maps)
    if any(data and not data.matrix.nnz for data in map(data_of, maps)):
        return term, 0
    number = complex(value)
    if is_float and share >= 1:
        return term, 0
    if is_float and 0 < min(abs(number.real), abs(number.imag)) <= share * abs(number):
        real, imaginary = to_sympy(value).as_real_imag()
        value = from_sympy(real if abs(number.real) > abs(number.imag) else sympy.I * imaginary)
    return term._replace(maps=maps), value


def _cleaned(step: LinearMap, share: float) -> LinearMap:
    data = data_of(step)
    if data is None or data.is_exact:
        return step
    matrix = swept(data.matrix, share * _largest(data))
    if matrix is data.matrix:
        return step
    return with_data(step, Data(matrix))
