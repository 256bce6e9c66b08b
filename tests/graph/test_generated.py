import collections

import pytest

from . import generated


@pytest.mark.parametrize("first", [0, 25])
def test_random_functions_are_traced_differentiated_and_bounded_rightly(first):
    tally = collections.Counter()
    for seed in range(first, first + 25):
        tally += generated.check(seed, "numba" if seed % 10 == 0 else "numpy")
    assert min(tally["certified"], tally["ruled_out"]) >= 10


@pytest.mark.parametrize("seed", [1585, 2152])
def test_a_proof_that_is_good_when_the_budget_ends_is_a_success(seed):
    assert generated.check(seed)["certified"] == 1


@pytest.mark.parametrize("seed", [4549, 8555])
def test_the_root_of_a_difference_that_is_always_zero_has_no_slope(seed):
    assert generated.check(seed)["traced"] == 1
