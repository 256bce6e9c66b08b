"""The remote form of the evaluator: jobs on real workers, which may fail, die, come and go."""

from __future__ import annotations

import math
import time
from collections import Counter

import numpy as np

from .archive import Archive
from .crews.crew import Crew, Death, WorkerDied
from .crews.worker import Reply, evaluate_points
from .evaluator import Chunk, Errand, Evaluator, Job, Request
from .ledger import Ledger
from .tasks import perform

POLL = 0.05  # seconds between looks at the clock
GRACE = 0.2  # seconds that a run which must end now still gives to the jobs under way
DEATHS_FOR_NAN = 2  # one death may be chance, such as a lack of memory


class RemoteEvaluator(Evaluator):
    def __init__(self, ledger: Ledger, archive: Archive | None, crew: Crew) -> None:
        super().__init__(ledger, archive)
        self._crew = crew
        self._jobs: dict[int, Job] = {}  # by ticket
        self._deaths: Counter[object] = Counter()
        self._seconds_per_point = math.inf

    @property
    def processors(self) -> int:
        return self._crew.size

    def _has_room_for_a_job(self) -> bool:
        return self._next is None and len(self._jobs) < self._crew.capacity

    def _chunk_size(self, request: Request) -> int:
        """Single points, unless they are so cheap that the messages would cost more."""
        if self._objective.graph_gives(request.gradient):
            return len(request.points.T)
        share = math.ceil(len(request.points.T) / self.processors)
        if self._objective.vectorized:
            return share
        return max(1, min(share, int(self._crew.chunk_seconds / self._seconds_per_point)))

    def _start(self, job: Job) -> None:
        if isinstance(job, Chunk) and self._objective.graph_gives(job.request.gradient):
            return super()._start(job)  # sending a traced function's points would take longer
        if self._archive is not None and isinstance(job, Chunk) and not job.request.is_spare:
            self._archive.catch_up()
        ticket = next(self._order)
        if isinstance(job, Errand):
            self._crew.start(ticket, perform, job.task, self._budget.time_left)
        else:
            points = job.request.points[:, job.columns]
            self._crew.start(ticket, evaluate_points, points, job.request.gradient)
        self._jobs[ticket] = job

    def _wait(self) -> bool:
        if super()._wait():
            return True
        if not self._jobs:
            return False
        if (ending := self._crew.wait(POLL)) is None:
            self._budget.check_time()  # even if nothing has come back yet
        else:
            self._receive(*ending, may_retry=True)
        return True

    def _receive(self, ticket: int, reply: Reply | Death, may_retry: bool) -> None:
        job = self._jobs.pop(ticket)
        if isinstance(reply, Death):
            return self._mourn(job, reply) if may_retry else None
        self._objective.excuse = self._objective.excuse or reply.excuse
        if isinstance(job, Errand):
            if reply.failure is None:
                self._finish_errand(job, reply.result)
        elif reply.result is not None:
            rows, failure = reply.result
            reply = reply._replace(failure=failure)
            self._take_rows(job, rows, reply.seconds, may_retry and failure is None)
        if reply.failure is not None:
            raise reply.failure.error

    def _take_rows(self, chunk: Chunk, rows: np.ndarray, seconds: float, goes_on: bool) -> None:
        """A chunk comes back short if fun raised, or turned out to be slow."""
        request, columns = chunk
        if count := rows.shape[1]:
            latest = max(seconds / count, 1e-9)
            earlier = self._seconds_per_point if self._seconds_per_point < math.inf else 0.0
            self._seconds_per_point = max(latest, 0.8 * earlier)  # slow calls are long remembered
            done = Chunk(request, columns[:count])
            self._keep(done, rows)
            self._finish(done)
        if goes_on:
            for column in columns[count:]:
                self._start(Chunk(request, [column]))

    def _mourn(self, job: Job, death: Death) -> None:
        """Do a dead worker's job again, in halves, until one point is to blame."""
        if death.is_final:
            raise WorkerDied(
                f"a worker died or its job was cancelled, and the executor cannot go on: "
                f"{death.cause}. Under way: {self._whereabouts([job, *self._jobs.values()])}. "
                "With a number for workers, dapsim replaces those that die"
            )
        if isinstance(job, Chunk) and len(job.columns) > 1:
            half = len(job.columns) // 2
            self._start(Chunk(job.request, job.columns[:half]))
            self._start(Chunk(job.request, job.columns[half:]))
            return
        culprit = (job.request, job.columns[0]) if isinstance(job, Chunk) else job
        self._deaths[culprit] += 1
        deaths = self._deaths[culprit]
        if self._objective.errors == "nan" and isinstance(job, Chunk) and deaths >= DEATHS_FOR_NAN:
            excuse = f"fun killed its worker at {self._whereabouts([job])}"
            self._objective.excuse = self._objective.excuse or excuse
            self._keep(job, np.full((len(job.request.rows), 1), math.nan))
            self._finish(job)
        elif deaths < self._crew.attempts:
            self._start(job)
        else:
            raise WorkerDied(
                f"a worker died {deaths} times at {self._whereabouts([job])} ({death.cause}). fun "
                "may be crashing, exiting or running out of memory there. Pass errors='nan' to "
                "count such a point as NaN and go on"
            )

    def _whereabouts(self, jobs: list[Job]) -> str:
        chunks = [job for job in jobs if isinstance(job, Chunk)]
        places = [self._objective.place(request.points[:, columns]) for request, columns in chunks]
        return "; ".join(places) or "a task"

    def drain(self, is_patient: bool) -> None:
        """A patient run waits for them as long as `maxtime` allows."""
        for ticket in self._crew.withdraw():
            self._jobs.pop(ticket, None)
        until = time.monotonic() + GRACE
        if is_patient:
            until = max(until, self._budget.deadline)
        while self._jobs and time.monotonic() < until:
            if (ending := self._crew.wait(POLL)) is None:
                continue
            try:
                self._receive(*ending, may_retry=False)
            except Exception:
                if is_patient:
                    raise
