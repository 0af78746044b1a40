"""The operators and expressions of a `.rules` file, built from its parse tree within limits."""

from __future__ import annotations

import math
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import sympy
from lark import Token, Tree

from ncbmm.dsl.symbols import operator, operators
from ncbmm.dsl.syntax import located
from ncbmm.errors import NcbmmError

Node = Any
"""A Lark tree. The grammar fixes the kinds of its children, which types cannot tell."""

MOST_OPERATORS = 200
MOST_NESTING = 30
MOST_EXPONENT = 100
MOST_DEGREE = 100
MOST_TERMS = 10_000
MOST_DIGITS = 1_000
MOST_LITERAL_DIGITS = 30
MOST_ROOT_ORDER = 12
_PLAIN_DIGITS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789")


class Size(NamedTuple):
    """Upper estimates for an expression once expanded, known before any work is spent on it."""

    terms: int = 1
    degree: int = 0
    digits: float = 0


class Scope:
    """The operators that one algebra has declared."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._named: dict[str, Any] = {}
        self._count = 0

    def error(self, where: Tree[Token] | Token, message: str) -> NcbmmError:
        place = where if isinstance(where, Token) else where.meta
        return located(self._source, place.line, place.column, message)

    def declare(self, member: Node, hermitian: bool, on: list[str] | None) -> None:
        name, shape = str(member.children[0]), _indices(member)
        self._count += math.prod(shape)
        if self._count > MOST_OPERATORS or len(shape) > MOST_NESTING:
            raise self.error(member, f"more than {MOST_OPERATORS} operators. Declare fewer.")
        if name == "i":
            raise self.error(member, "i is the imaginary unit. Give the operator another name.")
        if 0 in shape:
            raise self.error(member, f"{name} has no members. Give it sizes from 1.")
        if shape:
            array = operators(name, *shape, hermitian=hermitian, on=on)
            new = {name: array} | {symbol.name: symbol for symbol in array.flat}
        else:
            new = {name: operator(name, hermitian=hermitian, on=on)}
        for taken in sorted(new.keys() & self._named.keys()):
            raise self.error(member, f"{taken} is declared twice. Give each operator its own name.")
        self._named |= new

    def lookup(self, member: Node) -> Any:
        """An operator, an array of them, or a part of an array."""
        name, index = str(member.children[0]), _indices(member)
        if name not in self._named:
            raise self.error(
                member,
                f"{name} is not declared. Declare it above with 'operators {name}', or put "
                "spaces between the factors of a product.",
            )
        found = self._named[name]
        shape = np.shape(found)
        if len(index) > len(shape) or any(k >= n for k, n in zip(index, shape, strict=False)):
            raise self.error(
                member, f"{name} has the shape {list(shape)}, and no {list(index)}. Count from 0."
            )
        return found[index] if index else found

    def expression(self, node: Node) -> sympy.Expr:
        self._size(node, 0)
        return self._build(node)

    def _size(self, node: Node, depth: int) -> Size:
        depth += node.data == "sum"
        if depth > MOST_NESTING + 1:
            raise self.error(node, f"brackets nest deeper than {MOST_NESTING}. Use fewer.")
        parts = [self._size(child, depth) for child in node.children if isinstance(child, Tree)]
        match node.data:
            case "member":
                size = Size(degree=int(node.children[0] != "i"))
            case "number" | "constant":
                digits = len(node.children[-1])
                if digits > MOST_LITERAL_DIGITS:
                    message = f"a number has more than {MOST_LITERAL_DIGITS} digits. Shorten it."
                    raise self.error(node, message)
                size = Size(digits=digits)
            case "sum":
                terms, degrees, lengths = zip(*parts, strict=True)
                size = Size(sum(terms), max(degrees), max(lengths) + math.log10(len(parts)))
            case "factor":
                size = _of_product(parts * max(1, self._exponent(node)))
            case "commutator" | "anticommutator":
                size = _of_product([*parts, Size(terms=2)])
            case _:
                size = _of_product(parts)
        limits = Size(MOST_TERMS, MOST_DEGREE, MOST_DIGITS)
        for what, value, limit in zip(("terms", "letters", "digits"), size, limits, strict=True):
            if value > limit:
                raise self.error(node, f"this expands to more than {limit:,} {what}. Shorten it.")
        return size

    def _exponent(self, factor: Node) -> int:
        token = next((t for t in factor.children[1:] if t.type != "DAGGER"), None)
        return 1 if token is None else self._whole(token, "an exponent", 0, MOST_EXPONENT)

    def _whole(self, token: Token, role: str, least: int, most: int) -> int:
        text = token.translate(_PLAIN_DIGITS)
        if not text.isdigit() or len(text) > MOST_LITERAL_DIGITS or not least <= int(text) <= most:
            raise self.error(token, f"{role} must be a whole number from {least} to {most}.")
        return int(text)

    def _build(self, node: Node) -> sympy.Expr:
        first, last = node.children[0], node.children[-1]
        match node.data:
            case "number":
                return sympy.Rational(Fraction(first))
            case "constant" if first == "sqrt(":
                return sympy.sqrt(sympy.Rational(Fraction(last)))
            case "constant":
                order = self._whole(last, "the order of a root of unity", 1, MOST_ROOT_ORDER)
                return sympy.exp(2 * sympy.pi * sympy.I / order)
            case "member":
                return self._single(node)
            case "factor":
                power = self._build(first) ** self._exponent(node)
                daggers = sum(token.type == "DAGGER" for token in node.children[1:])
                return sympy.adjoint(power) if daggers % 2 else power
            case "divisor":
                divisor = sympy.expand(self._build(first), complex=not self._size(first, 0).degree)
                if not divisor.is_number or divisor.equals(0) is not False:
                    raise self.error(node, "only a number other than 0 can divide.")
                return 1 / divisor
            case "product":
                return sympy.Mul(*map(self._build, node.children))
            case "sum":
                return sympy.Add(
                    *(
                        -self._build(term) if sign in ("-", "−") else self._build(term)
                        for sign, term in pairwise(["+", *node.children])
                        if isinstance(term, Tree)
                    )
                )
        a, b = self._build(first), self._build(last)
        return a * b - b * a if node.data == "commutator" else a * b + b * a

    def _single(self, member: Node) -> sympy.Expr:
        if member.children == ["i", None]:
            return sympy.I
        found = self.lookup(member)
        if isinstance(found, np.ndarray):
            raise self.error(member, f"this is an array. Name one member, such as {found.flat[0]}.")
        return found


def _indices(member: Node) -> tuple[int, ...]:
    index = member.children[1]
    return tuple(map(int, index.strip("[]").split(","))) if index else ()


def _of_product(factors: list[Size]) -> Size:
    terms, degrees, digits = zip(*factors, strict=True)
    return Size(math.prod(terms), sum(degrees), sum(digits))
