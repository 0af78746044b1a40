"""`ncbmm entanglement`: detect entanglement with imprecise measurements."""

from __future__ import annotations

from argparse import Namespace
from functools import partial
from typing import Any

from ncbmm.cli import options
from ncbmm.cli.experiments import inputs, verdicts
from ncbmm.cli.output import Exit, Output


def add(commands: Any) -> None:
    parser = options.command(
        commands, "entanglement", run, "detect entanglement with imprecise measurements"
    )
    inputs.add_table(parser, "a, b, x, y")
    inputs.add_kets(parser, "--alice", "--bob", each="the basis aimed at in each setting")
    parser.add_argument(
        "--eps",
        required=True,
        help="1 - fidelity of the measurements: one number, or one for each setting",
    )
    parser.add_argument(
        "--eps-bob", metavar="EPS", help="the same for Bob, if it differs from Alice's"
    )


def run(arguments: Namespace, output: Output) -> Exit:
    from ncbmm import scenarios
    from ncbmm.files.states import read_bases

    p, errors, _ = inputs.table(arguments, output, bell=True)
    explain = partial(
        scenarios.explain_separable,
        p,
        read_bases(arguments.alice, arguments.kets),
        read_bases(arguments.bob, arguments.kets),
        inputs.errors(arguments.eps, "--eps"),
        inputs.errors(arguments.eps_bob or arguments.eps, "--eps-bob"),
        tolerance=errors,
        **inputs.settings(arguments),
    )
    return verdicts.test(output, "separable states", explain)
