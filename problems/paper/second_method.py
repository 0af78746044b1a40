"""Problem 3 for a ket at `r = d − 1`, bracketed without ncbmm and without an SDP solver.

From below: give weight only to the cuts that split off one party. Write `Πᵢ = tr Tᵢ − Tᵢ`, for PSD
matrices `Tᵢ` whose traces sum to 1. What the noise leaves of the cover is
`N = 1 − Σ Tᵢ − (1 − v)/D`, and `N ⪰ v ψ` if `v ⟨ψ|N⁻¹|ψ⟩ ≤ 1`. BFGS chooses the `Tᵢ`.

From above: the fidelity with any ket bounds the SDP, over all cuts. The ket `N⁻¹ψ` does best.
"""

from __future__ import annotations

from functools import reduce
from itertools import combinations

import numpy as np
from scipy.optimize import minimize


def bracket(ket: np.ndarray, d: int, n: int) -> tuple[float, float]:
    """Two numbers with the SDP's visibility between them, whichever side a cut's projector takes.

    They meet if the best cover needs no other cuts, as is usual for a random ket.
    """
    psi = np.reshape(ket, [d] * n)
    start = np.tile(np.eye(d, dtype=complex), (n, 1, 1))

    def descent(point: np.ndarray) -> tuple[float, np.ndarray]:
        visibility, slope, _ = _cover(psi, point.view(complex).reshape(start.shape))
        return -visibility, -slope.ravel().view(float)

    best = minimize(descent, start.ravel().view(float), jac=True, method="BFGS", tol=1e-10).x
    lower, _, witness = _cover(psi, best.view(complex).reshape(start.shape))
    witness = witness / np.linalg.norm(witness)
    cuts = (cut for size in range(1, n // 2 + 1) for cut in combinations(range(n), size))
    most = max(np.linalg.eigvalsh(_marginal(witness, cut))[1 - d :].sum() for cut in cuts)
    noise = 1 / psi.size
    return lower, float((most - noise) / (abs(np.vdot(witness, psi)) ** 2 - noise))


def _cover(psi: np.ndarray, roots: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """For `Tᵢ ∝ Lᵢ Lᵢ†`: the visibility that they cover, its gradient in the `Lᵢ`, and `N⁻¹ψ`."""
    total = np.vdot(roots, roots).real
    values, bases = np.linalg.eigh(roots @ roots.conj().swapaxes(1, 2) / total)
    cover, turned = 1 - reduce(np.add.outer, values), _turned(psi, bases.conj().swapaxes(1, 2))
    visibility, step = 1.0, 1.0
    while step > 1e-14:  # `1/⟨ψ|N⁻¹|ψ⟩ − v` is concave, so Newton's steps fall to its last zero
        spectrum = cover - (1 - visibility) / psi.size
        if spectrum.min() <= 0:
            return 0.0, 0 * roots, psi
        image = turned / spectrum
        overlap = np.vdot(turned, image).real
        fall = overlap**2 - np.vdot(image, image).real / psi.size
        if fall <= 0:
            return 0.0, 0 * roots, psi
        step = (visibility - 1 / overlap) * overlap**2 / fall
        visibility -= step
    image = _turned(image, bases)
    pulls = np.array([_marginal(image, (party,)) for party in range(psi.ndim)]) @ roots / fall
    slope = 2 * (np.vdot(roots, pulls).real / total * roots - pulls) / total
    return float(visibility), slope, image


def _turned(tensor: np.ndarray, unitaries: np.ndarray) -> np.ndarray:
    for unitary in unitaries:  # each product takes the first axis to the end
        tensor = np.tensordot(tensor, unitary, (0, 1))
    return tensor


def _marginal(tensor: np.ndarray, parties: tuple[int, ...]) -> np.ndarray:
    matrix = np.moveaxis(tensor, parties, range(len(parties)))
    matrix = matrix.reshape(len(tensor) ** len(parties), -1)
    return matrix @ matrix.conj().T
