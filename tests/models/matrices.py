"""Random complex matrices of the usual kinds."""

from functools import reduce

import numpy as np

X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
ONE = np.eye(2)


def kron(*factors):
    return reduce(np.kron, factors)


class Draw:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)

    def general(self, rows, columns=None):
        real, imaginary = self.rng.normal(size=(2, rows, columns or rows))
        return (real + 1j * imaginary) / np.sqrt(2 * rows)

    def hermitian(self, side):
        matrix = self.general(side)
        return (matrix + matrix.conj().T) / 2

    def unitary(self, side):
        return np.linalg.qr(self.general(side))[0]

    def rotated(self, *matrices):
        """The matrices in one random basis."""
        unitary = self.unitary(len(matrices[0]))
        return [unitary @ matrix @ unitary.conj().T for matrix in matrices]

    def projector(self, side, rank=None):
        return self.rotated(np.diag(np.arange(side) < (rank or (side + 1) // 2)))[0]

    def involution(self, side, rank=None):
        return 2 * self.projector(side, rank) - np.eye(side)

    def measurement(self, side, outcomes):
        return self.rotated(*(np.diag(np.arange(side) % outcomes == a) for a in range(outcomes)))

    def density(self, side):
        root = self.state(side, side)
        return root @ root.conj().T

    def state(self, side, columns=1):
        matrix = self.general(side, columns)
        return matrix / np.linalg.norm(matrix)
