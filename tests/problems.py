"""Small problems with known values, shared by the tests."""

import numpy as np

import ncbmm as nc


def chsh(**options):
    A, B = nc.operators("A", 2), nc.operators("B", 2)
    S = A[0] * B[0] + A[0] * B[1] + A[1] * B[0] - A[1] * B[1]
    constraints = options.pop("constraints", lambda A, B, S: [])(A, B, S)
    rules = [nc.involutions(A, B), nc.commuting(A, B)]
    return nc.Problem(maximize=S, rules=rules, constraints=constraints, **options)


def i3322():
    a, b = nc.operators("A", 3), nc.operators("B", 3)
    value = (
        a[0] * (b[0] + b[1] + b[2])
        + a[1] * (b[0] + b[1] - b[2])
        + a[2] * (b[0] - b[1])
        - a[0]
        - 2 * b[0]
        - b[1]
    )
    return nc.Problem(maximize=value, rules=[nc.projectors(a, b), nc.commuting(a, b)])


def warm_up():
    O1, O2 = nc.operator("O1"), nc.operator("O2")
    return nc.Problem(
        map=nc.Identity(2),
        maximize=nc.tr(O1 + O2),
        rules={O1**2: 1, O2**2: 1},
        constraints=[nc.block(O1 * O2 - O2 * O1) == 2j * np.diag([1, -1])],
    )
