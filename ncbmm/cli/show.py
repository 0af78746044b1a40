"""`ncbmm show`: the relaxation of a problem file, without solving it."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from ncbmm.cli import options
from ncbmm.cli.output import Exit, Output
from ncbmm.errors import NcbmmError


def add(commands: Any) -> None:
    parser = options.command(commands, "show", run, "print a problem's moment matrix and sizes")
    options.add_problem(parser)
    parser.add_argument("--html", metavar="PATH", help="write one self-contained page instead")
    parser.add_argument(
        "--rows",
        type=int,
        default=16,
        metavar="N",
        help="print at most N rows of a matrix (default 16)",
    )


def run(arguments: Namespace, output: Output) -> Exit:
    from ncbmm.cli.problem_file import load_problem

    grid = options.grid(arguments.set)
    if any(values[1:] for values in grid.values()):
        raise NcbmmError("show describes one program. Give each parameter a single value.")
    if arguments.rows < 1:
        raise NcbmmError(f"--rows {arguments.rows} would show nothing. Give a number from 1.")
    point = {name: values[0] for name, values in grid.items()}
    options.require_outputs(arguments, "html")
    relaxation = options.relaxed(load_problem(arguments.file), arguments)
    summary = relaxation.summary(**point).text(arguments.rows)
    output.line(f"{summary}\n")
    if arguments.html:
        relaxation.write_html(arguments.html, **point)
        output.line(f"Wrote {arguments.html}")
    else:
        output.line(relaxation.moment_matrix.text(arguments.rows))
    if arguments.json:  # a large relaxation takes a while to spell in sympy
        basis, moments = list(map(str, relaxation.basis)), len(relaxation.moments)
        output.data({"status": "compiled", "basis": basis, "moments": moments, "summary": summary})
    return Exit.DONE
