"""Words, and sparse linear combinations with exact coefficients."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import TypeAlias, TypeVar

from ncbmm.algebra.coefficients import Coefficient

Word: TypeAlias = str
"""A product of letters, each letter the code point of its number. The identity is `""`.

As strings, words are joined, searched, reversed and hashed at the speed of C.
"""

Polynomial: TypeAlias = dict[Word, Coefficient]
"""No coefficient is zero. A polynomial that a function returns may be cached: do not change it."""

Key = TypeVar("Key", bound=Hashable)
Image = TypeVar("Image", bound=Hashable)


def add_term(total: dict[Key, Coefficient], key: Key, coefficient: Coefficient) -> None:
    """`total += coefficient * key`."""
    if key in total:
        coefficient = total[key] + coefficient
    if coefficient:
        total[key] = coefficient
    else:
        total.pop(key, None)


def add_into(
    total: dict[Key, Coefficient], terms: Mapping[Key, Coefficient], factor: Coefficient = 1
) -> None:
    """`total += factor * terms`."""
    for key, coefficient in terms.items():
        add_term(total, key, factor * coefficient)


def scaled(terms: Mapping[Key, Coefficient], factor: Coefficient) -> dict[Key, Coefficient]:
    return {key: factor * value for key, value in terms.items()} if factor else {}


def difference(
    left: Mapping[Key, Coefficient], right: Mapping[Key, Coefficient]
) -> dict[Key, Coefficient]:
    total = dict(left)
    add_into(total, right, -1)
    return total


def linear(
    function: Callable[[Key], Mapping[Image, Coefficient]], terms: Mapping[Key, Coefficient]
) -> dict[Image, Coefficient]:
    """Extend a function of keys linearly."""
    total: dict[Image, Coefficient] = {}
    for key, coefficient in terms.items():
        if coefficient == 1 and not total:
            total.update(function(key))
        else:
            add_into(total, function(key), coefficient)
    return total


def product(factors: Iterable[Polynomial]) -> Polynomial:
    """The product in the free algebra: words are joined, and no rule is applied."""
    total: Polynomial = {"": 1}
    for factor in factors:
        if len(factor) == 1 == len(total):
            ((left, a),), ((right, b),) = total.items(), factor.items()
            total = {left + right: a * b} if b else {}
            continue
        previous, total = total, {}
        for left, a in previous.items():
            for right, b in factor.items():
                add_term(total, left + right, a * b)
    return total


def graded(word: Word) -> tuple[int, Word]:
    """The degree-lexicographic order, as a sort key."""
    return len(word), word


def degree(polynomial: Polynomial) -> int:
    return max(map(len, polynomial), default=0)
