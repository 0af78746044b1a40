"""The tilted CHSH inequality, whose quantum value is 2 √((1 + w²)(1 + t²/4)) for w ≥ 1, t w ≤ 2.

Acín, Massar and Pironio, Phys. Rev. Lett. 108, 100402 (2012).
"""

from math import sqrt

import ncbmm as nc

A, B = nc.operators("A", 2), nc.operators("B", 2)
t, w = nc.parameter("t"), nc.parameter("w", 1)
bell = t * A[0] + w * A[0] * (B[0] + B[1]) + A[1] * (B[0] - B[1])
rules = [nc.involutions(A, B), nc.commuting(A, B)]
problem = nc.Problem(maximize=bell, rules=rules, level="1 + A B")


def quantum_value(t, w=1):
    return 2 * sqrt((1 + w**2) * (1 + t**2 / 4))
