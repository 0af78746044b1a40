"""Uncertainty relations for qubit observables that almost anticommute."""

from __future__ import annotations

from typing import Any

import numpy as np
from sympy import Eq

import ncbmm as nc
from ncbmm.problem import Problem
from ncbmm.scenarios.closed_forms import ClosedForms
from ncbmm.scenarios.inputs import as_errors, as_list
from ncbmm.scenarios.verdict import bound_of, within_limits


def uncertainty(edges: Any, eta: Any) -> Problem:
    """The largest `Σ ⟨O_i⟩²` over traceless qubit observables with `‖{O_i, O_j}‖ ≤ η` on each edge.

    There is one observable for each vertex that the edges name. `eta` is one number, or one for
    each edge. The sum is convex in the state, so a pure state attains it.

    >>> print(f"{nc.scenarios.uncertainty([(0, 1)], eta=0.1).solve().bound:.4f}")
    1.0500
    """
    pairs, n = _read_graph(edges)
    eta = ClosedForms(eta).reals(eta, as_errors(eta, "eta", (len(pairs),), most=np.inf))
    rho, O = nc.operator("rho"), nc.operators("O", n)
    mean = [nc.tr(rho * O[i]) for i in range(n)]
    calibration = [
        nc.positive(limit + sign * (O[i] * O[j] + O[j] * O[i]), level=[1, mean[i], mean[j]])
        for (i, j), limit in zip(pairs, eta, strict=True)
        for sign in (1, -1)
    ]
    return Problem(
        map=nc.Identity(2),
        maximize=sum(m**2 for m in mean),
        rules=[nc.projectors(rho), nc.involutions(O)],
        constraints=[Eq(nc.tr(rho), 1), [Eq(nc.tr(X), 0) for X in O], calibration],
        level=[0, rho, *O, *(O * mean)],
    )


@within_limits
def uncertainty_witness(
    edges_alice: Any, eta_alice: Any, edges_bob: Any, eta_bob: Any, **options: Any
) -> float:
    """The separable bound `√(β_A β_B)` of `Σ ⟨A_i ⊗ B_i⟩`, from each party's `uncertainty` bound.

    It holds for product states by Cauchy-Schwarz, and so for their mixtures.

    >>> round(nc.scenarios.uncertainty_witness([("X", "Z")], 0.1, [("X", "Z")], 0.1), 4)
    1.05
    """
    alice, bob = paired_uncertainties(edges_alice, eta_alice, edges_bob, eta_bob)
    return float(np.sqrt(bound_of(alice.solve(**options)) * bound_of(bob.solve(**options))))


def paired_uncertainties(
    edges_alice: Any, eta_alice: Any, edges_bob: Any, eta_bob: Any
) -> tuple[Problem, Problem]:
    counts = [_read_graph(edges)[1] for edges in (edges_alice, edges_bob)]
    if counts[0] != counts[1]:
        raise nc.NcbmmError(
            f"Alice's graph has {counts[0]} vertices and Bob's has {counts[1]}. The witness pairs "
            "their observables, so give both the same number."
        )
    return uncertainty(edges_alice, eta_alice), uncertainty(edges_bob, eta_bob)


def _read_graph(edges: Any) -> tuple[list[tuple[int, int]], int]:
    """The edges between vertices numbered from 0, in the order of their labels, and their count."""
    ends = [as_list(edge, "An edge") for edge in as_list(edges, "edges")]
    for edge in ends:
        if (
            len(edge) != 2
            or any(isinstance(end, list | np.ndarray) for end in edge)
            or edge[0] == edge[1]
        ):
            raise nc.NcbmmError(f"edges holds {edge}. Give pairs of two different vertices.")
    try:
        labels = sorted({vertex for edge in ends for vertex in edge})
    except TypeError:
        raise nc.NcbmmError("edges mixes kinds of labels. Use all numbers or all names.") from None
    return [(labels.index(i), labels.index(j)) for i, j in ends], len(labels)
