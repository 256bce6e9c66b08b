import math
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import rosen

import dapsim
from dapsim import dap, problems
from dapsim.methods.mlsl import on_dap as mlsl_on_dap
from dapsim.methods.mlsl.method import estimates
from dapsim.methods.mlsl.regions import Partition, approximate_cut_off
from dapsim.methods.mlsl.selection import select
from dapsim.run.minimizers import critical_distance
from dapsim.run.planes import Points
from dapsim_kernels import start_points

from .calls import FORMS, Spy, minimize


def test_the_paper_s_formulas():
    assert critical_distance(2, 1000) == pytest.approx(
        math.sqrt(4 * math.log(1000) / 1000 / math.pi)
    )
    assert estimates(3, 100) == pytest.approx((3 * 99 / 95, 96 * 103 / 9900))


@given(st.integers(0), st.integers(1, 3), st.floats(0, 1), st.integers(1, 60))
def test_the_dap_selects_the_kernel_s_points(seed, n, r, reduced):
    rng, m = np.random.default_rng(seed), dap.Machine((4, 5), real=64, backend="numpy")
    x, f = rng.random((3, n, 4, 5)), rng.integers(0, 25, (3, 4, 5)) / 3  # with ties
    sample = [Points(list(map(m.matrix, x[k])), m.matrix(f[k])) for k in range(3)]
    level = mlsl_on_dap.cut_off(sample, reduced)
    assert level == np.sort(f, axis=None)[reduced - 1]
    starts = start_points(np.moveaxis(x, 1, -1).reshape(-1, n), f.ravel(), r) & (f.ravel() <= level)
    expected = np.argwhere(starts.reshape(f.shape)).tolist()
    assert sorted(map(list, mlsl_on_dap.select(sample, r, level))) == expected


@given(st.integers(0), st.integers(1, 4), st.floats(0, 1), st.integers(1, 18))
def test_subregions_select_the_kernel_s_points(seed, n, r, regions):
    rng = np.random.default_rng(seed)
    x, f = rng.integers(0, 13, (150, n)) / 12, rng.integers(0, 50, 150) * 1.0  # on the borders too
    selected = Partition(n, regions).start_points(x, f, r, "numba")
    assert np.array_equal(selected, start_points(x, f, r))


@given(st.integers(0), st.integers(1, 16))
def test_the_approximate_cut_off_is_within_phi(seed, regions):
    values = np.random.default_rng(seed).random((300, regions)) + np.arange(regions) / 9
    reduced = values.size // 4
    assert (
        abs((values <= approximate_cut_off(values, reduced, 0.1)).sum() - reduced) <= reduced / 10
    )


@pytest.mark.parametrize(
    "options", [{"samples": 1000}, {"regions": 4, "samples": 1000}, {"machine": None}]
)
@pytest.mark.parametrize("form", FORMS)
def test_every_minimizer_once_those_on_the_boundary_too(form, options):
    if "machine" in options:
        options = {"machine": dap.Machine((32, 32), None)}

    def ridges(x):
        return np.cos(2 * np.pi * x[0]) - (x[1] - 0.4) ** 2

    result = minimize("mlsl", ridges, [(0, 2), (0, 1)], form, options=options)
    assert sorted(result.xl.round(4).tolist()) == [[0.5, 0], [0.5, 1], [1.5, 0], [1.5, 1]]
    assert result.success and 4 <= result.estimated_minima < 4.5
    assert ("dap" in result) == ("machine" in options)


@pytest.mark.parametrize("form", FORMS)
def test_a_saddle_is_no_minimizer(form):
    def saddle(x):  # so steep across that the searches first land on the saddle
        return 1e4 * x[0] ** 2 + x[1] ** 4 - x[1] ** 2

    result = minimize("mlsl", saddle, [(-1, 1), (-1, 1)], form)
    assert result.funl == pytest.approx([-0.25, -0.25], abs=1e-6)


