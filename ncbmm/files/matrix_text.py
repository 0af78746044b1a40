"""A matrix as text: from a spreadsheet, typed, or printed by NumPy, MATLAB or Mathematica."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from itertools import dropwhile
from typing import TypeAlias

import numpy as np

from ncbmm.errors import NcbmmError
from ncbmm.files.numbers import complex_number, plain
from ncbmm.sdp.program import Array

MOST_NESTING = 4

Row: TypeAlias = tuple[int, list[str]]
"""The number of a line, and its cells."""

_COMMENT = re.compile(r"#.*|^\s*%.*")
_OPENING = re.compile(r"\s*(\w+\s*=\s*)?((np\.|numpy\.)?array\()?(?=[\[{][\s\[{]*([-+.(\dij]|$))")
_WORD = re.compile(r"[^\W\d_]+")
_NOT_A_TITLE = frozenset({"e", "i", "j", "im", "nan", "inf", "sqrt", "exp", "pi"})
# MATLAB prints "1 + 2i" and reads "1 -2i" as two entries; NumPy prints "1. -2.j" for one.
_SPACED_SIGN = re.compile(r" *([+-]) +|(?<=[\d.]) +(?=[+-][\d.e+-]+j)")


def parse_matrix(text: str, source: str) -> Array:
    """The rows of the text. Matrices that follow each other come out stacked."""
    lines = [(k, _COMMENT.sub("", line)) for k, line in enumerate(text.split("\n"), 1)]
    lines = [(k, line) for k, line in lines if line.strip(' \t,;"\u00a0')]
    lines = list(dropwhile(lambda item: _is_title(item[1]), lines))
    if not lines:
        raise NcbmmError(f"{source} holds no numbers. Give a row of the matrix on each line.")
    bracketed = _OPENING.match(plain(lines[0][1]))
    rows = list(_bracketed(lines, source)) if bracketed else _delimited(lines, source)
    if not rows:
        raise NcbmmError(f"{source} holds an empty matrix. Fill it in.")
    for number, cells in rows:
        if len(cells) != len(rows[0][1]):
            raise NcbmmError(
                f"{source}, row {number}: there are {len(cells)} entries, but {len(rows[0][1])} in "
                f"row {rows[0][0]}. Give every entry, zeros too."
            )
    return np.array([[_entry(cell, number, source) for cell in cells] for number, cells in rows])


def _is_title(line: str) -> bool:
    """A row with a slip in one entry must not pass for a title, and so be dropped."""
    if _OPENING.match(plain(line)):
        return False
    cells = [cell for cell in re.split(r'[\s,;"]+', plain(line)) if cell]
    worded = [
        cell
        for cell in cells
        if not re.match(r"[-+(]*[\d.]", cell) and set(_WORD.findall(cell)) - _NOT_A_TITLE
    ]
    return bool(worded) and (len(worded) > 1 or len(worded) == len(cells) or len(worded[0]) > 3)


def _delimited(lines: list[tuple[int, str]], source: str) -> list[Row]:
    """A comma is a decimal mark wherever something else separates the entries."""
    text = "\n".join(plain(line) for _, line in lines)
    spaced = re.search(r"[\dij)] +[-+(]?[\d.]", _SPACED_SIGN.sub(r"\1", text))
    delimiter = next((mark for mark in (";", "\t") if mark in text), "")
    if not delimiter and "," in text and not spaced:
        delimiter = ","
    if not delimiter:
        return [(k, _spaced(line)) for k, line in lines]
    rows = []
    for k, line in lines:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise NcbmmError(f"{source}, row {k}: {error}. Check its quotes.") from None
        rows.append((k, [cell.strip() for cell in cells]))
    return _trimmed(rows)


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


def _bracketed(lines: list[tuple[int, str]], source: str) -> Iterator[Row]:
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
            f"{source}, row {number}: {cell[:40]!r} {fault}. Write entries like 0.5 or 0.5-0.25i."
        ) from None
