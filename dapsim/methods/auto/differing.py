"""Differential evolution, in ever longer runs, for rugged functions of many variables."""

from __future__ import annotations

import math

from ..local.cube import Placed, Search
from ..local.differential import differential_evolution
from ..local.rounding import beats
from . import tuning
from .state import State
from .strand import Strand


class Differing(Strand):
    def __init__(self, state: State) -> None:
        super().__init__(state, tuning.DIFFERENTIAL_SHARES.first)
        self._length = tuning.FIRST_DIFFERENTIAL * state.n  # evaluations

    def new_search(self, free: int, width: int) -> Placed[None] | None:
        state = self.state
        if self.jobs or state.n < tuning.DIFFERENTIAL_FROM or not state.record.is_rugged:
            return None
        return state.cube.placed(self._evolve())

    def _evolve(self) -> Search[None]:
        state = self.state
        shares = tuning.DIFFERENTIAL_SHARES
        size = int(tuning.DIFFERENTIAL_POPULATION * math.sqrt(self._length))
        first = state.rng.random((max(size, state.workers), state.n))
        point, f = yield from differential_evolution(state.rng, first, self._length, state.record.f)
        self._length = min(2 * self._length, tuning.LONGEST_DIFFERENTIAL)
        record = state.record.reached
        yield from state.descend(point[None], tuning.POLISHING_STEP, is_fresh=True)
        if beats(min(f, state.record.reached), record):
            self.share = shares.most
        else:
            self.share = max(self.share / 2, shares.least)
