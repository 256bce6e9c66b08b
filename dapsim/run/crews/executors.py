"""An executor of the user's: threads, processes or mpi4py's. It is left open."""

from __future__ import annotations

import contextlib
import os
import queue
from collections.abc import Callable
from concurrent import futures
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from typing import Any

from ..objective import Objective
from .crew import Crew, Death
from .worker import Order, Reply, forget, install, this_process, work

FORGETTING_ROUNDS = 5
LINGER = 0.01  # seconds


class Executors(Crew):
    def __init__(self, objective: Objective, executor: Executor) -> None:
        super().__init__(objective)
        self._executor = executor
        self._orders: dict[Future[Any], tuple[int, Order]] = {}
        self._ended: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self._holders: set[str] = set()  # the processes that have the objective
        self._size = self._count()
        install(self._token, objective)  # threads of this process need no copy

    def _count(self) -> int:
        for name in ("num_workers", "_max_workers"):  # `Executor` has no word for its size
            if size := getattr(self._executor, name, None):
                return int(size)
        return os.cpu_count() or 1

    @property
    def size(self) -> int:
        return self._size

    @property
    def capacity(self) -> int:
        """Where messages take time, one job is waiting when the other ends."""
        return self.size * (1 if isinstance(self._executor, ThreadPoolExecutor) else 2)

    def start(self, ticket: int, function: Callable[..., Any], *payload: Any) -> None:
        self._send(ticket, Order(self._token, function, payload))

    def _send(self, ticket: int, order: Order) -> None:
        try:
            future = self._executor.submit(work, order)
        except BrokenExecutor as error:
            future = Future()
            future.set_exception(error)
        self._orders[future] = ticket, order
        future.add_done_callback(self._ended.put)

    def wait(self, seconds: float) -> tuple[int, Reply | Death] | None:
        try:
            future = self._ended.get(timeout=seconds)
        except queue.Empty:
            return None
        if future not in self._orders:  # withdrawn
            return None
        ticket, order = self._orders.pop(future)
        error = futures.CancelledError() if future.cancelled() else future.exception()
        if error is not None:
            return ticket, self._death(error)
        if (reply := future.result()) is None:
            self._send(ticket, order._replace(parcel=self._parcel))
            return None
        self._holders.add(reply.process)
        return ticket, reply

    def _death(self, error: BaseException) -> Death:
        """The user's exceptions come inside replies, so this one is the executor's."""
        if isinstance(error, BrokenExecutor | futures.CancelledError):
            return Death(repr(error), is_final=True)
        raise error

    def withdraw(self) -> list[int]:
        withdrawn = [future for future in self._orders if future.cancel()]
        return [self._orders.pop(future)[0] for future in withdrawn]

    def close(self) -> None:
        for future in self._orders:
            future.cancel()
        forget(self._token)
        self._holders.discard(this_process())
        with contextlib.suppress(Exception):  # it may be broken, or shut down
            self._clear_workers()

    def _clear_workers(self) -> None:
        """No job can be sent to a given worker, so they go out until each holder has had one."""
        for _ in range(FORGETTING_ROUNDS):
            if not self._holders:
                return
            sent = [self._executor.submit(forget, self._token, LINGER) for _ in range(self.size)]
            done, late = futures.wait(sent, timeout=20 * LINGER)
            if late or self._orders:  # some worker is still at work
                return
            self._holders -= {future.result() for future in done}
