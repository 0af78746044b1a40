"""The Lark parser that level strings and .rules files share. Parsing never evaluates code."""

from __future__ import annotations

from functools import cache
from pathlib import Path

from lark import Lark, Token, Tree, UnexpectedInput, UnexpectedToken

from ncbmm.errors import NcbmmError

_PACKAGE = Path(__file__).parents[1]
GRAMMAR = _PACKAGE / "grammar" if (_PACKAGE / "grammar").is_dir() else _PACKAGE.parent / "grammar"
"""The folder of grammars: inside the package in a wheel, and beside it in a checkout."""


@cache
def _parser(grammar: str) -> Lark:
    text = (GRAMMAR / f"{grammar}.lark").read_text("utf-8")
    return Lark(text, parser="lalr", propagate_positions=True)


def parse(grammar: str, text: str, source: str, mend: str) -> Tree[Token]:
    """Parse `text` by `grammar/<grammar>.lark`. An error gives the line and column in `source`."""
    try:
        return _parser(grammar).parse(text)
    except UnexpectedInput as error:
        line, column = error.line, error.column
        if not isinstance(error, UnexpectedToken):
            found = repr(text[error.pos_in_stream or 0])
        elif error.token.type == "$END":
            found, lines = "end", text.split("\n")
            line, column = len(lines), len(lines[-1]) + 1
        else:
            found = repr(str(error.token)) if error.token.strip() else "end of line"
        raise located(source, line, column, f"unexpected {found}. {mend}") from None


def located(source: str, line: int | None, column: int | None, message: str) -> NcbmmError:
    return NcbmmError(f"{source}, line {line}, column {column}: {message}")
