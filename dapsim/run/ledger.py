"""What a run, or a task of it, has spent and found."""

from __future__ import annotations

import math

import numpy as np

from dapsim_kernels import backends
from dapsim_kernels.backends import Array

from .budget import Budget
from .limits import Status, Stop
from .memory import Memory
from .objective import EXCESS, RANKED, VALUE, Objective

EARLIEST = -1  # the rank of a point that was asked for before all that are still under way


class OnTarget(Stop):
    """The ending of a run that has come down to its target."""


def on_target(target: float) -> OnTarget:
    return OnTarget(Status.CONVERGED, f"the target, {target:g}, is reached")


class Ledger:
    """Of equal values, the best is the one of lowest rank: that asked for first, not back first.

    With constraints, `best_f` is inf until a point is feasible, and `best_x` the least violating.
    """

    def __init__(self, objective: Objective, budget: Budget, target: float = -math.inf) -> None:
        self.objective = objective
        self.budget = budget
        self.target = target
        self.memory = Memory(objective) if objective.box.has_whole else None
        self.best_x: np.ndarray = objective.box.at(np.full(objective.box.n, 0.5))
        self.best_f = math.inf
        self._best_rank = EARLIEST
        self.maxcv = math.inf  # the largest violation at `best_x`
        self.infeasible_f = math.inf  # the value there, while it is not feasible

    def check(self) -> None:
        """Raise `Stop` if the time is up, or if the best value is low enough."""
        if self.best_f <= self.target:
            if self.best_f == -math.inf:
                raise Stop(Status.UNBOUNDED, "fun returned -inf, so it has no finite minimum")
            raise on_target(self.target)
        if self.budget.deadline < math.inf and self.budget.nfev:
            self.budget.check_time()

    def note(self, x: np.ndarray, f: float, rank: int | None = None) -> None:
        is_tie = f == self.best_f and rank is not None and rank < self._best_rank
        if f < self.best_f or is_tie:
            self.best_x = x.copy()
            self.best_f = f
            self._best_rank = EARLIEST if rank is None else rank

    def note_lowest(self, points: Array, rows: Array) -> None:
        """NaN among the values becomes +inf, in place."""
        values = rows[0]
        backends.library_of(values).fmin(values, math.inf, out=values)
        lowest = values.argmin()
        f, x = backends.fetch(values[lowest], points[:, lowest])
        if f < self.best_f:
            self.note(x, float(f))
        self.note_violations(points, rows)

    def note_violations(self, points: np.ndarray, rows: np.ndarray) -> None:
        """For points whose values have been noted."""
        if not (constraints := self.objective.constraints):
            return
        if self.best_f < math.inf and rows[RANKED].min() > self.best_f:
            return
        maxcv = constraints.violations(rows[EXCESS : EXCESS + len(constraints)]).max(axis=0)
        if self.best_f < math.inf:
            for k in np.flatnonzero((self.best_x == points.T).all(axis=1)):
                self.maxcv = float(maxcv[k])
            return
        values = np.fmin(rows[VALUE], math.inf)
        k = np.lexsort([*points[::-1], values, maxcv])[0]  # the order of arrival settles no tie
        if (maxcv[k], values[k], *points[:, k]) < (self.maxcv, self.infeasible_f, *self.best_x):
            self.best_x = points[:, k].copy()
            self.maxcv = float(maxcv[k])
            self.infeasible_f = float(values[k])
