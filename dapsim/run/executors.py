"""Jobs on a `concurrent.futures` executor: loky's, Dask's, mpi4py's or the user's own."""

from __future__ import annotations

import functools
import os
import pickle
import queue
import signal
import threading
import time
import uuid
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

from .objective import Objective

ATTEMPTS = 4  # at one job, before its worker's deaths become an error
MOST_PROCESSES = 1024
KEPT_OBJECTIVES = 8

_here = threading.local()  # each worker thread has its own copy, with its own workspace
_objectives: dict[str, Objective] = {}


class WorkerDied(RuntimeError):
    """Workers died, and their work could not be redone."""


@dataclass
class Job:
    """`function(objective, *payload)`. The objective goes along only to a worker that lacks it."""

    token: str
    function: Callable[..., Any]
    payload: tuple[Any, ...]
    parcel: bytes | None = None


def _install(token: str, parcel: bytes) -> None:
    while len(_objectives) >= KEPT_OBJECTIVES:
        _objectives.pop(next(iter(_objectives)), None)
    _objectives[token] = pickle.loads(parcel)


def _work(job: Job) -> tuple[Any, float] | None:
    if job.token not in _objectives:
        if job.parcel is None:
            return None
        _install(job.token, job.parcel)
    if getattr(_here, "token", None) != job.token:
        _here.token, _here.objective = job.token, replace(_objectives[job.token])
    began = time.perf_counter()
    return job.function(_here.objective, *job.payload), time.perf_counter() - began


def _start_process(token: str, parcel: bytes, parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle

    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()
    _install(token, parcel)


def count_processors(workers: Any) -> int:
    """How many jobs these workers do at once."""
    if isinstance(workers, Integral) and not isinstance(workers, bool):
        if workers == -1:
            import loky

            return int(loky.cpu_count())
        if not 1 <= int(workers) <= MOST_PROCESSES:
            raise ValueError(f"workers must be -1 or from 1 to {MOST_PROCESSES}, not {workers}")
        return int(workers)
    if hasattr(workers, "get_executor"):  # a Dask client; an adaptive cluster may start empty
        return max(1, sum(workers.nthreads().values()))
    if not isinstance(workers, Executor):
        raise TypeError(
            "workers must be a number, a concurrent.futures.Executor, a Dask Client or "
            f"dapsim.Simulated, not {workers!r}"
        )
    size = getattr(workers, "num_workers", None) or getattr(workers, "_max_workers", None)
    return size or os.cpu_count() or 1


class Crew:
    """Starts jobs, and gives their results as they come. It replaces processes of its own."""

    def __init__(self, workers: Any, processors: int, objective: Objective) -> None:
        self._own, self._processors = isinstance(workers, Integral), processors
        self._objective, self._token = objective, uuid.uuid4().hex
        self._executor: Any = None if self._own else workers
        if hasattr(workers, "get_executor"):
            self._executor = workers.get_executor(pure=False)
        self._jobs: dict[Future[Any], tuple[Any, Job, int]] = {}
        self._ended: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        _objectives[self._token] = objective  # threads of this process need no copy

    def __len__(self) -> int:
        return len(self._jobs)

    @functools.cached_property
    def _parcel(self) -> bytes:
        import cloudpickle

        try:
            return bytes(cloudpickle.dumps(self._objective))
        except Exception as error:
            raise TypeError(f"fun and args cannot be sent to the workers: {error}") from error

    def start(self, key: Any, function: Callable[..., Any], *payload: Any) -> None:
        self._send(key, Job(self._token, function, payload), 1)

    def _send(self, key: Any, job: Job, attempt: int) -> None:
        if self._executor is None:
            import loky

            arguments = self._token, self._parcel, os.getpid()
            self._executor = loky.ProcessPoolExecutor(
                self._processors, initializer=_start_process, initargs=arguments
            )
        try:
            future = self._executor.submit(_work, job)
        except BrokenExecutor as error:
            future = Future()
            future.set_exception(error)
        self._jobs[future] = key, job, attempt
        future.add_done_callback(self._ended.put)

    def wait(self, check: Callable[[], None]) -> tuple[Any, Any, float]:
        """The next job to end: its key, result and seconds. `check` is called while waiting."""
        while True:
            try:
                future = self._ended.get(timeout=0.05)
            except queue.Empty:
                check()
                continue
            if future not in self._jobs:  # of an executor that has been replaced
                continue
            error = CancelledError() if future.cancelled() else future.exception()
            if isinstance(error, BrokenExecutor | CancelledError) or _is_dask_death(error):
                self._recover(error)
                continue
            key, job, attempt = self._jobs.pop(future)
            if (answer := future.result()) is not None:
                return key, *answer
            self._send(key, replace(job, parcel=self._parcel), attempt)

    def _recover(self, error: BaseException | None) -> None:
        if not self._own:
            raise WorkerDied(
                f"a worker died or its job was cancelled, and the executor cannot go on: {error!r}"
            ) from error
        self._executor.shutdown(kill_workers=True)
        self._executor, jobs, self._jobs = None, self._jobs, {}
        for future, (key, job, attempt) in jobs.items():
            if future.done() and not future.cancelled() and not future.exception():
                self._jobs[future] = key, job, attempt
            elif attempt < ATTEMPTS:
                self._send(key, job, attempt + 1)
            else:
                raise WorkerDied(
                    f"a worker died {ATTEMPTS} times on the same work. fun may be crashing, "
                    "exiting or running out of memory: try it with workers=1"
                ) from error

    def close(self) -> None:
        _objectives.pop(self._token, None)
        if not self._own:
            for future in self._jobs:
                future.cancel()
        elif self._executor is not None:
            self._executor.shutdown(kill_workers=True)


def _is_dask_death(error: BaseException | None) -> bool:
    return type(error).__name__ == "KilledWorker"
