"""Hops from the best minimizer to its neighbours, which leads down a funnel with ripples in it."""

from __future__ import annotations

import numpy as np

from ..local.arrays import Reals
from ..local.cube import Placed, Search
from ..local.evolution import fold
from ..local.rounding import beats
from ..local.together import search_together
from . import tuning
from .state import State
from .strand import Strand


class Hopping(Strand):
    """A hop is random, or repeats the way between two minimizers: ripples tend to be regular."""

    def __init__(self, state: State) -> None:
        super().__init__(state, tuning.HOPPING_SHARES.first)
        self._length = tuning.FIRST_HOP
        self._ways = np.empty((0, state.n))  # from a minimizer to a neighbour, the latest first

    def new_search(self, free: int, width: int) -> Placed[None] | None:
        state = self.state
        if self.jobs or not state.record.is_rugged:
            return None
        return state.cube.placed(self._hop())

    def _hop(self) -> Search[None]:
        state = self.state
        shares = tuning.HOPPING_SHARES
        home = state.best
        record = state.record.f
        is_random = len(self._ways) < 2 or state.rng.random() < tuning.RANDOM_HOPS
        count = max(tuning.HOPS[state.is_cheap] * state.n, state.workers)
        landings = fold(home + (self._random(count) if is_random else self._repeated(count)))
        values = (yield landings, False)[0]
        is_away = np.linalg.norm(landings - home, axis=1) > tuning.HOP_AWAY * self._length
        start = landings[np.where(is_away, values, np.inf).argmin()]
        reach = tuning.HOP_REACH * self._length
        ends = yield from search_together(
            state.cube, start[None], reach, record, trailing=tuning.HOP_TRAILING
        )
        way = ends.unit[0] - home
        has_left = bool(np.linalg.norm(way) > tuning.HOP_AWAY * self._length)
        if has_left:
            state.record.note_stray(state.cube.point_at(ends.unit[0]))
            self._ways = np.vstack([way, self._ways])[: tuning.WAYS * state.n]
        if is_random:
            self._length *= tuning.HOP_SHRINKING if has_left else tuning.HOP_GROWTH
            self._length = min(max(self._length, tuning.SHORTEST_HOP), tuning.LONGEST_HOP)
        if beats(ends.f[0], record):
            self.share = shares.most
            yield from state.descend(ends.unit, tuning.POLISHING_STEP, is_fresh=False)
        else:
            self.share = max(self.share * tuning.HOP_FADING, shares.least)

    def _random(self, count: int) -> Reals:
        steps = self.state.rng.standard_normal((count, self.state.n))
        return steps * self._length / np.linalg.norm(steps, axis=1, keepdims=True)

    def _repeated(self, count: int) -> Reals:
        """Ways, forward or back, and differences of two."""
        rng = self.state.rng
        first, second = self._ways[rng.integers(len(self._ways), size=(2, count))]
        signs = rng.choice([-1, 1], (count, 1))
        is_difference = rng.integers(2, size=(count, 1))
        return np.asarray(signs * (first - is_difference * second))
