import numpy as np
import pytest
from scipy.io import savemat
from scipy.stats import unitary_group

from ncbmm.errors import NcbmmError
from ncbmm.files.states import read_assemblage, read_bases, read_state, read_states

BASES = unitary_group.rvs(2, size=2, random_state=0)
SIGMA = np.einsum("xai,xaj->xaij", BASES, BASES.conj()) / 2
STATES = 2 * SIGMA[:, 0]


@pytest.fixture
def saved(tmp_path):
    def save(array, name):
        path = tmp_path / name
        if name.endswith(".mat"):
            savemat(path, {"a": array})
        else:
            (np.save if name.endswith(".npy") else np.savetxt)(path, array)
        return str(path)

    return save


def cells(matrices):
    array = np.empty(matrices.shape[:-2], dtype=object)
    for index in np.ndindex(array.shape):
        array[index] = matrices[index]
    return array


def test_states_in_every_layout(saved):
    """All axes have the length 2, so the shape tells nothing."""
    pages = np.moveaxis(STATES, 0, -1)
    for files in (
        [saved(STATES, "a.npy")],
        [saved(pages, "b.mat")],
        [saved(pages, "c.npy")],
        [saved(cells(STATES), "d.mat")],
        [saved(np.vstack(STATES), "e.txt")],
        [saved(STATES[0], "f.txt"), saved(STATES[1], "g.mat")],
    ):
        assert np.array_equal(read_states(files), STATES)


def test_stacked_projectors_are_not_taken_for_kets(saved):
    projectors = 2 * SIGMA[0]
    assert np.array_equal(read_states([saved(np.vstack(projectors), "a.txt")]), projectors)


def test_kets_are_found_by_their_norm(saved):
    kets = np.vstack(BASES)
    for array in (kets, kets.T):
        assert np.array_equal(read_states([saved(array, "a.txt")]), kets)
    assert np.array_equal(read_state(saved(kets[0], "b.mat")), kets[0])


def test_rows_or_columns_of_a_unitary_are_never_guessed(saved):
    for file in (saved(np.vstack(BASES), "a.txt"), saved(np.moveaxis(BASES, 0, -1), "b.mat")):
        with pytest.raises(NcbmmError, match="--kets rows or --kets columns"):
            read_bases([file])
        assert np.array_equal(read_bases([file], "rows"), BASES)
        assert np.array_equal(read_bases([file], "columns"), BASES.swapaxes(1, 2))
    with pytest.raises(NcbmmError, match="--kets rows or --kets columns"):
        read_states([saved(BASES[0], "c.npy")])


def test_assemblages_in_every_layout(saved):
    for file in (
        saved(SIGMA, "a.npy"),
        saved(SIGMA.reshape(4, 2, 2), "b.npy"),
        saved(SIGMA.reshape(8, 2), "c.txt"),
        saved(SIGMA.transpose(2, 3, 1, 0), "d.mat"),
        saved(cells(SIGMA), "e.mat"),
    ):
        assert np.array_equal(read_assemblage(file), SIGMA)


@pytest.mark.parametrize(
    ("read", "array"),
    [
        (read_state, np.ones((3, 2))),
        (read_assemblage, 0.7 * SIGMA),
        (lambda file: read_states([file]), 2 * STATES),
        (lambda file: read_bases([file]), STATES),
    ],
)
def test_an_array_that_fits_no_layout(saved, read, array):
    with pytest.raises(NcbmmError, match=r"a\.npy holds an array of shape"):
        read(saved(array, "a.npy"))
