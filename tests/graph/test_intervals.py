"""Every interval operation holds the true values, by mpmath, poles and edges included."""

import functools
import math
import operator

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dapsim.graph.bounds import with_bounds
from dapsim.graph.function import Graph, trace
from dapsim.graph.interval import _RULES, Interval

from .test_tracing import FUNCTIONS

TRUE = {
    **{name: getattr(mpmath, name.replace("arc", "a"), None) for name in _RULES},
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
}
EDGES = [0.0, 1.0, 2.0, 3.0, 0.5, math.pi / 2, math.pi, 1e-300, 5e-324, 710.0, 1e6 * math.pi]
numbers = (
    st.sampled_from(EDGES + [-edge for edge in EDGES]) | st.floats(-9, 9) | st.floats(-1e9, 1e9)
)
intervals = st.tuples(numbers, numbers).map(sorted) | numbers.map(
    lambda x: [math.nextafter(x, -math.inf), math.nextafter(x, math.inf)]
)


@functools.cache
def enclosure(name, exponent=None):
    def build(ends):
        operands = Interval(*ends[:2]), Interval(*ends[2:]) if exponent is None else exponent
        result = getattr(np, name)(*operands[: getattr(np, name).nin])
        return [result.low, result.high, result.may_be_nan, result.is_nan]

    with np.errstate(all="ignore"):
        return Graph(build, 4)


def points_of(ends, share):
    low, high = ends
    inner = [low + share * (high - low), 0.0, 1.0, -1.0, 2.0]
    return [mpmath.mpf(x) for x in [low, high, *inner] if low <= x <= high]


def assert_encloses(name, a, b, share, exponent=None):
    ends = enclosure(name, exponent).evaluate(np.array([*a, *b])[:, None], "numba")
    low, high, may_be_nan, is_nan = ends[:, 0].tolist()
    for x in points_of(a, share):
        for y in points_of(b, share) if exponent is None else [exponent]:
            try:
                with mpmath.workprec(
                    2400 if name in ("fmod", "remainder", "floor_divide") else 200
                ):
                    true = TRUE[name](*(x, y)[: getattr(np, name).nin])
            except ZeroDivisionError:
                continue
            if isinstance(true, mpmath.mpc):
                assert may_be_nan
            else:
                assert not (is_nan or true < low or true > high), (x, y, true)


@pytest.mark.parametrize("name", sorted(_RULES))
@settings(max_examples=150)
@given(intervals, intervals, st.floats(0, 1))
def test_an_operation_encloses_its_true_values(name, a, b, share):
    assert_encloses(name, a, b, share)


@pytest.mark.parametrize("exponent", [0, 3, 4, -1, -2, 17, 18, -19, 0.5, 1.5, -0.25])
@settings(max_examples=100)
@given(intervals, st.floats(0, 1))
def test_powers_by_a_number(exponent, a, share):
    assert_encloses("power", a, a, share, exponent)


def test_intervals_are_tight():
    low, high, *_ = enclosure("sin").evaluate(np.array([[1.0], [2.0], [0], [0]]), "numpy")[:, 0]
    assert (low, high) == (pytest.approx(math.sin(1), rel=1e-13), 1)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_a_box_s_bound_is_below_its_points(function):
    rng, graph = np.random.default_rng(0), trace(function, 3)
    bounds = with_bounds(graph, (-1.0,) * 3 + (2.0,) * 3, (True,) * 3)  # no box is ruled out
    lower = rng.uniform(-1, 1, (3, 500))
    upper = lower + rng.random((3, 500)) * 10.0 ** rng.integers(-6, 1, 500)
    bound = bounds.evaluate(np.vstack([lower, upper]), "numpy")[0]
    assert np.isfinite(bound).mean() > 0.1
    for _ in range(30):
        inside = lower + (upper - lower) * rng.uniform(-0.3, 1.3, lower.shape).clip(0, 1 - 1e-15)
        assert not (graph.evaluate(inside, "numpy")[0] < bound).any()
