"""What is particular to spiral.cu. tests/kernels holds it to NumPy's answer in 64 bits."""

import ctypes

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dapsim_kernels import backends, cuda, start_points
from dapsim_kernels.spiral.with_cupy import SPAN

from . import shim

CLOUDS = {
    "uniform": lambda rng, shape: rng.random(shape),
    "tenths": lambda rng, shape: rng.integers(0, 9, shape) / 10,  # gaps within an ulp of r
    "far away": lambda rng, shape: 1e6 + rng.random(shape),
    "wide": lambda rng, shape: 1e6 * rng.integers(0, 2, (shape[0], 1)) + rng.random(shape),
    "huge": lambda rng, shape: 6e38 * (rng.random(shape) - 0.5),
    "tiny": lambda rng, shape: 1e-22 * rng.random(shape),  # the squares underflow
}


@given(
    n=st.sampled_from([1, 2, 3, 9, 17]),
    cloud=st.sampled_from(list(CLOUDS)),
    r=st.sampled_from([0, 1e-23, 0.1, 0.3, 0.5, 1.0, 1e37, 3e38, np.inf]),
)
def test_32_bit_points_get_the_answer_of_64_bit_arithmetic(gpu, n, cloud, r):
    rng, xp = np.random.default_rng(n), backends.library(gpu)
    x, f = CLOUDS[cloud](rng, (300, n)).astype("float32"), rng.random(300, "float32")
    starts = start_points(xp.asarray(x), xp.asarray(f), r)
    assert starts.get().tolist() == start_points(x, f, r, backend="numpy").tolist()


@pytest.mark.parametrize("n", [2, 10])
def test_a_gap_that_32_bits_round_to_r(gpu, n):
    x = np.zeros((2, n), "float32")
    x[1, :2] = 1, 1e-5
    x, f = map(backends.library(gpu).asarray, (x, np.arange(2, dtype="float32")))
    assert start_points(x, f, 1.0).get().tolist() == [True, True]
    assert start_points(x, f, 1.0 + 1e-9).get().tolist() == [True, False]


@pytest.mark.parametrize(("n", "width", "r"), [(10, 1, 0.6), (3, 1e-9, 3e-11), (3, 1e-9, 0.1)])
def test_no_thread_walks_the_sample(stand_in, monkeypatch, n, width, r):
    """In many dimensions, and in two tight clusters. The source is made to count its looks."""
    size, most_looks = 1500, []
    counter = 'extern "C" { int looks[1 << 16]; }\n'
    counting = "{ looks[thread_number()]++; return other < value; }"
    source = counter + cuda.source_of("spiral").replace("{ return other < value; }", counting)
    launch = shim.launch

    def watched(*arguments):
        launch(*arguments)
        looks = np.frombuffer((ctypes.c_int * 2**16).in_dll(shim.build(source), "looks"), np.intc)
        most_looks.append(looks.max())
        looks[:] = 0

    monkeypatch.setattr(cuda, "kernel", lambda _, name, real: cuda.Kernel(source, name))
    monkeypatch.setattr(shim, "launch", watched)
    rng = np.random.default_rng(0)
    x, f = rng.integers(0, 2, (size, 1)) + width * rng.random((size, n)), rng.random(size)
    starts = start_points(x, f, r, backend="cupy")
    assert starts.tolist() == start_points(x, f, r, backend="numpy").tolist()
    assert max(most_looks) == SPAN < size / 5


def test_the_extent_is_not_found_by_one_block(stand_in):
    x = stand_in.cupy.asarray(np.random.default_rng(0).random((5000, 4)))
    start_points(x, x[:, 0], 0.1)
    assert not stand_in.transfers["slow reductions"]
    x.min(axis=0)
    assert stand_in.transfers["slow reductions"]
