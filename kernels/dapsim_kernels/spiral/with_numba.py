"""Bentley, Weide and Yao's spiral search: bin the points into cells, visit the cells outward from
a point's own, and stop at the first lower neighbour."""

from __future__ import annotations

import numpy as np

from .. import threads
from ..backends import Array, jit
from . import grid, tree

GRAIN = 8192
CROWDED = 400  # cells stop paying when the average point shares one with this many others


def start_points(x: Array, f: Array, r: float) -> Array:
    size, n = x.shape
    if n > grid.MOST_AXES:
        return tree.start_points(x, f, r)
    extents = np.array(threads.in_parts(lambda a, b: _extent(x[a:b]), size, 8 * GRAIN))
    cells = grid.fit(extents[:, 0].min(axis=0), extents[:, 1].max(axis=0), size, r)
    cell = np.empty(size, np.int32)
    threads.in_parts(lambda a, b: _bin(x[a:b], *cells[:3], cell[a:b]), size, 4 * GRAIN)
    first, crowding = _cell_starts(cell, cells.cells)
    if crowding > CROWDED:
        return tree.start_points(x, f, r)

    order, points, lowest = np.empty(size, np.int32), np.empty((size, n + 1)), np.empty(cells.cells)
    starts, spiral = np.zeros(size, bool), cells.spiral()
    grain = max(1, GRAIN * cells.cells // size)
    threads.in_parts(
        lambda a, b: _sort(x, f, cell, first, a, b, order, points, lowest), cells.cells, 2 * grain
    )
    threads.in_parts(
        lambda a, b: _search(points, order, first, lowest, *cells, spiral, r * r, a, b, starts),
        cells.cells,
        max(1, grain // n),
    )
    return starts


@jit
def _extent(x: Array) -> Array:
    extent = np.empty((2, x.shape[1]))
    for j in range(x.shape[1]):
        extent[0, j] = extent[1, j] = x[0, j]
    for i in range(len(x)):
        for j in range(x.shape[1]):
            if x[i, j] < extent[0, j]:
                extent[0, j] = x[i, j]
            if x[i, j] > extent[1, j]:
                extent[1, j] = x[i, j]
    return extent


@jit
def _bin(x: Array, origin: Array, scale: float, counts: Array, cell: Array) -> None:
    for i in range(len(x)):
        number = 0
        for j in range(len(counts)):
            number = number * counts[j] + min(int((x[i, j] - origin[j]) * scale), counts[j] - 1)
        cell[i] = number


@jit
def _cell_starts(cell: Array, cells: int) -> tuple[Array, float]:
    first = np.zeros(cells + 1, np.int64)
    for number in cell:
        first[number + 1] += 1
    pairs = 0.0
    for number in range(cells):
        pairs += float(first[number + 1]) ** 2
        first[number + 1] += first[number]
    return first, pairs / len(cell)


@jit
def _sort(
    x: Array,
    f: Array,
    cell: Array,
    first: Array,
    start: int,
    stop: int,
    order: Array,
    points: Array,
    lowest: Array,
) -> None:
    """Gather the points of some cells as rows (x, f), with each cell's lowest point first."""
    n, filled = x.shape[1], first[start:stop].copy()
    for i in range(len(x)):
        if start <= cell[i] < stop:
            order[filled[cell[i] - start]] = i
            filled[cell[i] - start] += 1
    for row in range(first[start], first[stop]):
        for j in range(n):
            points[row, j] = x[order[row], j]
        points[row, n] = f[order[row]]
    for number in range(start, stop):
        head, best, value = first[number], first[number], np.inf
        for row in range(head, first[number + 1]):
            if points[row, n] < value:
                best, value = row, points[row, n]
        lowest[number] = value
        if best != head:
            order[head], order[best] = order[best], order[head]
            for j in range(n + 1):
                points[head, j], points[best, j] = points[best, j], points[head, j]


@jit
def _search(
    points: Array,
    order: Array,
    first: Array,
    lowest: Array,
    origin: Array,
    scale: float,
    counts: Array,
    reach: float,
    spiral: Array,
    radius_squared: float,
    start: int,
    stop: int,
    starts: Array,
) -> None:
    n, axes = points.shape[1] - 1, len(counts)
    behind, ahead = np.empty(axes), np.empty(axes)  # squared gaps to the cell's faces

    def has_lower(row: int, number: int) -> bool:
        for other in range(first[number], first[number + 1]):
            if points[other, n] < points[row, n]:
                squared = 0.0
                for j in range(n):
                    squared += (points[row, j] - points[other, j]) ** 2
                if squared <= radius_squared:
                    return True
        return False

    for number in range(start, stop):
        for row in range(first[number], first[number + 1]):
            value = points[row, n]
            if value != value or has_lower(row, number):
                continue
            none_behind = none_ahead = 0
            for j in range(axes):
                place = (points[row, j] - origin[j]) * scale
                index = min(int(place), counts[j] - 1)
                behind[j], ahead[j] = (place - index) ** 2, (index + 1 - place) ** 2
                none_behind |= (index == 0 or behind[j] > reach) << j
                none_ahead |= (index == counts[j] - 1 or ahead[j] > reach) << j
            for k in range(1, len(spiral)):
                step, forward, backward = spiral[k, 0], spiral[k, 1], spiral[k, 2]
                if forward & none_ahead or backward & none_behind or lowest[number + step] >= value:
                    continue
                gap = 0.0
                for j in range(axes):
                    gap += ahead[j] * (forward >> j & 1) + behind[j] * (backward >> j & 1)
                if gap <= reach and has_lower(row, number + step):
                    break
            else:
                starts[order[row]] = True
