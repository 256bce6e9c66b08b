"""The sharing of effort among the strands."""

from __future__ import annotations

import math

import numpy as np

from . import tuning
from .evolving import Evolving
from .multistart import Multistart
from .state import State, beats
from .strand import Job, Strand
from .sweeping import Sweeping
from .window import Window


class Portfolio:
    def __init__(self, state: State) -> None:
        self.state = state
        self.window = Window(state)
        self.multistart = Multistart(state, self.window)
        self.latecomers: list[Strand] = [Evolving(state), Sweeping(state)]
        self.effort = 0.0
        self._effort_at_gain = 0.0
        self._level = math.inf  # the record when it last gained
        self._may_compile = state.cube.workspace is not None
        # Without a budget, the cost of a cheap function is in the calls more than in the points.
        self._counts_calls = state.is_cheap and state.run.maxfev == math.inf
        graph = state.run.objective.graph
        work = graph.work if graph else 0
        self._weight = max(1, state.n / tuning.FEW_VARIABLES, work / tuning.LIGHT_WORK)

    @property
    def is_settled(self) -> bool:
        since_gain = self.effort - self._effort_at_gain
        patience = tuning.PATIENCE * self.state.n + self._effort_at_gain / 2
        return not self.multistart.is_opening and since_gain > patience

    def step(self) -> None:
        """Give one job the values that it asked for."""
        state, window = self.state, self.window
        state.workers = state.run.pool.processors
        if state.workers == 1 and not window:
            job = self._choose(free=1, width=1)
            if request := self._request_of(job):
                self._answer(job, request[0], state.cube.rows(*request))
            return
        order = None
        while order is None:
            while window.out < window.width:
                job = self._choose(window.width - window.out, window.width)
                if (request := self._request_of(job)) is None:
                    return
                window.ask(job, *request)
            order = window.take()
        self._answer(order.job, order.unit, np.hstack(order.rows))

    def _choose(self, free: int, width: int) -> Job:
        """From the strand that is furthest behind and has one. MLSL always has."""
        strands: list[Strand] = [self.multistart]
        if self.multistart.is_opening:
            for strand in self.latecomers:
                strand.clock = self.multistart.clock + tuning.HEAD_START * self.state.n
        else:
            strands = sorted(strands + self.latecomers, key=lambda strand: strand.clock)
        for strand in strands:
            if (job := strand.next_job(free, width)) is not None:
                return job
        raise AssertionError("no strand has a job")

    def _request_of(self, job: Job) -> tuple[np.ndarray, bool] | None:
        """None if a new job has done all its work in compiled code."""
        if job.request is None:
            self._resume(job, None)
        request, job.request = job.request, None
        if request is not None:
            self._charge(job.strand, len(request[0]), calls=1)
        return request

    def _answer(self, job: Job, unit: np.ndarray, rows: np.ndarray) -> None:
        self.state.note(unit, rows[0])
        self._resume(job, rows)

    def _resume(self, job: Job, rows: np.ndarray | None) -> None:
        state = self.state
        before = state.run.nfev
        try:
            job.request = next(job.search) if rows is None else job.search.send(rows)
        except StopIteration:
            job.strand.jobs.remove(job)
        if self._may_compile and (compiled := state.run.nfev - before):
            state.note_compiled()
            self._charge(job.strand, compiled, calls=0)
        if beats(state.record, self._level):
            self._level = state.record
            self._effort_at_gain = self.effort

    def _charge(self, strand: Strand, points: int, calls: int) -> None:
        effort: float = points
        if self._counts_calls:
            effort = calls + points / tuning.POINTS_PER_CALL * self._weight
        self.effort += effort
        strand.clock += effort / strand.share
