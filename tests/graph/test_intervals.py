"""Every interval operation holds the true values, by mpmath, and NumPy's, edges included."""

import itertools
import math
import operator

import mpmath
import numpy as np
import pytest

from dapsim.graph.bounds import Region, with_bounds
from dapsim.graph.function import Graph
from dapsim.graph.intervals import as_interval, variable
from dapsim.graph.intervals.rules import RULES
from dapsim.graph.symbol import ufunc_named
from dapsim.graph.tracing import trace

from .functions import OVER_DATA, SHORT

OPERATIONS = sorted(set(RULES) - {"x_log_x"})
TRUE = {
    **{name: getattr(mpmath, name.replace("arc", "a"), None) for name in OPERATIONS},
    "add": lambda a, b: mpmath.fadd(a, b, exact=True),
    "subtract": lambda a, b: mpmath.fsub(a, b, exact=True),
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "absolute": abs,
    "square": lambda a: a * a,
    "minimum": min,
    "maximum": max,
    "exp2": lambda a: mpmath.power(2, a),
    "log2": lambda a: mpmath.log(a, 2),
    "cbrt": lambda a: mpmath.sign(a) * mpmath.cbrt(abs(a)),
    "copysign": lambda a, b: abs(a) * (-1 if b < 0 else 1),
    "floor_divide": lambda a, b: mpmath.floor(a / b),
    "remainder": lambda a, b: a - b * mpmath.floor(a / b),
    "fmod": lambda a, b: a - b * int(a / b),
    "rint": mpmath.nint,
    "trunc": lambda a: mpmath.mpf(int(a)),
    "logaddexp": lambda a, b: max(a, b) + mpmath.log1p(mpmath.exp(-abs(a - b))),
    "gammaln": lambda a: mpmath.loggamma(a).real,
    "psi": mpmath.digamma,
}
EDGES = np.array([0, 1, 2, 3, 0.5, math.pi / 2, math.pi, 1e-300, 5e-324, 710, 1e6 * math.pi, 1e200])
SMALLEST_NORMAL = np.finfo(float).tiny
# What is known beforehand of an operand leaves steps out, so each kind of range is tried.
RANGES = [(-1e300, 1e300), (0.0, 3.0), (-2.0, -0.0), (0.25, 0.75), (-9.0, -1.0), (-0.0, 800.0)]


def boxes_in(rng, floor, ceiling, count):
    edges = rng.choice(EDGES, (2, count)) * rng.choice([-1, 1], (2, count))
    inner = rng.uniform(max(floor, -9), min(ceiling, 9), (2, count))
    ends = np.where(rng.random((2, count)) < 0.5, edges, inner)
    beside = np.nextafter(ends[0], [[-math.inf], [math.inf]])
    return np.sort(within(np.where(rng.random(count) < 0.2, beside, ends), floor, ceiling), axis=0)


def within(x, low, high):
    return np.where(x <= low, low, np.where(x >= high, high, x))


def points_in(rng, low, high):
    inner = low + rng.random(low.shape) * (high - low)
    return [low, high, *(within(x, low, high) for x in (inner, 0.0, 1.0, -1.0, 2.0))]


@np.errstate(all="ignore")
def assert_encloses(function, ranges, true=None, count=300):
    def build(ends):
        a, b = variable(*ends[:2], *ranges[0]), variable(*ends[2:], *ranges[1])
        y = as_interval(function(a, b))
        return [y.low, y.high, y.may_be_nan, y.is_nan, y.is_continuous]

    rng = np.random.default_rng(0)
    a, b = (boxes_in(rng, *ends, count) for ends in ranges)
    low, high, may_be_nan, is_nan, is_continuous = Graph(build, 4).evaluate([*a, *b], "numpy")
    for x, y in itertools.product(points_in(rng, *a), points_in(rng, *b)):
        value = function(x, y) + np.zeros(count)
        is_held = np.where(
            value != value, may_be_nan, (low <= value) & (value <= high) & (is_nan == 0)
        )
        is_held = (is_held != 0) & ~(np.isinf(value) & (is_continuous != 0) & (low != high))
        k = is_held.argmin()
        assert is_held.all(), (a[:, k], b[:, k], x[k], y[k], value[k], low[k], high[k])
        for k in rng.choice(count, 2) if true else ():
            if SMALLEST_NORMAL < abs(value[k]) < math.inf and max(abs(x[k]), abs(y[k])) < 1e9:
                with mpmath.workprec(1200 if min(abs(x[k]), abs(y[k])) < 1e-9 else 120):
                    exact = true(mpmath.mpf(x[k]), mpmath.mpf(y[k]))
                assert low[k] <= exact <= high[k], (x[k], y[k], exact)


@pytest.mark.parametrize("name", OPERATIONS)
def test_an_operation_encloses_its_true_values(name):
    ufunc = ufunc_named(name)
    for ranges in itertools.product(RANGES, RANGES if ufunc.nin == 2 else RANGES[:1]):
        is_signed = name in ("arctan2", "copysign") and any(
            0 in ends or ends[0] < -9 for ends in ranges
        )
        true = None if is_signed else lambda *operands: TRUE[name](*operands[: ufunc.nin])
        assert_encloses(lambda *operands: ufunc(*operands[: ufunc.nin]), ranges, true)


@pytest.mark.parametrize("name", OPERATIONS)
def test_an_operation_on_infinities_and_nan(name):
    ufunc = ufunc_named(name)
    forms = [lambda x: 1 / x, np.log, lambda x: -np.exp(x)]
    for first, second in itertools.product(
        forms, [*forms, np.positive][: 4 if ufunc.nin == 2 else 1]
    ):
        for ranges in itertools.product(RANGES[:2], repeat=2):

            def function(a, b, first=first, second=second):
                return ufunc(*(first(a), second(b))[: ufunc.nin])

            assert_encloses(function, ranges)


@pytest.mark.parametrize("exponent", [0, 3, 4, -1, -2, 17, 18, -19, 101, -100, 0.5, 1.5, -0.25])
def test_powers_by_a_number(exponent):
    for ends in RANGES:
        assert_encloses(lambda a, _: np.power(a, exponent), [ends] * 2, lambda a, _: a**exponent)


def test_intervals_are_tight():
    sine = np.sin(variable(1.0, 2.0, 1.0, 2.0))
    assert (sine.low, sine.high) == pytest.approx((math.sin(1), 1), rel=1e-13)


@pytest.mark.parametrize("function", SHORT + OVER_DATA, ids=lambda f: f.__code__.co_firstlineno)
def test_a_box_s_bound_is_below_its_points(function):
    rng, graph = np.random.default_rng(0), trace(function, 3)
    every_point_counts = (True,) * 3  # the slope of a whole variable rules no box out
    bounds = with_bounds(graph, Region((-1.0,) * 3, (4.0,) * 3, every_point_counts))
    lower = rng.uniform(-1, 3, (3, 200))
    upper = lower + rng.random((3, 200)) * 10.0 ** rng.integers(-6, 1, 200)
    bound = bounds.evaluate(np.vstack([lower, upper]), "numpy")[0]
    assert np.isfinite(bound).any()
    for _ in range(10):
        inside = lower + (upper - lower) * rng.uniform(-0.3, 1.3, lower.shape).clip(0, 1 - 1e-15)
        assert not (graph.evaluate(inside, "numpy")[0] < bound).any()
