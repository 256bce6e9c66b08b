"""Plane programs and traced functions on a device, against the CPU."""

import numpy as np
import pytest

import dapsim
from dapsim import dap
from dapsim.graph.gradient import with_gradient
from dapsim.graph.tracing import trace
from dapsim_kernels.uniform import Stream

REALS = [1.0, 0.1, -0.1, 0.0, -7.5, 3.0, np.inf, -np.inf, np.nan]
WHOLES = [0, 1, -1, -7, 31, 32, 40, 2**31 - 1, -(2**31)]


@pytest.mark.parametrize(
    ("name", "numbers", "real"),
    [
        *((name, REALS, real) for name in ("floor_divide", "remainder") for real in (32, 64)),
        *((name, WHOLES, 32) for name in ("remainder", "left_shift", "right_shift")),
    ],
)
def test_eager_arithmetic_is_numpys_where_cupys_is_not(gpu, name, numbers, real):
    answers = []
    for backend in ("numpy", gpu):
        m = dap.Machine((9, 9), real=real, backend=backend)
        a, b = map(m.matrix, np.meshgrid(numbers, numbers))
        answers.append(np.asarray(getattr(np, name)(a, b)))
    np.testing.assert_array_equal(*answers)


def test_the_random_stream_is_splitmix64(gpu):
    def plain(place):
        bits = (place + 1) * 0x9E3779B97F4A7C15 % 2**64
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            bits = (bits ^ bits >> shift) * factor % 2**64
        return bits ^ bits >> 31

    assert plain(0) == 0xE220A8397B1DCDAF  # its first number from a state of 0
    stream = Stream(-300 % 2**64)
    for dtype, bits, first in (("float64", 53, -300), ("float32", 24, 100)):
        expected = [(plain(first + k) >> 64 - bits) / 2**bits for k in range(400)]
        assert stream.random((20, 20), dtype).get().ravel().tolist() == expected


def anneal(u):
    m = u.machine
    with m.where(m.random() < 0.5):
        u[...] = 0.5 * u + 0.01 * dap.shnc(m.random())
    return dap.sum(u) > 0.02 * m.processors


@pytest.mark.parametrize("real", [32, 64])
def test_a_loop_with_random_planes_and_a_test_is_the_python_loop(gpu, real):
    eager, fused = (dap.Machine((70, 9), real=real, backend=gpu, rng=0) for _ in range(2))
    u, v, steps = eager.random(), fused.random(), 1
    while anneal(u):
        steps += 1
    assert dap.repeat(anneal, v, times=100) == steps > 10
    np.testing.assert_array_equal(np.asarray(u), np.asarray(v))
    np.testing.assert_array_equal(np.asarray(eager.random()), np.asarray(fused.random()))
    assert eager.profile == fused.profile


@pytest.mark.parametrize("numbers", [[*REALS, 3e38, -1.2e-38], WHOLES])
def test_an_aggregate_comes_back_exactly(gpu, numbers):
    m, largest = dap.Machine((2, 2), backend=gpu), dap.fuse(lambda a: dap.maxv(a))
    for a in map(m.mat, numbers):
        np.testing.assert_equal(largest(a), np.asarray(a)[0, 0].item())


@pytest.mark.parametrize("rows", [255, 257, 700])
def test_a_traced_function_with_loops_over_data(gpu, rows):
    """Two lengths of data, a sum that needs another's result, a maximum, and the gradient."""
    t, others = np.linspace(0, 4, rows), np.linspace(1, 2, 301)

    def misfit(p):
        residuals = p[0] * np.exp(-p[1] * t) - np.cos(t)
        return np.sum((residuals - residuals.mean()) ** 2) + np.max(np.sin(p[0] * others))

    graph, x = trace(misfit, 2), np.random.default_rng(rows).random((2, 300))
    assert graph.has_data
    np.testing.assert_allclose(graph.evaluate(x, gpu).get()[0], [*map(misfit, x.T)], rtol=1e-12)
    slopes = with_gradient(graph)
    np.testing.assert_allclose(slopes.evaluate(x, gpu).get(), slopes.evaluate(x, "numpy"), 1e-9)


def test_a_fit_is_proven_on_the_device(gpu):
    t = np.linspace(0, 4, 300)
    y = 2 * np.exp(-0.5 * t)
    result = dapsim.minimize(
        lambda p: np.mean((p[0] * np.exp(-p[1] * t) - y) ** 2) + 1,
        [(0, 5), (0, 2)],
        method="covering",
        jit=True,
        backend=gpu,
        options={"eps": 1e-3},
    )
    assert result.certified and result.lower_bound <= 1 <= result.fun < 1.001
