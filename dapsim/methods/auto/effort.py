"""How much a run has searched, and how much of that since it last gained."""

from __future__ import annotations

import math

from ...run.driver import Run
from . import tuning


class Effort:
    """In evaluations. But with no budget, a cheap function costs mostly by the call."""

    def __init__(self, run: Run) -> None:
        self._n = run.box.n
        self.total = 0.0
        self._at_gain = 0.0
        self._counts_calls = run.objective.is_cheap and run.maxfev == math.inf
        work = run.objective.graph.work if run.objective.graph else 0
        self._weight = max(1, self._n / tuning.FEW_VARIABLES, work / tuning.LIGHT_WORK)

    @property
    def is_at_the_limit(self) -> bool:
        return self.total > tuning.MOST_EFFORT * self._n

    @property
    def has_paused(self) -> bool:
        return self.total - self._at_gain > tuning.PAUSE * self._n

    def has_stalled(self, doubt: float = 1.0) -> bool:
        return self.total - self._at_gain > doubt * tuning.PATIENCE * self._n + self._at_gain / 2

    def add(self, points: int, calls: int) -> float:
        """Gives what they count for."""
        effort: float = points
        if self._counts_calls:
            effort = calls + points / tuning.POINTS_PER_CALL * self._weight
        self.total += effort
        return effort

    def note_gain(self) -> None:
        self._at_gain = self.total
