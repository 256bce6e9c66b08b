"""The evolution strategy: ever larger populations over the box, and small ones round the best."""

from __future__ import annotations

import math

from ..local.arrays import Reals
from ..local.cube import Placed, Search
from ..local.evolution import evolve, least_population
from ..local.rounding import beats
from . import tuning
from .state import State
from .strand import Strand


class Evolving(Strand):
    def __init__(self, state: State) -> None:
        super().__init__(state, tuning.EVOLVING_SHARES.first)
        self._multiple = (
            tuning.FIRST_MULTIPLE
        )  # of the least population, in the next wide evolution
        self._is_narrow_due = False
        self._polished = math.inf  # the record that a narrow evolution last started from or left

    @property
    def _least(self) -> int:
        state = self.state
        default = least_population(state.n) * tuning.POPULATION_FACTOR[state.is_cheap]
        return max(default, state.workers)

    def new_search(self, free: int, width: int) -> Placed[None] | None:
        if len(self.jobs) >= tuning.EVOLUTIONS:
            return None
        is_narrow = self._is_narrow_due and beats(self.state.record.f, self._polished)
        self._is_narrow_due = not is_narrow
        return self.state.cube.placed(self._narrow() if is_narrow else self._wide())

    def note_gain(self, by: Strand) -> None:
        if by is self:
            self.share = tuning.EVOLVING_SHARES.most

    def _narrow(self) -> Search[None]:
        state = self.state
        record = self._polished = state.record.f
        point, f = yield from evolve(
            state.rng, state.best, tuning.NARROW_SPREAD, self._least, record, hands_over=True
        )
        self._polished = min(f, record)
        yield from self._judge(point, f, record, is_fresh=False)

    def _wide(self) -> Search[None]:
        state = self.state
        record = self.state.record.f
        size = self._multiple * self._least
        self._multiple = min(2 * self._multiple, tuning.LARGEST_POPULATION)
        start = tuning.MARGIN + (1 - 2 * tuning.MARGIN) * state.rng.random(state.n)
        point, f = yield from evolve(
            state.rng, start, tuning.WIDE_SPREAD, size, record, hands_over=True
        )
        yield from self._judge(point, f, record, is_fresh=True)

    def _judge(self, point: Reals, f: float, record: float, is_fresh: bool) -> Search[None]:
        if beats(f, record):
            self.share = tuning.EVOLVING_SHARES.most
            yield from self.state.descend(point[None], tuning.POLISHING_STEP, is_fresh)
        elif self.state.minima.has(point, within=tuning.SAME_BASIN):
            self.share = max(self.share / tuning.EVOLUTION_FADING, tuning.EVOLVING_SHARES.least)
        else:
            self.share = min(self.share * 2, tuning.EVOLVING_SHARES.most)
