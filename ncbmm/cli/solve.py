"""`ncbmm solve`: the bound of a problem file, with a row for each set of parameters."""

from __future__ import annotations

from argparse import Namespace
from itertools import product
from typing import Any

from ncbmm.cli import options
from ncbmm.cli.output import Exit, Output, exit_for
from ncbmm.cli.rows import Table, record
from ncbmm.errors import NcbmmError


def add(commands: Any) -> None:
    parser = options.command(
        commands,
        "solve",
        run,
        "bound the problem in a Python file",
        "Several values of a parameter give a row each, from one compilation.",
    )
    options.add_problem(parser)
    parser.add_argument("--sdpa", metavar="PATH", help="write sparse SDPA instead of solving")
    options.add_solver(parser)


def run(arguments: Namespace, output: Output) -> Exit:
    from ncbmm.files.problem import load_problem
    from ncbmm.solvers import INTERRUPTED

    grid = options.grid(arguments.set)
    points: list[dict[str, Any]] = [
        dict(zip(grid, values, strict=True)) for values in product(*grid.values())
    ]
    if arguments.sdpa and len(points) > 1:
        raise NcbmmError("--sdpa writes one program. Give each parameter a single value.")
    options.require_outputs(arguments, "sdpa")
    relaxation = options.relaxed(load_problem(arguments.file), arguments)
    relaxation._bind(points[0])  # refuses a name that is not a parameter, such as `solver`
    if arguments.sdpa:
        relaxation.write_sdpa(arguments.sdpa, **points[0])
        output.line(f"Wrote {arguments.sdpa}")
        output.data({"status": "written", "bound": None, "sdpa": arguments.sdpa})
        return Exit.DONE

    sense = relaxation._compilation.source.sense
    table = Table(grid, sense)
    records: list[dict[str, Any]] = []
    for point in points:
        result = relaxation.solve(**options.solver_options(arguments) | point)
        if result.message == INTERRUPTED:
            raise KeyboardInterrupt
        if not records:
            output.line(table.header)
        records.append(record(result))
        output.line(table.row(records[-1]))
        output.data(records if len(points) > 1 else records[0])
    return exit_for((row["status"] for row in records), feasibility=sense == "feasibility")
