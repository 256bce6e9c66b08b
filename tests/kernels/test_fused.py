import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from dapsim_kernels import backends, fused, threads
from dapsim_kernels.fused.program import C_FUNCTIONS, LOGICAL, REAL, Step

from .programs import every_operation

CORNERS = {
    "real": [
        0.0,
        -0.0,
        1,
        -1,
        0.5,
        -2.5,
        3,
        7.25,
        1e-30,
        1e30,
        -1e30,
        100,
        np.inf,
        -np.inf,
        np.nan,
    ],
    "int32": [0, 1, -1, 2, -7, 31, 32, 40, 2**31 - 1, -(2**31)],
    "bool": [False, True],
}


def run(program, inputs, outputs, backend, scalars=()):
    xp = backends.library(backend)
    planes = [*map(xp.array, inputs), *(xp.zeros(inputs[0].shape, dtype) for dtype in outputs)]
    tallies = fused.run(program, planes, scalars, backend=backend)
    return [backends.to_host(array) for array in (*planes, tallies)]


@pytest.mark.parametrize("dtype", ["float32", "float64", "int32", "bool"])
def test_every_operation_agrees_with_numpy_in_every_corner(compiled, dtype):
    program, stored = every_operation(dtype)
    values = np.array(CORNERS.get(dtype, CORNERS["real"]), dtype)
    inputs = np.repeat(values, len(values)), np.tile(values, len(values))
    expected, found = (
        run(program, inputs, [to for _, to in stored], each)[2:] for each in ("numpy", compiled)
    )
    for (name, to), ours, theirs in zip(stored, found, expected):
        if name in C_FUNCTIONS:
            np.testing.assert_allclose(
                ours, theirs, rtol=8 * np.finfo(to).eps, atol=1e-37, err_msg=name
            )
        else:
            np.testing.assert_array_equal(ours, theirs, err_msg=name)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("name", ["exp", "log", "sin", "cos"])
@given(data=st.data())
def test_elementary_functions_over_their_whole_range(name, dtype, data):
    rng = np.random.default_rng(data.draw(st.integers(0, 2**32)))
    any_bits = np.frombuffer(rng.bytes(4000), dtype)
    usual = rng.normal(size=1000) * 10.0 ** rng.uniform(-2, 4, 1000)
    near_zeros = rng.integers(-6000, 6000, 200) * np.pi / 2
    with np.errstate(all="ignore"):
        x = np.concatenate([data.draw(arrays(dtype, 21)), any_bits, usual, near_zeros], dtype=dtype)
        exact = getattr(np, name)(x.astype(float)).astype(dtype)
    program = Step("plane", (), dtype, 0), Step(name, (0,), dtype), Step("store", (1,), dtype, 0)
    form = np.finfo(dtype)
    np.testing.assert_allclose(
        run(program, [x], [], "numba")[0],
        exact,
        rtol=3 * form.eps,
        atol=2 * form.smallest_subnormal,
    )


MASKED = (
    Step("plane", (), REAL, 0),
    Step("scalar", (), REAL, 0),
    Step("less", (0, 1), LOGICAL),
    Step("tally", (2,), LOGICAL, 0),
    Step("store", (1, 2), REAL, 0),
)


@pytest.mark.parametrize("size", [1, 3, 255, 257, 1001])
def test_masked_stores_and_tallies_at_any_size(compiled, size):
    x = np.random.default_rng(size).random(size)
    stored, tallies = run(MASKED, [x], [], compiled, [0.4])
    assert (stored == np.maximum(x, 0.4)).all()
    assert tallies.tolist() == [(x < 0.4).sum()]


def test_threads_share_out_a_large_plane():
    x = np.random.default_rng(0).random(2_500_003)
    with threads.limited(3):
        stored, tallies = run(MASKED, [x], [], "numba", [0.4])
    assert (stored == np.maximum(x, 0.4)).all()
    assert tallies.tolist() == [(x < 0.4).sum()]


@pytest.mark.parametrize("plane", [np.zeros(4, "float32"), np.zeros(8)[::2]])
def test_a_plane_of_the_wrong_form_is_refused(plane):
    with pytest.raises(ValueError, match="contiguous numpy array of float64"):
        fused.run(MASKED, [plane], [0.4])
