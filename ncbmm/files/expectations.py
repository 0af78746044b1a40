"""Check the expectations of a `.rules` file, in such a way that none can pass vacuously."""

from __future__ import annotations

from collections.abc import Iterator
from textwrap import shorten
from typing import NamedTuple

import sympy

from ncbmm.algebra.completion import Contradiction
from ncbmm.dsl.algebra import Algebra, first_steps
from ncbmm.dsl.rules import RuleSet
from ncbmm.dsl.vocabulary import Vocabulary
from ncbmm.errors import NcbmmError
from ncbmm.files.rules import Expectation, Section

_STEPS_SHOWN = 20
_STEP_WIDTH = 200


class Finding(NamedTuple):
    """`fault` has the lines that explain a failure, and none for an expectation that holds."""

    line: int
    text: str
    fault: tuple[str, ...] = ()


def check(section: Section) -> Iterator[Finding]:
    """One finding for each expectation. Rules that imply 1 = 0 fail them all."""
    try:
        algebra = Algebra(section.rules)
    except NcbmmError as error:
        fault = tuple(str(error).splitlines())
        if section.contradiction:
            expected = isinstance(error, Contradiction)
            yield Finding(section.contradiction, "contradiction", () if expected else fault)
        for expectation in section.expectations:
            yield Finding(expectation.line, expectation.text, fault)
            fault = (f"As on line {section.expectations[0].line}.",)
        return
    if section.contradiction:
        yield Finding(section.contradiction, "contradiction", ("No way to 1 = 0 was found.",))
    for expectation in section.expectations:
        try:
            fault = tuple(_fault(algebra, expectation))
        except NcbmmError as error:
            fault = tuple(str(error).splitlines())
        yield Finding(expectation.line, expectation.text, fault)


def _fault(algebra: Algebra, expectation: Expectation) -> Iterator[str]:
    """No rule touches the right side of `=>`: otherwise `p => p` would hold for every `p`."""
    _, _, left, right, cyclic, literal = expectation
    if not literal and _spelt(left - right) == "0":
        yield "Both sides are the same, so this holds under any rules. Use => for a normal form."
        return
    found = algebra.reduce(left, cyclic)
    if literal and _spelt(found - right) == "0":
        return
    equal = algebra.reduce(left - right, cyclic) == 0
    if equal and not literal:
        return
    yield f"It reduces to {_spelt(found)}"
    yield from _steps(algebra, left, cyclic)
    if equal:
        yield "The right side equals that, but is not the normal form. Use == to accept it."
    elif not literal:
        yield f"The right side reduces to {_spelt(algebra.reduce(right, cyclic))}"


def _steps(algebra: Algebra, expression: sympy.Expr, cyclic: bool) -> Iterator[str]:
    steps = first_steps(algebra, expression, _STEPS_SHOWN + 1)
    for rule, result in steps[:_STEPS_SHOWN]:
        yield f"  = {shorten(result, _STEP_WIDTH)}    [{rule}]"
    if len(steps) > _STEPS_SHOWN:
        yield "  and more steps"
    elif cyclic:
        yield "  and then the cyclicity of the trace"
    elif not steps:
        yield "  (no rule applies)"


def _spelt(expression: sympy.Expr) -> str:
    """The expression multiplied out, with no rule applied."""
    vocabulary = Vocabulary([expression], RuleSet())
    return vocabulary.alphabet.show(vocabulary.read(expression))
