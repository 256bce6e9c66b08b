"""What all the strands know, in whichever cube they search."""

from __future__ import annotations

import math

import numpy as np

from ...run.box import SAME_POINT
from ...run.driver import Run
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
        self.strays = 0  # different values at which searches have ended
        self._ends: set[str] = set()

    def note(self, points: np.ndarray, values: np.ndarray) -> None:
        lowest = values.argmin()
        if values[lowest] < self.f:
            self.x = points[:, lowest].copy()
            self.f = float(values[lowest])

    def note_compiled(self) -> None:
        """Compiled searches tell only the run. Nothing of theirs waits on a worker."""
        if self._run.best_f < self.f:
            self.x = self._run.best_x
            self.f = self._run.best_f

    def note_end(self, x: np.ndarray, f: float, is_fresh: bool) -> None:
        """Where a search has ended. A fresh one owed nothing to the best point."""
        self._ends.add(f"{f:.6g}")
        self.strays = len(self._ends)
        is_there = (abs(x - self.leader) <= SAME_POINT * self._run.box.width).all()
        if f < math.inf and (is_there or abs(f - self.reached) <= tuning.SAME_VALUE * abs(f)):
            self.visits += is_fresh
        elif f < self.reached:
            self.visits = 1
        if f < self.reached:
            self.leader = x
            self.reached = f
