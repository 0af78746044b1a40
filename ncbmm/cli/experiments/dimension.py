"""`ncbmm dimension`: bound the dimension behind prepare-and-measure statistics."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from ncbmm.cli import options
from ncbmm.cli.experiments import inputs, verdicts
from ncbmm.cli.output import Exit, Output


def add(commands: Any) -> None:
    parser = options.command(
        commands, "dimension", run, "bound the dimension behind prepare-and-measure statistics"
    )
    inputs.add_table(parser, "b, x, y")
    parser.add_argument("--rank", type=int, metavar="R", help="test just this dimension")


def run(arguments: Namespace, output: Output) -> Exit:
    from ncbmm import scenarios

    p, errors, _ = inputs.table(arguments, output, bell=False)
    return verdicts.of_rank(
        arguments,
        output,
        (p,),
        {"tolerance": errors},
        least=("dimension of the messages", scenarios.message_dimension),
        explain=("messages of dimension", scenarios.explain_dimension),
    )
