"""Bentley, Weide and Yao's spiral search: bin the points into cells, visit the cells outward from
a point's own, and stop at the first lower neighbour."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy import uint64  # an unsigned index needs no test for being negative

from .. import threads
from ..backends import Array, jit
from . import grid, tree

# The fewest points worth a thread: in a light pass, in sorting, and (times n) in searching.
LIGHT_GRAIN = 1 << 17
SORT_GRAIN = 1 << 15
SEARCH_GRAIN = 1 << 13
CROWDED = 400  # cells stop paying when the average point shares one with this many others
UNROLLED = 1 << 16  # from this many points, it pays to compile for the number of dimensions


def start_points(x: Array, f: Array, r: float) -> Array:
    size, n = x.shape
    if n > grid.MOST_AXES:
        return tree.start_points(x, f, r)
    # Numba knows a tuple's length when it compiles, and so unrolls every loop over the axes.
    per_axis = tuple if size >= UNROLLED else np.asarray
    extents = threads.in_parts(lambda a, b: _extent(x[a:b], per_axis(x[0])), size, LIGHT_GRAIN)
    corners = np.concatenate(extents)
    cells = grid.fit(corners.min(axis=0), corners.max(axis=0), size, r)
    if len(cells.counts) < n:
        return tree.start_points(x, f, r)
    origin = per_axis(cells.origin)

    # A counting sort, in which each thread has its own places in every cell.
    cell_of = np.empty(size, np.uint32)

    def count(a: int, b: int) -> tuple[int, Array]:
        return a, _bin(x[a:b], origin, cells.scale, cells.counts, cell_of[a:b], cells.cells)

    part_starts, populations = zip(*threads.in_parts(count, size, SORT_GRAIN))
    places = np.array(populations)
    first = np.zeros(cells.cells + 1, uint64)  # each cell's first row
    if _cell_starts(places, first) > CROWDED:
        return tree.start_points(x, f, r)
    places_of = dict(zip(part_starts, places))
    points = np.empty((size, n + 2))

    def sort(a: int, b: int) -> None:
        _sort(x[a:b], f[a:b], cell_of[a:b], a, origin, places_of[a], points)

    threads.in_parts(sort, size, SORT_GRAIN)

    lowest = np.empty(cells.cells)
    starts = np.zeros(size, bool)
    lattice = origin, cells.scale, cells.counts, cells.reach, cells.spiral()

    def in_cells(work: Callable[[int, int], None], grain: int) -> None:
        threads.in_parts(work, cells.cells, max(1, grain * cells.cells // size))

    in_cells(lambda a, b: _lead(points, first, a, b, lowest), LIGHT_GRAIN)
    in_cells(
        lambda a, b: _search(points, first, lowest, *lattice, r * r, a, b, starts),
        SEARCH_GRAIN // n,
    )
    return starts


@jit
def _extent(x: Array, point: Array) -> Array:
    n = len(point)
    extent = np.empty((2, n))
    for j in range(n):
        extent[0, j] = extent[1, j] = point[j]
    for i in range(len(x)):
        for j in range(n):
            if x[i, j] < extent[0, j]:
                extent[0, j] = x[i, j]
            if x[i, j] > extent[1, j]:
                extent[1, j] = x[i, j]
    return extent


@jit
def _bin(x: Array, origin: Array, scale: float, counts: Array, cell: Array, cells: int) -> Array:
    """Note each point's cell, and give each cell's population."""
    population = np.zeros(cells, np.uint32)
    for i in range(len(x)):
        number = 0
        for j in range(len(origin)):
            number = number * counts[j] + min(int((x[i, j] - origin[j]) * scale), counts[j] - 1)
        cell[i] = number
        population[uint64(number)] += 1
    return population


@jit
def _cell_starts(places: Array, first: Array) -> float:
    """Turn each part's populations into its first rows, note the cells', and give the crowding."""
    row = 0
    pairs = 0.0
    for number in range(places.shape[1]):
        for part in range(len(places)):
            population = places[part, number]
            places[part, number] = row
            row += population
        first[number + 1] = row
        pairs += float(row - first[number]) ** 2
    return pairs / row


@jit
def _sort(
    x: Array, f: Array, cell: Array, start: int, origin: Array, places: Array, points: Array
) -> None:
    """Write each point to its cell as a row: its coordinates, its value and its index."""
    n = len(origin)
    for i in range(len(x)):
        row = places[cell[i]]
        places[cell[i]] += 1
        for j in range(n):
            points[row, j] = x[i, j]
        points[row, n] = f[i]
        points[row, n + 1] = start + i


@jit
def _lead(points: Array, first: Array, start: int, stop: int, lowest: Array) -> None:
    """Put each cell's lowest point first: it is the likeliest to rule another out."""
    values = points[:, -2]
    for number in range(start, stop):
        head = first[number]
        best = head
        value = np.inf
        for row in range(head, first[number + 1]):
            if values[row] < value:
                best = row
                value = values[row]
        lowest[number] = value
        if best != head:
            for j in range(points.shape[1]):
                points[head, j], points[best, j] = points[best, j], points[head, j]


@jit
def _search(
    points: Array,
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
    n = len(origin)
    # The squared gaps from a point to its cell's faces.
    behind = np.empty(n)
    ahead = np.empty(n)

    def has_lower(row: int, number: uint64) -> bool:
        for other in range(first[number], first[number + uint64(1)]):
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
            if value != value or has_lower(row, uint64(number)):
                continue
            # A bit for each axis along which no cell is within reach.
            none_behind = 0
            none_ahead = 0
            for j in range(n):
                place = (points[row, j] - origin[j]) * scale
                index = min(int(place), counts[j] - 1)
                behind[j] = (place - index) ** 2
                ahead[j] = (index + 1 - place) ** 2
                none_behind |= ((index == 0) | (behind[j] > reach)) << j
                none_ahead |= ((index == counts[j] - 1) | (ahead[j] > reach)) << j
            for k in range(1, len(spiral)):
                near = uint64(number + spiral[k, 0])
                forward = spiral[k, 1]
                backward = spiral[k, 2]
                if (forward & none_ahead) | (backward & none_behind) or lowest[near] >= value:
                    continue
                gap = 0.0
                for j in range(n):
                    gap += ahead[j] * (forward >> j & 1) + behind[j] * (backward >> j & 1)
                if gap <= reach and has_lower(row, near):
                    break
            else:
                starts[int(points[row, n + 1])] = True
