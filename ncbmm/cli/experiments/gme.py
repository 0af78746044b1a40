"""`ncbmm gme`: bound the GME dimension of a measured state."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from ncbmm.cli import options
from ncbmm.cli.experiments import inputs, verdicts
from ncbmm.cli.output import Exit, Output


def add(commands: Any) -> None:
    parser = options.command(commands, "gme", run, "bound the GME dimension of a measured state")
    parser.add_argument("state", metavar="STATE", help=f"a density matrix or ket: {inputs.ARRAY}")
    parser.add_argument("--dims", required=True, help="the local dimensions, such as 3,3,3")
    parser.add_argument("--rank", type=int, metavar="R", help="test just this GME dimension")
    parser.add_argument(
        "--side",
        choices=["small", "large"],
        default="small",
        help="the side of each cut that the projector acts on; large is stronger and slower",
    )
    inputs.add_error_bar(parser)


def run(arguments: Namespace, output: Output) -> Exit:
    from ncbmm import scenarios
    from ncbmm.files.states import read_state

    state = read_state(arguments.state)
    dims = options.numbers(arguments.dims, f"--dims {arguments.dims}")
    error = inputs.matrix_error_bar(arguments, output, [state])
    return verdicts.of_rank(
        arguments,
        output,
        (state, dims),
        {"tolerance": error, "side": arguments.side},
        least=("GME dimension", scenarios.gme_dimension),
        explain=("states of GME dimension", scenarios.explain_gme),
    )
