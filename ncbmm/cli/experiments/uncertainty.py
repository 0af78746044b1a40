"""`ncbmm uncertainty`: bound observables that nearly anticommute."""

from __future__ import annotations

import math
from argparse import Namespace
from typing import Any

from ncbmm.cli import options
from ncbmm.cli.experiments import inputs
from ncbmm.cli.output import Exit, Output

_DOUBT = 1e-5
"""A sum this close to the bound, relatively, may lie above it by the solver's error alone."""


def add(commands: Any) -> None:
    parser = options.command(
        commands,
        "uncertainty",
        run,
        "bound observables that nearly anticommute",
        "It bounds the sum of <O_i>^2 for qubits or, with --bob, that of <A_i B_i> for separable "
        "states.",
    )
    parser.add_argument("edges", metavar="EDGES", help="CSV or TSV with the columns i, j and eta")
    parser.add_argument("--bob", metavar="EDGES", help="the same for a second party")
    parser.add_argument("--eta", help="one bound on the norm of every anticommutator listed")
    parser.add_argument("--observed", metavar="SUM", help="the measured sum, less its error bar")
    options.add_level(parser)
    options.add_solver(parser, tolerance=False)


def run(arguments: Namespace, output: Output) -> Exit:
    from ncbmm import scenarios
    from ncbmm.files.edges import read_edges

    eta = inputs.single(arguments.eta, "--eta", "0.1", lambda value: 0 <= value <= 2)
    observed = inputs.single(arguments.observed, "--observed", "2.5", math.isfinite)
    edges, settings = read_edges(arguments.edges, eta), inputs.settings(arguments)
    if arguments.bob:
        total, models = "Σ ⟨Aᵢ Bᵢ⟩", "separable states"
        bound = scenarios.uncertainty_witness(*edges, *read_edges(arguments.bob, eta), **settings)
    else:
        total, models = "Σ ⟨Oᵢ⟩²", "qubit models"
        bound = scenarios.uncertainty(*edges).solve(**settings).bound
    status, sentence = "bounded", f"{total} ≤ {bound:.7g} for {models}."
    if observed is not None and observed > bound * (1 + _DOUBT):
        status, sentence = "excluded", f"{sentence} Excluded: none gives {observed:g}."
    elif observed is not None:
        status, sentence = "not excluded", f"{sentence} Not excluded: {observed:g} is within that."
    output.line(sentence)
    output.data({"status": status, "bound": bound, "verdict": sentence})
    return Exit.DONE
