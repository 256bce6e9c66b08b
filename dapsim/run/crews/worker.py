"""What runs on a worker, and the messages to and from it."""

from __future__ import annotations

import pickle
import threading
import time
import uuid
from collections.abc import Callable
from dataclasses import replace
from os import getpid
from typing import Any, NamedTuple

import numpy as np

from ..objective import Objective
from .failure import Failure

KEPT_OBJECTIVES = 4  # should runs be killed before they can say `forget`
LONGEST_CHUNK = 0.05  # seconds, after which what is done goes back without the rest

_SALT = uuid.uuid4().hex
_objectives: dict[str, Objective] = {}
_copies: dict[str, dict[int, Objective]] = {}  # a thread has its own, with its own workspace
_lock = threading.Lock()


class Order(NamedTuple):
    """`function(objective, *payload)`. The objective goes along only to a worker that lacks it."""

    token: str
    function: Callable[..., Any]
    payload: tuple[Any, ...]
    parcel: bytes | None = None


class Reply(NamedTuple):
    result: Any
    failure: Failure | None
    seconds: float
    excuse: str | None  # as `Objective.excuse`
    process: str


def this_process() -> str:
    return f"{_SALT} {getpid()}"


def install(token: str, objective: Objective) -> None:
    _objectives[token] = objective


def forget(token: str, linger: float = 0) -> str:
    """Free a run's function and args. Lingering leaves the next such job to another worker."""
    _objectives.pop(token, None)
    _copies.pop(token, None)
    time.sleep(linger)
    return this_process()


def _objective_for(order: Order) -> Objective | None:
    with _lock:
        if order.token not in _objectives and order.parcel is not None:
            for token in list(_objectives)[: 1 - KEPT_OBJECTIVES]:
                forget(token)
            install(order.token, pickle.loads(order.parcel))
        if (objective := _objectives.get(order.token)) is None:
            return None
        copies = _copies.setdefault(order.token, {})
        if (thread := threading.get_ident()) not in copies:
            copies[thread] = replace(objective)
        return copies[thread]


def work(order: Order) -> Reply | None:
    """None if this worker lacks the objective."""
    try:
        if (objective := _objective_for(order)) is None:
            return None
        began = time.perf_counter()
        result = order.function(objective, *order.payload)
    except BaseException as error:
        return Reply(None, Failure(error), 0.0, None, this_process())
    return Reply(result, None, time.perf_counter() - began, objective.excuse, this_process())


def evaluate_points(
    objective: Objective, points: np.ndarray, gradient: bool
) -> tuple[np.ndarray, Failure | None]:
    """The rows of the first of the points: all of them, unless fun raises or is slow."""
    if objective.vectorized:
        return objective.rows(points, gradient), None
    rows = np.empty((objective.height(gradient), points.shape[1]))
    until = time.perf_counter() + LONGEST_CHUNK
    for k, x in enumerate(points.T):
        if k and time.perf_counter() > until:
            return rows[:, :k], None
        try:
            is_one_number = len(rows) == 1
            rows[:, k] = (
                objective.call(x) if is_one_number else objective.rows(x[:, None], gradient).T
            )
        except BaseException as error:
            return rows[:, :k], Failure(error)
    return rows, None
