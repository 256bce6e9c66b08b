"""Proofs from a traced function, on functions unlike the papers'."""

import numpy as np
import pytest
from scipy import optimize

import dapsim

T = np.linspace(0, 5, 50)
NOISE = np.random.default_rng(0).standard_normal(50)


@np.errstate(all="ignore")
def prove(fun, bounds, backend="numpy", **arguments):
    return dapsim.minimize(
        fun, bounds, method="covering", jit=True, rng=0, backend=backend, **arguments
    )


def assert_proven(result, minimum):
    assert result.certified and result.success
    assert result.lower_bound <= minimum + 1e-12 and result.fun - result.lower_bound <= 1e-6


@pytest.mark.parametrize("backend", ["numpy", "numba"])
@pytest.mark.parametrize(
    ("fun", "bounds", "minimum"),
    [
        (lambda x: np.where(x[0] > 0.3, 5.0, 0.0) + (x[0] - 1) ** 2, [(0.3, 2)], 0.49),
        (lambda x: np.where(x[0] < 0.7, 5.0, 0.0) + x[0] ** 2, [(-1, 0.7)], 0.49),
        (lambda x: np.where(x[0] == 0.3, -1.0, x[0]), [(0, 1)], -1),
        (lambda x: 0.5 * (x @ x) - np.sum([x[0] > 0.9, x[1] > 0.9]), [(0, 1)] * 2, -1.19),
        (lambda x: np.nan_to_num(np.sqrt(0.9 - x[0])) + (x[0] - 1) ** 2, [(0, 1)], 0),
        (lambda x: np.where(np.isnan(x[0] * np.log(x[0])), -1.0, (x[0] - 0.5) ** 2), [(0, 1)], -1),
        (lambda x: np.where(np.isnan(1 / x[0] - 1 / x[0]), -1.0, 2.0), [(0, 1)], -1),
        (lambda x: x[0] - 3 * np.logical_and(x[0] > 0.9, 2), [(0, 1)], -2.1),
        (lambda x: np.arctan(1 / -x[0]), [(-1, 0)], -np.pi / 2),
        (lambda x: 1e17 * (x[0] - x[0]) - x[0], [(0, 1)], -1),
        (lambda x: np.sum(x * np.log(x)), [(0, 1)] * 3, -3 / np.e),
        (lambda x: np.sqrt(x[0] - x[1]) + x[0], [(0, 1), (0.25, 1)], 0.25),
        (lambda x: 3.0, [(0, 1)] * 2, 3),
    ],
)
def test_jumps_edges_and_signed_zeros(fun, bounds, minimum, backend):
    assert_proven(prove(fun, bounds, backend), minimum)


@pytest.mark.parametrize("offset", [2e4, -3e5, 1e6, 1e7, 7e7])
def test_a_large_offset_is_certified(offset):
    assert_proven(prove(lambda x: (x[0] - 0.3) ** 2 + offset, [(-1, 1)]), offset)
    assert_proven(prove(lambda x: offset + (x - 0.3) @ (x - 0.3), [(-1, 1)] * 9), offset)


def test_an_offset_that_hides_eps_is_not():
    result = prove(lambda x: np.sin(x[0] * x[1]) + 1e12, [(-1, 1)] * 2)
    assert not result.certified and "rounding" in result.message


@pytest.mark.parametrize(
    "fun", [lambda x: 1 / (x[0] - 0.5), lambda x: np.tan(x[0]), lambda x: -np.sin(x[0]) / x[0]]
)
def test_a_pole_gives_no_bound(fun):
    result = prove(fun, [(-1, 2)])
    assert not result.success and not result.certified and result.lower_bound == -np.inf
    assert "no finite bound near" in result.message


def test_a_seam_that_no_halving_closes_ends_the_run():
    def fun(x):
        return np.where(x[0] + x[1] > 0.3, 0, 1) + np.where(x[0] + x[1] > 0.3, 1, 0)

    result = prove(fun, [(-1, 1)] * 2, "numba", options={"batch": 256})
    assert not result.certified and result.fun == 1 and result.lower_bound <= 1


