"""Each job as a capable user of NumPy or SciPy would write it. The kernels are timed against these.

They work in place, keep their arrays in the cache, and skip what need not be computed.
"""

from __future__ import annotations

import functools

import numpy as np

from dapsim_kernels.backends import Array

from ..problems.dixon_szego import SHEKEL_CENTRES, SHEKEL_WIDTHS

GROWTH = 4  # of the neighbours asked for
IN_CACHE = 1 << 15  # elements of a block


def start_points(x: Array, f: Array, r: float) -> Array:
    """Ask a k-d tree for ever more neighbours, of the points that are still undecided."""
    from scipy.spatial import cKDTree

    tree = cKDTree(x, balanced_tree=False, compact_nodes=False)
    padded = np.append(f, np.inf)  # for the index that means no neighbour
    starts = np.zeros(len(f), bool)
    waiting = tree.indices
    k = GROWTH
    while len(waiting):
        _, near = tree.query(x[waiting], k, distance_upper_bound=r, workers=-1)
        has_lower = (padded[near] < f[waiting, None]).any(axis=1)
        has_more = near[:, -1] < len(f)
        starts[waiting[~has_lower & ~has_more]] = True
        waiting = waiting[~has_lower & has_more]
        k *= GROWTH
    return starts


def screen(f: Array, half_widths: Array, lipschitz: float, level: float) -> tuple[Array, Array]:
    """By columns, since `max(axis=1)` is slow on short rows."""
    bounds = np.empty(len(f))
    for first in range(0, len(f), IN_CACHE):
        block = slice(first, first + IN_CACHE)
        widest = functools.reduce(np.maximum, half_widths[block].T)
        np.subtract(f[block], lipschitz * widest, out=bounds[block])
    kept = np.flatnonzero(~(bounds >= level))
    return kept, bounds[kept]


def _shekel(points: Array) -> Array:
    centres = SHEKEL_CENTRES.astype(points.dtype)
    sums = np.repeat(SHEKEL_WIDTHS.astype(points.dtype)[:, None], points.shape[1], axis=1)
    for coordinates, of_centres in zip(points, centres.T):
        gaps = coordinates - of_centres[:, None]
        gaps *= gaps
        sums += gaps
    values: Array = -np.reciprocal(sums, out=sums).sum(axis=0)
    return values


def price_step(x: Array, f: Array, best: float, width: float) -> Array:
    """x is (2n, n, S) and f is (2n, S). Only the feasible trials are evaluated."""
    n = x.shape[1]
    for first in range(0, f.shape[1], IN_CACHE):
        points = x[..., first : first + IN_CACHE]
        values = f[:, first : first + IN_CACHE]
        trial = points[0] + best
        for drawn in points[1 : n - 1]:
            trial += drawn
        trial *= 2 / n
        trial -= points[n - 1]
        feasible = np.flatnonzero((trial.min(axis=0) >= 0) & (trial.max(axis=0) <= 1))
        found = _shekel(trial.take(feasible, axis=1) * width)
        is_better = found < values.max(axis=0)[feasible]
        at = feasible[is_better]
        worst = values[:, at].argmax(axis=0)
        points[worst, :, at] = trial[:, at].T
        values[worst, at] = found[is_better]
    return f


class Stencil:
    """The grid has a halo, so that each neighbour is one contiguous slice."""

    def __init__(self, grid: Array) -> None:
        self._grid = np.pad(grid, 1, "wrap")
        self._spare = self._grid.copy()

    def relax(self, steps: int) -> Array:
        row = self._grid.shape[1]
        for _ in range(steps):
            old = self._grid.ravel()
            new = self._spare
            inside = new.ravel()[row:-row]
            np.add(old[2 * row :], old[: -2 * row], out=inside)
            inside += old[row - 1 : -row - 1]
            inside += old[row + 1 : -row + 1]
            inside *= 0.25
            new[0], new[-1] = new[-2], new[1]
            new[:, 0], new[:, -1] = new[:, -2], new[:, 1]
            self._grid, self._spare = new, self._grid
        return self._grid[1:-1, 1:-1]


def misfits(parameters: Array, t: Array, y: Array) -> Array:
    """The sum of squares of a exp(-b t) + c - y, for each column (a, b, c)."""
    sums = np.empty(parameters.shape[1])
    step = IN_CACHE // len(t)
    for first in range(0, len(sums), step):
        a, b, c = parameters[:, first : first + step, None]
        residuals = -b * t
        np.exp(residuals, out=residuals)
        residuals *= a
        residuals += c
        residuals -= y
        np.einsum("ij,ij->i", residuals, residuals, out=sums[first : first + step])
    return sums
