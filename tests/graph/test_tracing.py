import math

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import dapsim
from dapsim.graph.gradient import SHARES, with_gradient
from dapsim.graph.symbol import ufunc_named
from dapsim.graph.tracing import trace

from .functions import FRAME, FUNCTIONS, OVER_DATA, A, T, Y

POINTS = np.random.default_rng(0).uniform(0.1, 0.9, (3, 21))


def line_of(function):
    return f"line {function.__code__.co_firstlineno}"


@np.errstate(all="ignore")
def assert_gradient(function, graph, backend="numpy"):
    slopes = with_gradient(graph).evaluate(POINTS, backend)[1:]
    for step, slope in zip(1e-6 * np.eye(3), slopes):
        differences = [(function(x + step) - function(x - step)) / 2e-6 for x in POINTS.T]
        np.testing.assert_allclose(slope, differences, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("function", FUNCTIONS, ids=line_of)
def test_a_graph_gives_the_function_and_its_gradient(function):
    graph = trace(function, 3)
    with np.errstate(all="ignore"):
        called = [function(x.copy()) for x in POINTS.T]
    np.testing.assert_allclose(graph.evaluate(POINTS, "numpy")[0], called, rtol=1e-12)
    np.testing.assert_allclose(graph.evaluate(POINTS, "numba")[0], called, rtol=1e-12)
    assert_gradient(function, graph, "numba" if graph.has_data else "numpy")


@pytest.mark.parametrize("function", OVER_DATA, ids=line_of)
def test_a_sum_over_data_is_a_loop(function):
    assert len(trace(function, 3).program) < 100


def test_the_program_is_the_same_whatever_the_data():
    def program_for(rows):
        t, y = np.random.default_rng(rows).random((2, rows))
        graph = trace(lambda x: np.sum((x[0] * np.exp(-x[1] * t) - y) ** 2), 2)
        value = graph.evaluate(np.array([[2.0], [3.0]]), "numba").item()
        assert value == pytest.approx(np.sum((2 * np.exp(-3 * t) - y) ** 2), rel=1e-13)
        return with_gradient(graph).program

    assert program_for(13) == program_for(2049) == program_for(100_003)


def test_data_that_changes_after_the_trace_does_not_change_the_graph():
    data = np.arange(20.0)
    graph = trace(lambda x: np.sum(x[0] * data), 1)
    data[:] = 0
    assert graph.evaluate(np.ones((1, 1)), "numba").item() == 190


@pytest.mark.parametrize("name", sorted(set(SHARES) - {"where"}))
def test_each_derivative(name):
    def function(x):
        ufunc = ufunc_named(name)
        return ufunc(*(x[0] + (name == "arccosh"), x[1])[: ufunc.nin])

    assert_gradient(function, trace(function, 3))


def branching(x):
    if x[0] > 0:
        return x[0]
    return 0.0


def catching(x):
    try:
        return x[0] + math.sqrt(x[1] + 2)
    except Exception:
        return 1e9


def filling(x):
    r = np.zeros(2)
    r[0] = x[0]
    return r.sum()


def adding_to_a_shared_array(x):
    model = np.zeros(len(T))
    same = model
    model += x[0] * T
    return same.sum()


def branching_on_a_helper(x):
    def helper():
        return float(x[0])

    value = helper()
    return 0.0 if value > 0.999 else value


NOT_EXP = np.frompyfunc(lambda value: value, 1, 1)
MASKED = np.ma.masked_greater(Y, 1)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (branching, r"test_tracing.py, line \d+ \(`if x\[0\] > 0:`\).*np.where"),
        (catching, r"math.sqrt\(x\[1\] \+ 2\)`.*plain number"),
        (filling, r"r\[0\] = x\[0\]`.*list for np.stack"),
        (adding_to_a_shared_array, r"y = y \+ z"),
        (branching_on_a_helper, "leave out float"),
        (lambda x: math.sin(x[0]), r"line \d+.*np.sin"),
        (lambda x: max(x[0], 0), "np.minimum or np.maximum"),
        (lambda x: np.maximum(0, np.array([x[0], x[1]])).sum(), "Build the array with np.stack"),
        (lambda x: np.sum(np.asarray(x) > 0), "np.stack"),
        (lambda x: np.nan_to_num(np.array([x[0], x[1]])).sum(), "np.stack"),
        (lambda x: np.nansum([x[0], x[1]]), "np.stack"),
        (lambda x: np.add.reduce([x[0] > 0, x[1] > 0]), "Multiply them by 1"),
        (lambda x: np.linalg.solve(A + np.eye(3), x[[0, 1, 1]])[0], "solve.*write out the formula"),
        (lambda x: np.linalg.det(np.diag(x)), "det.*write out the formula"),
        (lambda x: np.median(x[0] * np.arange(99)), "at most 64 values"),
        (lambda x: np.interp(1, x[0] + T, Y), "Shift or scale its first argument"),
        (lambda x: Y[x[0] < T].sum(), r"np.where\(mask, a, 0\)"),
        (lambda x: len(x[x > 0]), r"length of a\[mask\]"),
        (lambda x: x[np.argmin(x)], "argmin.*np.min"),
        (lambda x: x.astype(np.float32).sum(), "only float64"),
        (lambda x: abs(np.exp(1j * x[0])), "real number"),
        (lambda x: special.logsumexp(x), "logsumexp.*np.logaddexp.reduce"),
        (lambda x: special.j0(x[0]), "j0 is not among"),
        (lambda x: stats.norm.logpdf(Y, x[0]).sum(), "logpdf.*Write the density out"),
        (lambda x: NOT_EXP(x).sum(), "is not among"),
        (lambda x: np.sum((MASKED - x[0]) ** 2), "masked"),
        (lambda x: (x[0] * FRAME.t - pd.Series(Y)).sum(), "different row labels"),
        (lambda x: (x[0] * FRAME.t).rolling(2).mean().sum(), "needs a plain number"),
        (lambda x: (x[0] * FRAME.t).loc[3], "Series.loc.*to_numpy"),
        (lambda x: x[0] + np.random.default_rng().random(), "no random numbers"),
        (lambda x: np.cumprod(np.cos(x[0] * np.arange(9000.0)))[-1], "20,000 operations"),
        (lambda x: sum(x[0] * np.arange(4e5)), "300,000 operations.*np.sum"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_cannot_be_traced_names_the_line_and_the_way_out(function, words):
    with pytest.raises(TypeError, match=f"{words}.*jit=False"):
        dapsim.minimize(function, [(-1, 1)] * 2, jit=True, method="covering")


@pytest.mark.parametrize(
    "function",
    [branching, catching, filling, lambda x: np.linalg.det(np.diag(x)), lambda x: special.j0(x[0])],
)
def test_a_search_refuses_what_is_not_plain_arithmetic(function):
    with pytest.raises(TypeError, match=r"cannot be traced at .*jit=False"):
        dapsim.minimize(function, [(-1, 1)] * 2, jit=True)


def lying_where(is_rare):
    """It knows when it is traced, and then leaves out a dip that few points fall into."""

    def function(x):
        depth = 1.0 if type(x[0]) is np.float64 else 1e-9
        return x @ x - depth * is_rare(x)

    return function


@pytest.mark.parametrize(
    "is_rare",
    [
        lambda x: x[0] > 0.9999,
        lambda x: (x[0] - 0.3) ** 2 + (x[1] - 0.7) ** 2 < 1e-5,
        lambda x: x[1] == 1,
        lambda x: np.isnan(np.sqrt(x[0] - 1e-6)),
        lambda x: np.any(x[0] * T > 3.999),
    ],
)
def test_the_graph_is_checked_on_both_sides_of_each_comparison(is_rare):
    with pytest.raises(TypeError, match=r"compiled, fun gives .* but called"):
        dapsim.minimize(lying_where(is_rare), [(0, 1)] * 2, jit=True, maxfev=1)


@pytest.mark.parametrize("method", ["auto", "covering", "crs2", "price-new"])
def test_the_graph_is_checked_at_the_answer(method):
    def function(x):
        is_called_near_the_minimum = type(x[0]) is np.float64 and abs(x[0] - 0.4) < 0.1
        return (x[0] - 0.4) ** 2 + is_called_near_the_minimum

    with pytest.raises(TypeError, match=r"compiled, fun gives .* but called"):
        dapsim.minimize(function, [(0, 1)], jit=True, method=method, rng=0)


def test_cancellation_is_no_disagreement():
    result = dapsim.minimize(
        lambda x: np.sum(1e9 * Y + x[0] - 1e9 * Y[::-1]) ** 2, [(-1, 2)], jit=True
    )
    assert abs(result.x[0]) < 1e-6


def test_columns_of_whole_numbers_are_not_truncated():
    frame = pd.DataFrame({"t": [1, 2, 3], "y": [0.5, 1, 1.5]})
    result = dapsim.minimize(
        lambda x: ((frame.t * x[0] - frame.y) ** 2).sum(), [(0, 1e8)], jit=True
    )
    assert result.x[0] == pytest.approx(0.5, abs=1e-3)


def test_scipy_may_hold_the_gradient():
    def function(x):
        return (x - 1) @ (x - 1), 2 * (x - 1)

    result = optimize.minimize(
        function,
        [0.0, 0.0],
        jac=True,
        bounds=[(-2, 2)] * 2,
        method=dapsim.scipy_method,
        options={"jit": True},
    )
    np.testing.assert_allclose(result.x, 1)