def michalewicz(x):
    return -np.sum(np.sin(x) * np.sin(np.arange(1, 6) * x**2 / np.pi) ** 20)


def in_pairs(x):
    return 7 - np.sum(-((x[:-1:2] * x[1::2] - 1) ** 2) - (x[1::2] - 2) ** 2) / 3


@pytest.mark.parametrize(
    ("fun", "bounds", "minimum"),
    [
        (michalewicz, [(0, np.pi)] * 5, -4.687658179088),
        (lambda x: np.sum(x**2 - 10 * np.cos(2 * np.pi * x)), [(-4, 5)] * 200, -2000),
        (lambda x: np.sum(x**2), [(1, 2), (-2, -1), (1, 2), (3, 3), (-1, 1)], 12),
        (in_pairs, [(-3, 3)] * 9, 7),
    ],
)
def test_a_separable_sum_is_proven_part_by_part(fun, bounds, minimum):
    result = prove(fun, bounds)
    assert_proven(result, minimum)
    assert result.boxes < 2000 and result.fun == pytest.approx(minimum, abs=1e-8)


@pytest.mark.parametrize("maxfev", [1, 3, 100, 250])
def test_parts_keep_to_the_budget_and_to_a_true_bound(maxfev):
    result = prove(michalewicz, [(0, np.pi)] * 5, maxfev=maxfev)
    assert result.nfev <= maxfev and result.fun == michalewicz(result.x)
    assert result.lower_bound <= -4.687658179088


def test_parts_with_whole_variables():
    options = {"integrality": [True, False, True]}
    result = prove(lambda x: np.sum((x - 1.3) ** 2), [(-4.5, 7)] * 3, options=options)
    assert_proven(result, 0.18)


def test_a_record_comes_first():
    def ackley(x):
        return -20 * np.exp(-0.2 * np.sqrt(np.mean(x**2))) - np.exp(np.mean(np.cos(2 * np.pi * x)))

    result = prove(ackley, [(-20, 32)] * 10, "numba")
    assert_proven(result, -20 - np.e)
    assert result.boxes == 1


def test_a_linear_fit_is_proven_by_one_tangent():
    design, y = np.vander(T / 5, 6), np.sin(T) + 0.05 * NOISE
    result = prove(lambda p: np.sum((design @ p - y) ** 2), [(-200, 200)] * 6, "numba")
    assert_proven(result, np.linalg.lstsq(design, y)[1].item())


def test_a_fit_with_a_long_valley_is_proven():
    def residuals(p):
        return p[0] * np.exp(-p[1] * T) + p[2] * np.exp(-p[3] * T) + p[4] - y

    y = 3 * np.exp(-0.4 * T) + 2 * np.exp(-2.5 * T) + 0.5 + 0.01 * NOISE
    bounds = [(0, 5), (0, 1), (0, 5), (1, 5), (-1, 1)]
    result = prove(lambda p: np.sum(residuals(p) ** 2), bounds, "numba", maxfev=300_000)
    assert_proven(result, 2 * optimize.least_squares(residuals, [3, 0.4, 2, 2.5, 0.5]).cost)


@pytest.mark.parametrize(
    "model", [lambda p: p[0] * T ** p[1] / (1 + T ** p[1]), lambda p: p[0] + np.sqrt(p[1] * T)]
)
def test_a_zero_among_the_data_spoils_no_slope(model):
    def fun(p):
        return np.sum((model(p) - model([2.0, 1.5]) - 0.01 * NOISE) ** 2)

    bounds = [(0.1, 5)] * 2
    minimum = optimize.minimize(fun, [2, 1.5], method="Nelder-Mead", tol=1e-12).fun
    assert_proven(prove(fun, bounds, maxfev=50_000), minimum)
    found = dapsim.minimize(fun, bounds, method="mlsl", jit=True, rng=0)
    assert found.fun == pytest.approx(minimum, rel=1e-8)
