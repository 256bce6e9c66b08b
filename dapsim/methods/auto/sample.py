"""The points that `auto` has scattered over the cube, and the starts among them."""

from __future__ import annotations

import numpy as np

from dapsim_kernels.spiral.uncompiled import lowest_within

from ...run.meter import Meter
from ...run.minimizers import lowest
from ..local.arrays import Indices, Reals
from ..local.minima import Minima
from . import tuning


class Sample:
    def __init__(self, meter: Meter, is_cheap: bool) -> None:
        self._meter = meter
        self._is_cheap = is_cheap
        self._new: list[tuple[Reals, Reals]] = []
        self.unit = np.empty((0, meter.box.n))
        self.f = np.empty(0)
        self.is_used = np.empty(0, bool)
        self.unseen = 0  # points added since starts were last chosen

    def __len__(self) -> int:
        return len(self.f) + self.unseen

    def add(self, unit: Reals, f: Reals) -> None:
        self._new.append((unit, f))
        self.unseen += len(f)

    def _take_in_new(self) -> None:
        parts = self._new
        used = self.is_used[:0]
        if 0 < self.unit.size <= tuning.MOST_SAMPLED:
            parts = [(self.unit, self.f), *parts]
            used = self.is_used
        if len(parts) == 1:
            self.unit, self.f = parts[0]
        else:
            self.unit = np.concatenate([unit for unit, _ in parts])
            self.f = np.concatenate([f for _, f in parts])
        self.is_used = np.append(used, np.zeros(self.unseen, bool))
        self._new = []
        self.unseen = 0

    def starts(self, r: float, minima: Minima) -> Indices:
        """The unused points with no lower point or minimizer within r, best first."""
        self._take_in_new()
        count = len(self.f)
        if self._is_cheap:
            count = max(tuning.CHEAP_CANDIDATES, int(count * tuning.CANDIDATE_SHARE))
        if self._meter.box.n > tuning.FEW_VARIABLES:
            count = min(count, tuning.MOST_COMPARED)
        kept = lowest(self.f, count)
        unit = np.vstack([minima.unit, self.unit[kept]])
        ranks = np.append(minima.f, self.f[kept]).argsort(kind="stable").argsort()
        chosen = lowest_within(unit, ranks, r, self._meter.objective.backend)
        return kept[chosen[len(minima) :] & ~self.is_used[kept]]
