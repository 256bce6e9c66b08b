"""What every method promises. The rows on workers and checkpoints are in tests/run."""

import time

import numpy as np
import pytest
from scipy.optimize import Bounds, OptimizeResult

from .calls import BOX, FORMS, METHODS, Spy, bowl, minimize, rippled, summary

pytestmark = pytest.mark.parametrize("method", METHODS)
in_every_form = pytest.mark.parametrize("form", FORMS)
when_called = pytest.mark.parametrize("form", ["plain", "vectorized"])


@in_every_form
def test_the_result(method, form):
    result = minimize(method, rippled, Bounds(*np.transpose(BOX)), form)
    assert isinstance(result, OptimizeResult) and result.success == (result.status == 0)
    assert result.fun == pytest.approx(rippled(result.x), rel=1e-15) and result.fun < 0.5
    assert (result.xl[0] == result.x).all() and result.funl[0] == result.fun
    np.testing.assert_allclose(result.funl, np.sort(rippled(result.xl.T)), rtol=1e-12)
    gaps = abs(result.xl[:, None] - result.xl).max(axis=2)
    assert (gaps + np.eye(len(gaps)) > 1e-3).all()


@in_every_form
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_value_that_is_not_finite_is_worse_than_any_other(method, form, bad):
    result = minimize(method, lambda x: np.where(x[0] > 0.45, bad, bowl(x)), form=form)
    assert result.fun < 1.01 and np.isfinite(result.funl).all()


@in_every_form
def test_no_finite_value(method, form):
    result = minimize(method, lambda x: x[0] + np.nan, form=form)
    assert not result.success and "no finite value" in result.message and not len(result.xl)


@in_every_form
def test_equal_bounds_hold_a_variable_fixed(method, form):
    result = minimize(method, lambda x: bowl(x[::2]) * x[1], [BOX[0], (2, 2), BOX[1]], form)
    assert result.x[1] == 2 and result.fun < 2.02
    result = minimize(method, bowl, [(0.3, 0.3), (2.4, 2.4)], form)
    assert (result.fun, result.nfev, result.success) == (2, 1, True)


def test_bad_bounds_name_the_variable(method):
    for pair in [(1, 0), (0, np.inf), (np.nan, 1), (None, 1), (-1e308, 1e308)]:
        with pytest.raises(ValueError, match="variable 1"):
            minimize(method, bowl, [(0, 1), pair])
    with pytest.raises(ValueError, match="variable 1"):
        minimize(method, x0=[0, 4])
    with pytest.raises(ValueError, match="empty"):
        minimize(method, bowl, [])


@in_every_form
def test_ranges_far_apart(method, form):
    def stretched(x):
        return bowl([x[0] * 1e9, x[1] / 1e9])

    assert minimize(method, stretched, [(-1e-9, 2e-9), (0, 3e9)], form).fun < 1.01


@when_called
@pytest.mark.parametrize("maxfev", [None, 450])
def test_the_box_and_the_budget_hold_and_the_count_is_true(method, form, maxfev):
    spy, box = Spy(lambda x: x[0] - x[1]), np.array([(0.1, 0.7), (1e3 / 3, 1e3 / 3 + 0.3)])
    result = minimize(method, spy, box, form, maxfev=maxfev)
    assert ((box[:, 0] <= spy.points) & (spy.points <= box[:, 1])).all()
    assert result.nfev == len(spy.points) <= (maxfev or np.inf)
    assert result.fun == (spy.points[:, 0] - spy.points[:, 1]).min()
    assert all(map(np.array_equal, spy.kept, spy.copies))


@when_called
def test_fun_may_change_its_argument(method, form):
    def vandal(x):
        f = bowl(x)
        x[...] = np.nan
        return f

    assert summary(minimize(method, vandal, form=form)) == summary(minimize(method, form=form))


def test_what_fun_may_return(method):
    for dress in (lambda f: int(100 * f), np.array, lambda f: np.array([f]), np.float32):
        result = minimize(method, lambda x, dress=dress: dress(bowl(x)), maxfev=300)
        assert type(result.fun) is float and result.fun == np.ravel(dress(bowl(result.x)))[0]
    for returned, words in [(None, "None"), (1j, "complex"), ([1, 2], "shape"), ("1", "'1'")]:
        with pytest.raises((TypeError, ValueError), match=f"fun must return.*{words}"):
            minimize(method, lambda x, returned=returned: returned)
    with pytest.raises(ValueError, match="shape"):
        minimize(method, lambda x: x, form="vectorized")


@pytest.mark.parametrize("error", [KeyError("mine"), StopIteration("mine")])
def test_fun_s_exception_comes_out(method, error):
    def fails_later(x):
        if len(spy.kept) > 250:
            raise error
        return rippled(x)

    with pytest.raises(type(error), match="mine") as caught:
        minimize(method, spy := Spy(fails_later), maxfev=5000, options=PERSIST.get(method, {}))
    assert caught.traceback[-1].name == "fails_later"


PERSIST = {"nested": {"eps": 1e-4}}


@in_every_form
def test_a_flat_function_and_one_variable(method, form):
    assert minimize(method, lambda x: 0 * x[0] + 7, form=form).fun == 7
    assert minimize(method, lambda x: (x[0] - 0.3) ** 2, [(-1, 2)], form).fun < 1e-2


@in_every_form
@pytest.mark.parametrize("maxfev", [1, 7])
def test_a_tiny_budget_is_kept_or_refused(method, form, maxfev):
    try:
        result = minimize(method, rippled, form=form, maxfev=maxfev)
    except ValueError as error:
        assert "this method needs" in str(error)
    else:
        assert result.nfev <= maxfev and not result.success and "maxfev" in result.message
    with pytest.raises(ValueError, match="maxfev"):
        minimize(method, form=form, maxfev=0)


@in_every_form
def test_the_same_rng_gives_the_same_result_and_leaves_numpy_s_own(method, form):
    before = repr(np.random.get_state())  # noqa: NPY002
    first, second = (
        minimize(method, rippled, form=form, rng=np.random.default_rng(5)) for _ in "12"
    )
    assert summary(first) == summary(second)
    assert repr(np.random.get_state()) == before  # noqa: NPY002


@in_every_form
def test_x0_args_and_callback(method, form):
    def needle(x, depth):
        return rippled(x) - depth * ((x[0] == 1.25) & (x[1] == 0.5))

    def stop(intermediate_result):
        seen.append(intermediate_result)
        raise StopIteration

    seen = []
    result = minimize(method, needle, form=form, args=(9,), x0=[1.25, 0.5], callback=stop)
    assert result.x.tolist() == [1.25, 0.5] and "callback" in result.message
    assert (len(seen), seen[0].nit, result.success) == (1, 1, False)


def test_maxtime(method):
    result = minimize(method, lambda x: time.sleep(0.02) or rippled(x), maxtime=0.1)
    assert "maxtime" in result.message and result.nfev <= 6 and result.fun == rippled(result.x)


def test_what_is_refused_at_once(method):
    with pytest.raises(ValueError, match="limit"):
        minimize(method, spy := Spy(), [(0, 1)] * 100_000)
    with pytest.raises(ValueError, match=f"unknown {method} option 'maxitter'"):
        minimize(method, spy, options={"maxitter": 3})
    assert not spy.kept
