"""A low record early on covers boxes that would otherwise be halved for nothing."""

from __future__ import annotations

import numpy as np

from ...run.meter import Meter
from ..local import together
from ..local.cube import Cube
from ..local.evolution import evolve, least_population
from ..local.sweep import sweep

SAMPLE = 64  # points for each variable, at the first search
SCAN = 64  # places along each axis
MOST_SWEEPS = 4  # one after another, while each gains
STARTS = 4
REACH = 0.01  # of the first step of a descent
SPREAD = 0.3  # of an evolution, in the unit cube
FEW_VARIABLES = 6  # with no more, the centres of the first boxes soon find a good record
MANY_BOXES = 30_000  # before the second search, or with few variables the first
GROWTH = 4  # of the effort, and of the boxes before the next search
MOST_EFFORT = 64
LEAST_ROOM = 8  # times the points of a sample and a sweep; a smaller budget all goes to the boxes


class RecordSearch:
    """Searches the whole box at the start, and again, harder, while the proof drags on."""

    def __init__(self, meter: Meter, rng: np.random.Generator, eps: float) -> None:
        self._eps = eps
        self._meter = meter
        self._rng = rng
        self._cube = Cube(meter)
        self._effort = 1
        self._due = 0 if meter.box.n > FEW_VARIABLES else MANY_BOXES  # at this count of boxes

    def is_due(self, boxes: int) -> bool:
        points = self._effort * self._cube.n * (SAMPLE + SCAN)
        return boxes >= self._due and self._meter.room >= LEAST_ROOM * points

    def search(self, boxes: int) -> None:
        n = self._cube.n
        effort = self._effort
        self._due = max(GROWTH * boxes, MANY_BOXES)
        self._effort = min(GROWTH * effort, MOST_EFFORT)

        cube, rng = self._cube, self._rng
        sample = rng.random((effort * SAMPLE * min(n, SAMPLE), n))
        lowest = cube.rows(sample)[0].argsort()[: min(effort * STARTS, together.most_together(n))]
        self._descend(sample[lowest])
        if effort > 1:
            size = effort * least_population(n)
            point, _ = cube.complete(evolve(rng, rng.random(n), SPREAD, size, self._meter.best_f))
            self._descend(point[None])
        for _ in range(MOST_SWEEPS):
            record = self._meter.best_f
            best = cube.box.unit(self._meter.best_x)
            point, f = cube.complete(sweep(rng, best, record, effort * SCAN))
            if f >= record - self._eps:
                break
            self._descend(point[None])

    def _descend(self, starts: np.ndarray) -> None:
        search = together.search_together(self._cube, starts, REACH, self._meter.best_f)
        self._cube.complete(search)
