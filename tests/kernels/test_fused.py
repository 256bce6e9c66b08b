import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from dapsim_kernels import planes
from dapsim_kernels.fused.program import BITS, C_FUNCTIONS, ufunc_of
from dapsim_kernels.fused.with_numpy import cast

from .programs import every_operation, run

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
    "int16": [0, 1, -1, 2, -7, 15, 16, 40, 2**15 - 1, -(2**15)],
    "int8": [0, 1, -1, 2, -7, 7, 8, 40, 127, -128],
    "bool": [False, True],
}


def by_numpy(graph, position, inputs):
    op, args, dtype, _, detail = graph.nodes[position]
    if op == "array":
        return inputs[detail[0]]
    operands = [by_numpy(graph, arg, inputs) for arg in args]
    with np.errstate(all="ignore"):
        return cast(np, *operands, dtype) if op == "cast" else ufunc_of(op)(*operands)


@pytest.mark.parametrize("dtype", BITS)
def test_every_operation_agrees_with_numpy_in_every_corner(compiled, dtype):
    values = np.array(CORNERS.get(dtype, CORNERS["real"]), dtype)
    inputs = np.repeat(values, len(values)), np.tile(values, len(values))
    graph, nodes = every_operation(dtype, inputs[0].shape)
    for node, ours in zip(nodes, run(graph, nodes, inputs, compiled)):
        name, to, theirs = graph.nodes[node].op, ours.dtype, by_numpy(graph, node, inputs)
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
    form = np.finfo(dtype)
    np.testing.assert_allclose(
        planes.elementwise(name, [x], "numba"),
        exact,
        rtol=3 * form.eps,
        atol=2 * form.smallest_subnormal,
    )
