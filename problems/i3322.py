"""The I3322 Bell inequality, in projectors: 0.2508756 at level 3. Try `--level 4`."""

import ncbmm as nc

A, B = nc.operators("A", 3), nc.operators("B", 3)
joint = A[0] * (B[0] + B[1] + B[2]) + A[1] * (B[0] + B[1] - B[2]) + A[2] * (B[0] - B[1])

problem = nc.Problem(
    maximize=joint - A[0] - 2 * B[0] - B[1],
    rules=[nc.projectors(A, B), nc.commuting(A, B)],
    level=3,
)
