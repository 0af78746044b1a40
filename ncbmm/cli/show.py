"""`ncbmm show`: the relaxation of a problem file, without solving it."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from ncbmm.cli import options
from ncbmm.cli.output import Exit, Output


def add(commands: Any) -> None:
    parser = options.command(commands, "show", run, "print a problem's moment matrix and sizes")
    options.add_problem(parser)


def run(arguments: Namespace, output: Output) -> Exit:
    from ncbmm.files.problem import load_problem

    relaxation = options.relaxed(load_problem(arguments.file), arguments)
    output.line(f"{relaxation}\n\n{relaxation.moment_matrix}")
    output.data({"basis": list(map(str, relaxation.basis)), "moments": len(relaxation.moments)})
    return Exit.DONE
