"""`auto` under constraints: the sharing of effort among the strands, and when the run ends."""

from __future__ import annotations

import math

import numpy as np

from ...run.driver import Cloud, Run
from ...run.limits import Status, Stop
from ..local.together import MOST_VARIABLES
from . import tuning
from .crowd import Job, rows_for
from .space import Point, Request
from .strands import Evolving, Hopping, Multistart, Polishing, State, Strand

LOT = 1024  # points at a time, when all are tried


class Portfolio:
    def __init__(self, run: Run) -> None:
        self._run = run
        self._state = state = State(run)
        self._multistart = Multistart(state, self._known_starts())
        self._polishing = Polishing(state)
        self._strands = [self._multistart, self._polishing, Hopping(state), Evolving(state)]
        for strand in self._strands[1:]:
            strand.clock = tuning.HEAD_START * state.n
        self._gainers: set[Job[None]] = set()
        self._level = state.record  # when it last gained
        self._effort_at_gain = 0.0
        self.effort = 0.0
        self.idle_rounds = 0

    def _known_starts(self) -> list[Point]:
        """The user's, or the best of a checkpoint's."""
        run = self._run
        state = self._state
        given = state.space.batch(run.starts, run.start_rows)
        inherited = state.space.batch(run.inherited[0], run.inherited_rows)
        for batch in (given, inherited):
            if len(batch.violation):
                state.note(batch)
        return [*map(given.point, given.order), *map(inherited.point, inherited.order[:1])]

    @property
    def is_settled(self) -> bool:
        doubt = min(max(len(self._state.ends) / tuning.MANY_MINIMA, 1), tuning.MOST_DOUBT)
        patience = doubt * tuning.PATIENCE * self._state.n + self._effort_at_gain / 2
        return self.effort - self._effort_at_gain > patience and not self._multistart.starts

    def step(self) -> None:
        """Give the jobs of one round the values that they asked for."""
        run = self._run
        state = self._state
        chosen = self._choose()
        before = run.nfev
        answers = rows_for(run, [request for _, request in chosen.values()])
        paid = (run.nfev - before) / sum(rows.shape[1] for rows in answers)
        self.idle_rounds = 0 if paid else self.idle_rounds + 1
        for (job, (strand, request)), rows in zip(chosen.items(), answers):
            if not rows[0].min() > state.record.f or state.record.violation:
                state.note(state.space.batch(request[0], rows))
            if state.record.beats(self._level):
                self._level = state.record
                self._effort_at_gain = self.effort
                self._gainers.add(job)
            job.resume(rows)
            recalled = (1 - paid) * (1 - tuning.RECALL_EFFORT) * self._effort_of_points(request)
            self._charge(strand, state.space.work - recalled)
            state.space.work = 0.0
            if job.request is None:
                strand.jobs.remove(job)
                strand.judge(job in self._gainers)
                self._gainers.discard(job)

    def _choose(self) -> dict[Job[None], tuple[Strand, Request]]:
        """Jobs from the strands that are furthest behind, until the workers have enough."""
        run = self._run
        width = tuning.CHEAP_WIDTH if run.objective.is_cheap else 1
        width = max(width, 2 * run.pool.processors - 1)
        chosen: dict[Job[None], tuple[Strand, Request]] = {}
        strands = list(self._strands)
        while width > 0 and strands:
            strand = min(strands, key=lambda each: each.clock)
            is_behind = chosen and strand.clock > self._slowest + tuning.HEAD_START * self._state.n
            if is_behind and run.pool.processors == 1:
                break
            if (job := self._next_job(strand, chosen)) is None:
                strands.remove(strand)
                if not strand.jobs:  # it saves up no effort while it has nothing to do
                    strand.clock = max(strand.clock, self._multistart.clock)
            elif job.request is not None:
                chosen[job] = strand, job.request
                width -= job.request[0].shape[1]
                overhead = tuning.ROUND_EFFORT * run.objective.is_cheap
                self._charge(strand, overhead + self._effort_of_points(job.request))
        return chosen

    @property
    def _slowest(self) -> float:
        return min(strand.clock for strand in self._strands)

    def _next_job(
        self, strand: Strand, taken: dict[Job[None], tuple[Strand, Request]]
    ) -> Job[None] | None:
        for job in strand.jobs:
            if job not in taken:
                return job
        if len(strand.jobs) >= max(tuning.MOST_JOBS, self._run.pool.processors):
            return None
        if (search := strand.new_search()) is None:
            return None
        job = Job(search)
        if job.request is not None:
            strand.jobs.append(job)
        return job

    def _effort_of_points(self, request: Request) -> float:
        points, gradient = request
        each = tuning.CHEAP_EFFORT if self._run.objective.is_cheap else 1.0
        return float(points.shape[1] * each * (1 + gradient * tuning.GRADIENT_EFFORT * len(points)))

    def _charge(self, strand: Strand, effort: float) -> None:
        self.effort += effort
        strand.clock += effort / strand.share

    def minimizers(self) -> Cloud:
        """The best point heads them, even if no descent has ended there."""
        run = self._run
        ends = self._state.ends
        if run.best_f < math.inf:
            ends.add(Point(run.best_x, 0.0, np.array([run.best_f])))
        return ends.cloud()

    def close(self) -> None:
        for strand in self._strands:
            for job in strand.jobs:
                job.search.close()


def auto(run: Run, options: object) -> str:
    if run.box.n > MOST_VARIABLES:
        raise ValueError(f"auto takes at most {MOST_VARIABLES:,} variables, not {run.box.n:,}")
    run.require(run.x0 is None, "its first point")
    portfolio = Portfolio(run)
    run.minimizers = portfolio.minimizers
    try:
        while (message := _ending(run, portfolio)) is None:
            portfolio.step()
            run.iteration_done()
        return message
    except Stop as stop:
        if stop.status != Status.MAXFEV or not portfolio.is_settled:
            raise
        return "the budget, maxfev, is used up, and its last part found nothing lower"
    finally:
        portfolio.close()


def _ending(run: Run, portfolio: Portfolio) -> str | None:
    has_budget = run.maxfev < math.inf
    affordable = run.maxfev if has_budget else (1 + tuning.FEW_LEFT) * run.nfev
    if portfolio.is_settled and run.box.count <= affordable:
        return _try_every_point(run)
    if run.has_seen_every_point:
        return _try_every_point(run)
    if portfolio.idle_rounds > tuning.IDLE_ROUNDS or (portfolio.is_settled and not has_budget):
        return "a long further search found nothing lower"
    if portfolio.effort > tuning.MOST_EFFORT * run.box.n and not has_budget:
        raise Stop(Status.OWN_LIMIT, "it was still gaining: pass maxfev to let it go on")
    return None


def _try_every_point(run: Run) -> str:
    box = run.box
    count = int(run.box.count)
    shape = (box.width + 1).astype(int)
    for first in range(0, count, LOT):
        places = np.unravel_index(np.arange(first, min(first + LOT, count)), shape)
        run.rows(box.lower[:, None] + np.array(places))
        run.iteration_done()
    if run.best_f == math.inf and run.objective.constraints:
        raise Stop(Status.INFEASIBLE, f"none of the {count:,} points of the box is feasible")
    return f"all {count:,} points of the box have been evaluated"
