"""`ncbmm preparation`: bound the dimension that a set of states needs."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from ncbmm.cli import options
from ncbmm.cli.experiments import inputs, verdicts
from ncbmm.cli.output import Exit, Output


def add(commands: Any) -> None:
    parser = options.command(
        commands, "preparation", run, "bound the dimension that a set of states needs"
    )
    parser.add_argument(
        "states", nargs="+", metavar="STATES", help=f"density matrices or kets: {inputs.ARRAY}"
    )
    parser.add_argument("--rank", type=int, metavar="R", help="test just this dimension")
    inputs.add_kets(parser)
    inputs.add_error_bar(parser)


def run(arguments: Namespace, output: Output) -> Exit:
    from ncbmm import scenarios
    from ncbmm.files.states import read_states

    states = read_states(arguments.states, arguments.kets)
    output.note(f"{len(states)} state(s) of dimension {len(states[0])}.")
    error = inputs.matrix_error_bar(arguments, output, states)
    return verdicts.of_rank(
        arguments,
        output,
        (states,),
        {"tolerance": error},
        least=("dimension of the device", scenarios.preparation_dimension),
        explain=("devices of dimension", scenarios.explain_preparation),
    )
