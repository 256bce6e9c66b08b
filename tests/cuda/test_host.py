"""The host code, end to end, on the stand-in and on a real device if there is one."""

import numpy as np
import pytest

import dapsim
from dapsim import dap
from dapsim_kernels import backends, choice, cuda, screen, start_points

CAMEL = dapsim.problems.get("camel")


def minimize(method, **arguments):
    return dapsim.minimize(CAMEL, method=method, rng=0, backend="cupy", **arguments)


@pytest.mark.filterwarnings("ignore:price-old is sequential")
@pytest.mark.parametrize("method", ["price-new", "price-old", "price-mesh", "mlsl"])
def test_methods_on_a_machine(gpu, method):
    options = {"machine": dap.Machine((9, 8), None, backend=gpu), "maxiter": 8}
    result = minimize(method, options=options)
    assert result.fun == CAMEL(result.x) < CAMEL.minimum + 0.2
    assert 0 < result.dap.profile.active <= 1


@pytest.mark.parametrize(
    "options", [{}, {"gamma": 0.5, "sampling": "sobol"}, {"regions": 4, "gamma": 0.5}]
)
def test_mlsl(gpu, options):
    assert minimize("mlsl", options=options).funl[:2] == pytest.approx([CAMEL.minimum] * 2)


@pytest.mark.parametrize(
    "options", [{"batch": 16}, {"lipschitz": 135, "gradient_lipschitz": 500, "eps": 0.5}]
)
def test_covering(gpu, options):
    result = minimize("covering", options=options)
    assert result.certified
    assert result.lower_bound <= CAMEL.minimum <= result.fun + 1e-9


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("price-new", {"tol": 0, "maxiter": 4}),
        ("mlsl", {"samples": 4096, "gamma": 0.002, "maxiter": 4}),
        ("covering", {"lipschitz": 135, "batch": 512}),
    ],
)
def test_an_iteration_brings_back_a_few_numbers(stand_in, method, options):
    seen = []

    def watch(so_far):
        seen.append(stand_in.transfers["to host"])
        return so_far.nit == 14

    minimize(method, options=options, callback=watch)
    assert stand_in.transfers["launches"] > len(seen) > 1
    assert seen[-1] - seen[-2] < 50


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_kernels_take_and_give_device_arrays(gpu, dtype, monkeypatch):
    xp, rng = backends.library(gpu), np.random.default_rng(0)
    host = rng.random((600, 3)).astype(dtype), rng.random(600).astype(dtype)
    x, f = map(xp.asarray, host)
    launched, launch = [], cuda.Kernel.__call__
    monkeypatch.setattr(
        cuda.Kernel, "__call__", lambda *args: (launched.append(args[2]), launch(*args))
    )
    starts, (kept, bounds) = start_points(x, f, 0.2), screen(f, x, 0.5, 0.3, 0.0)
    assert {x.data.ptr, f.data.ptr} <= {array.data.ptr for array in launched}
    assert (starts.get() == start_points(*host, 0.2, backend="numpy")).all()
    np.testing.assert_array_equal(
        [kept.get(), bounds.get()], screen(*host[::-1], 0.5, 0.3, 0.0, backend="numpy")
    )


def test_the_launcher_checks_its_arguments(gpu):
    xp, kernel = backends.library(gpu), cuda.kernel("screen", "pack_boxes", "double")
    good = [xp.zeros(4), 4, 0.0, xp.zeros(2, "int64"), xp.zeros(4, "int64"), xp.zeros(4)]
    for place, bad in (
        (0, np.zeros(4)),
        (0, xp.zeros(4, "float32")),
        (0, xp.zeros(8)[::2]),
        (1, 4.5),
    ):
        with pytest.raises(TypeError, match=r"pack_boxes: (bounds|size) must be"):
            kernel(4, *good[:place], bad, *good[place + 1 :])


def test_auto_takes_a_sound_gpu_for_large_work_only(gpu):
    assert choice.resolve("auto", 4096) == "numba"
    assert choice.resolve("auto", choice.GPU_WORK) == gpu


def test_auto_passes_over_a_gpu_that_is_wrong(stand_in, monkeypatch):
    source_of = cuda.source_of
    monkeypatch.setattr(
        cuda, "source_of", lambda *args: source_of(*args).replace("bound < level", "bound > level")
    )
    monkeypatch.setattr(cuda, "kernel", cuda.kernel.__wrapped__)
    monkeypatch.setattr(choice, "passes_self_check", choice.passes_self_check.__wrapped__)
    with pytest.warns(UserWarning, match="screen kernel disagrees"):
        assert choice.resolve("auto", choice.GPU_WORK) == "numba"
