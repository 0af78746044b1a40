"""Checking a model against a relaxation: what the user stated, and all that the compiler made."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ncbmm.dsl.source import OperatorConstraint, ScalarConstraint
from ncbmm.maps.base import Map
from ncbmm.models.model import as_model
from ncbmm.models.placement import embed, restrict
from ncbmm.models.realisation import Realisation
from ncbmm.models.report import CheckReport, Finding, measure
from ncbmm.models.stated import Mixture, check_stated, data_size, mean, realise
from ncbmm.moments.binding import Binding
from ncbmm.moments.canonical import REMAINDER, SCALAR
from ncbmm.moments.compiler import Compilation
from ncbmm.moments.products import SymbolicMatrix
from ncbmm.sdp.blocks import BlockProgram, evaluate, evaluate_matrix
from ncbmm.sdp.program import Array


def check(compilation: Compilation, binding: Binding, model: Any) -> CheckReport:
    """Measure every rule and constraint, and every matrix, equality and entry of the program."""
    mixture = realise(compilation.source, binding, as_model(model))
    stated = check_stated(compilation.source, mixture)
    program = binding.program(compilation.program)
    values = moment_values(compilation, mixture)
    source, first = compilation.source, mixture[0][1]
    sizes = {c.label: data_size(c, first) for c in source.constraints}
    findings = list(stated.findings)
    for finding in _emitted(compilation, program, mixture, values):
        # What is made from a constraint carries its label, and the rounding errors of its data.
        own = (size for label, size in sizes.items() if label in finding.label)
        findings.append(replace(finding, scale=max([finding.scale, *own])))
    if stated.value is not None:
        emitted = evaluate(program.objective, (1, 1), values)
        terms = [emitted, np.array([[-compilation.sign * stated.value]])]
        size = data_size(ScalarConstraint("", source.objective, True, False), first)
        findings.append(measure("the objective of the program", "relaxation", terms, unit=size))
    return CheckReport(tuple(findings), stated.value)


def moment_values(compilation: Compilation, mixture: Mixture) -> list[Array]:
    """The value of each unknown of the program."""
    values = []
    for moment in compilation.moments:
        if moment.sector == SCALAR:
            value = sum(weight * part.monomial(moment.word) for weight, part in mixture)
            values.append(np.array([[value]]))
            continue
        block = sum(weight * part.image(part.word(moment.word)) for weight, part in mixture)
        theta, support = compilation.source.map, compilation.canonicaliser.support(moment)
        block = _sector(np.asarray(block), moment.sector, theta)
        values.append(restrict(block, support, theta.factors) if theta.local else block)
    return values


def _emitted(
    compilation: Compilation, program: BlockProgram, mixture: Mixture, values: list[Array]
) -> Iterator[Finding]:
    alphabet = compilation.source.vocabulary.alphabet
    skew = [
        measure(f"{alphabet.spell(moment.word)} is Hermitian", "relaxation", [x, -x.conj().T])
        for moment, unknown, x in zip(compilation.moments, program.unknowns, values, strict=True)
        if unknown.hermitian
    ]
    yield max(skew, key=lambda finding: finding.amount / finding.scale)
    previous: object = None
    for matrix, origin in zip(program.matrices, compilation.matrix_origins, strict=True):
        value = evaluate_matrix(matrix, values)
        yield measure(f"{matrix.label} is PSD", "relaxation", [value], equality=False)
        if isinstance(origin, SymbolicMatrix):
            sector = REMAINDER if origin is previous else compilation.canonicaliser.sectors[0]
            yield _entries(compilation, origin, sector, value, mixture)
        previous = origin
    for equality in program.equalities:
        terms = [evaluate({t: c}, equality.shape, values) for t, c in equality.form.items()]
        yield measure(equality.label, "relaxation", terms)


def _entries(
    compilation: Compilation, matrix: SymbolicMatrix, sector: int, value: Array, mixture: Mixture
) -> Finding:
    """The entry of a matrix that is furthest from `Θ(u g v†)`, computed with no rule."""
    theta, count = compilation.source.map, len(matrix.rows)
    direct = _sector(mean(mixture, partial(_direct, matrix)), sector, theta)
    side = len(value) // count
    emitted = value.reshape(count, side, count, side).swapaxes(1, 2)
    if emitted.shape != direct.shape:
        blocks = (compilation.canonicaliser.block(entry, sector) for entry in matrix.entries)
        space = compilation.forms.table.space(*blocks)
        emitted = np.array([[embed(x, space, theta.factors) for x in row] for row in emitted])
    gaps = np.abs(emitted - direct).max(axis=(2, 3))
    i, j = np.unravel_index(gaps.argmax(), gaps.shape)
    u, v = (compilation.source.vocabulary.alphabet.show(matrix.rows[k].label) for k in (i, j))
    label = f"entry [{u}, {v}] of {matrix.label}" + " (⊥ sector)" * (sector == REMAINDER)
    return Finding(label, "relaxation", float(gaps[i, j]), max(1.0, float(np.abs(direct).max())))


def _direct(matrix: SymbolicMatrix, part: Realisation) -> Array:
    written = [
        c.polynomial
        for c in part.source.constraints
        if isinstance(c, OperatorConstraint) and c.label == matrix.label
    ]
    middle = part.operator(written[0]) if written else part.identity
    rows = np.array([part.operator(row.label) for row in matrix.rows])
    adjoints = rows.conj().swapaxes(1, 2)
    return np.array([[part.image(x) for x in u @ middle @ adjoints] for u in rows])


def _sector(blocks: Array, sector: int, theta: Map) -> Array:
    if not theta.remainder:
        return blocks
    return blocks[..., -1:, -1:] if sector == REMAINDER else blocks[..., :-1, :-1]
