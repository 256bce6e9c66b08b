import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dapsim_kernels import screen, threads


def boxes(seed, size, n, each):
    rng = np.random.default_rng(seed)
    f, widths = (
        rng.integers(0, 8, size) / 4,
        rng.integers(0, 4, (size, n)) / 4,
    )  # bounds tie with the level
    for array in (f, widths):
        array[rng.random(array.shape) < 0.03] = rng.choice([np.nan, np.inf])
    return f, widths, rng.integers(0, 3, size) if each else 1.0


@settings(max_examples=25)
@given(
    st.integers(0, 99),
    st.sampled_from([0, 1, 255, 256, 700]),
    st.integers(1, 5),
    st.booleans(),
    st.sampled_from([1.0, np.inf, -np.inf]),
)
def test_agrees_with_numpy(compiled, seed, size, n, each, record):
    arguments = *boxes(seed, size, n, each), record, 0.25
    for ours, theirs in zip(
        screen(*arguments, backend=compiled), screen(*arguments, backend="numpy")
    ):
        np.testing.assert_array_equal(ours, theirs, strict=True)


def test_threads_keep_the_order():
    arguments = *boxes(0, 300_001, 2, True), 1.0, 0.25
    with threads.limited(3):
        np.testing.assert_array_equal(screen(*arguments), screen(*arguments, backend="numpy"))


def test_formula_13():
    kept, bounds = screen([1, 2, 3, np.nan], [[0.5, 0.25]] * 4, 2, 1.5, 0.5, backend="numpy")
    assert kept.tolist() == [0, 3]
    np.testing.assert_array_equal(bounds, [0, np.nan])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1], [1], 1, 0, 0), "half_widths must have shape"),
        (([1], [[1]], [1, 2], 0, 0), "lipschitz must be a number or"),
        (([1], [[1]], -1, 0, 0), "lipschitz must not be negative"),
        (([1], [[1]], 1, 0, -1), "eps must not be negative"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        screen(*arguments)
