import numpy as np
import pytest
from scipy import sparse

from ncbmm.sdp.passes.presolve.elimination import eliminate


def checked(matrix, rank):
    matrix = sparse.csr_array(matrix)
    solved = eliminate(matrix, np.zeros(matrix.shape[1]))
    assert len(solved.rows) == len(solved.pivots) == rank
    assert abs(matrix @ solved.change).max() <= 1e-10 * abs(matrix).max()
    assert (solved.change[solved.free] != sparse.eye_array(len(solved.free))).nnz == 0
    return solved


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("rank", "density"), [(10, 1), (150, 1), (150, 0.02), (200, 0.01)])
def test_the_rank_agrees_with_the_singular_values(seed, rank, density):
    random = np.random.default_rng(seed)
    left, right = (
        random.normal(size=shape) * (random.random(shape) < density)
        for shape in ((300, rank), (rank, 250))
    )
    matrix = left @ right
    matrix = np.c_[matrix @ random.normal(size=250), matrix]
    checked(matrix, np.linalg.matrix_rank(matrix))


def test_rows_of_very_different_size_all_count():
    checked([[1e9, 1e9, 1e9, 0], [0, 1e-9, 0, 1e-9], [1, 1, 1 + 1e-6, 0]], 3)


def test_many_redundant_doubletons_cause_no_fill():
    count = 20_000
    ring = np.random.default_rng(0).permutation(count) + 1
    columns = np.r_[ring, np.roll(ring, 1), ring, np.roll(ring, 7)]
    rows = np.r_[np.tile(np.arange(count), 2), np.tile(np.arange(count), 2) + count]
    signs = np.tile(np.repeat([1.0, -1.0], count), 2)
    solved = checked(sparse.coo_array((signs, (rows, columns))), count - 1)
    assert solved.change.nnz == count + 1
