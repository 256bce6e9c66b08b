"""Dask's workers, which arrive late and leave at the worst moments."""

import asyncio
import threading
import time

import numpy as np
import pytest
from distributed import Client, Future, LocalCluster

from dapsim import Checkpoint
from tests.methods.calls import bowl, minimize, rippled

PATIENCE = 60  # seconds, after which a run that waits for a lost job ends and fails its test


@pytest.fixture
def client():
    """Of an empty cluster, whose workers will be threads of this process."""
    settings = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with (
        LocalCluster(n_workers=0, threads_per_worker=1, processes=False, **settings) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture(params=["client", "executor"])
def workers(request, client):
    return client if request.param == "client" else client.get_executor()


def scale(client, size):
    client.cluster.scale(size)
    client.wait_for_workers(size)


def noting(path, what):
    """`rippled`, slowed down, which writes a line at each call."""

    def fun(x):
        with path.open("a") as log:
            print(what(), file=log)
        time.sleep(0.01)
        return rippled(x)

    return fun


@pytest.mark.parametrize("method", ["auto", "rpcrs"])
def test_workers_arrive_late_and_leave(method, client, tmp_path):
    def rescale(_):
        """It grows once its first worker has had a job, and shrinks once all four have."""
        if size := next_size.pop(len(set(threads.read_text().split())), None):
            scale(client, size)

    next_size = {1: 4, 4: 2}
    threads = tmp_path / "threads"
    fun = noting(threads, threading.get_ident)
    call = {"maxfev": 220, "checkpoint": tmp_path / "run.db"}
    threading.Timer(0.2, client.cluster.scale, [1]).start()
    result = minimize(method, fun, workers=client, callback=rescale, **call)
    assert result.nfev == 220 and not next_size
    assert minimize(method, rippled, **call).fun == result.fun
    assert len(Checkpoint(call["checkpoint"]).evaluations()[1]) == 220


def lose_a_holder(client, is_fetched):
    """The worker whose result is the first to be asked for goes, before or after it is read.

    Gives an event, which is set when that has happened.
    """
    scheduler = client.cluster.scheduler
    gather = scheduler.handlers["gather"]
    has_gone = threading.Event()

    async def gather_and_lose(keys):
        scheduler.handlers["gather"] = gather
        answer = await gather(keys=keys) if is_fetched else None
        (holder,) = scheduler.tasks[keys[0]].who_has
        await scheduler.remove_worker(holder.address, stimulus_id="test")
        while client.futures[keys[0]].status == "finished":
            await asyncio.sleep(0)
        has_gone.set()
        return answer or await gather(keys=keys)

    scheduler.handlers["gather"] = gather_and_lose
    return has_gone


@pytest.mark.parametrize("is_fetched", [True, False])
def test_a_worker_leaves_while_its_result_is_fetched(is_fetched, client, workers):
    def replace_it():
        has_gone.wait()
        time.sleep(0.2)
        client.cluster.scale(2)

    scale(client, 1)
    has_gone = lose_a_holder(client, is_fetched)
    threading.Thread(target=replace_it, daemon=True).start()
    result = minimize("crs", workers=workers, maxfev=60, maxtime=PATIENCE)
    assert has_gone.is_set()
    assert result.nfev == 60 and result.fun == bowl(result.x)


def test_a_lost_result_whose_job_is_then_cancelled_ends_the_run(client, workers):
    def cancel_all():
        has_gone.wait()
        time.sleep(0.2)
        client.cancel([Future(key, client) for key in list(client.futures)])

    scale(client, 1)
    has_gone = lose_a_holder(client, is_fetched=False)
    threading.Thread(target=cancel_all, daemon=True).start()
    with pytest.raises(RuntimeError, match="its job was cancelled"):
        minimize("auto", workers=workers, maxfev=1, maxtime=PATIENCE)


def test_a_point_that_is_asked_for_again_is_computed_again(client, workers, tmp_path):
    """Dask's executor gives equal jobs one result, which would hide noise."""

    def noisy(x):
        with (tmp_path / "calls").open("a") as log:
            print(file=log)
        return bowl(x) + np.random.default_rng().normal(0, 0.1)

    scale(client, 2)
    result = minimize("auto", noisy, workers=workers, maxfev=300)
    assert "nois" in result.message
    assert len((tmp_path / "calls").read_text()) == result.nfev


def test_an_executor_keeps_to_its_own_workers(client, tmp_path):
    scale(client, 2)
    fun = noting(tmp_path / "threads", threading.get_ident)
    minimize("rpcrs", fun, workers=client.get_executor(workers=[1]), maxfev=60)
    assert len(set((tmp_path / "threads").read_text().split())) == 1


def test_a_run_that_ends_leaves_no_job_and_a_client_that_works(client, workers):
    result = minimize("rpcrs", workers=workers, maxtime=0.3)
    assert result.nfev == 0 and not client.futures
    scale(client, 1)
    assert client.submit(abs, -3).result() == 3


def test_a_closed_client_is_named(client, workers):
    client.close()
    with pytest.raises(RuntimeError, match="Dask client is closed"):
        minimize("crs", workers=workers)
