import collections

import pytest

from . import generated


@pytest.mark.parametrize("first", [0, 25])
def test_random_functions_are_traced_differentiated_and_bounded_rightly(first):
    tally = collections.Counter()
    for seed in range(first, first + 25):
        tally += generated.check(seed, "numba" if seed % 10 == 0 else "numpy")
    assert min(tally["certified"], tally["ruled_out"]) >= 10
