"""The scheduling that local, remote and simulated evaluation share.

A request borrows its evaluations from the budget, takes what it can from the checkpoint, and waits
in one queue. It goes out in chunks, each to the next free processor. A form says only how a job is
started, and how to wait for one to end.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .archive import Archive
from .ledger import Ledger
from .limits import Stop
from .meter import Watcher
from .tasks import Outcome, Task, perform


@dataclass(slots=True, eq=False)
class Request:
    key: Hashable
    points: np.ndarray
    gradient: bool
    rank: int  # of its first point, among all that the run has asked for
    rows: np.ndarray
    unsent: Sequence[int]  # columns
    missing: int  # columns that are not back yet
    is_point: bool  # its answer is a number
    is_cut: bool = False  # the budget ended among its points
    is_spare: bool = False  # it is only for processors with nothing else to do
    recalled: frozenset[int] = frozenset()  # columns that the checkpoint has filled in


class Chunk(NamedTuple):
    """Some of a request's points, for one processor."""

    request: Request
    columns: Sequence[int]


@dataclass(eq=False)
class Errand:
    """A whole task, for one processor. The budget has lent it `task.most` evaluations."""

    key: Hashable
    task: Task


Job = Chunk | Errand
Answers = list[tuple[Any, Any]]  # keys, each with a value, rows, or a task's result


