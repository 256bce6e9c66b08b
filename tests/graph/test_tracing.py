import math

import numpy as np
import pytest
from scipy import optimize

import dapsim
from dapsim.graph.function import trace
from dapsim.graph.gradient import PARTIALS, with_gradient

A = np.arange(9.0).reshape(3, 3) / 7


def looping(x):
    total = 0
    for k, value in enumerate(x):
        total += value**k
    a, *rest = x
    return total - a * rest[-1]


def in_place(x):
    y = x.copy()
    y[1:] -= 0.5
    y *= y
    return y.sum()


FUNCTIONS = [
    looping,
    in_place,
    optimize.rosen,
    lambda x: x @ A @ x + np.dot(x, x) + (A @ x)[1],
    lambda x: np.prod(np.cos(x / np.sqrt(np.arange(1, 4)))) + np.mean(x**2),
    lambda x: np.sum(np.where(x > 0.5, np.log(x), x[::-1] ** 2.5)),
    lambda x: np.max(abs(x - 0.4)) + np.min(x) + np.linalg.norm(x),
    lambda x: np.clip(x, 0.3, 0.6).sum() + np.cumsum(x)[1] + np.diff(x)[0],
    lambda x: np.sum(np.exp(np.array([x[0], 2 * x[1]]))) + 2 ** x[2],
    lambda x: np.sum(x > 0.5) + np.floor(3 * x[0]) + x[1] % 0.3,
    lambda x: np.outer(x, x).sum() + np.concatenate([x, [1.0]])[1:].var(),
    lambda x: 3,
]
POINTS = np.random.default_rng(0).uniform(0.1, 0.9, (3, 20))


def assert_gradient(function, graph):
    slopes = with_gradient(graph).evaluate(POINTS, "numpy")[1:]
    for step, slope in zip(1e-6 * np.eye(3), slopes):
        differences = [(function(x + step) - function(x - step)) / 2e-6 for x in POINTS.T]
        np.testing.assert_allclose(slope, differences, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_a_graph_gives_the_function_and_its_gradient(function):
    graph = trace(function, 3)
    for backend in ("numpy", "numba"):
        values = graph.evaluate(POINTS, backend)[0]
        np.testing.assert_allclose(values, [function(x) for x in POINTS.T], rtol=1e-13)
    assert_gradient(function, graph)


@pytest.mark.parametrize("name", PARTIALS)
def test_each_derivative(name):
    def function(x):
        ufunc = getattr(np, name)
        return ufunc(*(x[0] + (name == "arccosh"), x[1])[: ufunc.nin])

    assert_gradient(function, trace(function, 3))


def branching(x):
    if x[0] > 0:
        return x[0]
    return 0.0


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (branching, r"test_tracing.py, line \d+ \(`if x\[0\] > 0:`\).*np.where"),
        (lambda x: math.sin(x[0]), r"line \d+.*np.sin"),
        (lambda x: x[0] + np.random.default_rng().random(), "no random numbers"),
        (lambda x: sum(np.sin(x[0] * k) for k in range(10_000)), "20,000 operations"),
    ],
)
def test_what_cannot_be_traced_names_the_line_and_the_way_out(function, words):
    with pytest.raises(TypeError, match=f"{words}.*jit=False"):
        dapsim.minimize(function, [(-1, 1)], jit=True)
