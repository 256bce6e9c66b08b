"""Bin, sort and search on the device, with the kernels of spiral.cu."""

from __future__ import annotations

from .. import backends, cuda
from ..backends import Array
from . import grid


def start_points(x: Array, f: Array, r: float) -> Array:
    cupy, (size, n) = backends.library("cupy"), x.shape
    real, x, f = cuda.in_one_precision(x, f)
    low, high = cupy.stack([x.min(axis=0), x.max(axis=0)]).get()
    cells = grid.fit(low, high, size, r)
    lattice = cupy.asarray(cells.origin), cells.scale, cupy.asarray(cells.counts), len(cells.counts)

    cell, rank, order = (cupy.empty(size, "int32") for _ in range(3))
    population = cupy.zeros(cells.cells + 1, "int32")
    cuda.kernel("spiral", "bin_points", real)(size, x, size, n, *lattice, cell, rank, population)
    first = cupy.cumsum(population, dtype="int64")

    points, values = cupy.empty_like(x), cupy.empty_like(f)
    sort, search = (cuda.kernel("spiral", name, real) for name in ("sort_points", "search"))
    sort(size, x, f, size, n, cell, rank, first, points, values, order)
    spiral, starts = cupy.asarray(cells.spiral(), "int64", order="C"), cupy.zeros(size, "bool")
    outward = cells.reach, spiral, len(spiral), r * r
    search(size, points, values, size, n, order, cell, first, *lattice, *outward, starts)
    return starts
