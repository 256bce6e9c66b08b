import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dapsim_kernels import start_points, threads
from dapsim_kernels.spiral.uncompiled import lowest_within

CLOUDS = {
    "uniform": lambda rng, shape: rng.random(shape),
    "lattice": lambda rng, shape: (
        rng.integers(0, 5, shape) / 4
    ),  # duplicates, and gaps of exactly r
    "clusters": lambda rng, shape: rng.integers(0, 2, (shape[0], 1)) + 1e-9 * rng.random(shape),
    "far away": lambda rng, shape: 1e12 + rng.random(shape),
    "huge": lambda rng, shape: 1e308 * (rng.random(shape) - 0.5),
}


@given(
    size=st.sampled_from([0, 1, 2, 30, 300, 1100]),
    n=st.sampled_from([1, 2, 3, 4, 6, 9, 30]),
    cloud=st.sampled_from(list(CLOUDS)),
    r=st.sampled_from([0, 3e-10, 0.05, 0.25, 0.5, 1.5, 100, math.inf]),
    levels=st.sampled_from([3, 10**9]),
    seed=st.integers(0, 99),
)
def test_agrees_with_numpy(compiled, size, n, cloud, r, levels, seed):
    rng = np.random.default_rng(seed)
    x, f = CLOUDS[cloud](rng, (size, n)), rng.integers(0, levels, size).astype(float)
    f[rng.random(size) < 0.1] = rng.choice([np.nan, np.inf, -np.inf])
    assert (
        start_points(x, f, r, backend=compiled).tolist()
        == start_points(x, f, r, backend="numpy").tolist()
    )


@given(
    size=st.sampled_from([0, 1, 129, 700]),
    n=st.sampled_from([1, 3, 12, 13]),
    cloud=st.sampled_from(["uniform", "lattice", "clusters"]),
    r=st.sampled_from([0, 3e-10, 0.05, 0.25, 0.5, 100]),
    levels=st.sampled_from([1, 3, 10**9]),
)
def test_the_uncompiled_form_agrees(size, n, cloud, r, levels):
    rng = np.random.default_rng(size)
    x, f = CLOUDS[cloud](rng, (size, n)), rng.integers(0, levels, size).astype(float)
    f[rng.random(size) < 0.1] = np.nan
    expected = start_points(x, f, r, backend="numpy")
    assert lowest_within(x, f, r, "numpy").tolist() == expected.tolist()


def test_numpy_follows_the_definition():
    rng = np.random.default_rng(0)
    x, f = rng.integers(0, 9, (60, 2)), rng.integers(0, 6, 60).astype(float)
    f[:5] = np.nan
    expected = [
        a == a and not any(b < a and math.dist(p, q) <= 2 for q, b in zip(x, f))
        for p, a in zip(x, f)
    ]
    assert start_points(x, f, 2, backend="numpy").tolist() == expected


@pytest.mark.parametrize(("n", "r"), [(1, 1e-4), (3, 0.03)])
def test_the_unrolled_loops_agree_with_numpy(n, r, monkeypatch):
    monkeypatch.setattr("dapsim_kernels.spiral.with_numba.UNROLLED", 1)
    rng = np.random.default_rng(0)
    x, f = rng.random((4000, n)), rng.choice([np.nan, *range(9)], 4000)
    assert np.array_equal(start_points(x, f, r), start_points(x, f, r, backend="numpy"))


def test_threads_change_nothing():
    rng = np.random.default_rng(0)
    for n, r in ((2, 0.01), (12, 0.6)):
        x, f, answers = rng.random((140_000 // n, n)), rng.random(140_000 // n), []
        for count in (1, 3):
            with threads.limited(count):
                answers.append(start_points(x, f, r))
        assert all((a == b).all() for a, b in itertools.pairwise(answers))


@pytest.mark.parametrize(
    ("x", "f", "r", "cause"),
    [
        ([1, 2], [1, 2], 1, "x must have shape"),
        ([[1], [2]], [1], 1, "f must have shape"),
        ([[np.nan]], [1], 1, "x must be finite"),
        ([[1]], [1], -1, "r must not be negative"),
        ([[1]], [1], np.nan, "r must not be NaN"),
    ],
)
def test_bad_input(x, f, r, cause):
    with pytest.raises(ValueError, match=cause):
        start_points(x, f, r)
