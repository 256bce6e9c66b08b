"""Work that is larger than one batch, such as a local search, written as a plain function.

A task stays in the calling process, and only its points go to the workers. So each evaluation is
counted and kept as it ends, whatever becomes of the task. The exception is a task on a traced
function, whose own arithmetic costs more than its values: that goes to a worker whole.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .budget import Budget
from .ledger import Ledger
from .limits import Stop
from .meter import Meter, Watcher
from .objective import Objective
from .turns import Turns


@dataclass
class Task:
    """`function(meter, *payload)`, which makes up to `most` evaluations and changes no payload."""

    function: Callable[..., Any]
    payload: tuple[Any, ...]
    most: int


class Outcome(NamedTuple):
    """Of a task that was done whole."""

    result: Any
    stop: Stop | None  # if a limit of the run cut it short
    nfev: int
    best_x: np.ndarray
    best_f: float


def perform(
    objective: Objective, task: Task, seconds: float, watcher: Watcher | None = None
) -> Outcome:
    meter = Meter(Ledger(objective, Budget(task.most, time.monotonic() + seconds)), watcher)
    try:
        result = task.function(meter, *task.payload)
        stop = None
    except Stop as error:
        result = None
        stop = error.with_traceback(None)
    return Outcome(result, stop, meter.nfev, meter.best_x, meter.best_f)


class TaskMeter(Meter):
    """A task's own count and best point. `ask` gets its values from the run."""

    def __init__(
        self, run: Ledger, most: int, ask: Callable[[np.ndarray, bool], np.ndarray | None]
    ) -> None:
        super().__init__(Ledger(run.objective, Budget(most)))
        self._run = run
        self._memory = run.memory
        self._ask = ask
        self._is_direct = False

    @property
    def room(self) -> float:
        return min(self._budget.room, self._run.budget.room)

    @property
    def is_watched(self) -> bool:
        return True

    def _evaluate(self, points: np.ndarray, gradient: bool) -> np.ndarray | None:
        if points.shape[1] > self._budget.room or (rows := self._ask(points, gradient)) is None:
            return None
        self._budget.spend(points.shape[1])
        self._ledger.note_lowest(points, rows)
        return rows


class Coroutine(Turns):
    """A task that pauses whenever it wants values."""

    def __init__(self, key: Any, task: Task, run: Ledger) -> None:
        self.key = key
        self.meter = TaskMeter(run, task.most, self.ask)
        super().__init__(lambda ask: task.function(self.meter, *task.payload))
