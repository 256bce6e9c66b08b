import os
import subprocess
import sys
import textwrap
import traceback
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster

import dapsim
from dapsim import Simulated
from tests.methods.calls import FORMS, METHODS, SYNCHRONOUS, Spy, minimize, rippled, summary


def loky_processes():
    return {p for p in psutil.Process().children() if "LokyProcess" in " ".join(p.cmdline())}


@pytest.fixture
def workers_left():
    """Those that this test started: an earlier reproduction's pool may still be idling."""
    earlier = loky_processes()
    return lambda: loky_processes() - earlier


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, get_context("spawn")) as executor:
        yield executor


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("method", METHODS)
def test_every_method_on_real_and_simulated_workers(method, form, processes):
    shift = 2.0
    alone, *others = (
        minimize(method, lambda x: rippled(x) + shift, form=form, workers=workers, maxfev=1100)
        for workers in (1, processes, Simulated(5))
    )
    for result in others:
        assert result.nfev <= 1100 and result.fun < 2.5
        if method in SYNCHRONOUS:
            assert summary(result) == summary(alone)
    assert 0 < others[-1].utilization <= 1 and others[-1].simulated_time >= others[-1].nfev / 5


@pytest.mark.parametrize("method", METHODS)
def test_the_count_of_evaluations_is_true_and_within_the_budget(method):
    with ThreadPoolExecutor(3) as threads:
        result = minimize(method, spy := Spy(rippled), workers=threads, maxfev=333)
        assert result.nfev == len(spy.points) <= 333
        assert threads.submit(int).result() == 0  # it is left open


@pytest.mark.parametrize("method", METHODS)
def test_a_worker_s_exception_comes_with_its_traceback(method, processes):
    def faulty(x):
        return {}["mine"] if os.getpid() != parent else 1.0

    parent = os.getpid()
    with pytest.raises(KeyError, match="mine") as caught:
        minimize(method, faulty, workers=processes)
    assert "in faulty" in "".join(traceback.format_exception(caught.value))


def test_a_worker_that_dies_is_replaced(tmp_path, workers_left):
    def dies_once(x):
        if x[0] > 1.5 and not (flag := tmp_path / "died").exists():
            flag.touch()
            os._exit(1)
        return rippled(x)

    assert summary(minimize("crs2", dies_once, workers=2)) == summary(minimize("crs2", rippled))
    assert (tmp_path / "died").exists() and not workers_left()


def test_a_worker_that_always_dies_is_an_error(workers_left):
    with pytest.raises(RuntimeError, match="died 4 times"):
        minimize("rpcrs", lambda x: os._exit(1), workers=2)
    assert not workers_left()


def test_the_function_and_its_args_reach_a_worker_once(tmp_path, processes):
    class Data:
        def __reduce__(self):
            return arrive, ()

    def arrive():
        with (tmp_path / "arrivals").open("a") as log:
            log.write(".")

    minimize("rpcrs", lambda x, data: rippled(x), args=(Data(),), workers=processes, maxfev=300)
    assert 1 <= len((tmp_path / "arrivals").read_text()) <= 2


def test_dask():
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **settings) as cluster, Client(cluster) as client:
        result = minimize("mlsl", lambda x: rippled(x), workers=client)
        assert summary(result) == summary(minimize("mlsl", rippled))
        assert minimize("rpcrs", rippled, workers=client, maxfev=120).nfev == 120
        with pytest.raises(ZeroDivisionError):
            minimize("rpcrs", lambda x: 1 // 0, workers=client)
        assert client.submit(int).result() == 0


def test_mpi(tmp_path):
    script = """
        import dapsim
        from mpi4py import MPI
        from mpi4py.futures import MPIPoolExecutor

        def f(x):
            assert MPI.COMM_WORLD.rank > 0
            return (x[0] - 1) ** 2 + x[1] ** 2

        if __name__ == "__main__":
            with MPIPoolExecutor() as pool:
                print(dapsim.minimize(f, [(-2, 2)] * 2, method="rpcrs", workers=pool, rng=0).fun)
    """
    (tmp_path / "script.py").write_text(textwrap.dedent(script))
    command = [Path(sys.executable).with_name("mpiexec"), "-n", "3", sys.executable, "-m"]
    printed = subprocess.check_output(
        [*command, "mpi4py.futures", "script.py"], cwd=tmp_path, timeout=120
    )
    assert float(printed) < 1e-4


def test_the_virtual_clock():
    def run(workers):
        options = {"population": 2048}
        return minimize("rpcrs", rippled, workers=workers, maxfev=8192, options=options)

    assert run(Simulated(1, cost=0.5)).simulated_time == 4096
    assert run(Simulated(1024, cost=0.5)).simulated_time == 4
    first, second = (run(Simulated(64, cost=lambda x, f: 1 + abs(f))) for _ in "12")
    assert (first.simulated_time, *summary(first)) == (second.simulated_time, *summary(second))
    assert first.utilization > 0.9


@pytest.mark.parametrize("workers", [0, -2, 2.5, "4", int, 10**6])
def test_bad_workers(workers):
    with pytest.raises((TypeError, ValueError), match="workers must be"):
        dapsim.minimize(np.sum, [(0, 1)], workers=workers)


def test_bad_costs():
    with pytest.raises(ValueError, match="cost"):
        minimize("crs", workers=Simulated(2, cost=lambda x, f: -1))
    with pytest.raises(ValueError, match="p must"):
        Simulated(0)
