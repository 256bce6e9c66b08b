"""`dapsim bench`, at tiny sizes. No test here depends on how long anything takes."""

import json
import re
import sys

import numpy as np
import pytest

from dapsim.bench import limits, scaling
from dapsim.bench.cases import CASES, STEPS, Work
from dapsim.cli import main
from dapsim_kernels import native, threads
from dapsim_kernels.probes import CHAINS, with_cupy, with_numba


@pytest.fixture
def tiny(monkeypatch):
    for name, case in CASES.items():
        monkeypatch.setitem(CASES, name, case._replace(sizes=(64,)))
    for module, name in ((limits, "MAIN_MEMORY"), (with_cupy, "LARGE"), (with_cupy, "THREADS")):
        monkeypatch.setattr(module, name, 4096)
    monkeypatch.setattr(limits, "PROBE_SECONDS", 0)
    monkeypatch.setattr("dapsim.bench.measure.QUICK_SECONDS", 0)
    with threads.limited(2):
        yield
    limits.bandwidth.cache_clear()
    limits.arithmetic.cache_clear()


def test_each_kernel_agrees_with_its_baseline_and_has_a_limit(gpu, tiny, capsys):
    assert main(["bench", "--quick", "--json"]) == 0
    kernels = json.loads(capsys.readouterr().out)["kernels"]
    assert [each["kernel"] for each in kernels] == ["spiral", "screen", "price", "stencil", "fit"]
    for kernel in kernels:
        baseline, *others = timings = kernel["timings"]
        assert re.match("NumPy|SciPy", kernel["baseline"])
        assert [each["backend"] for each in timings] == ["numpy", "numba", "cupy"]
        assert [each["threads"] for each in kernel["scaling"]] == [2]
        for each in others:
            assert each["over_numpy"] == baseline["seconds"] / each["seconds"]
            assert each["limit_share"] == each["limit_seconds"] / each["seconds"]


@pytest.mark.parametrize("columns", ["80", "200"])
def test_the_tables_fit_80_columns(stand_in, tiny, capsys, monkeypatch, columns):
    case = CASES["screen"]
    large = case._replace(sizes=(4_194_304,), inputs=lambda rng, size: case.inputs(rng, 64))
    monkeypatch.setitem(CASES, "screen", large)
    monkeypatch.setenv("COLUMNS", columns)
    assert main(["bench", "screen", "--quick"]) == 0
    out = capsys.readouterr().out
    assert max(map(len, out.splitlines())) <= 80
    assert out.count("4,194,304 ") >= 4 and "The base is NumPy" in out and "held back by" in out


def test_a_wrong_answer_is_not_timed(tiny, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    monkeypatch.setattr("dapsim.bench.baselines.misfits", lambda p, t, y: np.ones(p.shape[1]))
    assert main(["bench", "fit", "--quick"]) == 1
    assert "fit on numba disagrees with its baseline" in capsys.readouterr().err


@pytest.mark.parametrize(("name", "launches"), [("price", 2), ("stencil", STEPS), ("fit", 1)])
def test_what_is_timed_is_fused(stand_in, name, launches):
    inputs = CASES[name].inputs(np.random.default_rng(0), 64)
    call = CASES[name].kernel([*map(stand_in.cupy.asarray, inputs)], "cupy")
    call()
    stand_in.transfers.clear()
    call()
    assert stand_in.transfers["launches"] == launches
    assert stand_in.transfers["calls"] <= 1


def test_the_limit_is_the_longer_of_two_times(monkeypatch):
    monkeypatch.setattr(limits, "bandwidth", lambda backend, size, count: 100.0 * count)
    monkeypatch.setattr(limits, "arithmetic", lambda backend, dtype, count: 1000.0)
    with threads.limited(2):
        assert limits.limit(Work(8, 8, 10, "float64"), 50, "numpy") == (2.0, "memory")
        assert limits.limit(Work(8, 8, 80, "float64"), 50, "numba") == (4.0, "flops")


@pytest.mark.parametrize(
    ("gain", "possible", "hand_overs", "share", "culprit"),
    [
        (1.9, 2.0, 500, 1.0, "nothing"),
        (1.0, 2.0, 3, 1.0, "the size"),
        (1.0, 1.1, 500, 1.0, "the hardware"),
        (1.0, 1.9, 500, 1.0, "dapsim"),
        (1.0, 1.9, 500, 0.5, "other programs"),
    ],
)
def test_who_is_blamed_for_two_idle_threads(gain, possible, hand_overs, share, culprit):
    assert scaling.culprit(2, gain, possible, hand_overs, share) == culprit


def test_the_arithmetic_probe_does_all_the_operations_that_it_claims():
    code = native.assembly(with_numba._chains("float64", native.register_bytes() // 8))
    products, sums = (len(re.findall(name, code)) for name in (r"mulpd|fmul", r"addpd|fadd"))
    assert products == sums > 0 and products % CHAINS == 0
