"""NumPy, pandas and Python decide some things that a trace does not see."""

import contextlib
import functools
import math
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import circulant, hankel, toeplitz

import dapsim
from dapsim.graph.tracing import trace

T = np.linspace(0, 4, 41)
Y = np.where(np.arange(41) % 7, T / 2, np.nan)


def in_a_frame(p):
    frame = pd.DataFrame({"t": T, "y": Y})
    frame["model"] = p[1] * T / (p[0] + T)
    return ((frame.model - frame.y) ** 2).sum()


@pytest.mark.parametrize(
    "function",
    [
        in_a_frame,
        lambda p: pd.Series(np.sqrt(T - p[0]) * p[1]).agg("mean") + pd.Series(Y * p[0]).std(),
        lambda p: pd.Series(np.sqrt(T - p[0])).min() + pd.Series(Y * p[1]).max(),
        lambda p: pd.DataFrame({"a": np.sqrt(T - p[0]), "b": p[1] * Y, "c": T}).var().sum(),
        lambda p: pd.Series(T).apply(lambda t: 1 + t * p[1] / (p[0] + t)).sum(),
        lambda p: pd.Series(1 + np.sqrt(T[:5] - p[0])).prod() + p[1],
        lambda p: pd.DataFrame({"a": np.log(T - p[0]), "b": p[1] * Y}).sum(axis=1).sum(),
        lambda p: (pd.Series(Y) * p[1] - p[0]).sem(),
        lambda p: pd.Series(np.sqrt(T - p[0] + 0.1) * p[1]).sum(skipna=False),
    ],
)
def test_pandas_skips_nan_in_a_column_that_depends_on_x(function):
    points = np.array([[0.0, 0.25, 0.05], [1.0, 0.5, 2.0]])
    with np.errstate(all="ignore"):
        called = [function(x) for x in points.T]
    np.testing.assert_allclose(trace(function, 2).evaluate(points, "numpy")[0], called, rtol=1e-12)


@pytest.mark.parametrize(
    "use",
    [
        lambda column: column.fillna(0).sum(),
        lambda column: column.dropna().sum(),
        lambda column: column.sum() / column.count(),
        lambda column: column.cumsum().iloc[-1],
        lambda column: column.sum(min_count=30),
        lambda column: column.groupby(T > 2).sum().iloc[0],
    ],
)
def test_other_uses_of_such_a_column_are_right_if_it_has_no_nan_and_else_refused(use):
    def function(p):
        return use(pd.Series(np.sqrt(T - p[0])))

    proof = dapsim.minimize(function, [(-2, -1)], method="covering", jit=True)
    assert proof.certified
    assert proof.lower_bound == pytest.approx(function([-1.0]), abs=2e-6)
    with pytest.raises(TypeError, match="has NaN there"):
        dapsim.minimize(function, [(-2, 1e-3)], method="covering", jit=True)


def stored_by_label(p):
    frame = pd.DataFrame({"t": T})
    backwards = frame.iloc[::-1].copy()
    backwards["model"] = frame.t * p[0]
    both = pd.DataFrame({"a": frame.t * p[1], "b": backwards.t})
    both = pd.concat([both, (backwards.t + p[0]).rename("c")], axis=1)
    return (backwards.model * backwards.t).sum() + (both.a * both.b * both.c).sum()


@pytest.mark.parametrize(
    "function",
    [
        stored_by_label,
        lambda p: pd.DataFrame({"t": T}).assign(r=lambda d: d.t * p[0]).r.mean(),
        lambda p: ((pd.Series(T**2) * p[0]).diff() ** 2).sum(),
        lambda p: (pd.Series(T) * p[0] + p[1]).cumsum().iloc[-1],
    ],
)
def test_a_column_that_depends_on_x_goes_back_into_pandas(function):
    x = np.array([0.3, 0.7])
    assert trace(function, 2).evaluate(x[:, None], "numpy").item() == pytest.approx(function(x))


def test_a_change_in_place_is_not_lost():
    def function(p):
        column = pd.Series(T) * p[0]
        column.mask(T > 2, 0.0, inplace=True)
        return column.sum()

    with pytest.raises(TypeError, match="inplace"):
        trace(function, 1)


