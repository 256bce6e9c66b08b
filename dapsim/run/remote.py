"""Points, batches and tasks on real workers, in step with the budget and the journal."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from .executors import Crew, count_processors
from .memo import Batch
from .meter import Meter, Pieces
from .objective import Objective
from .pool import Pool
from .tasks import Task, perform, perform_on_worker

CHUNK_SECONDS = 0.1  # ten times the round trip of the slowest engine, Dask
JOBS_PER_WORKER = 2  # one is waiting when the other ends


class _NotInJournal(Exception):
    pass


def _refuse(points: np.ndarray, gradient: bool) -> Pieces:
    if points.size:
        raise _NotInJournal
    return iter(())


def _evaluate(objective: Objective, points: np.ndarray, gradient: bool) -> np.ndarray:
    return objective.rows(points, gradient)


class RemotePool(Pool):
    def __init__(self, meter: Meter, workers: Any) -> None:
        super().__init__(meter, count_processors(workers))
        self._crew = Crew(workers, self.processors, meter.objective)
        self._seconds_per_point = math.inf
        self._replayed: list[tuple[int, int, Hashable, Any]] = []  # a heap, by place in the journal
        self._partly_known: dict[Hashable, list[Batch]] = {}
        self._order = itertools.count()
        meter.elsewhere = self._spread

    def _spread(self, points: np.ndarray, gradient: bool) -> Pieces:
        """A batch in chunks: single points until they are known to be cheap."""
        sent, size, crew = 0, points.shape[1], self._crew
        while sent < size or len(crew):
            while sent < size and len(crew) < JOBS_PER_WORKER * self.processors:
                share = -(-size // self.processors)
                if not self.meter.objective.vectorized:
                    share = max(1, min(share, int(CHUNK_SECONDS / self._seconds_per_point)))
                part = slice(sent, sent + share)
                crew.start(part, _evaluate, points[:, part], gradient)
                sent += share
            part, rows, seconds = crew.wait(self.meter.check)
            self._seconds_per_point = max(seconds / rows.shape[1], 1e-9)
            yield part, rows

    def submit(self, key: Hashable, work: np.ndarray | Task) -> None:
        """What the journal can answer is delivered first, in the order that it first came in."""
        meter = self.meter
        if not meter.memo or meter.room < 1:
            return super().submit(key, work)
        known: list[Batch] = []
        task = work if isinstance(work, Task) else Task(Meter.value, (work,), 1)
        replay = Meter(meter.objective, min(task.most, meter.room), math.inf, meter.memo)
        replay.elsewhere = _refuse
        replay.listener = lambda points, rows: known.append((points, rows.copy()))
        try:
            outcome = perform(task, replay)
        except _NotInJournal:
            points, rows = known.pop()  # of the batch that was cut short, keep what was recalled
            recalled = rows[0] < math.inf
            self._partly_known[key] = [*known, (points[:, recalled], rows[:, recalled])]
            return super().submit(key, work)
        self._account(outcome)
        if not outcome.stop:
            entry = meter.memo.latest, next(self._order), key, outcome.result
            heapq.heappush(self._replayed, entry)

    def _advance(self) -> list[tuple[Any, Any]] | None:
        self.meter.check()
        if self._replayed:
            return [heapq.heappop(self._replayed)[2:]]
        while self._queue and not self._stop and self._start_next():
            pass
        return self._receive() if len(self._crew) else None

    def _start_next(self) -> bool:
        meter, crew = self.meter, self._crew
        key, work = next(iter(self._queue.items()))
        most = work.most if isinstance(work, Task) else 1
        # A task that might not fit waits its turn, and so gets just what it would get alone.
        fits = meter.room >= (most if len(crew) else 1)
        if not fits or len(crew) >= JOBS_PER_WORKER * self.processors:
            return False
        del self._queue[key]
        allowance = int(min(most, meter.room))
        meter.reserved += allowance
        known = None if meter.memo is None else self._partly_known.pop(key, [])
        if isinstance(work, Task):
            payload = work, allowance, self._time_left(), known
            crew.start((key, allowance, None), perform_on_worker, *payload)
        else:
            point = meter.box.clip(work[:, None])
            crew.start((key, allowance, point), _evaluate, point, False)
        return True

    def _receive(self) -> list[tuple[Any, Any]]:
        meter = self.meter
        (key, allowance, point), answer, _ = self._crew.wait(meter.check)
        meter.reserved -= allowance
        if meter.memo is not None:
            for batch in answer.fresh if point is None else [(point, answer)]:
                meter.memo.write(*batch)
        if point is None:
            self._account(answer)
            return [] if answer.stop else [(key, answer.result)]
        meter.nfev += 1
        meter.note(point[:, 0], f := answer.item())
        return [(key, f if f == f else math.inf)]

    def drain(self) -> None:
        while self.meter.reserved:
            self._receive()

    def close(self) -> None:
        self._crew.close()
