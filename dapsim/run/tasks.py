"""Work that is larger than one evaluation, such as a local search, done where the function is."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .limits import Stop
from .memo import Batch, Memo
from .meter import Meter
from .objective import Objective


@dataclass
class Task:
    """`function(meter, *payload)`, which makes up to `most` evaluations and changes no payload."""

    function: Callable[..., Any]
    payload: tuple[Any, ...]
    most: int


@dataclass
class Outcome:
    result: Any
    stop: Stop | None  # if a limit of the run cut the task short
    nfev: int
    best_x: np.ndarray
    best_f: float
    fresh: list[Batch]  # the new evaluations, for the journal


def perform(task: Task, meter: Meter) -> Outcome:
    try:
        result, stop = task.function(meter, *task.payload), None
    except Stop as error:
        result, stop = None, error.with_traceback(None)
    fresh = meter.memo.fresh if meter.memo is not None else []
    return Outcome(result, stop, meter.nfev, meter.best_x, meter.best_f, fresh)


def perform_on_worker(
    objective: Objective, task: Task, maxfev: int, maxtime: float, known: list[Batch] | None
) -> Outcome:
    return perform(task, Meter(objective, maxfev, maxtime, None if known is None else Memo(known)))
