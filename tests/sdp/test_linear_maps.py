import numpy as np
import pytest

from ncbmm.sdp.linear_maps import Contract, Data, Left, Right
from tests.sdp.checks import random_matrix


def test_maps_with_data_act_as_the_products_do():
    random = np.random.default_rng(0)
    block, data = (random_matrix(random, shape, True) for shape in [(4, 4), (3, 4)])
    data[1] = data[0, 2] = 0
    weight, grid = data[::2, 1:3], block.reshape(2, 2, 2, 2)
    for step, expected in [
        (Left(Data(data), 4), data @ block),
        (Right(Data(data.T), 4), block @ data.T),
        (Contract((2, 2), (1,), Data(weight)), np.einsum("ba,iajb->ij", weight, grid)),
        (Contract((2, 2), (0,)), np.einsum("aiaj->ij", grid)),
    ]:
        assert step.matrix() @ block.ravel() == pytest.approx(expected.ravel())
