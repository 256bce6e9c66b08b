"""What the strands know in common, and the local search that they all end with."""

from __future__ import annotations

import math

import numpy as np

from ...run.driver import Cloud, Run
from ..local import together
from ..local.ahead import with_differences_ahead
from ..local.cube import Cube, Search
from ..local.minima import Minima
from . import tuning
from .sample import Sample


def beats(f: float, level: float) -> bool:
    """Whether a value is below a level by more than rounding."""
    return f < level - tuning.ROUNDING * min(abs(level), 1e300)


class State:
    """The record here is of the values that the strands have been given.

    The run's own best may be ahead of it, by whichever worker was quick, so no strand looks there.
    """

    def __init__(self, run: Run) -> None:
        self.run = run
        self.n = run.box.n
        self.rng = run.rng
        self.cube = Cube(run)
        self.is_cheap = run.objective.is_cheap
        self.workers = run.pool.processors
        self.minima = Minima(self.n)
        self.sample = Sample(run, self.is_cheap)
        self.best = run.box.unit(run.best_x)
        self.record = run.best_f
        points, values = run.inherited
        if len(values):
            self.sample.add(run.box.unit(points).T, values)

    def note(self, unit: np.ndarray, values: np.ndarray) -> None:
        lowest = values.argmin()
        if values[lowest] < self.record:
            box = self.run.box
            self.best = box.unit(box.at(unit[lowest]))  # as it was rounded to be evaluated
            self.record = float(values[lowest])

    def note_compiled(self) -> None:
        """Compiled searches tell only the run. Nothing of theirs waits on a worker."""
        if self.run.best_f < self.record:
            self.best = self.run.box.unit(self.run.best_x)
            self.record = self.run.best_f

    @property
    def looks_ahead(self) -> bool:
        """Whether there are workers enough to take a trial's differences along with it."""
        return not self.is_cheap and not self.cube.has_gradient and self.workers > self.n

    def descend(self, starts: np.ndarray, reach: float) -> Search[bool]:
        """Local searches. True if each ended at a minimizer, as they do on a smooth function."""
        minima = self.minima
        known = np.column_stack([minima.unit[: tuning.JOINABLE], minima.f[: tuning.JOINABLE]])
        search = together.search_together(self.cube, starts, reach, self.record, known)
        if self.looks_ahead and len(starts) == 1:
            search = with_differences_ahead(search, self.cube)
        ends = yield from search
        lower = yield from minima.admit(ends)
        return bool(ends.finished.all()) and not len(lower)

    def minimizers(self) -> Cloud:
        """The best point heads them, even if it is at a kink where no search could finish."""
        run, minima = self.run, self.minima
        points, values = run.box.at(minima.unit.T), minima.f
        if run.best_f == math.inf or minima.has(run.box.unit(run.best_x)):
            return points, values
        return np.column_stack([run.best_x, points]), np.append(run.best_f, values)