class Evaluator:
    """The base of the three forms. Left as it is, it does one job at a time in this process."""

    is_local = False
    watcher: Watcher | None = None

    def __init__(self, ledger: Ledger, archive: Archive | None) -> None:
        self._ledger = ledger
        self._budget = ledger.budget
        self._objective = ledger.objective
        self._archive = archive
        self._queue: list[tuple[bool, int, Request | Errand]] = []  # a heap, with the spare last
        self._recalled: list[tuple[int, int, Chunk]] = []  # a heap, in the checkpoint's order
        self._open: dict[Hashable, Request | Errand] = {}
        self._answers: Answers = []
        self._order = itertools.count()
        self._rank = 0
        self._stop: Stop | None = None  # of a task that was done whole
        self._next: Job | None = None

    # What a form provides.

    @property
    def processors(self) -> int:
        return 1

    def _has_room_for_a_job(self) -> bool:
        return self._next is None

    def _chunk_size(self, request: Request) -> int:
        if self._objective.vectorized or self._objective.graph_gives(request.gradient):
            return math.ceil(len(request.points.T) / self.processors)
        return 1

    def _start(self, job: Job) -> None:
        self._next = job

    def _wait(self) -> bool:
        """Finish the job that ends next. False if none is under way."""
        job = self._next
        self._next = None
        if isinstance(job, Chunk):
            self._compute(job)
            self._finish(job)
        elif job is not None:
            self._finish_errand(job, perform(self._objective, job.task, self._budget.time_left))
        return job is not None

    def drain(self, is_patient: bool) -> None:
        """Count the jobs that are under way, and start no more."""

    def progress(self) -> dict[str, Any]:
        """Fields for a callback's result."""
        return {}

    def report(self) -> dict[str, Any]:
        """Fields for the final result."""
        return {}

    # Asking.

    def reserve_ranks(self, count: int) -> int:
        self._rank += count
        return self._rank - count

    def submit_point(self, key: Hashable, x: np.ndarray) -> None:
        """If the budget has no room for it, no answer comes."""
        if self._budget.lend(1):
            request = Request(key, x[:, None], False, self._rank, np.empty((1, 1)), (0,), 1, True)
            self._rank += 1
            self._enqueue(request)

    def submit(
        self,
        key: Hashable,
        points: np.ndarray,
        gradient: bool,
        is_spare: bool = False,
        rank: int | None = None,
    ) -> None:
        """The answer is the points' rows, or None if the budget ends among them."""
        asked = points.shape[1]
        count = self._budget.lend(asked)
        rank = self.reserve_ranks(asked) if rank is None else rank
        rows = np.empty((self._objective.height(gradient), count))
        request = Request(key, points[:, :count], gradient, rank, rows, range(count), count, False)
        request.is_cut = count < asked
        request.is_spare = is_spare
        self._enqueue(request)

    def hasten(self, key: Hashable) -> None:
        if isinstance(request := self._open.get(key), Request) and request.unsent:
            request.is_spare = False
            heapq.heappush(self._queue, (False, next(self._order), request))

    def submit_errand(self, key: Hashable, task: Task) -> None:
        errand = Errand(key, replace(task, most=self._budget.lend(task.most)))
        self._open[key] = errand
        heapq.heappush(self._queue, (False, next(self._order), errand))

    def _enqueue(self, request: Request) -> None:
        self._open[request.key] = request
        if self._archive is not None and self._archive.unasked:
            self._recall(request, self._archive)
        if request.unsent:
            heapq.heappush(self._queue, (request.is_spare, next(self._order), request))
        elif not request.missing:
            self._answer(request)

    def _recall(self, request: Request, archive: Archive) -> None:
        places = archive.fill(request.points, request.rows)
        request.recalled = frozenset(itertools.chain(*places.values()))
        fresh = [column for column in request.unsent if column not in request.recalled]

        # Stored evaluations count against the budget, even those that are never asked for again.
        excess = int(min(len(fresh), max(archive.unasked - self._budget.room, 0)))
        if excess:
            self._budget.settle(excess, 0)
            request.missing -= excess
            request.is_cut = True
            del fresh[-excess:]
        self._replay(request, places, fresh)

    def _replay(self, request: Request, places: dict[int, list[int]], fresh: list[int]) -> None:
        """Stored values come back first, in their first order, so the method does as it did."""
        request.unsent = fresh
        for place, columns in places.items():
            heapq.heappush(self._recalled, (place, next(self._order), Chunk(request, columns)))

    def abandon(self, key: Hashable) -> None:
        """The answer is no longer wanted. What has begun is still counted."""
        request = self._open.pop(key, None)
        if isinstance(request, Request) and request.unsent:
            self._budget.settle(len(request.unsent), 0)
            request.unsent = ()

    # Answering.

    def collect(self) -> Answers:
        """Wait for the requests that end next. If there are none, the budget has ended."""
        while not self._answers:
            self._advance()
        answers = self._answers
        self._answers = []
        return answers

    def evaluate(self, points: np.ndarray, gradient: bool) -> np.ndarray | None:
        """Submit a batch, and wait for it alone."""
        self.submit(key := object(), points, gradient)
        try:
            while key in self._open:
                self._advance()
        except Stop:
            self.abandon(key)
            raise
        mine = next(k for k, answer in enumerate(self._answers) if answer[0] is key)
        rows: np.ndarray | None = self._answers.pop(mine)[1]
        return rows

    def _advance(self) -> None:
        self._ledger.check()
        if self._recalled:
            return self._finish(heapq.heappop(self._recalled)[2])
        queue = self._queue
        while queue and self._stop is None and self._has_room_for_a_job():
            work = queue[0][2]
            if isinstance(work, Errand):
                heapq.heappop(queue)
                self._start(work)
                continue
            size = 1 if work.is_point else self._chunk_size(work)
            columns = work.unsent[:size]
            work.unsent = work.unsent[size:]
            if not work.unsent:
                heapq.heappop(queue)
            if columns:
                self._start(Chunk(work, columns))
        if not self._wait():
            raise self._stop or self._budget.used_up()

    def _compute(self, chunk: Chunk) -> None:
        """Evaluate a chunk in this process."""
        request, columns = chunk
        if request.recalled:
            columns = [column for column in columns if column not in request.recalled]
        if not columns:
            return
        if self._archive is not None and not request.is_spare:
            self._archive.catch_up()
        if len(columns) > 1 or len(request.rows) > 1:
            rows = self._objective.rows(request.points[:, columns], request.gradient)
            return self._keep(Chunk(request, columns), rows)
        k = columns[0]
        x = request.points[:, k]
        request.rows[0, k] = self._objective.value(x if request.is_point else x.copy())
        if self._archive is not None:
            self._archive.keep(request.points[:, k : k + 1], request.rows[:, k : k + 1])

    def _keep(self, chunk: Chunk, rows: np.ndarray) -> None:
        request, columns = chunk
        request.rows[:, columns] = rows
        if self._archive is not None:
            self._archive.keep(request.points[:, columns], rows)

    def _finish(self, chunk: Chunk) -> None:
        """Count a chunk whose rows are in, and answer its request if it was the last."""
        request, columns = chunk
        count = len(columns)
        if count == 1:
            lowest = columns[0]
        else:
            request.rows[0, columns] = values = np.fmin(request.rows[0, columns], math.inf)
            lowest = columns[values.argmin()]
        f = request.rows.item(0, lowest)
        if f <= self._ledger.best_f:
            self._ledger.note(request.points[:, lowest], f, request.rank + lowest)
        elif f != f:
            request.rows[0, lowest] = math.inf
        if self._objective.constraints:
            self._ledger.note_violations(request.points[:, columns], request.rows[:, columns])
        self._budget.settle(count, count)
        request.missing -= count
        if not request.missing:
            self._answer(request)

    def _answer(self, request: Request) -> None:
        if self._open.pop(request.key, None) is None:
            return
        if not request.is_point:
            self._answers.append((request.key, None if request.is_cut else request.rows))
        elif not request.is_cut:
            self._answers.append((request.key, request.rows.item()))

    def _finish_errand(self, errand: Errand, outcome: Outcome) -> None:
        self._open.pop(errand.key, None)
        self._budget.settle(errand.task.most, outcome.nfev)
        self._ledger.note(outcome.best_x, outcome.best_f)
        if outcome.stop is None:
            self._answers.append((errand.key, outcome.result))
        else:
            self._stop = outcome.stop
