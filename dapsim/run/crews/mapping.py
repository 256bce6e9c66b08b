"""A function like `map` as the workers, as SciPy takes it: `multiprocessing.Pool(4).map`, say."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

from ..objective import Objective
from .crew import Crew, Death
from .worker import Order, Reply, forget, install, work

Map = Callable[[Callable[[Order], Reply | None], list[Order]], Iterable[Reply | None]]


class Mapping(Crew):
    """Jobs go out in rounds, and each round ends with its slowest job."""

    def __init__(self, objective: Objective, mapper: Map) -> None:
        super().__init__(objective)
        self._map = mapper
        pool = getattr(mapper, "__self__", None)
        self._size = int(getattr(pool, "_processes", None) or os.cpu_count() or 1)
        self._orders: dict[int, Order] = {}  # by ticket
        self._replies: deque[tuple[int, Reply]] = deque()
        install(self._token, objective)  # threads of this process need no copy

    @property
    def size(self) -> int:
        return self._size

    @property
    def capacity(self) -> int:
        return 4 * self._size

    def start(self, ticket: int, function: Callable[..., Any], *payload: Any) -> None:
        self._orders[ticket] = Order(self._token, function, payload)

    def wait(self, seconds: float) -> tuple[int, Reply | Death] | None:
        if self._orders and not self._replies:
            self._map_round()
        return self._replies.popleft() if self._replies else None

    def _map_round(self) -> None:
        orders = self._orders
        self._orders = {}
        replies = list(self._map(work, list(orders.values())))
        if len(replies) != len(orders):
            raise TypeError("workers, if it is a function, must act as map(function, items) does")
        for (ticket, order), reply in zip(orders.items(), replies):
            if reply is None:
                self._orders[ticket] = order._replace(parcel=self._parcel)
            else:
                self._replies.append((ticket, reply))

    def withdraw(self) -> list[int]:
        orders = self._orders
        self._orders = {}
        return list(orders)

    def close(self) -> None:
        forget(self._token)
