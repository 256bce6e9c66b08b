"""What the strands in one cube know in common, and the local search that they all end with."""

from __future__ import annotations

from ...run.driver import Run
from ..local import together
from ..local.ahead import with_differences_ahead
from ..local.arrays import Reals
from ..local.cube import Cube, Search
from ..local.minima import Minima
from . import tuning
from .record import Record
from .sample import Sample


class State:
    """There is one for the box as it is, and may be one for its logarithms, down to `floor`."""

    def __init__(self, run: Run, record: Record, floor: Reals | None = None) -> None:
        self.run = run
        self.record = record
        self.n = run.box.n
        self.rng = run.rng
        self.cube = Cube(run, floor=floor)
        self.is_cheap = run.objective.is_cheap
        self.weight = 1.0  # of its strands' shares
        self.minima = Minima(self.n)
        self.sample = Sample(run, self.is_cheap)
        points, values = run.inherited
        if len(values):
            self.sample.add(self.cube.unit_of(points), values)

    @property
    def workers(self) -> int:
        return self.record.workers

    @property
    def best(self) -> Reals:
        return self.cube.unit_of(self.record.x)

    @property
    def looks_ahead(self) -> bool:
        """Whether there are workers enough to take a trial's differences along with it."""
        return not self.is_cheap and not self.cube.has_gradient and self.workers > self.n

    def descend(self, starts: Reals, reach: float, is_fresh: bool) -> Search[bool]:
        """Local searches. True if each ended at a minimizer, as they do on a smooth function."""
        minima = self.minima
        known = minima.rows(tuning.JOINABLE)
        search = together.search_together(self.cube, starts, reach, self.record.f, known)
        if self.looks_ahead and len(starts) == 1:
            search = with_differences_ahead(search, self.cube)
        ends = yield from search
        lower = yield from minima.admit(ends)
        for k in ends.f.argsort()[: tuning.CONFIRMING]:
            self.record.note_end(self.cube.point_at(ends.unit[k]), float(ends.f[k]), is_fresh)
        return bool(ends.finished.all()) and not len(lower)
