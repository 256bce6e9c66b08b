"""Workers as they are: late, leaving, hanging and dying; and functions that fail."""

import gc
import os
import subprocess
import sys
import threading
import time
import zlib
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pytest

import dapsim
from dapsim import Simulated
from dapsim.run import limits
from dapsim.run.crews.executors import Executors
from dapsim.run.crews.processes import THREAD_LIMITS, thread_limits
from tests.methods.calls import METHODS, Spy, bowl, minimize, rippled, summary


@pytest.fixture(scope="module")
def process():
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        yield executor


def fails_on_the_left(x):
    if np.any(x[0] < -0.4):
        raise ArithmeticError("no solution")
    return bowl(x)


@pytest.mark.parametrize("form", ["plain", "vectorized"])
@pytest.mark.parametrize("method", METHODS)
def test_errors_may_count_as_nan(method, form):
    call = {"form": form, "maxfev": 300}
    result = minimize(method, fails_on_the_left, errors="nan", **call)
    with_nan = minimize(method, lambda x: np.where(x[0] < -0.4, np.nan, bowl(x)), **call)
    assert summary(result) == summary(with_nan)


def test_errors_count_as_nan_on_workers_too(process):
    alone = minimize("crs", fails_on_the_left, errors="nan", maxfev=90)
    result = minimize("crs", fails_on_the_left, errors="nan", maxfev=90, workers=process)
    assert summary(result) == summary(alone) and "no solution" in result.message
    with pytest.raises(ValueError, match="errors must be"):
        minimize("crs", errors="ignore")


def test_an_exception_names_its_point(process):
    for workers in (1, process, Simulated(2)):
        with pytest.raises(
            ArithmeticError, match=r"no solution\nfun was called at x = \[-0\.[4-9]"
        ):
            minimize("crs", fails_on_the_left, workers=workers)


class TwoArguments(Exception):
    def __init__(self, code, reason):
        super().__init__(f"code {code}: {reason}")


class HoldsALock(Exception):
    def __init__(self, code, reason):
        super().__init__(f"code {code}: {reason}")
        self.lock = threading.Lock()


@pytest.mark.parametrize("kind", [TwoArguments, HoldsALock])
def test_an_exception_that_does_not_pickle_is_still_the_user_s(kind, process):
    def fun(x):
        raise kind(7, "diverged")

    with pytest.raises(kind, match="code 7: diverged"):
        minimize("crs", fun, workers=process)


@pytest.mark.parametrize("call", [1, 60, 210])
@pytest.mark.parametrize("method", METHODS)
def test_stop_iteration_from_fun_comes_out_as_it_is(method, call):
    def fun(x):
        if len(spy.kept) == call:
            raise StopIteration("mine")
        return rippled(x)

    with pytest.raises(StopIteration, match="mine"):
        minimize(method, spy := Spy(fun), options={"ftol": 0} if "crs" in method else {})


def test_a_point_that_kills_its_worker_is_named_or_counts_as_nan(tmp_path):
    def crashes(x):
        return os._exit(3) if x.tolist() == [0.5, 1.0] else bowl(x)

    call = {"x0": [0.5, 1.0], "workers": 2, "maxfev": 60, "checkpoint": tmp_path / "run.db"}
    with pytest.raises(RuntimeError, match=r"x = \[0.5, 1.0\].*exit code 3.*errors='nan'"):
        minimize("crs", crashes, **call)
    for _ in "12":
        result = minimize("crs", crashes, errors="nan", **call)
        assert result.nfev == 60 and result.fun == bowl(result.x)


def test_maxtime_ends_a_run_whose_first_call_hangs():
    result = minimize("auto", lambda x: time.sleep(1000), workers=2, maxtime=0.5)
    assert (result.status, result.nfev, result.success) == (2, 0, False)


