"""`ncbmm source`: test a source whose states are near their targets."""

from __future__ import annotations

from argparse import Namespace
from functools import partial
from typing import Any

from ncbmm.cli import options
from ncbmm.cli.experiments import inputs, verdicts
from ncbmm.cli.output import Exit, Output


def add(commands: Any) -> None:
    parser = options.command(
        commands, "source", run, "test a source whose states are near their targets"
    )
    inputs.add_table(parser, "b, x, y")
    inputs.add_kets(parser, "--targets", each="the ket aimed at for each x")
    parser.add_argument(
        "--omega", required=True, help="1 - fidelity of the states: one number, or one for each x"
    )
    parser.add_argument("--classical", action="store_true", help="test commuting measurements")


def run(arguments: Namespace, output: Output) -> Exit:
    from ncbmm import scenarios
    from ncbmm.files.states import read_states

    p, errors, _ = inputs.table(arguments, output, bell=False)
    explain = partial(
        scenarios.explain_source,
        p,
        read_states(arguments.targets, arguments.kets),
        inputs.errors(arguments.omega, "--omega"),
        arguments.classical,
        tolerance=errors,
        **inputs.settings(arguments),
    )
    kind = "classical" if arguments.classical else "quantum"
    return verdicts.test(output, f"{kind} models with these fidelities", explain)
