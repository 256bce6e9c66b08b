"""Evaluations within the box, the budget and the time, with the best point kept."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from dapsim_kernels import backends
from dapsim_kernels.backends import Array

from .limits import Status, Stop
from .memo import Memo
from .objective import Objective

Pieces = Iterator[tuple[slice, np.ndarray]]


class Meter:
    """What a method, or a task on a worker, asks for values. NaN comes back as +inf."""

    def __init__(
        self, objective: Objective, maxfev: float, maxtime: float, memo: Memo | None = None
    ) -> None:
        self.objective, self.box = objective, objective.box
        self.maxfev, self.maxtime, self.memo = maxfev, maxtime, memo
        self.nfev = 0
        self.reserved = 0  # for work that is out with the workers
        self.replaying = 0  # time does not count until a checkpoint's nfev is reached
        self.deadline = time.monotonic() + maxtime
        self.best_x: np.ndarray = self.box.at(np.full(self.box.n, 0.5))
        self.best_f = math.inf
        self.listener: Callable[[np.ndarray, np.ndarray], None] | None = None
        self.elsewhere: Callable[[np.ndarray, bool], Pieces] | None = None  # in place of `_here`

    @property
    def room(self) -> float:
        return self.maxfev - self.nfev - self.reserved

    @property
    def is_alone(self) -> bool:
        """Whether there are no workers, real or simulated."""
        return not (self.listener or self.elsewhere)

    @property
    def is_hopeless(self) -> bool:
        """Whether a long search has not met one finite value."""
        return self.best_f == math.inf and self.nfev >= 5000

    def out_of_budget(self) -> Stop:
        return Stop(Status.MAXFEV, "the budget of evaluations, maxfev, is used up")

    def check(self) -> None:
        """Raise `Stop` if the time is up, or if nothing can be lower than the best value."""
        if self.best_f == -math.inf:
            raise Stop(Status.UNBOUNDED, "fun returned -inf, so it has no finite minimum")
        if self.nfev < self.replaying:
            self.deadline = time.monotonic() + self.maxtime
        elif time.monotonic() > self.deadline and self.nfev:
            raise Stop(Status.MAXTIME, "the time allowed, maxtime, is used up")

    def spend(self, count: int) -> None:
        """Count evaluations that compiled code made of a traced function, within `room`."""
        self.nfev += count

    def show(self, points: np.ndarray) -> None:
        """Tell simulated workers of points that compiled code evaluates, to charge for them."""
        if self.listener:
            self.listener(points, self.objective.rows(points))

    @property
    def is_watched(self) -> bool:
        """Whether `show` has a use for the points."""
        return self.listener is not None

    def note(self, x: np.ndarray, f: float) -> None:
        if f < self.best_f:
            self.best_x, self.best_f = x, f

    def value(self, x: np.ndarray) -> float:
        if self.listener or self.elsewhere:
            return self.values(x[:, None]).item()
        return self.measure(self.box.clip(x))

    def measure(self, x: np.ndarray) -> float:
        """The value at a point inside the box, from this process and unseen by the listener."""
        if self.maxtime < math.inf or self.best_f == -math.inf:
            self.check()
        if self.nfev + self.reserved >= self.maxfev:
            raise self.out_of_budget()
        if self.memo is None:
            f = self.objective.value(x)
        elif (known := self.memo.recall(x, 1)) is not None:
            f = known.item()
        else:
            f = self.objective.value(x)
            self.memo.write(x[:, None], np.array([[f]]))
        self.nfev += 1
        if f < self.best_f:
            self.best_x, self.best_f = x, f
        return f if f == f else math.inf

    def values(self, points: Array) -> Array:
        return self.rows(points)[0]

    def rows(self, points: Array, gradient: bool = False, inside: bool = False) -> Array:
        """As `Objective.rows`. If the budget ends among the points, those before are evaluated.

        A caller whose points are surely `inside` the box saves a traced function their clipping.
        """
        self.check()
        asked, xp = points.shape[1], backends.library_of(points)
        points = points[:, : int(min(asked, self.room))]
        if not (inside and self.objective.graph_gives(gradient)):
            points = self.box.clip(points)
        if points.shape[1] == 0:
            rows = xp.empty((1 + gradient * self.box.n, 0))
        elif self.objective.graph_gives(gradient) or self._is_simple(points):
            rows = self.objective.rows(points, gradient)
            self.nfev += points.shape[1]
            self._keep(points, rows)
        else:
            rows = xp.asarray(self._gather(backends.to_host(points), gradient))
        if points.shape[1] < asked:
            raise self.out_of_budget()
        return rows

    def _is_simple(self, points: Array) -> bool:
        """Whether nothing need be done between one evaluation and the next."""
        unwatched = self.memo is None and self.maxtime == math.inf
        return unwatched and not self.elsewhere and not backends.on_device(points)

    def _gather(self, points: np.ndarray, gradient: bool) -> np.ndarray:
        rows = np.full((1 + gradient * self.box.n, points.shape[1]), np.inf)
        missing = np.arange(points.shape[1])
        if self.memo is not None:
            missing = self.memo.fill(points, rows)
            self.nfev += points.shape[1] - len(missing)
        try:
            for part, found in (self.elsewhere or self._here)(points[:, missing], gradient):
                columns = missing[part]
                rows[:, columns] = found
                self.nfev += len(columns)
                if self.memo is not None:
                    self.memo.write(points[:, columns], found)
                self.check()
        finally:
            self._keep(points, rows)
        return rows

    def _here(self, points: np.ndarray, gradient: bool) -> Pieces:
        """One point at a time if each must be recorded, or the clock watched, before the next."""
        careful = self.memo is not None or self.maxtime < math.inf
        size = 1 if careful and not self.objective.vectorized else max(1, points.shape[1])
        for start in range(0, points.shape[1], size):
            part = slice(start, start + size)
            yield part, self.objective.rows(points[:, part], gradient)

    def _keep(self, points: Any, rows: Any) -> None:
        values = rows[0]
        backends.library_of(rows).fmin(values, math.inf, out=values)
        lowest = int(values.argmin())
        if (f := float(values[lowest])) < self.best_f:
            self.note(backends.to_host(points[:, lowest].copy()), f)
        if self.listener:
            self.listener(backends.to_host(points), backends.to_host(rows))
