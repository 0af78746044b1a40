"""Tsirelson's bound on the CHSH expression: 2√2."""

import ncbmm as nc

A, B = nc.operators("A", 2), nc.operators("B", 2)

problem = nc.Problem(
    maximize=A[0] * B[0] + A[0] * B[1] + A[1] * B[0] - A[1] * B[1],
    rules=[nc.involutions(A, B), nc.commuting(A, B)],
    level="1 + A B",
)
