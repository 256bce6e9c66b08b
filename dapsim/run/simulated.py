"""The simulated form of the evaluator: the real scheduling, on a virtual clock."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from .archive import Archive
from .evaluator import Chunk, Errand, Evaluator, Job, Request
from .ledger import Ledger
from .tasks import Outcome, perform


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


class Running(NamedTuple):
    job: Job
    outcome: Outcome | None  # of an errand
    begin: float
    end: float


class SimulatedEvaluator(Evaluator):
    """A job is computed when it starts, and its values are held back until it would have ended."""

    def __init__(self, ledger: Ledger, archive: Archive | None, machine: Simulated) -> None:
        super().__init__(ledger, archive)
        self.watcher = self._charge_batch
        self._machine = machine
        self._now = 0.0
        self._busy = 0.0
        self._dispatcher_free = 0.0
        self._running: dict[int, Running] = {}  # by ticket
        self._tickets: dict[Hashable, int] = {}  # of the single points, by key
        self._moments: list[float] = []  # a heap, of the keys of `_endings`
        self._endings: dict[float, list[int]] = {}

    @property
    def processors(self) -> int:
        return int(self._machine.p)

    def _has_room_for_a_job(self) -> bool:
        if self._archive is None:
            return len(self._running) < self._machine.p
        return len(self._running) < self._archive.processors_while_replaying(self.processors)

    def _replay(self, request: Request, places: dict[int, list[int]], fresh: list[int]) -> None:
        """Stored values take their time again, so the clock covers the whole run."""
        request.unsent = sorted([*request.recalled, *fresh])

    def _cost(self, x: np.ndarray, f: float) -> float:
        if not callable(cost := self._machine.cost):
            return cost
        time = cost(self._objective.box.embed(x), f if f == f else math.inf)
        is_plain = type(time) in (int, float) and 0 <= time < math.inf  # the quick test first
        return time if is_plain else _duration("cost", time)

    def _costs(self, points: np.ndarray, values: np.ndarray) -> list[float]:
        if not callable(cost := self._machine.cost):
            return [cost] * len(values)
        return [self._cost(x, f) for x, f in zip(points.T, values.tolist())]

    def _charge_batch(self, points: np.ndarray, values: np.ndarray) -> None:
        """Of compiled code: each point goes to the first free processor, and all wait for all."""
        costs = self._costs(points, values)
        free = [0.0] * min(self.processors, len(costs))
        for cost in costs:
            heapq.heapreplace(free, free[0] + cost)
        self._now += max(free) + 2 * len(free) * self._machine.message
        self._busy += sum(costs)

    def _message(self, ready: float) -> float:
        """When a message that is ready at this time is through the dispatcher."""
        self._dispatcher_free = max(self._dispatcher_free, ready) + self._machine.message
        return self._dispatcher_free

    def _perform(self, errand: Errand) -> tuple[Outcome, float]:
        costs: list[float] = []

        def charge(points: np.ndarray, values: np.ndarray) -> None:
            costs.extend(self._costs(points, values))

        outcome = perform(self._objective, errand.task, self._budget.time_left, charge)
        return outcome, sum(costs)

    def _start(self, job: Job) -> None:
        if self._running and self._budget.deadline < math.inf:
            self._budget.check_time()
        ticket = next(self._order)
        outcome = None
        if isinstance(job, Errand):
            outcome, cost = self._perform(job)
        else:
            self._compute(job)
            request, columns = job
            if request.is_point:
                self._tickets[request.key] = ticket
                cost = self._cost(request.points[:, 0], request.rows.item())
            else:
                cost = sum(self._costs(request.points[:, columns], request.rows[0, columns]))
        begin = self._message(self._now) if self._machine.message else self._now
        end = begin + cost
        self._running[ticket] = Running(job, outcome, begin, end)
        if end in self._endings:
            self._endings[end].append(ticket)
        else:
            self._endings[end] = [ticket]
            heapq.heappush(self._moments, end)

    def _wait(self) -> bool:
        """All the jobs that end at one moment end together."""
        if not self._running:
            return False
        moment = heapq.heappop(self._moments)
        for ticket in self._endings.pop(moment):
            if ticket in self._running:
                back = self._message(moment) if self._machine.message else moment
                self._now = max(self._now, back)
                self._end(ticket)
        return True

    def _end(self, ticket: int) -> None:
        job, outcome, begin, end = self._running.pop(ticket)
        self._busy += max(0.0, min(self._now, end) - begin)
        if isinstance(job, Chunk):
            self._tickets.pop(job.request.key, None)
            self._finish(job)
        elif outcome is not None:
            self._finish_errand(job, outcome)

    def abandon(self, key: Hashable) -> None:
        """As in Sergeyev and Grishagin's paper, its processor is free at once."""
        super().abandon(key)
        if key in self._tickets:
            self._end(self._tickets[key])

    def drain(self, is_patient: bool) -> None:
        for ticket in list(self._running):
            self._end(ticket)

    def progress(self) -> dict[str, Any]:
        return {"simulated_time": self._now}

    def report(self) -> dict[str, Any]:
        capacity = self.processors * self._now
        return {**self.progress(), "utilization": self._busy / capacity if capacity else 0.0}
