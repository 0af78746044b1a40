"""Every map, and two of a user's own, each fit for a space of three qubits."""

import numpy as np

import ncbmm as nc
from tests.models.matrices import Draw


class Dephasing(nc.Map):
    """A user's map: the diagonal of a matrix on the first factor, traced over the second."""

    tracial = True

    def __init__(self):
        self.factors = {"": 2}

    def identities(self, word):
        yield nc.block(word) == nc.block(word).partial_transpose(0)

    def apply(self, operator, dims, state):
        return np.diag(operator.diagonal().reshape(2, -1).sum(axis=1))


class Kraus(nc.Map):
    """A user's map that claims nothing."""

    def __init__(self):
        self.factors = {"": 2}

    def apply(self, operator, dims, state):
        draw = Draw(0)
        return sum(k.conj().T @ operator @ k for k in [draw.general(8, 2), draw.general(8, 2)])


MAPS = {
    "state": nc.State(),
    "matrix state": nc.State(2),
    "trace": nc.Trace(),
    "plain trace": nc.Trace(normalized=False),
    "identity": nc.Identity(8),
    "factors": nc.Identity({"A": 2, "B": 2, "C": 2}),
    "subspace": nc.Subspace(3),
    "compression": nc.Compression(3),
    "partial trace": nc.PartialTrace(keep={"B": 2}, over=["A", "C"]),
    "two kept": nc.PartialTrace(keep={"A": 2, "C": 2}, over="B"),
    "dephasing": Dephasing(),
    "kraus": Kraus(),
}
