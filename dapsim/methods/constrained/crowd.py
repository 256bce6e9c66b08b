"""Searches that advance in step, so that their points make one batch for the workers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Generic, TypeVar

import numpy as np

from ...run.meter import Meter
from .space import Request, Search

T = TypeVar("T")


class Job(Generic[T]):
    def __init__(self, search: Search[T]) -> None:
        self.search = search
        self.request: Request | None = None  # None once it has ended
        self.result: T
        self.resume(None)

    def resume(self, rows: np.ndarray | None) -> None:
        try:
            self.request = next(self.search) if rows is None else self.search.send(rows)
        except StopIteration as end:
            self.request = None
            self.result = end.value


def rows_for(meter: Meter, requests: Sequence[Request]) -> list[np.ndarray]:
    answers: dict[int, np.ndarray] = {}
    for gradient in (True, False):
        if asked := {k: x for k, (x, wanted) in enumerate(requests) if wanted == gradient}:
            rows = meter.rows(np.hstack(list(asked.values())), gradient)
            first = 0
            for k, points in asked.items():
                answers[k] = rows[:, first : first + points.shape[1]]
                first += points.shape[1]
    return [answers[k] for k in range(len(requests))]


def complete_all(meter: Meter, searches: Sequence[Search[T]], at_once: int) -> list[T]:
    """Their results, in their order."""
    jobs: list[Job[T]] = []
    try:
        while True:
            waiting = {job: job.request for job in jobs if job.request}
            if len(waiting) < at_once and len(jobs) < len(searches):
                jobs.append(Job(searches[len(jobs)]))
            elif not waiting:
                return [job.result for job in jobs]
            else:
                for job, rows in zip(waiting, rows_for(meter, list(waiting.values()))):
                    job.resume(rows)
    finally:
        for search in searches:
            search.close()
