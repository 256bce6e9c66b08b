"""Asynchronous work on several processors: what real and simulated ones have in common."""

from __future__ import annotations

import time
from collections import OrderedDict
from collections.abc import Hashable
from typing import Any

import numpy as np

from .limits import Stop
from .meter import Meter
from .tasks import Outcome, Task


class Pool:
    """Takes points and tasks, each under a key of the method's choice, and starts them in order."""

    def __init__(self, meter: Meter, processors: int) -> None:
        self.meter, self.processors = meter, processors
        self._queue: OrderedDict[Hashable, np.ndarray | Task] = OrderedDict()
        self._stop: Stop | None = None

    def submit(self, key: Hashable, work: np.ndarray | Task) -> None:
        """A point must be inside the box."""
        self._queue[key] = work

    def abandon(self, key: Hashable) -> None:
        """The result is no longer wanted. It may come all the same."""
        self._queue.pop(key, None)

    def collect(self) -> list[tuple[Any, Any]]:
        """Wait for the work that ends next, and give each key with its value or task's result.

        When the budget ends, what has been started is still delivered, and then comes `Stop`.
        """
        while True:
            if (done := self._advance()) is None:
                raise self._stop or self.meter.out_of_budget()
            if done:
                return done

    def map(self, tasks: list[Task]) -> list[Any]:
        """Hand the tasks out in order, and wait for them all."""
        for k, task in enumerate(tasks):
            self.submit(k, task)
        results: dict[int, Any] = {}
        while len(results) < len(tasks):
            results.update(self.collect())
        return [results[k] for k in range(len(tasks))]

    def _advance(self) -> list[tuple[Any, Any]] | None:
        """Start what can be started, and wait. None if nothing is under way."""
        raise NotImplementedError

    def drain(self) -> None:
        """Count the work that is still under way, and start no more."""

    def close(self) -> None:
        pass

    def progress(self) -> dict[str, Any]:
        """Fields for a callback's result."""
        return {}

    def report(self) -> dict[str, Any]:
        """Fields for the final result."""
        return {}

    def _time_left(self) -> float:
        return self.meter.deadline - time.monotonic()

    def _account(self, outcome: Outcome) -> None:
        meter = self.meter
        meter.nfev += outcome.nfev
        # Equal values are ranked by their points, so that the order of arrival does not matter.
        if (outcome.best_f, *outcome.best_x) < (meter.best_f, *meter.best_x):
            meter.best_x, meter.best_f = outcome.best_x, outcome.best_f
        self._stop = self._stop or outcome.stop