def under_errstate(p):
    with np.errstate(all="raise"):
        try:
            return np.sum(np.exp(-p[0] * T) ** 2)
        except FloatingPointError:
            return -1.0


def with_warnings_as_errors(p):
    with warnings.catch_warnings(action="error"), contextlib.suppress(RuntimeWarning):
        return np.sum(np.log(p[0] + T))
    return 0.0


def reciprocal(a):
    return 1 / a


def on_python_floats(p):
    a = p[0].item()
    try:
        return reciprocal(a)
    except:  # noqa: E722
        return 0.0


@pytest.mark.parametrize("function", [under_errstate, with_warnings_as_errors, on_python_floats])
def test_catching_an_error_of_arithmetic_is_a_branch(function):
    with pytest.raises(TypeError, match="catches errors of arithmetic"):
        dapsim.minimize(function, [(0, 90)], method="covering", jit=True)


def of_no_rows(p):
    distance = abs(p[0] - 0.7312) + 0 * T
    try:
        return distance[distance > 1e-7].max()
    except ValueError:
        return -5.0


def checking_for_nan(p):
    with contextlib.suppress(ValueError):
        return np.asarray_chkfinite(np.sqrt((p[0] - 0.7312) ** 2 - 1e-14) + T).sum()
    return -5.0


def with_no_weight(p):
    with contextlib.suppress(ZeroDivisionError):
        return np.average(T, weights=(p[0] - 0.5) ** 2 * T)
    return -5.0


@pytest.mark.parametrize("function", [of_no_rows, checking_for_nan, with_no_weight])
def test_so_is_catching_an_error_of_numpy_s_own(function):
    with pytest.raises(TypeError, match="catches errors"):
        trace(function, 1)


