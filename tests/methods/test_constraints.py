"""Constraints and integers in `auto` and `mlsl`."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import dapsim
from dapsim.methods.table import METHODS

from .calls import FORMS, Spy, summary

SQUARE = [(-2, 2)] * 2
DISC = NonlinearConstraint(lambda x: x[0] ** 2 + x[1] ** 2, -np.inf, 1)
TAKERS = ["auto", "mlsl"]


def total(x):
    return x[0] + x[1]


def away(x):
    return (x[0] - 1) ** 2 + (x[1] - 2) ** 2


def solve(fun=total, constraints=DISC, method="auto", bounds=SQUARE, **arguments):
    arguments = {"rng": 0, "maxfev": 600, **arguments}
    if method == "mlsl":
        arguments["options"] = {"samples": 100}
    return dapsim.minimize(fun, bounds, method=method, constraints=constraints, **arguments)


@pytest.mark.parametrize("method", TAKERS)
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("lower", [-np.inf, 1], ids=["inequality", "equality"])
def test_each_form_of_function(method, form, lower):
    result = solve(total, NonlinearConstraint(DISC.fun, lower, 1), method, **FORMS[form])
    assert result.fun == pytest.approx(-np.sqrt(2), abs=1e-8) and result.maxcv <= 1e-9
    assert result.fun == total(result.x) and np.array_equal(result.xl[0], result.x)


@pytest.mark.parametrize(
    "constraints",
    [
        LinearConstraint([1, 1], ub=1),
        LinearConstraint(sparse.csr_array([[1, 1], [1, 0]]), [-9, -np.inf], [1, np.inf]),
        [LinearConstraint([1, 1], 1, 1), LinearConstraint([2, 2], 2, 2)],
        NonlinearConstraint(total, -np.inf, 1, jac=lambda x: [1, 1]),
        {"type": "ineq", "fun": lambda x, most: most - total(x), "args": (1,)},
        ({"type": "eq", "fun": lambda x: total(x) - 1}, {"type": "ineq", "fun": lambda x: x + 3}),
        {"type": "ineq", "fun": lambda x: 1e-12 * (1 - total(x))},
        {"type": "eq", "fun": lambda x: 1e12 * (1 - total(x))},
        Bounds([-9, -9], [0, 1]),
    ],
)
@pytest.mark.parametrize("jac", [None, lambda x: 2 * (x - [1, 2])])
def test_each_of_scipy_s_forms(constraints, jac):
    assert solve(away, constraints, jac=jac, maxfev=150).x == pytest.approx([0, 1], abs=1e-5)


@pytest.mark.parametrize("method", TAKERS)
def test_with_no_feasible_point_x_is_the_least_violating(method):
    apart = [LinearConstraint([1, 0], 1), LinearConstraint([1, 0], ub=-0.5)]
    result = solve(total, apart, method, maxfev=4000 if method == "mlsl" else None)
    assert not result.success and "no feasible point" in result.message and not len(result.xl)
    assert result.maxcv == pytest.approx(0.75) and result.x[0] == pytest.approx(0.25)
    assert result.fun == total(result.x)


def test_an_infeasible_x0_is_not_the_answer():
    assert solve(x0=[-2, -2]).fun == pytest.approx(-np.sqrt(2))


def test_a_constraint_that_is_nan_is_broken():
    def limit(x):
        return np.nan if x[0] < 0.5 else 1.0

    assert 0.5 <= solve(total, {"type": "ineq", "fun": limit}, maxfev=3000).x[0] < 0.501


def test_keep_feasible_spares_fun():
    spy = Spy(total)
    result = solve(spy, NonlinearConstraint(DISC.fun, -np.inf, 1, keep_feasible=True))
    assert DISC.fun(spy.points.T).max() <= 1 and result.fun == pytest.approx(-np.sqrt(2), abs=1e-4)


def test_a_fixed_variable_reaches_the_constraints():
    result = solve(bounds=[(0.6, 0.6), (-2, 2)])
    assert result.x == pytest.approx([0.6, -0.8])
    assert not solve(bounds=[(1, 1), (1, 1)]).success


def test_mlsl_finds_each_constrained_minimizer():
    ellipse = NonlinearConstraint(lambda x: x[0] ** 2 + 4 * x[1] ** 2, 1, np.inf)
    result = solve(lambda x: x @ x, ellipse, "mlsl", maxfev=None)
    assert result.success and sorted(result.xl.round(4).tolist()) == [[0, -0.5], [0, 0.5]]


def test_workers():
    with ThreadPoolExecutor(3) as threads:
        assert summary(solve(method="mlsl", workers=threads)) == summary(solve(method="mlsl"))
    for workers in (2, dapsim.Simulated(4)):
        assert solve(workers=workers, maxfev=400).fun == pytest.approx(-np.sqrt(2))


def test_through_scipy():
    options = {"rng": 0, "maxfev": 600, "integrality": [True, False]}
    result = optimize.minimize(
        away, [0, 0], bounds=SQUARE, method=dapsim.scipy_method, constraints=DISC, options=options
    )
    assert result.x == pytest.approx([0, 1])


@pytest.mark.parametrize(
    ("argument", "value"), [("constraints", DISC), ("integrality", [True, False])]
)
@pytest.mark.parametrize("method", METHODS)
def test_a_method_that_cannot_take_them_names_one_that_can(method, argument, value):
    if argument not in METHODS[method].takes:
        spy = Spy(total)
        with pytest.raises(ValueError, match=f"does not take {argument}: auto"):
            dapsim.minimize(spy, SQUARE, method=method, **{argument: value})
        assert not spy.kept


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"constraints": total}, "LinearConstraint"),
        ({"constraints": {"type": "less", "fun": total}}, "'eq' or 'ineq'"),
        ({"constraints": LinearConstraint([1, 1, 1], 0)}, "2 columns"),
        ({"constraints": NonlinearConstraint(total, 1, 0)}, "no number is within"),
        ({"constraints": NonlinearConstraint(total, [0, 0, 0], 1)}, "has 1 values"),
        ({"constraints": NonlinearConstraint(lambda x: None, 0, 1)}, "returned None"),
        ({"constraints": {"type": "ineq", "fun": lambda x: x[0] > 0}}, "True or False"),
        ({"integrality": [True] * 3}, "each of the 2 variables"),
        ({"integrality": [0, 2]}, "True or False"),
        ({"integrality": True, "bounds": [(0, 1), (0.2, 0.8)]}, "variable 1"),
    ],
)
def test_mistakes(arguments, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        solve(**arguments)


def vessel_cost(x):
    """Sandgren's pressure vessel, whose plates come in sixteenths of an inch."""
    shell, head, radius, length = x[0] / 16, x[1] / 16, x[2], x[3]
    plates = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    return plates + shell**2 * (3.1661 * length + 19.84 * radius)


