import numpy as np
import pytest

from ncbmm.sdp.passes.blockwise.completion import cheap_cliques, complete
from tests.sdp.checks import random_matrix


@pytest.mark.parametrize("noise", [0, 1e-8])
@pytest.mark.parametrize("rank", [0, 1, 3, 60])
@pytest.mark.parametrize("seed", range(4))
def test_cliques_of_any_rank_are_completed(seed, rank, noise):
    random = np.random.default_rng(seed)
    known = np.triu(random.random((60, 60)) < 0.06)
    known |= known.T
    root = random_matrix(random, (60, rank), seed % 2) * np.geomspace(1, 1e-6, rank)
    error = random_matrix(random, (60, 60), seed % 2)
    matrix = root @ root.conj().T + noise * (error + error.conj().T)
    cliques = cheap_cliques(known)
    blocks = [matrix[np.ix_(clique, clique)] for clique in cliques]
    completed = complete(60, cliques, blocks)
    np.testing.assert_array_equal(completed[known], matrix[known])
    worst = min(0, *(np.linalg.eigvalsh(block)[0] for block in blocks))
    assert np.linalg.eigvalsh(completed)[0] >= worst - 1e-10


def test_cliques_that_overlap_much_are_merged():
    band = np.abs(np.subtract.outer(np.arange(100), np.arange(100))) <= 10
    cliques = cheap_cliques(band)
    assert sum(len(clique) ** 3 for clique in cliques) < 90 * 11**3 / 1.5
