import numpy as np
import pytest
from scipy import special

import dapsim
from dapsim import dap, problems
from dapsim.methods.price import DRAW, REPLACE, WORST


def test_the_three_sequential_sections_make_old_slow():
    old, new = (
        dapsim.minimize(problems.get("camel"), method=method, rng=0).dap
        for method in ("price-old", "price-new")
    )
    sequential = sum(old.profile.sections[name].seconds for name in (WORST, DRAW, REPLACE))
    assert old.seconds > 50 * new.seconds and sequential > 0.95 * old.seconds
    assert old.profile.active < 0.5 < new.profile.active


def test_shekel_fits_the_1982_store_and_hartman_6_does_not():
    assert dapsim.minimize(problems.get("shekel10"), method="price-new").dap.peak_bits <= 4096
    with pytest.raises(dap.StoreFull, match=r"options=.*store_bits=None"):
        dapsim.minimize(problems.get("hartman6"), method="price-new")
    machine = dap.Machine(store_bits=None)
    result = dapsim.minimize(
        problems.get("hartman6"), method="price-new", options={"machine": machine}
    )
    assert result.dap.peak_bits > 4096 and machine.used_bits == 0


@pytest.mark.parametrize("method", ["price-new", "price-mesh"])
def test_fused_and_unfused_runs_are_one_run(method):
    options = {"maxiter": 10, "tol": 0}
    plain, fused = (
        dapsim.minimize(problems.get("shekel5"), method=method, rng=0, backend=b, options=options)
        for b in ("numpy", "numba")
    )
    assert np.array_equal(plain.x, fused.x) and plain.dap == fused.dap


def test_an_untraced_function_is_off_the_clock_and_the_result_says_so():
    camel = problems.get("camel")
    result = dapsim.minimize(lambda x: camel(x), camel.bounds, method="price-new", vectorized=True)
    assert not result.dap.includes_function and "leaves out the function" in result.message


@pytest.mark.parametrize("name", ["shekel10", "hartman3", "goldstein-price"])
def test_the_mesh_converges(name):
    result = dapsim.minimize(problem := problems.get(name), method="price-mesh", rng=0)
    assert result.success and result.fun < problem.minimum + 1e-6


def test_stopping_on_iterations_looks_at_the_last_three_records():
    records = []
    result = dapsim.minimize(
        problems.get("shekel5"),
        method="price-new",
        rng=3,
        options={"stop_on": "iterations"},
        callback=lambda intermediate_result: records.append(intermediate_result.fun),
    )
    gains = -np.diff(records)
    assert result.success and result.nit >= 2 and (gains[-2:] < 0.1).all()
    assert not ((gains[:-2] < 0.1) & (gains[1:-1] < 0.1)).any()


def test_old_price_draws_for_every_processor_at_every_retry():
    options = {"machine": dap.Machine((8, 8)), "maxiter": 1}
    cost = dapsim.minimize(problems.get("camel"), method="price-old", rng=0, options=options).dap
    retries = cost.evaluations - 6
    assert retries > 2 and cost.profile.operations["random scalar"].calls >= retries * 64 * 6


def test_iterations_in_compiled_code_are_those_that_a_callback_sees():
    quick, heard = (
        dapsim.minimize(
            problems.get("shekel5"), method="price-new", rng=1, options={"tol": 0}, **settings
        )
        for settings in ({"maxfev": 150_000}, {"maxfev": 150_000, "callback": lambda x: None})
    )
    assert (quick.fun, quick.nit, quick.nfev) == (heard.fun, heard.nit, heard.nfev)
    assert quick.dap == heard.dap and quick.nit == 150_000 // 4096 - 12


def test_a_report_is_of_one_run():
    machine, camel = dap.Machine(), problems.get("camel")
    options = {"machine": machine}
    alone = dapsim.minimize(camel, method="price-new", rng=0).dap
    dapsim.minimize(problems.get("shekel5"), method="price-new", options=options)
    again = dapsim.minimize(camel, method="price-new", rng=0, options=options).dap
    assert again == alone and again.profile.seconds == again.seconds < machine.seconds
    assert machine.peak_bits > again.peak_bits


def fit(rows, backend):
    t = np.linspace(0, 4, rows)
    y = 2 * np.exp(-0.5 * t)
    options = {"machine": dap.Machine((8, 8), backend=backend), "maxiter": 4, "tol": 0}
    return dapsim.minimize(
        lambda p: np.sum((p[0] * np.exp(-p[1] * t) - y) ** 2) / rows,
        [(0, 5), (0, 2)],
        method="price-new",
        jit=True,
        rng=0,
        options=options,
    )


@pytest.mark.parametrize("rows", [200, 3000])
def test_a_function_over_data_is_charged_for_each_row(compiled, rows):
    result = fit(rows, compiled)
    assert result.dap.includes_function and result.fun < 0.01
    assert result.dap.profile.operations["exp"].calls == rows * result.dap.evaluations
    assert (
        result.dap.profile.sections["function"]
        == fit(rows, "numpy").dap.profile.sections["function"]
    )


def test_special_functions_run_on_the_machine(compiled):
    options = {"machine": dap.Machine((8, 8), backend=compiled), "maxiter": 0}
    result = dapsim.minimize(
        lambda x: special.erf(x[0]) ** 2 + special.gammaln(x[1]) + special.expit(x[0]) / 99,
        [(-1, 2), (1, 3)],
        method="price-new",
        jit=True,
        rng=0,
        options=options,
    )
    assert result.dap.includes_function and result.fun < -0.09
    assert result.dap.profile.operations["erf"].calls == result.dap.evaluations


@pytest.mark.parametrize("maxfev", [64 * 20, 64 * 21])  # it may end between the two steps
def test_the_mesh_in_two_steps_is_the_mesh_in_one(monkeypatch, maxfev):
    results = []
    for most in (0, 6):
        monkeypatch.setattr("dapsim.methods.price_mesh.MOST_FOR_ONE_STEP", most)
        options = {"machine": dap.Machine((8, 8), real=64)}
        result = dapsim.minimize(
            problems.get("camel"), method="price-mesh", rng=0, maxfev=maxfev, options=options
        )
        results.append((result.fun, result.nfev, result.nit))
    assert results[0] == results[1] and results[0][1:] == (maxfev, 7)
