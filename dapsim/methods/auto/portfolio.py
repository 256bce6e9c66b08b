"""The sharing of effort among the strands."""

from __future__ import annotations

import math

import numpy as np

from ...run.driver import Cloud, Run
from ...run.ledger import OnTarget
from ...run.minimizers import lowest_of_each
from ..local import scale
from ..local.arrays import Reals
from ..local.cube import Request, rows_at
from ..local.finish import Found
from ..local.rounding import beats
from . import tuning
from .differing import Differing
from .effort import Effort
from .evolving import Evolving
from .finishing import Finishing
from .hopping import Hopping
from .multistart import Multistart
from .noise import Contest, Refining, Scouting, may_be_a_count
from .record import Record
from .state import State
from .strand import Job, Strand
from .sweeping import Sweeping
from .window import Window


class Team:
    """The strands that search one cube. MLSL opens alone."""

    def __init__(self, state: State, window: Window, clock: float) -> None:
        self.state = state
        self.multistart = Multistart(state, window)
        self.multistart.clock = clock
        self._latecomers = [Evolving(state), Sweeping(state), Hopping(state), Differing(state)]
        self._opening_ends = clock + tuning.LONGEST_OPENING * state.n

    def strands(self) -> list[Strand]:
        if not self.multistart.is_opening or self.multistart.clock > self._opening_ends:
            return [self.multistart, *self._latecomers]
        for strand in self._latecomers:
            strand.clock = self.multistart.clock + tuning.HEAD_START * self.state.n
        return [self.multistart]


