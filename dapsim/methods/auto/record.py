"""What all the strands know, in whichever cube they search."""

from __future__ import annotations

import math

import numpy as np

from ...run.box import SAME_POINT
from ...run.driver import Run
from ..local.arrays import Reals
from ..local.rounding import ROUNDING
from . import tuning


class Record:
    """The lowest of the values that the strands have been given.

    The run's own best may be ahead of it, by whichever worker was quick, so no strand looks there.
    """

    def __init__(self, run: Run) -> None:
        self._run = run
        self.x = run.best_x
        self.f = run.best_f
        self.workers = run.pool.processors
        self.reached = math.inf  # the lowest value at which a local search has ended
        self.leader = self.x  # and where
        self.visits = 0  # searches that have come there on their own
        self._levels: set[str] = set()  # the values at which searches have ended
        self._places: set[bytes] = set()  # and where, for those that ended above the lowest
        self._offset: float | None = None  # until there are values enough to show it
        self._first: list[float] = []  # of those

    def note(self, points: Reals, values: Reals) -> None:
        lowest = values.argmin()
        if values[lowest] < self.f:
            self.x = points[:, lowest].copy()
            self.f = float(values[lowest])

    def note_sample(self, values: Reals) -> None:
        """Values that are far from 0, against their spread, are measured from their own level."""
        if self._offset is not None:
            return
        self._first += values[values < math.inf][: tuning.OFFSET_SAMPLE].tolist()
        if len(self._first) >= tuning.OFFSET_SAMPLE:
            self._first.sort()
            middle = self._first[len(self._first) // 2]
            is_far = abs(middle) > tuning.FAR_OFFSET * (middle - self._first[0])
            self._offset = middle if is_far else 0.0

    def height(self, f: float) -> float:
        """A value without the function's offset."""
        return f - (self._offset or 0.0)

    def margin(self, f: float, share: float) -> float:
        """A share of a value's size. The function's offset adds only its rounding."""
        return max(share * min(abs(self.height(f)), abs(f)), ROUNDING * abs(f))

    def catch_up(self) -> None:
        """With the run, which alone is told by compiled searches and of a value at the target."""
        if self._run.best_f < self.f:
            self.x = self._run.best_x
            self.f = self._run.best_f

    @property
    def is_rugged(self) -> bool:
        """Whether searches keep ending at different levels, and seldom at the lowest."""
        return len(self._levels) >= tuning.RUGGED and self.visits < tuning.CONFIRMING

    @property
    def doubt(self) -> float:
        """How many times the usual patience is called for, by the minima that have been met."""
        strays = max(len(self._levels), len(self._places))
        if self.visits >= tuning.CONFIRMING:
            strays //= self.visits - 1
        return min(max(strays / tuning.MANY_MINIMA, 1.0), tuning.MOST_DOUBT)

    def note_stray(self, x: Reals) -> None:
        """A search has ended above the lowest minimizer."""
        self._places.add(np.rint(self._run.box.unit(x) / SAME_POINT).tobytes())

    def note_end(self, x: Reals, f: float, is_fresh: bool) -> None:
        """Where a search has ended. A fresh one owed nothing to the best point."""
        self._levels.add(f"{self.height(f):.6g}")
        is_there = (abs(x - self.leader) <= SAME_POINT * self._run.box.width).all()
        is_level = abs(f - self.reached) <= self.margin(f, tuning.SAME_VALUE)
        if f < math.inf and (is_there or is_level):
            self.visits += is_fresh
        elif f < self.reached:
            self.visits = 1
        elif f < math.inf:
            self.note_stray(x)
        if f < self.reached:
            self.leader = x
            self.reached = f
