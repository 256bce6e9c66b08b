"""What all the strands know, in whichever cube they search."""

from __future__ import annotations

import math

import numpy as np

from ...run.box import SAME_POINT
from ...run.driver import Run
from ..local.arrays import Reals
from . import tuning


def beats(f: float, level: float) -> bool:
    """Whether a value is below a level by more than rounding."""
    return f < level - tuning.ROUNDING * min(abs(level), 1e300)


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

    def note(self, points: Reals, values: Reals) -> None:
        lowest = values.argmin()
        if values[lowest] < self.f:
            self.x = points[:, lowest].copy()
            self.f = float(values[lowest])

    def note_compiled(self) -> None:
        """Compiled searches tell only the run. Nothing of theirs waits on a worker."""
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
        self._levels.add(f"{f:.6g}")
        is_there = (abs(x - self.leader) <= SAME_POINT * self._run.box.width).all()
        is_level = abs(f - self.reached) <= tuning.SAME_VALUE * abs(f)
        if f < math.inf and (is_there or is_level):
            self.visits += is_fresh
        elif f < self.reached:
            self.visits = 1
        elif f < math.inf:
            self.note_stray(x)
        if f < self.reached:
            self.leader = x
            self.reached = f
