"""`covering` under constraints: against known minima, and against brute force."""

import itertools
import os

import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint

import dapsim
from dapsim.methods.covering import simplex
from dapsim.methods.covering.affine import Affine

SQUARE = [(-2, 2)] * 2
GENERATED = int(os.environ.get("DAPSIM_GENERATED", "20"))


def at_most(fun, limit=0):
    return NonlinearConstraint(fun, -np.inf, limit)


DISC = at_most(lambda x: x @ x, 1)


@np.errstate(all="ignore")
def prove(fun, bounds, constraints, backend="numpy", **arguments):
    arguments |= {"method": "covering", "jit": True, "rng": 0, "backend": backend}
    return dapsim.minimize(fun, bounds, constraints=constraints, **arguments)


def assert_proven(result, minimum):
    assert result.certified and result.success and result.maxcv <= 1e-9
    assert result.lower_bound <= minimum + 1e-9 and result.fun - result.lower_bound <= 1e-6


def total(x):
    """It is separable, and falls to a face of every box."""
    return np.sum(x)


@pytest.mark.parametrize("local_search", [True, False])
@pytest.mark.parametrize(
    ("fun", "constraint", "minimum"),
    [
        (total, DISC, -np.sqrt(2)),
        (total, NonlinearConstraint(lambda x: x @ x, 1, 1), -np.sqrt(2)),
        (total, {"type": "ineq", "fun": lambda x: 1e-9 * (1 - x @ x)}, -np.sqrt(2)),
        (total, at_most(lambda x: (x - 0.77) @ (x - 0.77), 2e-8), 1.54 - 2e-4),
        (lambda x: x @ x, at_most(lambda x: np.sqrt(x[0] + x[1] - 0.3), 1), 0.045),
        (total, at_most(lambda x: [np.where(x[0] < 0.3, 1.0, -1.0), -1.0]), -1.7),
        (lambda x: np.sum(abs(x - 0.3)), at_most(lambda x: -np.max(abs(x)), -1), 0.7),
        (lambda x: 1 / x[0] + x[1] ** 2, LinearConstraint([1, 0], 0.1), 0.5),
    ],
)
def test_known_minima(fun, constraint, minimum, local_search):
    assert_proven(prove(fun, SQUARE, constraint, options={"local_search": local_search}), minimum)


@pytest.mark.parametrize("workers", [1, 2, dapsim.Simulated(3)])
def test_compiled_and_with_workers(workers):
    assert_proven(prove(total, SQUARE, DISC, "numba", workers=workers), -np.sqrt(2))


@pytest.mark.parametrize("workers", [1, dapsim.Simulated(3)])
def test_it_proves_that_no_point_is_feasible(workers):
    result = prove(total, SQUARE, [DISC, LinearConstraint([1, 1], 1.4143)], workers=workers)
    assert result.certified and result.lower_bound == np.inf and not result.success
    assert "proven that no point is feasible." in result.message and not len(result.xl)
    assert 0 < result.maxcv < 1e-4 and result.fun == total(result.x)


def test_a_function_without_values_is_not_blamed_on_the_constraints():
    result = prove(lambda x: np.sqrt(x[0] - 1.5), SQUARE, DISC)
    assert not result.success and "finite" in result.message


def test_a_run_cut_short_proves_no_emptiness():
    far_apart = at_most(lambda x: np.sin(40 * x[0] * x[1]) + np.cos(37 * (x[0] - x[1])), -1.9999)
    result = prove(total, SQUARE, far_apart, maxfev=9, options={"local_search": False})
    assert not (result.certified or result.success) and result.lower_bound < 0


def test_a_convex_problem_in_many_variables():
    slope = np.random.default_rng(0).normal(size=12)
    result = prove(lambda x: slope @ x, [(-2, 2)] * 12, DISC, maxfev=20_000)
    assert_proven(result, -np.linalg.norm(slope))


@pytest.mark.parametrize("seed", range(3))
def test_mixed_integer_linear_programs_agree_with_highs(seed):
    rng = np.random.default_rng(seed)
    cost, marks = rng.normal(size=8), np.arange(8) < 6
    limits = LinearConstraint(rng.normal(size=(4, 8)), -1.5, 1.5)
    peer = optimize.milp(
        cost, integrality=marks, bounds=(-3, 4), constraints=limits, options={"mip_rel_gap": 0}
    )
    result = prove(lambda x: cost @ x, [(-3, 4)] * 8, limits, integrality=marks)
    assert_proven(result, peer.fun + 1e-6)
    assert result.fun == pytest.approx(peer.fun, abs=1e-5)


