"""`ncbmm steering`: bound the Schmidt number behind an assemblage."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from ncbmm.cli import options
from ncbmm.cli.experiments import inputs, verdicts
from ncbmm.cli.output import Exit, Output


def add(commands: Any) -> None:
    parser = options.command(
        commands, "steering", run, "bound the Schmidt number behind an assemblage"
    )
    parser.add_argument(
        "assemblage",
        metavar="ASSEMBLAGE",
        help=f"the steered states, by setting and then by outcome: {inputs.ARRAY}",
    )
    parser.add_argument("--rank", type=int, metavar="R", help="test just this Schmidt number")
    inputs.add_error_bar(parser)


def run(arguments: Namespace, output: Output) -> Exit:
    from ncbmm import scenarios
    from ncbmm.files.states import read_assemblage

    sigma = read_assemblage(arguments.assemblage)
    output.note("{} settings with {} outcomes, in dimension {}.".format(*sigma.shape))
    error = inputs.matrix_error_bar(arguments, output, [sigma])
    return verdicts.of_rank(
        arguments,
        output,
        (sigma,),
        {"tolerance": error},
        least=("Schmidt number", scenarios.schmidt_number),
        explain=("states of Schmidt number", scenarios.explain_steering),
    )
