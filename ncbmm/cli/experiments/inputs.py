"""The options by which the commands take an experiment's files, and their reading."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from ncbmm.cli import options
from ncbmm.cli.output import Output
from ncbmm.errors import NcbmmError

if TYPE_CHECKING:
    from ncbmm.files.statistics import Statistics
    from ncbmm.sdp.program import Array

ARRAY = ".npy, .npz, .mat or text; FILE:NAME picks one array of several"


def add_table(parser: ArgumentParser, indices: str) -> None:
    parser.add_argument(
        "table",
        metavar="TABLE",
        help=f"CSV or TSV with the columns {indices} and either count or probability",
    )
    parser.add_argument(
        "--confidence", metavar="C", help="the confidence of error bars from counts (default 0.99)"
    )
    add_error_bar(parser)


def add_error_bar(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--error-bar", metavar="E", help="the error bar of each entry; by default its rounding"
    )
    options.add_level(parser)
    options.add_solver(parser, tolerance=False)


def add_kets(parser: ArgumentParser, *targets: str, each: str = "") -> None:
    """`targets` are options that name files of the kets aimed at, which `each` describes."""
    for option in targets:
        parser.add_argument(
            option, nargs="+", required=True, metavar="FILE", help=f"{each}: {ARRAY}"
        )
    parser.add_argument(
        "--kets", choices=["rows", "columns"], help="where the kets of a matrix are, if both fit"
    )


def table(arguments: Namespace, output: Output, *, bell: bool) -> Statistics:
    from ncbmm.files.statistics import read_statistics

    statistics = read_statistics(
        arguments.table,
        bell=bell,
        error_bar=_error_bar(arguments),
        confidence=single(arguments.confidence, "--confidence", "0.99", lambda c: 0 < c < 1),
    )
    for note in statistics.notes:
        output.note(note)
    return statistics


def matrix_error_bar(arguments: Namespace, output: Output, matrices: Sequence[Array]) -> float:
    from ncbmm.files.numbers import rounding_error

    error, origin = _error_bar(arguments), "as given"
    if error is None:
        # An entry of |ψ⟩⟨ψ| takes its error from two amplitudes, each with two parts.
        spread = 3 if any(matrix.ndim == 1 for matrix in matrices) else 1
        error = spread * rounding_error(matrices)
        origin = "for rounding alone; give the experiment's with --error-bar"
    output.note(f"Error bars of {error:.2g} on each matrix entry, {origin}.")
    return error


def errors(text: str, option: str) -> float | list[float]:
    """One number for all, or a list of them."""
    values = options.numbers(text, f"{option} {text}")
    if len(values) == 2 and text.startswith("0,") and values[1] >= 1:
        raise NcbmmError(f"{option} {text} seems to have a decimal comma. Write a point.")
    return values if values[1:] else values[0]


def single(
    text: str | None, option: str, example: str, fits: Callable[[float], bool]
) -> float | None:
    if text is None:
        return None
    value, *more = options.numbers(text, f"{option} {text}")
    if more or not fits(value):
        raise NcbmmError(f"{option} {text} is out of range. Give one number such as {example}.")
    return value


def settings(arguments: Namespace) -> dict[str, Any]:
    """The keywords of a data mode, except its error bars."""
    return options.level_options(arguments) | options.solver_options(arguments)


def _error_bar(arguments: Namespace) -> float | None:
    return single(arguments.error_bar, "--error-bar", "0.001", lambda error: 0 <= error <= 1)
