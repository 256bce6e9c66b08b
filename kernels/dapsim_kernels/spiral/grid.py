"""The cells that the spiral search bins its points into, and the order in which it visits them."""

from __future__ import annotations

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

MOST_AXES = 8  # a cell has 3^n - 1 neighbours
MARGIN = 1e-6  # covers the rounding of a point's place on the grid
LEAST_RADIUS = 1e-150  # below this a square underflows, and points that far apart coincide
WIDENING = 1.25  # of the cells, while there are more of them than points


class Grid(NamedTuple):
    """Cubes no narrower than r, so a point's neighbours are in the cells that touch its own."""

    origin: np.ndarray
    scale: float  # cells to a unit of length
    counts: np.ndarray  # cells along each of the first axes
    reach: float  # r in cells, squared

    @property
    def cells(self) -> int:
        return math.prod(self.counts.tolist())

    def spiral(self) -> np.ndarray:
        """For a cell and those around it, nearest first: the step in cell number, and as two bit
        masks the axes along which it lies ahead and behind."""
        return _spiral(tuple(self.counts.tolist()))


def fit(low: np.ndarray, high: np.ndarray, points: int, r: float) -> Grid:
    spans = [float(b) - float(a) for a, b in zip(low[:MOST_AXES], high[:MOST_AXES])]
    if not math.isfinite(r * r + sum(spans)):
        return Grid(np.zeros(1), 0.0, np.ones(1, np.int64), math.inf)
    r = max(r, LEAST_RADIUS)
    side = max(r * (1 + MARGIN), max(spans) / points)
    while math.prod(span // side + 1 for span in spans) > points:
        side *= WIDENING
    counts = np.array([span // side + 1 for span in spans], np.int64)
    return Grid(low[: len(spans)].astype(float), 1 / side, counts, (r / side + MARGIN) ** 2)


@functools.lru_cache(maxsize=32)
def _spiral(counts: tuple[int, ...]) -> np.ndarray:
    offsets, ahead, behind = _offsets(len(counts))
    strides = np.cumprod([1, *counts[:0:-1]])[::-1]
    return np.column_stack([offsets @ strides, ahead, behind])


@functools.cache
def _offsets(axes: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    offsets = np.array(sorted(itertools.product((0, -1, 1), repeat=axes), key=np.count_nonzero))
    bits = 1 << np.arange(axes)
    return offsets, (offsets > 0) @ bits, (offsets < 0) @ bits
