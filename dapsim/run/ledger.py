"""What a run, or a task of it, has spent and found."""

from __future__ import annotations

import math

import numpy as np

from dapsim_kernels import backends
from dapsim_kernels.backends import Array

from .budget import Budget
from .limits import Status, Stop
from .objective import Objective

EARLIEST = -1  # the rank of a point that was asked for before all that are still under way


class Ledger:
    """Of equal values, the best is the one of lowest rank: that asked for first, not back first."""

    def __init__(self, objective: Objective, budget: Budget) -> None:
        self.objective = objective
        self.budget = budget
        self.best_x: np.ndarray = objective.box.at(np.full(objective.box.n, 0.5))
        self.best_f = math.inf
        self._best_rank = EARLIEST

    def check(self) -> None:
        """Raise `Stop` if the time is up, or if nothing can be lower than the best value."""
        if self.best_f == -math.inf:
            raise Stop(Status.UNBOUNDED, "fun returned -inf, so it has no finite minimum")
        if self.budget.deadline < math.inf and self.budget.nfev:
            self.budget.check_time()

    def note(self, x: np.ndarray, f: float, rank: int | None = None) -> None:
        is_tie = f == self.best_f and rank is not None and rank < self._best_rank
        if f < self.best_f or is_tie:
            self.best_x = x.copy()
            self.best_f = f
            self._best_rank = EARLIEST if rank is None else rank

    def note_lowest(self, points: Array, values: Array) -> None:
        """NaN among the values becomes +inf, in place."""
        backends.library_of(values).fmin(values, math.inf, out=values)
        lowest = int(values.argmin())
        if (f := float(values[lowest])) < self.best_f:
            self.note(backends.to_host(points[:, lowest]), f)
