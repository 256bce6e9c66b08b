"""The one way for a method, or a task of it, to get values."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from dapsim_kernels import backends
from dapsim_kernels.backends import Array

from ..graph.function import Graph
from .box import Box
from .ledger import Ledger
from .limits import Stop
from .objective import Objective

Watcher = Callable[[np.ndarray, np.ndarray], None]  # is told of points and their values

HOPELESS = 5000  # evaluations with no finite value


class Meter:
    """Values within the box, the budget and the time. NaN comes back as +inf.

    This one evaluates on the spot. A `Run` and a task's meter may have it done elsewhere.
    """

    def __init__(self, ledger: Ledger, watcher: Watcher | None = None) -> None:
        self.objective = ledger.objective
        self.box = ledger.objective.box
        self._ledger = ledger
        self._budget = ledger.budget
        self._watcher = watcher
        self._memory = ledger.memory
        self._is_direct = watcher is None  # one point needs nothing but the call
        self._is_plain = self._memory is None and not self.objective.constraints

    @property
    def nfev(self) -> int:
        return self._budget.nfev

    @property
    def maxfev(self) -> float:
        return self._budget.maxfev

    @property
    def room(self) -> float:
        """The evaluations that may still be asked for: the allowance of a compiled loop."""
        return self._budget.room

    @property
    def best_x(self) -> np.ndarray:
        return self._ledger.best_x

    @property
    def best_f(self) -> float:
        return self._ledger.best_f

    @property
    def is_hopeless(self) -> bool:
        """Whether a long search has not met one finite value."""
        return self._ledger.best_f == math.inf and self._budget.nfev >= HOPELESS

    @property
    def has_seen_every_point(self) -> bool:
        """As it may, if all the variables are whole."""
        return self._memory is not None and len(self._memory) >= self.box.count

    @property
    def is_watched(self) -> bool:
        """Whether compiled code must `show` its points, or else leave them to `rows`."""
        return self._watcher is not None

    def meter_for(self, term: Graph, variables: list[int], is_compiled: bool) -> Meter:
        """For a term of a traced function, in some of its variables. It shares this budget."""
        box = Box(np.column_stack([self.box.lower, self.box.upper])[variables])
        backend = self.objective.backend if is_compiled else "numpy"
        return Meter(Ledger(Objective(term, box, backend=backend, graph=term), self._budget))

    def out_of_budget(self) -> Stop:
        return self._budget.used_up()

    def check(self) -> None:
        """Raise `Stop` if the run must end. Long work between evaluations calls this."""
        self._ledger.check()

    def spend(self, count: int) -> None:
        """Count evaluations that compiled code made of a traced function, within `room`."""
        self._budget.spend(count)

    def show(self, points: np.ndarray) -> None:
        """Tell simulated workers of points that compiled code evaluates, to charge for them."""
        if self._watcher:
            self._watcher(points, np.fmin(self.objective.rows(points)[0], math.inf))

    def note(self, x: np.ndarray, f: float) -> None:
        """Offer a point for the best, with a value that compiled code found."""
        self._ledger.note(x, f)

    def value(self, x: np.ndarray) -> float:
        if not (self._is_direct and self._is_plain):
            return float(self.values(x[:, None])[0])
        ledger, budget = self._ledger, self._budget
        ledger.check()
        if budget.room < 1:
            raise budget.used_up()
        x = self.box.clip(x)
        f = self.objective.value(x)
        budget.spend(1)
        if f < ledger.best_f:
            ledger.note(x, f)
        return f if f == f else math.inf

    def values(self, points: Array) -> Array:
        values: Array = self.rows(points)[0]
        return values

    def rows(self, points: Array, gradient: bool = False, inside: bool = False) -> Array:
        """As `Objective.rows`. If the budget ends among the points, those before are evaluated.

        A caller whose points are surely `inside` the box saves a traced function their clipping.
        """
        self._ledger.check()
        if points.shape[1] == 0:
            none: Array = backends.library_of(points).empty((self.objective.height(gradient), 0))
            return none
        if not (inside and self.objective.graph_gives(gradient)):
            points = self.box.clip(points)
        if self._memory is None:
            rows = self._evaluate(points, gradient)
        else:
            rows = self._memory.rows(points, gradient, self._evaluate)
        if rows is None:
            raise self.out_of_budget()
        return rows

    def _evaluate(self, points: Array, gradient: bool) -> Array | None:
        """The rows of points inside the box, or None if the budget ends among them."""
        asked = points.shape[1]
        room = self._budget.room
        if room < 1:
            return None
        if room < asked:
            points = points[:, : int(room)]
        rows = self.objective.rows(points, gradient)
        self._budget.spend(points.shape[1])
        self._ledger.note_lowest(points, rows)
        if self._watcher:
            self._watcher(backends.to_host(points), backends.to_host(rows[0]))
        return rows if room >= asked else None
