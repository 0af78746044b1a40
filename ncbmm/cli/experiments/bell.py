"""`ncbmm bell`: test whether Bell statistics can be quantum."""

from __future__ import annotations

from argparse import Namespace
from functools import partial
from typing import Any

from ncbmm.cli import options
from ncbmm.cli.experiments import inputs, verdicts
from ncbmm.cli.output import Exit, Output


def add(commands: Any) -> None:
    parser = options.command(commands, "bell", run, "test whether Bell statistics can be quantum")
    inputs.add_table(parser, "a, b, x, y (c, z and d, w for more parties)")


def run(arguments: Namespace, output: Output) -> Exit:
    from ncbmm import scenarios

    p, errors, _ = inputs.table(arguments, output, bell=True)
    explain = partial(scenarios.explain_bell, p, tolerance=errors, **inputs.settings(arguments))
    return verdicts.test(output, "quantum models", explain)
