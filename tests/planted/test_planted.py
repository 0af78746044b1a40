"""A slice of the soak: no answer to a planted problem is untrue. `make soak` runs the rest."""

import pytest

from tests.planted.families import FAMILIES, run
from tests.planted.tally import FATAL, Tally


@pytest.mark.parametrize("family", FAMILIES)
def test_no_answer_is_untrue(family):
    tally = Tally()
    for seed in range(1 + FAMILIES[family][1] * 2 // 3):
        tally.add(run(seed, family))
    untrue = [
        f"python -m tests.planted --family {family} --seed {trial.seed}: {trial.details[passes]}"
        for trial in tally.faulty
        for passes, kinds in trial.faults.items()
        if kinds.intersection(FATAL)
    ]
    assert not untrue
    # A solver that always gave up would tell no lies either.
    assert tally.total["weak", "on"] <= tally.total["problems"] // 4


@pytest.mark.parametrize("seed", [8738, 14944, 16201, 43167])
def test_rounding_at_the_size_of_a_large_operator_is_no_constraint(seed):
    assert not set().union(*run(seed).faults.values()).intersection(FATAL)


def test_a_bound_that_assumes_moderate_moments_still_needs_a_feasible_point():
    assert not set().union(*run(19203).faults.values())


def test_inequalities_with_rounded_zeros_set_no_unit():
    assert not set().union(*run(43698).faults.values())


@pytest.mark.parametrize("seed", [541, 1112, 16649, 42997, 44695, 44831])
def test_a_sector_that_a_weight_leaves_out_sets_no_scale(seed):
    faults = run(seed).faults
    assert not faults["on"] and not faults["off"].intersection(FATAL)