@pytest.mark.parametrize("arguments", [{}, {"jit": True, "options": {"lipschitz": 2}}])
def test_constraints_that_it_cannot_bound_are_refused(arguments):
    with pytest.raises(ValueError, match="jit=True"):
        dapsim.minimize(total, SQUARE, method="covering", constraints=DISC, **arguments)


def test_the_simplex_method_agrees_with_highs():
    rng = np.random.default_rng(0)
    affine = Affine(rng.normal(size=(60, 6)), rng.normal(size=(60, 6, 4)).round())
    weights, _ = simplex.solve(affine)
    lowest = affine.weighted(weights).lowest[:, 0]
    assert 5 < weights[:, 0].sum() < 55
    for heights, slopes, weight, bound in zip(*affine, weights[:, 0], lowest):
        peer = optimize.linprog(slopes[0], slopes[1:], -heights[1:], bounds=(-1, 1))
        if peer.success:
            assert weight == 1 and bound == pytest.approx(heights[0] + peer.fun)
        else:
            assert weight == 0 and bound > 0


TERMS = [
    lambda a, b: a,
    lambda a, b: a * b,
    lambda a, b: (a - b) ** 2,
    lambda a, b: a**3,
    lambda a, b: np.sin(3 * a + b),
    lambda a, b: np.exp(a / 2),
    lambda a, b: abs(a - b),
    lambda a, b: np.maximum(a, b),
    lambda a, b: np.sqrt(a + 2),
    lambda a, b: np.where(a > 0, b, 1.0),
    lambda a, b: np.floor(a),
    lambda a, b: a / (1 + b * b),
]


def generated(rng, n):
    """A sum of three terms. Round numbers put its jumps, and its ties, on the faces of boxes."""
    terms = [
        (rng.choice(TERMS), rng.integers(n, size=2), *rng.integers(-4, 5, 2) / 2) for _ in range(3)
    ]
    return lambda x: sum(scale * term(x[i] - shift, x[j]) for term, (i, j), scale, shift in terms)


@pytest.mark.parametrize("seed", range(GENERATED))
@np.errstate(all="ignore")
def test_generated_problems_against_brute_force(seed):
    """With no local search, a box that is dropped wrongly is not made up for by a lucky record."""
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 4)
    marks = rng.random(n) < 0.4
    axes = [np.linspace(-4, 4, 9 if whole else [4097, 257, 65][n - 1]) for whole in marks]
    grid = np.array(np.meshgrid(*axes)).reshape(n, -1)
    fun, values, constraints = generated(rng, n), 0.0, []
    for _ in range(rng.integers(1, 4)):
        limited = generated(rng, n)
        on_grid = limited(grid)
        limit = np.nan_to_num(rng.choice(on_grid)) - rng.choice([0, 0, 1])
        is_equality = rng.random() < 0.15
        constraints.append(NonlinearConstraint(limited, limit if is_equality else -np.inf, limit))
        values += np.where(on_grid == limit if is_equality else on_grid <= limit, 0, np.inf)
    lowest = np.fmin(values + fun(grid), np.inf).min()

    options = {"local_search": seed % 3 == 0, "eps": 1e-4}
    result = prove(fun, [(-4, 4)] * n, constraints, integrality=marks, options=options, maxfev=5000)
    assert result.lower_bound <= lowest + 1e-12
    if result.success:
        assert result.certified and result.fun == fun(result.x) <= lowest + 1e-4
        assert all(c.lb - 1e-9 <= c.fun(result.x) <= c.ub + 1e-9 for c in constraints)
    if marks.all():
        assert result.certified and result.success == (lowest < np.inf)


def test_a_knapsack_against_every_choice():
    worth, weight = np.random.default_rng(0).integers(10, 99, (2, 12))
    choices = np.array(list(itertools.product([0, 1], repeat=12)))
    best = (choices @ worth)[choices @ weight <= 250].max()
    limit = LinearConstraint(weight, ub=250)
    result = prove(lambda x: -worth @ x, [(0, 1)] * 12, limit, integrality=True)
    assert_proven(result, -best)
    assert result.nfev < len(choices) / 4
