"""Processors on a virtual clock. A run with no workers uses one of them, and ignores its clock."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from .meter import Meter
from .pool import Pool
from .tasks import Task, perform


@dataclass(frozen=True)
class Simulated:
    """`p` processors on a virtual clock, for `minimize(..., workers=...)`.

    `cost` is the time of one evaluation: a number, or a function of `(x, f)`. `message` is the
    time that the dispatcher spends on each message, out or back, one message at a time.
    """

    p: int
    cost: float | Callable[[np.ndarray, float], float] = 1.0
    message: float = 0.0

    def __post_init__(self) -> None:
        if isinstance(self.p, bool) or not isinstance(self.p, Integral) or self.p < 1:
            raise ValueError(f"p must be a positive whole number, not {self.p!r}")
        _duration("message", self.message)
        if not callable(self.cost):
            _duration("cost", self.cost)


def _duration(name: str, time: Any) -> float:
    if not (isinstance(time, Real) and 0 <= float(time) < math.inf):
        raise ValueError(f"{name} must be a finite time that is not negative, not {time!r}")
    return float(time)


class VirtualPool(Pool):
    def __init__(self, meter: Meter, machine: Simulated | None) -> None:
        self._timed, self._machine = machine is not None, machine or Simulated(1)
        super().__init__(meter, int(self._machine.p))
        self.now = self._busy = self._dispatcher_free = 0.0
        self._running: dict[Hashable, tuple[float, float]] = {}  # when each began and will end
        self._moments: list[float] = []  # a heap, of the keys of `_endings`
        self._endings: dict[float, list[tuple[Hashable, Any]]] = {}
        self._fixed = None if callable(self._machine.cost) else self._machine.cost
        self._is_instant = not self._machine.message
        if self._timed:
            meter.listener = self._charge_batch

    def _cost(self, x: np.ndarray, f: float) -> float:
        time = self._machine.cost(self.meter.box.embed(x), f)  # type: ignore[operator]
        is_plain = type(time) in (int, float) and 0 <= time < math.inf  # the quick test first
        return time if is_plain else _duration("cost", time)

    def _costs(self, points: np.ndarray, rows: np.ndarray) -> list[float]:
        if self._fixed is not None:
            return [self._fixed] * points.shape[1]
        return [self._cost(x, f) for x, f in zip(points.T, rows[0].tolist())]

    def _charge_batch(self, points: np.ndarray, rows: np.ndarray) -> None:
        """Each point goes to the first processor that is free, and all wait for the last."""
        costs = self._costs(points, rows)
        free = [0.0] * min(self.processors, len(costs))
        for cost in costs:
            heapq.heapreplace(free, free[0] + cost)
        self.now += max(free) + 2 * len(free) * self._machine.message
        self._busy += sum(costs)

    def _message(self, ready: float) -> float:
        """When a message that is ready at this time is through the dispatcher."""
        self._dispatcher_free = max(self._dispatcher_free, ready) + self._machine.message
        return self._dispatcher_free

    def _perform(self, task: Task) -> tuple[Any, float]:
        """A task's result and its cost."""
        meter, costs = self.meter, list[float]()
        meter.check()
        own = Meter(meter.objective, min(task.most, meter.room), self._time_left(), meter.memo)
        if self._timed:
            own.listener = lambda points, rows: costs.extend(self._costs(points, rows))
        self._account(outcome := perform(task, own))
        return outcome.result, sum(costs)

    def _start_queued(self) -> None:
        queue, running, endings, meter = self._queue, self._running, self._endings, self.meter
        while queue and len(running) < self.processors and meter.nfev < meter.maxfev:
            key, work = queue.popitem(last=False)
            if isinstance(work, Task):
                result, cost = self._perform(work)
                if self._stop:
                    return
            else:
                result = meter.measure(work)
                cost = self._cost(work, result) if self._fixed is None else self._fixed
            begin = self.now if self._is_instant else self._message(self.now)
            running[key] = begin, (end := begin + cost)
            if end in endings:
                endings[end].append((key, result))
            else:
                endings[end] = [(key, result)]
                heapq.heappush(self._moments, end)

    def _advance(self) -> list[tuple[Any, Any]] | None:
        if not self._stop:
            self._start_queued()
        if not (running := self._running):
            return None
        done, moment = [], heapq.heappop(self._moments)
        for ending in self._endings.pop(moment):
            if times := running.pop(ending[0], None):
                self._busy += moment - times[0]
                done.append(ending)
                if not self._is_instant:
                    self.now = self._message(moment)
        if done and moment > self.now:
            self.now = moment
        return done

    def abandon(self, key: Hashable) -> None:
        super().abandon(key)
        if times := self._running.pop(key, None):
            self._busy += max(0.0, min(self.now, times[1]) - times[0])

    def progress(self) -> dict[str, Any]:
        return {"simulated_time": self.now} if self._timed else {}

    def report(self) -> dict[str, Any]:
        if not self._timed:
            return {}
        for key in list(self._running):
            self.abandon(key)
        utilization = self._busy / (self.processors * self.now) if self.now else 0.0
        return {"simulated_time": self.now, "utilization": utilization}
