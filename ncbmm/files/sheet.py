"""A text table with named columns, as a spreadsheet or a person saves it."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import TypeVar

from ncbmm.errors import NcbmmError
from ncbmm.files.numbers import COMMENT, plain
from ncbmm.text_files import MIB, AnyPath, read_text

MOST_BYTES = 16 * MIB
_MOST_TITLE_ROWS = 200
_DELIMITERS = ("\t", ";", ",", "|", " ")

Value = TypeVar("Value")


@dataclass(frozen=True)
class Sheet:
    """`rows[k]` is the file's number for the row that holds the `k`-th cell of each column."""

    source: str
    rows: list[int]
    columns: dict[str, list[str]]
    ignored: list[str]

    def error(self, k: int, message: str) -> NcbmmError:
        return NcbmmError(f"{self.source}, row {self.rows[k]}: {message}")

    def read(self, name: str, reader: Callable[[str], Value]) -> list[Value]:
        values = []
        for k, cell in enumerate(self.columns[name]):
            if not cell:
                raise self.error(k, f"the column {name} is empty. Fill it in, or delete the row.")
            try:
                values.append(reader(cell))
            except ValueError as fault:
                raise self.error(k, f"{cell[:40]!r} in the column {name} {fault}.") from None
        return values


def read_sheet(
    path: AnyPath, names: Mapping[str, str], needed: Collection[str], mend: str
) -> Sheet:
    """Read the columns whose headings are among `names`, which gives the standard name of each.

    The header is the first row with all the `needed` columns, and it shows the delimiter. What
    stands above it is a title. Blank rows and rows that begin with `#` are skipped.
    """
    source, lines = str(path), read_text(path, MOST_BYTES, lenient=True).split("\n")
    for start, line in enumerate(lines[:_MOST_TITLE_ROWS]):
        for delimiter in _DELIMITERS:
            _, header = next(_records([line.lstrip("#")], delimiter, source, start, strict=False))
            known = [names.get(_heading(cell), "") for cell in header]
            if all(name in known for name in needed):
                body = _records(lines[start + 1 :], delimiter, source, start + 1, strict=True)
                return _sheet(source, start + 1, header, known, body)
    raise NcbmmError(f"{source} has no header row with the columns {', '.join(needed)}. {mend}")


def _heading(cell: str) -> str:
    """`P(a,b|x,y)` is `p`."""
    return re.sub(r"\([a-z,; ]+\|[a-z,; ]+\)$", "", plain(cell)).strip()


def _records(
    lines: list[str], delimiter: str, source: str, before: int, strict: bool
) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(
        (_prepared(line, delimiter) for line in lines),
        delimiter=delimiter,
        skipinitialspace=True,
    )
    try:
        for cells in reader:
            yield before + reader.line_num, [cell.strip() for cell in cells]
    except csv.Error as error:
        if strict:
            row = before + reader.line_num
            raise NcbmmError(f"{source}, row {row}: {error}. Check its quotes.") from None
        yield before + 1, []


def _prepared(line: str, delimiter: str) -> str:
    return " ".join(line.split()) if delimiter == " " else line


def _sheet(
    source: str,
    row: int,
    header: list[str],
    known: list[str],
    body: Iterator[tuple[int, list[str]]],
) -> Sheet:
    for name in filter(None, known):
        if known.count(name) > 1:
            raise NcbmmError(f"{source}, row {row}: two columns give {name}. Keep one of them.")
    ignored = [cell for cell, name in zip(header, known, strict=True) if cell and not name]
    sheet = Sheet(source, [], {name: [] for name in known if name}, ignored)
    width = max(k for k, cell in enumerate(header, 1) if cell)
    for number, cells in body:
        if not any(cells) or COMMENT.match(next(filter(None, cells))):
            continue
        sheet.rows.append(number)
        if any(cells[width:]):
            raise sheet.error(
                -1,
                "there are more cells than headings. Name every column; with decimal commas, "
                "separate the columns by semicolons or tabs.",
            )
        for name, cell in zip(known, cells + [""] * len(known), strict=False):
            if name:
                sheet.columns[name].append(cell)
    if not sheet.rows:
        raise NcbmmError(f"{source} has no rows below its header in row {row}. Add the data.")
    return sheet
