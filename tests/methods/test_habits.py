"""Calls as SciPy's users write them."""

import inspect
from multiprocessing.pool import ThreadPool

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import dapsim
from dapsim.methods.minimize import ARGUMENTS
from dapsim.methods.table import METHODS

from .calls import BOX, FORMS, Spy, bowl, minimize, summary


def quick(fun=bowl, bounds=BOX, **arguments):
    return dapsim.minimize(fun, bounds, **{"maxfev": 200, "rng": 0, **arguments})


@pytest.mark.parametrize(
    "form",
    [
        lambda keep: lambda result: keep(result.x),
        lambda keep: lambda *, intermediate_result: keep(intermediate_result.x),
        lambda keep: lambda xk, convergence: keep(xk) or convergence > 1,
        lambda keep: lambda x, f, context: keep(x) or f != bowl(x),
    ],
)
def test_callbacks(form):
    seen = []
    result = quick(callback=form(seen.append))
    assert len(seen) == result.nit > 0 and bowl(seen[-1]) >= result.fun


def test_an_array_of_args_is_unpacked_only_if_it_must_be():
    data = np.array([[0.0, 1.0, 2.0], [0.0, 0.5, 1.0]])
    for fun in (
        lambda p, t, y: np.sum((p[0] * t - y) ** 2),
        lambda p, both: np.sum((p[0] * both[0] - both[1]) ** 2),
    ):
        assert quick(fun, [(0, 1)], args=data).x == pytest.approx([0.5])


def test_seed_is_rng():
    assert summary(quick(rng=None, seed=3)) == summary(quick(rng=3))
    first, second = (quick(rng=None, seed=np.random.RandomState(3)) for _ in range(2))
    assert summary(first) == summary(second)
    with pytest.raises(TypeError, match="not both"):
        quick(seed=3)


def test_a_series_of_pairs_is_bounds():
    assert summary(quick(bounds=pd.Series(BOX, index=["a", "b"]))) == summary(quick())


def test_a_function_like_map_is_workers():
    alone = summary(minimize("mlsl"))
    assert summary(minimize("mlsl", workers=map)) == alone
    assert summary(minimize("mlsl", workers=lambda f, items: [f(x) for x in items])) == alone
    with ThreadPool(2) as pool:
        assert summary(minimize("mlsl", workers=pool.map)) == alone


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("form", ["plain", "compiled"])
def test_a_target_ends_the_run_with_success(method, form):
    result = minimize(method, form=form, target=1.2)
    assert result.success and result.fun <= 1.2 and "target" in result.message
    assert result.nfev <= minimize(method, form=form, target=1.01).nfev


def test_only_its_repeat_follows_the_call_that_reaches_the_target():
    spy = Spy()
    quick(spy, target=1.001)
    assert np.flatnonzero(bowl(spy.points.T) <= 1.001).tolist()[0] == len(spy.points) - 2
    assert np.array_equal(spy.points[-1], spy.points[-2])


def test_a_target_that_is_missed_is_reported():
    assert "not reached" in quick(target=0).message


@pytest.mark.parametrize("method", METHODS)
def test_several_starts_are_evaluated_first(method):
    spy, starts = Spy(), [[0, 0], [0.3, 1.4], [2, 3]]
    assert minimize(method, spy, x0=starts, maxfev=700).fun == 1
    assert spy.points[:3].tolist() == starts


def test_disp_writes_to_standard_error_alone(capsys):
    assert summary(quick(disp=True)) == summary(quick())
    out, error = capsys.readouterr()
    assert not out and "200 evaluations" in error


@pytest.mark.parametrize(
    "peer", ["differential_evolution", "dual_annealing", "shgo", "direct", "basinhopping", "brute"]
)
def test_each_of_scipy_s_keywords_is_taken_or_has_a_hint(peer):
    for name in inspect.signature(getattr(optimize, peer)).parameters.keys() - ARGUMENTS:
        with pytest.raises(TypeError, match=f"'{name}': (?!the settings|did you mean)"):
            quick(**{name: 1})


@pytest.mark.parametrize("form", FORMS)
def test_a_masked_result_is_not_a_value(form):
    y = np.ma.masked_equal([2.1, 1.9, -999, 2.0], -999)
    column = y[:, None] if form == "vectorized" else y

    def misfit(p):
        return np.sum((column - np.sqrt(p[0])) ** 2, axis=0)

    try:
        with np.errstate(invalid="ignore"):
            result = quick(misfit, [(-1, 10)], maxfev=3000, **FORMS[form])
    except TypeError as refusal:
        assert form == "compiled" and "mask" in str(refusal).lower()
    else:
        assert result.fun == pytest.approx(0.02) and result.x == pytest.approx([4], abs=1e-4)


def test_a_callback_of_three_arguments_through_scipy():
    seen = []
    result = optimize.minimize(
        lambda x: x @ x,
        [3, 3],
        bounds=[(-5, 5)] * 2,
        method=dapsim.scipy_method,
        callback=lambda x, f, context: seen.append((x @ x, f, context)) or True,
    )
    assert seen == [(result.fun, result.fun, 0)]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"bounds": [(0, None)]}, r"finite: \[0.0, None\]"),
        ({"options": {"maxiter": 5}}, "limit the run by maxfev"),
        ({"options": {"maxfev": 5}}, "an argument of minimize itself"),
    ],
)
def test_a_habit_of_scipy_s_local_methods_is_named(arguments, words):
    with pytest.raises(ValueError, match=words):
        dapsim.minimize(np.sum, **{"bounds": [(0, 1)], **arguments})
