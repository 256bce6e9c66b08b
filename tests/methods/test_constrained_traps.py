"""Constrained problems on which a wrong answer could pass for a success."""

import itertools
import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import dapsim
from dapsim.run.box import Box
from dapsim.run.constraints.stated import read
from dapsim.run.constraints.system import Constraints

CUBE = [(-3, 3)] * 3
PROOF = {"method": "covering", "jit": True, "backend": "numpy"}
SMALL_AREA = {"type": "eq", "fun": lambda x: x[0] * x[1] - 1e-14}


@pytest.mark.parametrize("lower", [0, 1e-20])
@pytest.mark.parametrize(
    ("constraint", "broken", "met"),
    [
        (SMALL_AREA, [1e-14, 1e-14], [1e-7, 1.0000000001e-7]),
        (LinearConstraint([1, -2], 0), [1e-15, 1e-15], [2e-15, 1.0000000001e-15]),
        ({"type": "ineq", "fun": lambda x: x[0] - 1e-14}, [1e-20, 1], [0.9999999999e-14, 1]),
        ({"type": "ineq", "fun": lambda x: 1e-80 - np.exp(-200 * x[0])}, [0.9, 1], [0.93, 1]),
        ({"type": "eq", "fun": lambda x: x[0] + x[1] - 0.3}, [0.1, 0.20001], [0.1, 0.2]),
    ],
)
def test_a_violation_is_judged_by_the_terms_at_the_point(constraint, broken, met, lower):
    constraints = Constraints(read(constraint, 2), Box([(lower, 1)] * 2), False, False)
    points = np.transpose([broken, met])
    excess, _ = constraints.rows(points, gradient=False)
    assert constraints.are_met(points, excess).tolist() == [False, True]


@pytest.mark.parametrize("how", [{"maxfev": 1500}, PROOF])
def test_a_small_limit_inside_the_function(how):
    result = dapsim.minimize(np.sum, [(1e-14, 1)] * 2, constraints=SMALL_AREA, rng=0, **how)
    assert result.x == pytest.approx([1e-7, 1e-7], rel=1e-3)


def test_a_proof_over_many_decades():
    floor = {"type": "ineq", "fun": lambda x: x[0] - 1e-14}
    result = dapsim.minimize(lambda x: np.log10(x[0]), [(1e-20, 1)], constraints=floor, **PROOF)
    assert result.certified and result.fun == pytest.approx(-14)


def test_a_linear_limit_on_a_ratio():
    def fun(x):
        return np.log(x[0] / x[1]) ** 2

    twice = LinearConstraint([1, -2], 0)
    result = dapsim.minimize(fun, [(1e-15, 1)] * 2, constraints=twice, maxfev=500, rng=0, **PROOF)
    assert result.fun == pytest.approx(math.log(2) ** 2)


@pytest.mark.parametrize(
    ("vanishing", "minimum"),
    [
        (lambda x: x[0], 1),
        (lambda x: x[0] * x[1], 1),
        (lambda x: [x[0] - x[1], x[0] + 2 * x[1]], 5),
    ],
)
def test_an_equality_whose_terms_all_vanish(vanishing, minimum):
    zero = {"type": "eq", "fun": vanishing}
    result = dapsim.minimize(
        lambda x: np.sum((x - [1, 2]) ** 2), [(-2, 3)] * 2, constraints=zero, rng=0, maxfev=400
    )
    assert result.fun == pytest.approx(minimum)


def single(x):
    return x.astype(np.float32)


@pytest.mark.parametrize("thorough", [True, False])
@pytest.mark.parametrize(
    ("fun", "constraint", "minimum"),
    [
        (lambda x: np.sum((single(x) - 1) ** 2), LinearConstraint([1, 1, 1], ub=5), 0),
        (lambda x: round(np.sum((x - 1) ** 2), 6), LinearConstraint([1, 1, 1], 0, 0), 3),
        (
            lambda x: single(x).sum(),
            NonlinearConstraint(lambda x: np.sum(single(x) ** 2), 0, 1),
            -math.sqrt(3),
        ),
    ],
)
def test_mlsl_on_values_with_few_digits(fun, constraint, minimum, thorough):
    options = {"thorough": thorough}
    result = dapsim.minimize(
        fun, CUBE, constraints=constraint, method="mlsl", options=options, rng=0
    )
    assert result.success and result.funl == pytest.approx([minimum], abs=1e-5)


def test_mlsl_where_the_slope_is_infinite_at_the_limit():
    result = dapsim.minimize(
        lambda x: math.sqrt(x[0] + x[1] - 1) + x @ x,
        [(-5, 5)] * 2,
        constraints=LinearConstraint([1, 1], 1, keep_feasible=True),
        method="mlsl",
        options={"thorough": False},
        rng=0,
    )
    assert result.success and result.funl == pytest.approx([0.5], abs=1e-6)


def test_thorough_mlsl_finds_a_shallow_basin_on_a_slope():
    def found(thorough):
        return dapsim.minimize(
            lambda x: x[0] + 1.2 * np.sin(x[0]),
            [(-1, 30)],
            constraints=LinearConstraint([1], 0),
            method="mlsl",
            options={"thorough": thorough, "samples": 100},
            rng=0,
        ).xl

    assert len(found(False)) < len(found(True)) == 6


@pytest.mark.parametrize("seed", range(4))
def test_integers_under_a_linear_equality(seed):
    rng = np.random.default_rng(seed)
    square, slope, weights = rng.normal(size=(4, 4)), rng.normal(0, 3, 4), rng.integers(1, 9, 4)
    grid = np.array(list(itertools.product(range(-3, 6), repeat=4)))
    total = rng.choice(grid) @ weights

    def fun(x):
        return x @ square @ x + slope @ x

    equality = LinearConstraint(weights, total, total)
    result = dapsim.minimize(fun, [(-3, 5)] * 4, constraints=equality, integrality=True, rng=0)
    assert result.fun == pytest.approx(min(map(fun, grid[grid @ weights == total])))
