"""The care of single points: the caller's own starts, and each new best minimizer."""

from __future__ import annotations

import math

import numpy as np

from ..local import finish
from ..local.cube import Placed
from ..local.finish import Found
from . import tuning
from .effort import Effort
from .record import beats
from .state import State
from .strand import Strand


class Finishing(Strand):
    """It also repeats each such point, which is how noise is noticed."""

    def __init__(self, state: State, effort: Effort) -> None:
        super().__init__(state, tuning.FINISHING_SHARE)
        self._effort = effort
        self.is_noisy = False
        self.zoomed: np.ndarray | None = None  # a point that only steps of its own size could reach
        self._finished = math.inf  # the record that it last left
        self._size = 0.0 if state.run.objective.graph else None  # of the first value repeated
        self._starts = _given_starts(state)

    @property
    def _is_record_left_alone(self) -> bool:
        """Whether the best point is no search's end, and has long been the best."""
        record = self.state.record
        return beats(record.f, record.reached) and self._effort.has_paused

    @property
    def is_idle(self) -> bool:
        record = self.state.record
        is_unrepeated = self._size is None and record.f < math.inf
        is_unfinished = beats(record.reached, self._finished) or self._is_record_left_alone
        return not (self.jobs or self._starts or is_unrepeated or is_unfinished)

    def new_search(self, free: int, width: int) -> Placed[None] | None:
        record = self.state.record
        if self._size is None and record.f < math.inf:
            self._size = abs(record.f)
            return self._repeat(Found(record.x, record.f))
        if self._starts:
            return self._from(self._starts.pop(0))
        if self.jobs or self.is_idle:
            return None
        if self._is_record_left_alone:
            return self._from_record(Found(record.x, record.f))
        return self._finish(Found(record.leader, record.reached))

    def _repeat(self, found: Found) -> Placed[None]:
        if not self.state.run.objective.graph:
            again = (yield found.x[:, None], False).item()
            rounding = tuning.LEAST_NOISE * (abs(found.f) + min(self._size or 0.0, 1.0))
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
        yield from self._repeat(found)
        zoomed = yield from finish.zoom(state.run, found)
        if found.f - zoomed.f > tuning.SCALE_MATTERS * abs(found.f):
            self.zoomed = zoomed.x
        found = yield from finish.follow_edge(state.run, state.rng, zoomed, state.workers)
        self._finished = found.f
        state.record.note_end(*found, is_fresh=False)


def _given_starts(state: State) -> list[Found]:
    """Each x0, lowest first; or the best point of a checkpoint."""
    if len(state.sample):
        return [Found(state.record.x, state.record.f)]
    return finish.given_starts(state.run)