def vessel_margins(x):
    volume = np.pi * x[2] ** 2 * (x[3] + 4 / 3 * x[2])
    return [x[0] / 16 - 0.0193 * x[2], x[1] / 16 - 0.00954 * x[2], volume - 1_296_000]


def test_a_design_with_integers_reals_and_constraints():
    spy = Spy(vessel_cost)
    limits = {"type": "ineq", "fun": vessel_margins}
    bounds = [(1, 99)] * 2 + [(10, 200)] * 2
    result = solve(spy, limits, bounds=bounds, integrality=[1, 1, 0, 0], maxfev=2000)
    assert result.fun == pytest.approx(6059.714335) and result.x[:2].tolist() == [13, 7]
    assert (spy.points[:, :2] % 1 == 0).all()
    assert len(np.unique(spy.points, axis=0)) == len(spy.points) == result.nfev


@pytest.mark.parametrize("method", ["auto", "covering"])
@pytest.mark.parametrize("form", ["plain", "vectorized"])
@pytest.mark.parametrize("workers", [1, dapsim.Simulated(4)])
@pytest.mark.parametrize("integrality", [[True, False], True])
def test_fun_sees_whole_numbers_and_no_point_twice(method, form, workers, integrality):
    spy = Spy(lambda x: (x[0] - 2.4) ** 2 + (x[1] - 1) ** 2)
    arguments = {"integrality": integrality, "workers": workers, "x0": [0.3, 0], **FORMS[form]}
    result = solve(spy, (), method, [(-7.5, 9.5), (-4, 4)], maxfev=400, **arguments)
    assert result.x == pytest.approx([2, 1], abs=1e-4) and "maxcv" not in result
    assert set(spy.points[:, 0]) <= set(range(-7, 10))
    assert len(np.unique(spy.points, axis=0)) == len(spy.points)


def test_a_small_box_of_integers_is_tried_whole():
    table = np.random.default_rng(0).random((5, 6))
    result = solve(
        lambda x: table[int(x[0]), int(x[1])], (), bounds=[(0, 4), (0, 5)], integrality=True
    )
    assert result.success and result.fun == table.min() and result.nfev == table.size


def test_a_knapsack():
    worth, weight = np.random.default_rng(1).integers(10, 99, (2, 14))
    choices = np.array(list(itertools.product([0, 1], repeat=14)))
    limit = LinearConstraint(weight, ub=300)
    result = solve(lambda x: -worth @ x, limit, bounds=[(0, 1)] * 14, integrality=True)
    assert -result.fun == (choices @ worth)[choices @ weight <= 300].max()


def test_a_small_limit_in_a_wide_box_is_met_in_proportion():
    area = NonlinearConstraint(lambda x: x[0] * x[1], 1e-10, 1e-10)
    assert solve(total, area, bounds=[(0, 1e3)] * 2, maxfev=600).fun == pytest.approx(2e-5)


@pytest.mark.parametrize("form", ["plain", "vectorized"])
def test_a_constraint_that_raises(form):
    def limit(x):
        if np.any(x[0] > 0):
            raise ZeroDivisionError
        return 1 - DISC.fun(x)

    arguments = {"constraints": {"type": "ineq", "fun": limit}, **FORMS[form]}
    with pytest.raises(ZeroDivisionError):
        solve(**arguments)
    result = solve(**arguments, errors="nan")
    assert result.fun == pytest.approx(-np.sqrt(2)) and "a constraint raised" in result.message


def test_a_constraint_that_cannot_be_traced_is_named():
    branching = {"type": "ineq", "fun": lambda x: x[0] if x[1] > 0 else 1.0}
    with pytest.raises(TypeError, match="constraint 1 cannot be traced"):
        solve(constraints=[DISC, branching], jit=True)