@pytest.mark.parametrize(
    "function",
    [
        lambda p: p[0] - {7: 50}.get(p[0], 0),
        lambda p: p[0] - (np.round(p[0]) in {3.0, 4.0}),
        lambda p: len(set(np.round(p))),
        lambda p: len(set(np.floor(v) for v in p)),  # noqa: C401
        lambda p: len(set(map(lambda v: v // 1, p))),  # noqa: C417
        lambda p: cached(p[0]) + {7: 50}.get(p[0], cached(p[1])),
        lambda p: pd.Series([p[0], 1.0]).isin([0.5]).sum(),
    ],
)
def test_a_look_up_by_value_is_a_branch(function):
    with pytest.raises(TypeError, match="as a key"):
        trace(function, 2)


def remembering(p):
    known = {}
    if p[0] not in known:
        known[p[0]] = np.cos(p[0])
    return known[p[0]]


@functools.cache
def cached(a, b=1):
    return a * a + b


def test_a_cache_that_holds_stand_ins_still_takes_numbers():
    square = functools.cache(lambda v: v * v)
    trace(lambda p: square(p[0]), 1)
    assert [square(float(k)) for k in range(2000)] == [k * k for k in range(2000)]


def trying_math_first(p):
    try:
        return math.sin(p[0])
    except TypeError:
        return np.sin(p[0])


@pytest.mark.parametrize("method", ["auto", "crs"])
@pytest.mark.parametrize(
    "function",
    [
        under_errstate,
        trying_math_first,
        remembering,
        lambda p: p[0] + np.sum((p[0] < T) * T.astype(np.float32)),
        lambda p: (p[0] - 3) ** 2 + np.where(p[0] > T, np.full(41, 20, np.uint8), 0).sum(),
        lambda p: np.sum(np.ma.masked_invalid(Y) * p[0]),
    ],
)
def test_a_search_calls_plain_arithmetic_that_does_not_trace(function, method):
    call = {"bounds": [(0, 9)], "method": method, "rng": 0, "maxfev": 500}
    with pytest.warns(UserWarning, match="not compiled, since fun cannot be traced at"):
        result = dapsim.minimize(function, jit=True, **call)
    plain = dapsim.minimize(function, **call)
    assert (result.x, result.fun, result.nfev) == (plain.x, plain.fun, plain.nfev)


def changed_after_asarray(p):
    column = p[0] * T
    alias = np.asarray(column)[::2]
    column[4:] -= p[1]
    return alias.sum()


def changed_after_pandas_has_copied(p):
    column = p[0] * T
    copy = pd.Series(column)
    column += p[1]
    return copy.sum() + 3 * column.sum()


def remembering_by_text(p, known={}):  # noqa: B006
    return sum(known.setdefault(str(value), value**3) for value in p)


def changed_after_broadcasting(p):
    column = p[0] * T
    alias, _ = np.broadcast_arrays(column, T)
    column *= p[1]
    return alias.sum()


def changed_under_another_name(thing, by):
    alias = thing
    alias -= by
    alias **= 2
    return thing.sum()


def stored_by_mask(p, store):
    column = p[0] * T
    store(column, T > 1, [p[1], 2.0])
    return column @ T


def in_its_own_dtype(p):
    terms = np.zeros(2, dtype=p.dtype)
    terms[:] = p[1], p[0] ** 2
    return terms @ [1, 2]


TABLE = pd.DataFrame({"t": T, "y": Y})


@pytest.mark.parametrize(
    "function",
    [
        changed_after_asarray,
        changed_after_broadcasting,
        changed_after_pandas_has_copied,
        remembering_by_text,
        lambda p: changed_under_another_name(p[0] * pd.Series(T), p[1]),
        lambda p: changed_under_another_name((p[0] * T)[p[1] < T], p[1]),
        lambda p: ((np.sqrt(p[0]) - TABLE) ** 2).sum().sum(),
        lambda p: np.subtract(p[1], TABLE).mean().iloc[1] + (p * TABLE).std().sum(),
        lambda p: np.where(p[0] < TABLE, 1.0, p[1])[:, 0].sum(),
        lambda p: p[0] if isinstance(p[0], float) else p[1],
        lambda p: p[0] if isinstance(p[0] > 0, np.bool_) else p[1],
        lambda p: p[0] if isinstance(p[0] * T, np.ndarray) else p[1],
        lambda p: p[0] if isinstance(p[0] * TABLE.t, pd.Series) else p[1],
        lambda p: p[0] if p.dtype.kind + (p > 0).dtype.kind + p[0].dtype.kind == "fbf" else p[1],
        lambda p: math.exp(p[0]) + 1 if isinstance(p[0], float) else np.exp(p[0]) + 1,
        in_its_own_dtype,
        lambda p: cached(p[0]) + cached(p[0]) * cached(*p),
        lambda p: stored_by_mask(p, np.putmask),
        lambda p: stored_by_mask(p, np.place),
        lambda p: np.choose([0, 1, 1], p) @ T[1:4],
        lambda p: np.polynomial.polynomial.polyval2d(p[0], p[1], T[:6].reshape(2, 3)),
        lambda p: sum(k * value for (k,), value in np.ndenumerate(p)),
        lambda p: (toeplitz(p) * circulant(p) * hankel(p)).sum(),
        lambda p: np.angle(p).sum(),
    ],
)
def test_aliases_tables_and_tests_of_type_trace_as_they_run(function):
    points = np.array([[0.3, -0.25, 2.0], [1.0, 0.5, -2.0]])
    with np.errstate(all="ignore"):
        called = [function(x) for x in points.T]
    np.testing.assert_allclose(trace(function, 2).evaluate(points, "numpy")[0], called, rtol=1e-12)


def test_a_handler_that_arithmetic_cannot_reach_is_no_branch():
    def guarded(p):
        try:
            return np.exp(p[0]) / p[0]
        except OverflowError:
            return 0.0

    def strict(p):
        with np.errstate(all="raise"):
            return np.exp(*p.tolist()) / p[0]

    for function in (guarded, strict):
        assert trace(function, 1).evaluate(np.ones((1, 1)), "numpy").item() == np.e


@pytest.mark.parametrize("dtype", [np.int8, np.int16, np.uint8, np.uint64])
def test_short_integers_are_refused_only_where_numpy_keeps_them(dtype):
    weights = np.full(41, 20, dtype)
    for function in (
        lambda p: (p[0] > T) @ weights,
        lambda p: np.sum(-((p[0] > T) * weights)),
        lambda p: np.sum(np.where(p[0] > T, weights, 0) - weights),
    ):
        with pytest.raises(TypeError, match="wraps round"):
            trace(function, 1)
    graph = trace(lambda p: np.sum(p[0] * weights + (weights > p[0])), 1)
    assert graph.evaluate(np.ones((1, 1)), "numpy").item() == 41 * 21
