import numpy as np
import pytest

import dapsim
from dapsim import Simulated, problems
from dapsim.problems.dixon_szego import PROBLEMS

from .calls import FORMS, minimize


def wave(x):
    """Its slopes add up to at most 5, and its minimum is -2."""
    return np.sin(3 * x[0]) + np.cos(2 * x[1])


def cover(fun=wave, form="vectorized", **arguments):
    options = {key: arguments.pop(key) for key in set(arguments) - {"bounds", "workers", "maxfev"}}
    return minimize("covering", fun, form=form, options=options, **arguments)


def assert_proven(result, minimum, eps):
    assert result.certified and result.success
    assert result.lower_bound <= minimum + 1e-12 and result.fun - result.lower_bound <= eps


@pytest.mark.parametrize("problem", PROBLEMS, ids=lambda problem: problem.name)
def test_the_nine_are_certified_with_no_constant(problem):
    assert_proven(dapsim.minimize(problem, method="covering"), problem.minimum, 1e-6)


@pytest.mark.parametrize("select", ["lowest", "first", "last"])
@pytest.mark.parametrize("batch", [1, 4096])
@pytest.mark.parametrize("workers", [1, Simulated(4)])
def test_each_rule_proves_with_the_user_s_constant(select, batch, workers):
    result = cover(lipschitz=5, eps=0.1, select=select, batch=batch, workers=workers)
    assert_proven(result, -2, 0.1)


def test_the_second_minorant_needs_fewer_boxes():
    first = cover(form="compiled", lipschitz=5, eps=1e-3)
    second = cover(form="compiled", lipschitz=5, gradient_lipschitz=13, eps=1e-3)
    assert_proven(second, -2, 1e-3)
    assert second.boxes < first.boxes / 5


def test_a_needle_is_found():
    def needle(x):
        return x[0] ** 2 + x[1] ** 2 - 9 * np.exp(-1e12 * ((x[0] - 1.7) ** 2 + (x[1] - 0.9) ** 2))

    assert_proven(cover(needle, "compiled"), 1.7**2 + 0.9**2 - 9, 1e-6)


@pytest.mark.parametrize("form", FORMS)
def test_a_contradicted_constant_proves_nothing(form):
    result = cover(form=form, lipschitz=0.5)
    assert not result.certified and result.lower_bound == -np.inf and "contradict" in result.message


def test_a_guessed_constant_proves_nothing():
    result = cover()
    assert not result.certified and result.lower_bound == -np.inf and "guessed" in result.message
    assert result.fun == pytest.approx(-2)


@pytest.mark.parametrize("limit", [{"maxfev": 500}, {"max_memory": 1e4}])
@pytest.mark.parametrize("workers", [1, Simulated(3)])
def test_a_run_cut_short_gives_the_bound_so_far(limit, workers):
    result = cover(lipschitz=5, eps=1e-9, workers=workers, **limit)
    assert not result.certified and -10 < result.lower_bound < -2


def test_a_pole_is_not_certified_away():
    result = cover(lambda x: 1 / (x[0] - 0.3) + x[1], "compiled", maxfev=20_000)
    assert not result.certified and result.lower_bound == -np.inf


@pytest.mark.parametrize("given", [{"form": "compiled"}, {"lipschitz": 5}])
def test_integer_variables(given):
    result = cover(bounds=[(-3.5, 7.2), (0, 3)], integrality=[True, False], eps=0.01, **given)
    whole = np.arange(-3, 8)
    assert result.x[0] == whole[np.sin(3 * whole).argmin()]
    assert_proven(result, np.sin(3 * whole).min() - 1, 0.01)


def test_a_small_cluster_reaches_its_listed_energy():
    cluster = problems.get("morse", atoms=13, rho=3)
    result = dapsim.minimize(cluster, method="covering", rng=0, maxfev=30_000)
    assert result.fun == pytest.approx(cluster.minimum, abs=1e-5) and not result.certified


def test_a_least_squares_fit_is_proven():
    t = np.linspace(0, 1, 100)
    result = cover(lambda p: np.sum((p[0] * np.exp(-p[1] * t) - np.exp(-2 * t)) ** 2), "compiled")
    assert_proven(result, 0, 1e-6)
