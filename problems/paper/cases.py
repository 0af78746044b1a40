"""The paper's case studies as problems, and the closed forms that some of them have."""

from __future__ import annotations

from typing import Any

import numpy as np

import ncbmm as nc
from ncbmm import scenarios


def two_bases(d: int) -> Any:
    return np.array([np.eye(d), scenarios.fourier_basis(d)])


def agreement(d: int) -> Any:
    """The coefficients of `Σ p(aa|xx)` over two settings."""
    return np.einsum("ab,xy->abxy", np.eye(d), np.eye(2))


def qubit_witness(eps: float) -> float:
    """The separable bound of that witness for qubits, up to `ε = (2 − √2)/4`."""
    return float(3 / 2 + 2 * (1 - 2 * eps) * np.sqrt(eps * (1 - eps)))


def classical_readout(d: int, omega: Any) -> nc.Problem:
    """`W_d`: the chance that commuting measurements read out a state of either basis."""
    success = np.einsum("bk,zy->bzky", np.eye(d), np.eye(2)).reshape(d, 2 * d, 2) / (2 * d)
    return scenarios.distrusted_source(success, np.vstack(two_bases(d)), omega, classical=True)


def sic_discrimination(omega: Any) -> nc.Problem:
    return scenarios.distrusted_source(np.eye(9)[:, :, None] / 9, scenarios.hesse_sic(), omega)


def turned(p: float, omega: float) -> float:
    """What a probability `p` becomes when the state turns towards its outcome by `arcsin √ω`."""
    return float(np.cos(max(0, np.arccos(np.sqrt(p)) - np.arcsin(np.sqrt(omega)))) ** 2)


def basis_and_superposition(d: int) -> Any:
    """Ensemble a): all but one of the computational basis, and the uniform superposition."""
    return np.vstack([np.eye(d)[:-1], np.ones(d) / np.sqrt(d)])


def critical_damping(d: int, r: int) -> float:
    """The phase damping below which the Fourier basis needs a dimension above `r`."""
    gamma = nc.parameter("gamma")
    states = [scenarios.phase_damping(ket, gamma) for ket in scenarios.fourier_basis(d)]
    relaxation = scenarios.preparation_visibility(states, r).relax()
    return float(nc.threshold(relaxation, "gamma", 0, 1, target=1))


def cycle(n: int) -> list[tuple[int, int]]:
    return [(i, (i + 1) % n) for i in range(n)]


def cycle_uncertainty(n: int, eta: float) -> float:
    c = np.cos(np.pi / n) if n % 2 else 1
    return float(n * (c + eta / 2) / (1 + c))


def random_access_code() -> Any:
    """The coefficients of the chance to recover either of two bits."""
    return np.fromfunction(lambda b, x, y: b == (x >> y) % 2, (2, 4, 2), dtype=int) / 8


def two_basis_assemblage(d: int) -> Any:
    """Of the maximally entangled state."""
    return scenarios.assemblage(np.eye(d).ravel() / np.sqrt(d), two_bases(d))
