import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from ncbmm.sdp.passes.facial.cone import is_balanced


def test_the_screen_never_hides_a_direction_and_settles_most_programs_without_one():
    random, verdicts = np.random.default_rng(0), []
    for _ in range(200):
        signed, free = (random.integers(-2, 3, (rows, 7)).astype(float) for rows in (8, 2))
        rise = linprog(
            -signed[:, 1:].sum(axis=0),
            -signed[:, 1:],
            np.zeros(8),
            free[:, 1:],
            np.zeros(2),
            (-1, 1),
        )
        verdicts.append((is_balanced(*map(sparse.csr_array, (signed, free))), rise.fun > -1e-9))
    screened, bounded = np.array(verdicts).T
    assert 50 < bounded.sum() < 150
    assert not (screened & ~bounded).any()
    assert screened.sum() == pytest.approx(bounded.sum(), rel=0.1)