class Portfolio:
    def __init__(self, run: Run) -> None:
        self.run = run
        self.record = Record(run)
        self.effort = Effort(run)
        state = State(run, self.record)
        self.window = Window(state)
        self._finishing = Finishing(state, self.effort)
        self._teams = [Team(state, self.window, clock=0.0)]  # and then one for the logarithms
        self._contest: Contest | None = None  # once noise has been noticed
        self._noisy_strands: list[Strand] = []
        self._now = 0.0  # the clock of the strand that went last
        self._level = math.inf  # the record when it last gained
        self._gains_in_noise = 0
        self._leader: Job | None = None  # that last gained
        self._lead_left = 0  # of its requests
        self._may_compile = state.cube.workspace is not None
        if scale.spans_decades(run.box):
            self._take_logarithms(scale.usual_floor(run.box))

    @property
    def is_plain_sailing(self) -> bool:
        is_plain = all(team.multistart.is_plain_sailing for team in self._teams)
        return is_plain and self._finishing.is_idle and not self._contest

    @property
    def has_stalled(self) -> bool:
        """Whether the last part of the search found nothing lower."""
        is_opening = all(team.multistart.is_opening for team in self._teams) and not self._contest
        return not is_opening and self.effort.has_stalled()

    @property
    def is_settled(self) -> bool:
        if self._contest:
            return self.effort.has_stalled(tuning.NOISY_DOUBT)
        doubt = max(len(self._teams), self.record.doubt)
        return self.has_stalled and self._finishing.is_idle and self.effort.has_stalled(doubt)

    def minimizers(self) -> Cloud:
        """The best point heads them, even if it is at a kink where no search could finish."""
        run = self.run
        x, f = run.estimate or (run.best_x, run.best_f)
        points = [x[:, None]]
        values = [np.array([f])]
        for team in [] if self._contest else self._teams:
            points.append(team.state.cube.at(team.state.minima.unit))
            values.append(team.state.minima.f)
        every = np.hstack(points)
        heights = np.concatenate(values)
        kept = lowest_of_each(run.box.unit(every).T, heights)
        kept = kept[heights[kept] < math.inf]
        return every[:, kept], heights[kept]

    def step(self) -> None:
        """Give one job the values that it asked for."""
        try:
            self._step()
            self.run.check()
        except OnTarget:
            if self._contest or self.run.objective.graph or not self._is_best_lucky():
                raise
            self.record.catch_up()
            self._turn_to_noise()

    def _is_best_lucky(self) -> bool:
        """Whether the point that reached the target gives another value when it is repeated."""
        run = self.run
        best = Found(run.best_x, run.best_f)
        self.window.abandon()
        run.heed_target(False)
        try:
            for _ in range(tuning.REPEATS if may_be_a_count(best.f) else 1):
                self._finishing.note_repeat(best, run.value(best.x), tuning.LEAST_NOISE)
                if self._finishing.is_noisy:
                    break
        finally:
            run.heed_target(True)
        return self._finishing.is_noisy

    def _step(self) -> None:
        window = self.window
        self.record.workers = self.run.pool.processors
        if self.record.workers == 1 and not window:
            job = self._choose(free=1, width=1)
            if job and (request := self._request_of(job)):
                self._answer(job, request[0], rows_at(self.run, *request))
            return
        order = None
        while order is None:
            while window.out < window.width:
                if (job := self._choose(window.width - window.out, window.width)) is None:
                    break
                if (request := self._request_of(job)) is None:
                    return
                window.ask(job, *request)
            order = window.take()
        self._answer(order.job, order.points, np.hstack(order.rows))

    def _choose(self, free: int, width: int) -> Job | None:
        """From the strand that is furthest behind and has one."""
        strands = self._noisy_strands or [
            self._finishing,
            *(strand for team in reversed(self._teams) for strand in team.strands()),
        ]
        if self._lead_left and self._leader and self._leader.request and self.window.leading:
            return self._leader
        for strand in sorted(strands, key=lambda strand: strand.clock):
            if (job := strand.next_job(free, width)) is not None:
                self._now = strand.clock
                return job
            if not strand.jobs:  # it saves up no turns while it has nothing to do
                strand.clock = max(strand.clock, self._now)
        return None

    def _request_of(self, job: Job) -> Request | None:
        """None if a new job has done all its work in compiled code."""
        if job.request is None:
            self._resume(job, None)
        request = job.request
        job.request = None
        if request is not None:
            job.strand.charge(self.effort.add(request[0].shape[1], calls=1))
        return request

    def _answer(self, job: Job, points: Reals, rows: Reals) -> None:
        before = self.record.f
        self.record.note(points, rows[0])
        self._resume(job, rows)
        if job is self._leader:
            self._lead_left = max(self._lead_left - 1, 0) if job.request else 0
        if beats(self.record.f, before) and job.request and not self._contest:
            self._leader = job
            self._lead_left = tuning.LEAD_LASTS
        state = job.strand.state
        is_stepping = self._lead_left and state.looks_ahead and self.record.f < self.record.reached
        self.window.leading = state.n + 1 if is_stepping else 0

    def _resume(self, job: Job, rows: Reals | None) -> None:
        before = self.run.nfev
        try:
            job.request = next(job.search) if rows is None else job.search.send(rows)
        except StopIteration:
            job.strand.jobs.remove(job)
        if self._may_compile and (compiled := self.run.nfev - before):
            self.record.catch_up()
            job.strand.charge(self.effort.add(compiled, calls=0))
        self._take_stock(job.strand)

    def _take_stock(self, strand: Strand) -> None:
        finishing = self._finishing
        if self._contest:
            if self._contest.gains > self._gains_in_noise:
                self._gains_in_noise = self._contest.gains
                self.effort.note_gain()
        elif finishing.is_noisy:
            self._turn_to_noise()
        elif beats(self.record.f, self._level):
            self._level = self.record.f
            self.effort.note_gain()
            if strand is not finishing:
                self._favour(strand)
        if finishing.zoomed is not None and not self._contest:
            box = self.run.box
            floor = scale.floor_at(box, finishing.zoomed, tuning.FLOOR_BELOW)
            finishing.zoomed = None
            self._take_logarithms(np.minimum(floor, scale.usual_floor(box)))

    def _favour(self, gainer: Strand) -> None:
        for team in self._teams:
            team.state.weight = 1.0 if team.state is gainer.state else tuning.TRAILING_WEIGHT
            for strand in team.strands():
                strand.note_gain(by=gainer)

    def _take_logarithms(self, floor: Reals) -> None:
        """Begin a search by logarithms, unless there is one that reaches nearly as far down."""
        state = State(self.run, self.record, floor)
        old = self._teams[-1].state.cube.scale
        new = state.cube.scale
        is_deeper = old is None or (new and (new.floor < tuning.FLOOR_BELOW * old.floor).any())
        if is_deeper and len(self._teams) < tuning.MOST_CUBES:
            self._teams.append(Team(state, self.window, self._now))
            self._favour(self._teams[-1].multistart)

    def _turn_to_noise(self) -> None:
        self.run.heed_target(False)
        states = [team.state for team in self._teams]
        self._contest = contest = Contest(states[0])
        self._noisy_strands = [Refining(states[0], contest), Scouting(states, contest)]
        self._now = 0.0
        self._lead_left = 0
