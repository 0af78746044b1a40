"""The paper's first example: two qubit observables with the commutator 2i Z have no trace."""

import numpy as np

import ncbmm as nc

O1, O2 = nc.operator("O1"), nc.operator("O2")

problem = nc.Problem(
    map=nc.Identity(2),
    maximize=nc.tr(O1 + O2),
    rules={O1**2: 1, O2**2: 1},
    constraints=[nc.block(O1 * O2 - O2 * O1) == 2j * np.diag([1, -1])],
    level=1,
)
