"""Search cells, and then sweep over all pairs for what that leaves, by the kernels of spiral.cu.

32-bit points are searched in 32-bit arithmetic. The few whose answer could turn on its rounding are
searched again in 64 bits, so the answer is NumPy's.
"""

from __future__ import annotations

import math

import numpy as np

from .. import backends, cuda
from ..backends import CUDA_BLOCK, Array
from . import grid

SPAN = 256  # other points that one thread of a sweep looks at
MOST_PATIENCE = 8192  # and one thread of the search. Uniform points need fewer up to n = 6
PATIENCE_SHARE = 16  # nor more than one part in this many of the sample
GROWTH = 4  # of the points swept past, between two looks at who is still waiting
MOST_WORK = 2**33  # coordinates compared by one launch: a display's GPU stops a long kernel

SINGLE = np.finfo(np.float32)
PLACE_ERROR = 8 * float(SINGLE.eps)  # of the sample's width, in a 32-bit place on the grid
SINGLE_SCALES = 1e-30, 1e30  # of a grid on which 32-bit places neither underflow nor overflow


def start_points(x: Array, f: Array, r: float) -> Array:
    starts: Array = f == f
    unsure = _Search(x, f, r, starts).settle(starts.copy())
    if x.dtype == f.dtype == "float32" and unsure.any():
        _Search(x.astype("float64"), f, r, starts).settle(unsure & starts)
    return starts


def _thresholds(r: float, n: int, real: str) -> tuple[float, float]:
    """The squared distances, as computed in `real`, that are surely and perhaps within r."""
    if real == "double":
        return r * r, r * r
    rounding = (n + 8) * float(SINGLE.eps)
    underflow = 4 * n * float(SINGLE.tiny)
    surely = r * r * (1 - rounding) - underflow
    perhaps = r * r * (1 + rounding) + underflow
    largest = float(SINGLE.max) / 2
    return min(surely, largest), perhaps if perhaps < largest else math.inf


class _Search:
    """It clears `starts` for the points that it finds to have a lower neighbour."""

    def __init__(self, x: Array, f: Array, r: float, starts: Array) -> None:
        self._cupy = backends.library("cupy")
        self._real, self._x, self._f = cuda.in_one_precision(x, f)
        self._r = r
        self._size, self._n = x.shape
        self._thresholds = _thresholds(r, self._n, self._real)
        self._starts = starts
        self._unsure: Array = self._cupy.zeros(self._size, "bool")

    def settle(self, is_open: Array) -> Array:
        """Decide the points that are open, and say which of them are unsure."""
        if cells := self._cells():
            self._search(cells, is_open)
        self._sweep(self._cupy.flatnonzero(is_open))
        return self._unsure

    def _kernel(self, name: str) -> cuda.Kernel:
        return cuda.kernel("spiral", name, self._real)

    def _cells(self) -> grid.Grid | None:
        if self._n > grid.MOST_AXES:
            return None
        # CuPy would give `x.min(axis=0)` to one block. It spreads a whole array over the GPU.
        columns = self._cupy.ascontiguousarray(self._x.T)
        ends = [end for column in columns for end in (column.min(), column.max())]
        low, high = self._cupy.stack(ends).get().astype(float).reshape(-1, 2).T
        if self._real == "double":
            cells = grid.fit(low, high, self._size, self._r)
            return cells if cells.scale else None
        reach = self._r + PLACE_ERROR * (self._r + float((high - low).max()))
        cells = grid.fit(low, high, self._size, reach)
        return cells if SINGLE_SCALES[0] < cells.scale < SINGLE_SCALES[1] else None

    def _search(self, cells: grid.Grid, is_open: Array) -> None:
        cupy = self._cupy
        x = self._x
        f = self._f
        size = self._size
        n = self._n
        lattice = cupy.asarray(cells.origin, x.dtype), cells.scale, cupy.asarray(cells.counts)
        cell, rank, order = (cupy.empty(size, "int32") for _ in range(3))
        population = cupy.zeros(cells.cells + 1, "int32")
        self._kernel("bin_points")(size, x, size, n, *lattice, cell, rank, population)
        first = cupy.cumsum(population, dtype="int64")

        points, values = cupy.empty_like(x), cupy.empty_like(f)
        self._kernel("sort_points")(size, x, f, size, n, cell, rank, first, points, values, order)

        spiral = cupy.asarray(cells.spiral(), "int64", order="C")
        patience = min(max(size // PATIENCE_SHARE, SPAN), MOST_PATIENCE)
        sample = points, values, size, n, order, cell, first
        outward = cells.reach, spiral, len(spiral), patience, *self._thresholds
        findings = is_open, self._starts, self._unsure
        self._kernel("search")(size, *sample, *lattice, *outward, *findings)

    def _sweep(self, waiting: Array) -> None:
        """Most points soon meet a lower neighbour, so the waiting list is cut as it goes."""
        start = 0
        while len(waiting):
            affordable = MOST_WORK // (len(waiting) * self._n)
            stop = min(start + max(min(GROWTH * start, affordable), SPAN), self._size)
            blocks = cuda.blocks_for(len(waiting)) * math.ceil((stop - start) / SPAN)
            pairs = self._x, self._f, self._n, waiting, len(waiting), start, stop, SPAN
            findings = self._starts, self._unsure
            self._kernel("sweep")(blocks * CUDA_BLOCK, *pairs, *self._thresholds, *findings)
            if stop == self._size:
                return
            waiting = waiting[self._starts[waiting]]
            start = stop
