"""A matrix as text: from a spreadsheet, typed, or printed by NumPy, MATLAB or Mathematica."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from itertools import takewhile
from typing import TypeAlias

import numpy as np

from ncbmm.errors import NcbmmError
from ncbmm.files.numbers import COMMENT, complex_number, plain
from ncbmm.sdp.program import Array

MOST_NESTING = 4

Line: TypeAlias = tuple[int, str]
Row: TypeAlias = tuple[int, list[str]]
"""Each has its number in the file."""

_OPENING = re.compile(r"\s*(\w+\s*=\s*)?((np\.|numpy\.)?array\()?(?=[\[{][\s\[{]*([-+.(\dij]|$))")
_WORD = re.compile(r"[^\W\d_]+")
_NOT_WORDS = frozenset({"e", "i", "j", "im", "nan", "inf", "sqrt", "exp", "pi"})
# MATLAB prints "1 + 2i" and reads "1 -2i" as two entries; NumPy prints "1. -2.j" for one.
_SPACED_SIGN = re.compile(r" *([+-]) +|(?<=[\d.]) +(?=[+-][\d.e+-]+j)")


def parse_matrix(text: str, source: str) -> Array:
    """The rows of the text. Matrices that follow each other come out stacked."""
    lines = [(k, COMMENT.sub("", line)) for k, line in enumerate(text.split("\n"), 1)]
    lines = [(k, line) for k, line in lines if plain(line).strip(' \t,;"')[:1] not in ("", "%")]
    titles = list(takewhile(lambda item: _has_words(item[1]), lines))
    body = lines[len(titles) :]
    if not body:
        raise NcbmmError(f"{source} has no row of numbers. Write entries like 0.5 or 0.5-0.25i.")
    if _OPENING.match(plain(body[0][1])):
        rows = list(_bracketed(body, source))
    else:
        rows = _delimited(titles, body, source)
    if not rows:
        raise NcbmmError(f"{source} holds an empty matrix. Fill it in.")
    for number, cells in rows:
        if len(cells) != len(rows[0][1]):
            raise NcbmmError(
                f"{source}, row {number}: there are {len(cells)} entries, but {len(rows[0][1])} in "
                f"row {rows[0][0]}. Give every entry, zeros too."
            )
    return np.array([[_entry(cell, number, source) for cell in cells] for number, cells in rows])


def _has_words(line: str) -> bool:
    line = plain(line)
    return not _OPENING.match(line) and bool(set(_WORD.findall(line)) - _NOT_WORDS)


def _delimited(titles: list[Line], body: list[Line], source: str) -> list[Row]:
    """A comma is a decimal mark wherever something else separates the entries.

    A title that looks like a row with a slip in it stays, and is reported: dropping it would lose
    a ket in silence.
    """
    text = "\n".join(plain(line) for _, line in body)
    spaced = re.search(r"[\dij)] +[-+(]?[\d.]", _SPACED_SIGN.sub(r"\1", text))
    delimiter = next((mark for mark in (";", "\t") if mark in text), " ")
    if delimiter == " " and "," in text and not spaced:
        delimiter = ","
    above, rows = (
        [(k, _cells(line, delimiter, f"{source}, row {k}")) for k, line in lines]
        for lines in (titles, body)
    )
    width = sum(map(bool, rows[0][1]))
    doubtful = [
        (k, cells)
        for k, cells in above
        if sum(map(bool, cells)) == width and any(re.match(r"[-+(]*\.?\d", c) for c in cells)
    ]
    return _trimmed(doubtful + rows)


def _cells(line: str, delimiter: str, where: str) -> list[str]:
    if delimiter == " ":
        return _spaced(line)
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise NcbmmError(f"{where}: {error}. Check its quotes.") from None
    return [cell.strip() for cell in cells]


def _spaced(line: str) -> list[str]:
    return _SPACED_SIGN.sub(r"\1", " ".join(plain(line).replace('"', " ").split())).split()


def _trimmed(rows: list[Row]) -> list[Row]:
    """Drop empty margins, and the row and column numbers that pandas writes."""
    used = [k for _, cells in rows for k, cell in enumerate(cells) if cell] or [0]
    margins = slice(min(used), max(used) + 1)
    rows = [(number, cells[margins]) for number, cells in rows]
    top, side = rows[0][1], ["", *(cells[0] for _, cells in rows[1:] if cells)]
    if rows[1:] and all(edge == ["", *map(str, range(len(edge) - 1))] for edge in (top, side)):
        return [(number, cells[1:]) for number, cells in rows[1:]]
    return rows


def _bracketed(lines: list[Line], source: str) -> Iterator[Row]:
    """A bracket or a semicolon ends a row. So does a line's end, except in nested brackets."""
    depth, cells = 0, list[str]()
    for number, line in lines:
        line = plain(line)
        if not depth and (opening := _OPENING.match(line)):
            line = line[opening.end() :]
        for piece in re.split(r"([][{};])", line):
            depth += (piece in ("[", "{")) - (piece in ("]", "}"))
            if depth > MOST_NESTING:
                raise NcbmmError(
                    f"{source}, row {number}: brackets nest deeper than {MOST_NESTING}. Use fewer."
                )
            if piece not in ("[", "{", "]", "}", ";"):
                if depth <= 0 and piece.strip(" ),"):
                    raise NcbmmError(
                        f"{source}, row {number}: {piece[:40]!r} stands outside the brackets. "
                        "Write the entries out in full."
                    )
                parts = piece.split(",") if "," in piece else _spaced(piece)
                cells += [part for part in parts if part.strip() and depth > 0]
            elif cells:
                yield number, cells
                cells = []
        if cells and depth == 1 and not line.endswith(","):
            yield number, cells
            cells = []
    if depth:
        raise NcbmmError(f"{source}, row {lines[-1][0]}: the brackets do not match. Is it cut off?")


def _entry(cell: str, number: int, source: str) -> complex:
    try:
        return complex_number(cell)
    except ValueError as fault:
        raise NcbmmError(
            f"{source}, row {number}: {cell[:40]!r} {fault}. Write entries like 0.5 or 0.5-0.25i, "
            "and begin any other line with #."
        ) from None
