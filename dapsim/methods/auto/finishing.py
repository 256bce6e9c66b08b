"""The care of single points: the caller's own starts, and each new best minimizer."""

from __future__ import annotations

import math

from ..local import finish
from ..local.arrays import Reals
from ..local.cube import Placed
from ..local.finish import Found
from ..local.rounding import beats
from . import tuning
from .effort import Effort
from .state import State
from .strand import Strand


class Finishing(Strand):
    """It also repeats the best point now and then, which is how noise is noticed."""

    def __init__(self, state: State, effort: Effort) -> None:
        super().__init__(state, tuning.FINISHING_SHARE)
        self.is_noisy = False
        self.zoomed: Reals | None = None  # a point that only steps of its own size could reach
        self._effort = effort
        self._finished = math.inf  # the record that it last left
        self._starts = _given_starts(state)
        self._may_be_noisy = not state.run.objective.graph
        self._repeat_due = 0.0  # at this effort
        self._first_size: float | None = None  # of the first value that was repeated

    @property
    def _is_record_left_alone(self) -> bool:
        """Whether the best point is no search's end, and has long been the best."""
        record = self.state.record
        return beats(record.f, record.reached) and self._effort.has_paused

    @property
    def is_idle(self) -> bool:
        is_unfinished = beats(self.state.record.reached, self._finished)
        return not (self.jobs or self._starts or is_unfinished or self._is_record_left_alone)

    def new_search(self, free: int, width: int) -> Placed[None] | None:
        record = self.state.record
        best = Found(record.x, record.f)
        if self._may_be_noisy and best.f < math.inf and self._effort.total >= self._repeat_due:
            self._repeat_due = self._effort.total + tuning.REPEAT_EVERY * self.state.n
            has_descended = record.reached < math.inf
            return self._repeat(best, tuning.LEAST_NOISE if has_descended else tuning.FAINT_NOISE)
        if self._starts:
            return self._from(self._starts.pop(0))
        if self.jobs or self.is_idle:
            return None
        if self._is_record_left_alone:
            return self._from_record(best)
        return self._finish(Found(record.leader, record.reached))

    def _repeat(self, found: Found, share: float) -> Placed[None]:
        again = (yield found.x[:, None], False).item()
        self.note_repeat(found, again, share)

    def note_repeat(self, found: Found, again: float, share: float) -> None:
        """A value near 0 may be a difference of larger ones, and has their rounding."""
        record = self.state.record
        if self._first_size is None:
            self._first_size = min(abs(record.height(found.f)), abs(found.f), 1.0)
        rounding = record.margin(found.f, share) + share * self._first_size
        self.is_noisy |= rounding < abs(again - found.f) < math.inf

    def _from(self, start: Found) -> Placed[None]:
        state = self.state
        if finish.is_too_fine(state.run, start.x):
            start = yield from finish.zoom(state.run, start)
            state.record.note_end(*start, is_fresh=True)
        else:
            unit = state.cube.unit_of(start.x)[None]
            yield from state.cube.placed(state.descend(unit, tuning.STEP_FROM_X0, is_fresh=True))

    def _from_record(self, best: Found) -> Placed[None]:
        state = self.state
        unit = state.cube.unit_of(best.x)[None]
        yield from state.cube.placed(state.descend(unit, tuning.POLISHING_STEP, is_fresh=False))
        state.record.note_end(*best, is_fresh=False)  # in case it could not move

    def _finish(self, found: Found) -> Placed[None]:
        state = self.state
        self.share = (
            tuning.RUGGED_FINISHING_SHARE if state.record.is_rugged else tuning.FINISHING_SHARE
        )
        if self._may_be_noisy:
            yield from self._repeat(found, tuning.LEAST_NOISE)
        zoomed = yield from finish.zoom(state.run, found)
        if found.f - zoomed.f > state.record.margin(found.f, tuning.SCALE_MATTERS):
            self.zoomed = zoomed.x
        following = finish.follow_edge(state.run, state.rng, zoomed, state.workers)
        if (followed := (yield from self._while_it_leads(following, zoomed.f))) is not None:
            self._finished = followed.f
            state.record.note_end(*followed, is_fresh=False)

    def _while_it_leads(self, search: Placed[Found], lowest: float) -> Placed[Found | None]:
        """None if another search ends lower meanwhile: that one is then the one to finish."""
        rows = None
        while not beats(self.state.record.reached, lowest):
            try:
                request = next(search) if rows is None else search.send(rows)
            except StopIteration as end:
                return end.value
            rows = yield request
            lowest = min(lowest, float(rows[0].min()))
        return None


def _given_starts(state: State) -> list[Found]:
    """Each x0, lowest first; or the best point of a checkpoint."""
    if len(state.sample):
        return [Found(state.record.x, state.record.f)]
    return finish.given_starts(state.run)
