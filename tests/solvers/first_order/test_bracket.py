"""Both sides of every iterate can be made feasible."""

import numpy as np

import ncbmm as nc
from ncbmm.solvers.balance import Balance
from ncbmm.solvers.first_order.affine import Affine
from ncbmm.solvers.first_order.bracket import Bracket
from ncbmm.solvers.stack import Stacking

A19 = [
    [0, -3, -3, 0, 0, 0],
    [0, 2, 1, -1, -1, 0],
    [-1, 2, 1, 1, 0, -1],
    [-2, 2, 1, 0, 1, 1],
    [0, -2, 2, 0, 0, 0],
]


def test_blocks_that_occur_more_than_once_still_pay_for_their_residual():
    a, b = nc.operators("a", 4, on="A"), nc.operators("b", 5, on="B")
    value = np.array([1, *a]) @ np.array(A19) @ np.array([1, *b])
    job = nc.Problem(maximize=value, rules=nc.projectors(a, b)).relax(3)._job
    stack = Balance(Stacking(job.reduce(job.bind({})).program).stack).stack
    affine = Affine(stack)
    bracket = Bracket(affine)
    assert bracket.is_complete
    noise = np.random.default_rng(0).normal(size=len(affine.constant))
    _, y, _, z = bracket.iterate(np.zeros(stack.unknowns), noise)
    assert np.allclose(stack.pull(y, z), affine.costs, atol=1e-8)
    assert min(np.linalg.eigvalsh(matrices).min() for matrices in stack.split(z)) > -1e-8
