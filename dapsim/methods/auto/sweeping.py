"""Sweeps along the axes from the best point, ever finer while they find nothing."""

from __future__ import annotations

from ..local.cube import Search
from ..local.sweep import sweep
from . import tuning
from .state import State, beats
from .strand import Strand

LEAST_SHARE, FIRST_SHARE, MOST_SHARE = tuning.SWEEPING_SHARES


class Sweeping(Strand):
    def __init__(self, state: State) -> None:
        super().__init__(state, FIRST_SHARE)
        self._count = max(tuning.FIRST_SCAN[state.is_cheap], state.workers)

    def new_search(self, free: int, width: int) -> Search[None] | None:
        return None if self.jobs else self._sweep()

    def _sweep(self) -> Search[None]:
        state, record = self.state, self.state.record
        point, f = yield from sweep(state.rng, state.best, record, self._count)
        if beats(f, record):
            self.share = min(2 * self.share, MOST_SHARE)
            yield from state.descend(point[None], tuning.POLISHING_STEP)
        else:
            self.share = max(self.share / 3, LEAST_SHARE)
            self._count = min(int(self._count * tuning.SCAN_GROWTH), tuning.LONGEST_SCAN)
