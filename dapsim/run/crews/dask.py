"""A Dask cluster of the user's, whose workers may come and go. It is left open."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from concurrent.futures import Executor, Future
from typing import TYPE_CHECKING, ParamSpec, TypeVar

from ..objective import Objective
from .crew import Death
from .executors import Executors
from .worker import Reply, forget

if TYPE_CHECKING:
    import distributed

RECOUNT = 0.25  # seconds between looks at a cluster's size

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class ClientJobs(Executor):
    """In place of `Client.get_executor()`, which does not survive the loss of a worker.

    That one raises a ValueError if a result is lost just after it was fetched, and never answers
    if a lost job fails when it is redone. It also gives equal jobs one result, unless told not to.
    """

    def __init__(self, client: distributed.Client, placement: Mapping[str, object]) -> None:
        self._client = client
        self._options = {**placement, "pure": False}

    def submit(
        self,
        function: Callable[Arguments, Result],
        /,
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Future[Result]:
        job = self._client.submit(function, *args, **kwargs, **self._options)
        outcome: Future[Result] = Future()
        outcome.add_done_callback(lambda _: job.cancel() if outcome.cancelled() else job.release())
        self._client.loop.add_callback(self._deliver, job, outcome)
        return outcome

    async def _deliver(self, job: distributed.Future, outcome: Future[Result]) -> None:
        try:
            result = await self._client.gather(job, asynchronous=True)  # waits for a lost one
        except Exception as error:
            if outcome.set_running_or_notify_cancel():
                outcome.set_exception(error)
        else:
            if outcome.set_running_or_notify_cancel():
                outcome.set_result(result)


class DaskCluster(Executors):
    """The scheduler itself redoes the jobs of workers that leave.

    `placement` has the keywords of `Client.submit` that say where jobs may run.
    """

    attempts = 2  # each is several of the scheduler's own
    chunk_seconds = 0.02

    def __init__(
        self, objective: Objective, client: distributed.Client, placement: Mapping[str, object]
    ) -> None:
        self._client = client
        super().__init__(objective, ClientJobs(client, placement))

    def _count(self) -> int:
        """An empty cluster counts as one worker: an adaptive one grows only when it has jobs."""
        if self._client.status in ("closing", "closed"):
            raise RuntimeError("the Dask client is closed, so it has no workers")
        self._counted = time.monotonic()
        return max(1, sum(self._client.nthreads().values()))

    def wait(self, seconds: float) -> tuple[int, Reply | Death] | None:
        if time.monotonic() > self._counted + RECOUNT:
            self._size = self._count()
        return super().wait(seconds)

    def _death(self, error: BaseException) -> Death:
        if type(error).__name__ == "KilledWorker":
            return Death("Dask's KilledWorker")
        return super()._death(error)

    def withdraw(self) -> list[int]:
        """Dask would cancel those that have begun too, and lose their values."""
        return []

    def _clear_workers(self) -> None:
        if self._holders:
            self._client.run(forget, self._token, on_error="ignore", callback_timeout=1)
