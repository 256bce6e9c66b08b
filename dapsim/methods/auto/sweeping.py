"""Sweeps along the axes from the best point, ever finer while they find nothing."""

from __future__ import annotations

import math

import numpy as np

from ..local.arrays import Reals
from ..local.cube import Placed, Search
from ..local.rounding import beats
from ..local.sweep import sweep
from . import tuning
from .state import State
from .strand import Strand


class Sweeping(Strand):
    def __init__(self, state: State) -> None:
        super().__init__(state, tuning.SWEEPING_SHARES.first)
        self._shares = tuning.SWEEPING_SHARES
        self._count = max(tuning.FIRST_SCAN[state.is_cheap], state.workers)
        self._is_separable: bool | None = None  # until it has been tried

    def new_search(self, free: int, width: int) -> Placed[None] | None:
        return None if self.jobs else self.state.cube.placed(self._sweep())

    def _sweep(self) -> Search[None]:
        state = self.state
        if self._is_separable is None:
            self._is_separable = yield from _is_separable(state.rng, np.zeros(state.n), 1.0)
            if self._is_separable:
                self._shares = tuning.SEPARATE_SHARES
                self.share = self._shares.first
        record = state.record.f
        point, f = yield from sweep(state.rng, state.best, record, self._count)
        if beats(f, record):
            self.share = min(2 * self.share, self._shares.most)
            yield from state.descend(point[None], tuning.POLISHING_STEP, is_fresh=False)
        else:
            self.share = max(self.share / tuning.SWEEP_FADING, self._shares.least)
            self._count = min(int(self._count * tuning.SCAN_GROWTH), tuning.LONGEST_SCAN)
            if self._is_separable:
                yield from self._confirm()

    def _confirm(self) -> Search[None]:
        """If the variables act on their own, a sweep is as good as a search from elsewhere.

        They must do so near the best point too: a steep trend can hide the interplay in ripples.
        """
        state = self.state
        corner = np.minimum(state.best, 1 - tuning.SEPARATE_NEAR)
        if (yield from _is_separable(state.rng, corner, tuning.SEPARATE_NEAR)):
            state.record.visits += 1


def _is_separable(rng: np.random.Generator, corner: Reals, side: float) -> Search[bool]:
    """Whether two points of a small cube keep the sum of their values, if they swap coordinates."""
    n = len(corner)
    ours, theirs = corner + side * rng.random((2, 2, n))
    swapped = np.array([rng.permutation(n) < n / 2 for _ in ours])
    points = [ours, theirs, np.where(swapped, theirs, ours), np.where(swapped, ours, theirs)]
    values = (yield np.vstack(points), False)[0].reshape(4, -1)
    with np.errstate(all="ignore"):
        interplay = abs(values[0] + values[1] - values[2] - values[3]).sum()
        changes = np.ptp(values, axis=0).sum()
    return bool(interplay < tuning.SEPARATE * changes < math.inf)