def test_maxtime_ends_the_selection_of_start_points(monkeypatch):
    now = [time.monotonic()]

    def clock():
        now[0] += 1
        return now[0]

    monkeypatch.setattr(time, "monotonic", clock)
    call = {"method": "mlsl", "vectorized": True, "options": {"samples": 10_000}, "maxtime": 10}
    result = dapsim.minimize(lambda x: (x * x).sum(axis=0), [(-1, 2)] * 100, **call)
    assert (result.status, result.nfev, result.searches) == (2, 10_000, 0)


def test_auto_spends_its_budget_when_all_workers_but_one_have_left(monkeypatch):
    def shrink(so_far):
        monkeypatch.setattr(Executors, "size", 1)

    with ThreadPoolExecutor(2) as threads:
        assert minimize("auto", rippled, workers=threads, callback=shrink, maxfev=120).nfev == 120


class Bulk:
    pass


def bulks():
    gc.collect()
    return sum(type(thing) is Bulk for thing in gc.get_objects())


def test_a_reused_executor_keeps_no_args(process):
    process.submit(bulks).result()
    minimize("crs", lambda x, bulk: bowl(x), args=(Bulk(),), workers=process, maxfev=60)
    assert process.submit(bulks).result() == 0


def test_our_processes_limit_their_threads_unless_the_user_has(monkeypatch):
    for name in THREAD_LIMITS:
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "2")
    monkeypatch.setenv("MKL_NUM_THREADS", "5")

    def fun(x):
        return float(os.environ["MKL_NUM_THREADS"] + os.environ["OPENBLAS_NUM_THREADS"])

    assert minimize("crs", fun, workers=2, maxfev=50).fun == 51
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    assert thread_limits(2) == {}


def test_the_memory_guard_knows_ulimit():
    script = """
import resource
from dapsim.run.limits import memory_limit
resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
print(memory_limit())
"""
    root = Path(__file__).parents[2]
    assert int(subprocess.check_output([sys.executable, "-c", script], cwd=root)) == 2**29


@pytest.mark.parametrize(
    ("line", "file"),
    [("0::/job/step", "job/memory.max"), ("4:memory:/job/step", "memory/memory.limit_in_bytes")],
)
def test_the_memory_guard_knows_control_groups(line, file, tmp_path):
    (tmp_path / "cgroup").write_text(line)
    (tmp_path / "job/step").mkdir(parents=True)
    (tmp_path / "job/step/memory.max").write_text("max\n")
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("1000\n")
    assert limits._cgroup_memory(tmp_path / "cgroup", tmp_path) == 1000


def uneven(x, f=None):
    return 1 + zlib.crc32(x.tobytes()) % 100


@pytest.mark.parametrize(("method", "least"), [("auto", 0.9), ("mlsl", 0.8)])
def test_a_budget_leaves_simulated_workers_busy(method, least):
    def rastrigin(x):
        return np.sum(x**2 - 10 * np.cos(2 * np.pi * x))

    workers = Simulated(16, uneven)
    call = {"method": method, "workers": workers, "maxfev": 2000, "rng": 0}
    assert dapsim.minimize(rastrigin, [(-4, 5)] * 4, **call).utilization > least


@pytest.mark.parametrize("maxfev", [77, 150, 700, None])
def test_auto_gives_one_result_whichever_worker_is_quick(maxfev):
    with ThreadPoolExecutor(4) as threads:
        real, *simulated = (
            summary(minimize("auto", rippled, workers=workers, maxfev=maxfev))
            for workers in (threads, Simulated(4), Simulated(4, uneven))
        )
    assert simulated == [real, real]


def test_an_executor_that_breaks_names_the_points_under_way():
    executor = ProcessPoolExecutor(1, get_context("spawn"))
    with executor, pytest.raises(RuntimeError, match=r"Under way: x = \[0.5, 1.0\]"):
        minimize("crs", lambda x: os._exit(3), x0=[0.5, 1.0], workers=executor, errors="nan")