def test_all_18_of_shubert():
    shubert = problems.get("shubert")
    options = {"samples": 32768, "gamma": 0.02, "maxiter": 1}
    result = dapsim.minimize(shubert, method="mlsl", rng=0, options=options)
    found = result.xl[result.funl < shubert.minimum + 1e-6]
    assert len(found) == 18
    assert abs(found[:, None] - shubert.minimizers).max(axis=2).min(axis=0).max() < 1e-4


@pytest.mark.parametrize("form", ["plain", "vectorized"])
def test_a_gradient_saves_evaluations(form):
    jac = Spy(lambda x: np.array([2 * (x[0] - 0.3), 2 * (x[1] - 1.4)]))
    with_jac = minimize("mlsl", form=form, jac=jac)
    assert jac.kept and with_jac.nfev < minimize("mlsl", form=form).nfev
    assert with_jac.fun == pytest.approx(1, abs=1e-10)


def test_a_sample_that_cannot_fit_is_refused():
    with pytest.raises(ValueError, match=r"GiB. The limit"):
        minimize("mlsl", options={"samples": 10**12})


def test_thousands_of_minimizers_are_each_listed_once():
    def egg_crate(x):
        return np.sum(np.cos(2 * np.pi * x), axis=0)

    options = {"samples": 100_000, "sigma": 1, "maxiter": 2}
    result = dapsim.minimize(
        egg_crate, [(0, 45)] * 2, method="mlsl", jit=True, rng=0, options=options
    )
    assert abs(result.xl % 1 - 0.5).max() < 1e-4
    assert len(result.xl) == len(np.unique(result.xl // 1, axis=0)) == 45**2


@pytest.mark.parametrize(("count", "n", "r"), [(2100, 30, 1.6), (60_000, 2, 0.01)])
def test_a_long_selection_gives_the_kernel_s_points(count, n, r):
    rng = np.random.default_rng(0)
    unit, f = rng.integers(0, 1000, (count, n)) / 1000, rng.integers(0, count, count) * 1.0
    chosen = select(SimpleNamespace(check=lambda: None), unit, f, r, "numba")
    assert np.array_equal(chosen, start_points(unit, f, r)) and 0 < chosen.sum() < count


def himmelblau(x):
    return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2


@pytest.mark.parametrize(
    ("bounds", "centre", "unit", "offset"),
    [
        ((-500, 500), 0, 1, 0),
        ((-1e4, 1e4), 0, 1, 0),
        ((0, 1e4), 5e3, 1, 0),
        ((-1, 1), 0, 1e-8, 0),
        ((-5, 5), 0, 1, 1e9),
    ],
)
@pytest.mark.parametrize("vectorized", [False, True])
def test_minimizers_are_told_apart_at_their_own_scale(vectorized, bounds, centre, unit, offset):
    def fun(x):
        return offset + himmelblau((x - centre) / unit)

    result = dapsim.minimize(fun, [bounds] * 2, method="mlsl", vectorized=vectorized, rng=0)
    firsts = sorted((result.xl[:, 0] - centre) / unit)
    assert result.success and firsts == pytest.approx([-3.7793, -2.8051, 3, 3.5844], abs=1e-3)


def test_a_minimizer_in_each_decade():
    def fun(x):
        return np.cos(2 * np.pi * np.log10(x[0]))

    result = dapsim.minimize(fun, [(1e-8, 1)], method="mlsl", rng=0)
    assert sorted(np.log10(result.xl[:, 0])) == pytest.approx(np.arange(-7.5, 0), abs=1e-4)


def test_a_search_that_stalls_in_a_vast_box_gives_no_minimizer():
    box = [(-1e10, 1e10)] * 3
    result = dapsim.minimize(rosen, box, x0=[0.5] * 3, method="mlsl", rng=0, maxfev=20_000)
    assert result.xl == pytest.approx(np.ones((1, 3)), abs=1e-5)
