"""Processors on a virtual clock. A run with no workers uses one of them, and ignores its clock."""

from __future__ import annotations

import heapq
import itertools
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
        self._endings: list[tuple[float, int, Hashable, Any]] = []
        self._order, self._varies = itertools.count(), callable(self._machine.cost)
        if self._timed:
            meter.listener = self._charge_batch

    def _cost(self, x: np.ndarray, f: float) -> float:
        cost: Any = self._machine.cost
        time = cost(self.meter.box.embed(x), f) if self._varies else cost
        is_plain = type(time) in (int, float) and 0 <= time < math.inf  # the quick test first
        return time if is_plain else _duration("cost", time)

    def _costs(self, points: np.ndarray, rows: np.ndarray) -> list[float]:
        if not callable(cost := self._machine.cost):
            return [cost] * points.shape[1]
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

    def _start(self, key: Hashable, work: np.ndarray | Task) -> None:
        meter = self.meter
        if isinstance(work, Task):
            meter.check()
            costs: list[float] = []
            own = Meter(meter.objective, min(work.most, meter.room), self._time_left(), meter.memo)
            if self._timed:
                own.listener = lambda points, rows: costs.extend(self._costs(points, rows))
            outcome = perform(work, own)
            self._account(outcome)
            if outcome.stop:
                return
            result, cost = outcome.result, sum(costs)
        else:
            result = meter.measure(work)
            cost = self._cost(work, result)
        begin = self._message(self.now) if self._machine.message else self.now
        self._running[key] = begin, begin + cost
        heapq.heappush(self._endings, (begin + cost, next(self._order), key, result))

    def _advance(self) -> list[tuple[Any, Any]] | None:
        queue, running, endings = self._queue, self._running, self._endings
        meter, processors = self.meter, self.processors
        while queue and len(running) < processors and meter.nfev < meter.maxfev and not self._stop:
            self._start(*queue.popitem(last=False))
        if not running:
            return None
        done, moment = [], endings[0][0]
        while endings and endings[0][0] == moment:
            _, _, key, result = heapq.heappop(endings)
            if times := running.pop(key, None):
                self._busy += times[1] - times[0]
                self.now = self._message(moment) if self._machine.message else max(self.now, moment)
                done.append((key, result))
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
