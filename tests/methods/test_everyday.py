"""Inputs that people bring: wide boxes, small functions, walls, noise and slow valleys."""

import math
import sys

import numpy as np
import pytest

import dapsim

T = np.linspace(0, 10, 50)


def rosenbrock(x):
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2, axis=0)


def decay(p):
    return np.sum((p[0] * np.exp(-p[1] * T) + p[2] - (4 * np.exp(-0.6 * T) + 1)) ** 2)


def impedance_error(p):
    def impedance(r, c):
        return r / (1 + 2j * np.pi * np.geomspace(0.1, 1e5, 30) * r * c)

    return np.sum(abs(impedance(*p) / impedance(2e9, 3e-12) - 1) ** 2)


@pytest.mark.parametrize("method", ["auto", "mlsl"])
@pytest.mark.parametrize("lower", [0, -1e10])
@np.errstate(over="ignore")
def test_a_good_start_in_a_vast_box(method, lower):
    box = [(lower, 1e10), (0, 1e10), (lower, 1e10)]
    result = dapsim.minimize(decay, box, x0=[3, 0.5, 0.8], method=method, rng=0, maxfev=700)
    assert result.x == pytest.approx([4, 0.6, 1], rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_ranges_that_span_decades(seed):
    result = dapsim.minimize(impedance_error, [(1, 1e12), (1e-15, 1e-3)], rng=seed)
    assert result.success and result.x == pytest.approx([2e9, 3e-12], rel=1e-6, abs=0)


@pytest.mark.parametrize("form", [{}, {"vectorized": True}])
def test_mlsl_searches_the_decades_too(form):
    def two_wells(x):
        return np.minimum(np.log(x[0] / 3e-7) ** 2, 1 + (x[0] / 400 - 1) ** 2)

    result = dapsim.minimize(two_wells, [(1e-9, 1e3)], method="mlsl", rng=0, **form)
    assert result.xl[:, 0] == pytest.approx([3e-7, 400], rel=1e-4)


def walled(x):
    return np.where(x[0] + x[1] > 1.5, np.inf, rosenbrock(x))


@pytest.mark.parametrize("seed", range(4))
def test_a_wall_is_followed(seed):
    result = dapsim.minimize(walled, [(-4, 4)] * 2, rng=seed)
    assert result.success and result.fun == pytest.approx(0.031328, abs=1e-6)


def test_a_curved_wall_of_nan_is_followed():
    def inside_a_ball(x):
        return x @ [1, 2, 2] if x @ x <= 1 else math.nan

    assert dapsim.minimize(inside_a_ball, [(-2, 2)] * 3, rng=0).fun == pytest.approx(-3, abs=1e-6)


def test_mlsl_lists_no_point_at_which_a_search_merely_met_a_wall():
    result = dapsim.minimize(walled, [(-4, 4)] * 2, method="mlsl", vectorized=True, rng=0)
    assert result.funl == pytest.approx([0.031328], abs=1e-6)


def shelves(x):
    return (x[0] - 1) ** 2 + np.sin(5 * x[1]) + 0.1 * x[1] ** 2


@pytest.mark.parametrize("seed", range(4))
def test_mlsl_finds_every_minimizer_at_its_defaults(seed):
    result = dapsim.minimize(shelves, [(-4, 4)] * 2, method="mlsl", rng=seed)
    assert result.success and len(result.xl) == 7
    assert result.fun == pytest.approx(-0.990209, abs=1e-6)


def test_mlsl_finds_shallow_basins_across_a_steep_valley():
    def valley(x):
        return 1e3 * (x[0] - 0.2) ** 2 + 1e2 * x[2] ** 2 + np.cos(2 * np.pi * x[1])

    result = dapsim.minimize(valley, [(-1, 1), (0, 5), (-1, 2)], method="mlsl", rng=0)
    assert sorted(result.xl[:, 1]) == pytest.approx([0.5, 1.5, 2.5, 3.5, 4.5], abs=1e-3)


def test_mlsl_can_be_kept_to_the_paper():
    options = {"thorough": False}
    result = dapsim.minimize(shelves, [(-4, 4)] * 2, method="mlsl", rng=0, options=options)
    assert result.success and result.searches <= 3 and result.nfev < 400


@pytest.mark.parametrize("method", ["crs", "crs2", "rpcrs"])
def test_the_default_ftol_follows_a_small_function(method):
    def model(p):
        return p[0] * np.exp(-p[1] * T) + p[2] * np.exp(-p[3] * T)

    truth = [4e-4, 1.5, 2e-4, 0.2]
    y = model(truth)
    box = [(0, 1e-3), (0.5, 5), (0, 1e-3), (0, 0.5)]
    result = dapsim.minimize(lambda p: np.sum((model(p) - y) ** 2), box, method=method, rng=0)
    assert result.success and result.x == pytest.approx(truth, rel=1e-3)


def test_a_given_ftol_is_absolute_and_the_default_sees_past_an_offset():
    def faint(x):
        return 1 + 1e-7 * (x[0] - 0.3) ** 2

    given = dapsim.minimize(faint, [(-1, 1)], method="crs", rng=0, options={"ftol": 1e-5})
    assert given.nfev == 26
    assert dapsim.minimize(faint, [(-1, 1)], method="crs", rng=0).x == pytest.approx(0.3, abs=3e-3)


def bowl(x):
    return (x[0] - 0.7) ** 2 + (x[1] + 1.3) ** 2


@pytest.mark.parametrize("penalty", [math.inf, sys.float_info.max, 1e300, 1e200])
def test_nested_takes_a_huge_penalty(penalty):
    def fun(x):
        return penalty if x[0] + x[1] > 3 else bowl(x)

    assert dapsim.minimize(fun, [(-4, 4)] * 2, method="nested").fun < 5e-4


@pytest.mark.parametrize("factor", [2.0**-700, 2.0**700])
def test_nested_does_not_depend_on_the_function_s_size(factor):
    plain = dapsim.minimize(bowl, [(-4, 4)] * 2, method="nested")
    scaled = dapsim.minimize(lambda x: factor * bowl(x), [(-4, 4)] * 2, method="nested")
    assert np.array_equal(scaled.x, plain.x)


def noisy(function, seed, share, floor):
    rng = np.random.default_rng(seed)
    return lambda x: function(x) * (1 + share * rng.normal()) + floor * rng.normal()


def test_noise_is_noticed_and_averaged_away():
    results = [
        dapsim.minimize(noisy(rosenbrock, seed, 0.01, 0.01), [(-2, 2)] * 5, rng=seed, maxfev=5000)
        for seed in range(3)
    ]
    for result in results:
        assert rosenbrock(result.x) < 0.01 and "noisy" in result.message
        assert result.fun == pytest.approx(rosenbrock(result.x), abs=0.015)
        assert result.xl.tolist() == [result.x.tolist()]


def test_a_noisy_run_ends_by_itself_with_a_mean_and_not_its_luckiest_value():
    result = dapsim.minimize(noisy(bowl, 1, 0, 0.5), [(-4, 4)] * 2, rng=0)
    assert result.success and bowl(result.x) < 0.03 and abs(result.fun) < 0.5


def test_rounding_is_no_noise():
    result = dapsim.minimize(noisy(lambda x: 1 + bowl(x), 1, 1e-15, 0), [(-4, 4)] * 2, rng=0)
    assert "noisy" not in result.message and bowl(result.x) < 1e-10


def test_the_leading_search_goes_on_while_it_gains():
    def model(p):
        return p[:3] @ np.exp(-p[3:, None] * T)

    def squares(p):
        return np.sum((model(p) - y) ** 2)

    y = model(np.array([1, 2, 1.5, 0.5, 0.7, 1]))
    result = dapsim.minimize(squares, [(0, 10)] * 3 + [(0, 5)] * 3, rng=0)
    assert sorted(result.x[3:]) == pytest.approx([0.5, 0.7, 1], rel=1e-3)


def test_many_workers_finish_a_long_valley():
    workers = dapsim.Simulated(16)
    assert dapsim.minimize(rosenbrock, [(-5, 10)] * 10, rng=0, workers=workers).fun < 1e-10


@pytest.mark.parametrize("method", ["auto", "mlsl"])
def test_each_x0_gets_a_search(method):
    def needle(x):
        return bowl(x) - 50 * np.exp(-1e5 * ((x[0] - 3) ** 2 + (x[1] - 3) ** 2))

    starts = [[0.7, -1.3], [3.005, 3.0]]
    assert needle(starts[1]) > needle(starts[0])
    assert dapsim.minimize(needle, [(-4, 4)] * 2, x0=starts, method=method, rng=0).fun < -26


def test_faint_noise_lets_a_descent_finish():
    jittery = noisy(lambda x: 1 + rosenbrock(x), 1, 1e-11, 0)
    result = dapsim.minimize(jittery, [(-2, 2)] * 6, rng=0, maxfev=1500)
    assert rosenbrock(result.x) < 1e-6


def test_noise_is_noticed_in_counts_that_often_repeat():
    for seed in range(3):
        rng = np.random.default_rng(seed)

        def counts(x, rng=rng):
            return rng.poisson(0.5 + bowl(x))

        assert "noisy" in dapsim.minimize(counts, [(-2, 2)] * 2, rng=seed, maxfev=2000).message


def test_many_minima_make_the_search_longer():
    def evaluations_after_the_last_gain(ripples):
        values = []

        def fun(x):
            values.append(bowl(x) + ripples * np.sum(np.sin(9 * x + x[::-1] ** 2) ** 2))
            return values[-1]

        result = dapsim.minimize(fun, [(-4, 4)] * 2, rng=0)
        return result.nfev - np.argmax(np.array(values) < result.fun + 1e-6)

    assert evaluations_after_the_last_gain(30) > 3 * evaluations_after_the_last_gain(0)


@pytest.mark.parametrize("workers", [1, dapsim.Simulated(4)])
@pytest.mark.parametrize("target", [-0.5, 0.5])
def test_a_lucky_value_does_not_reach_the_target(target, workers):
    for seed in range(3):
        fun = noisy(bowl, seed, 0, 1)
        limits = {"target": target, "maxfev": 3000}
        result = dapsim.minimize(fun, [(-3, 3)] * 2, rng=seed, workers=workers, **limits)
        if target < 0:
            assert "not reached" in result.message and bowl(result.x) < 0.2
        else:
            assert result.success and "is reached" in result.message
            assert max(result.fun, bowl(result.x)) <= target


@pytest.mark.parametrize("trials", [10, 30])
def test_a_count_that_agrees_by_chance_does_not_reach_the_target(trials):
    def error_rate(x, draws):
        return draws.binomial(trials, 1 / trials + 0.016 * (x @ x)) / trials

    for seed in range(30):
        call = {"args": np.random.default_rng(100 + seed), "rng": seed, "maxfev": 60}
        result = dapsim.minimize(error_rate, [(-4, 5)] * 2, target=0.5 / trials, **call)
        assert result.nfev == 60 or "noisy" in result.message


def test_a_lucky_value_at_x0_does_not_reach_the_target():
    luck = [-100]

    def fun(x):
        return bowl(x) + (luck.pop() if luck else 0)

    starts = [[2, 2], [1, 1]]
    result = dapsim.minimize(fun, [(-3, 3)] * 2, x0=starts, target=-1, rng=0, maxfev=1500)
    assert "not reached" in result.message and 0 <= result.fun < 1e-6
    assert "noisy, though the repeats agreed" in result.message


def ripples(x):
    return np.sum((x - 0.3) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x - 0.3)))


def crease(x):
    return 5 * abs(x[0] - x[1]) + abs(x.sum() - 1)


@pytest.mark.parametrize("function", [rosenbrock, ripples, crease])
@pytest.mark.parametrize(("offset", "factor"), [(1e9, 1), (-1e12, 1), (1, 1e-9)])
def test_an_offset_costs_only_its_rounding(function, offset, factor):
    result = dapsim.minimize(lambda x: offset + factor * function(x), [(-3, 3)] * 3, rng=0)
    assert result.success and factor * function(result.x) < 100 * math.ulp(offset)


def test_an_offset_hides_no_noise():
    fun = noisy(lambda x: 1e9 + bowl(x), 0, 0, 1e-4)
    assert "noisy" in dapsim.minimize(fun, [(-3, 3)] * 2, rng=0, maxfev=1000).message


def test_a_range_of_600_decades():
    def fun(x):
        return 1 + np.sum((np.log10(x) - [-200, 150]) ** 2)

    result = dapsim.minimize(fun, [(1e-300, 1e300)] * 2, rng=0)
    assert result.x == pytest.approx([1e-200, 1e150], rel=1e-5, abs=0)
