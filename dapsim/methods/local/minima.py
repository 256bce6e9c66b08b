"""The distinct minimizers found so far. A search's end is probed before it counts as one."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ...run.box import SAME_POINT
from .cube import Ends, Search

PROBE = SAME_POINT
MOST_CROSSED = 30  # variables; past this, probes go along the axes only


class Minima:
    def __init__(self, n: int) -> None:
        self.unit, self.f = np.empty((0, n)), np.empty(0)  # best first
        self._plateaus: set[float] = set()  # all the flat places at one level count as one

    def __len__(self) -> int:
        return len(self.f)

    def has(self, unit: np.ndarray, within: float = SAME_POINT) -> bool:
        return bool((abs(self.unit - unit).max(axis=1) <= within).any())

    def admit(self, ends: Ends) -> Search[np.ndarray]:
        """Take in the new minimizers. For the ends that are none, give lower points beside them."""
        unit, f = self._new_among(ends.unit[ends.finished], ends.f[ends.finished])
        if not len(f):
            return unit
        count = len(self)
        beside, is_lower, is_flat = yield from _probe(unit, f)
        keep = ~is_lower
        for k in np.flatnonzero(is_flat):
            keep[k] = f[k] not in self._plateaus
            self._plateaus.add(f[k])
        unit, f = unit[keep], f[keep]
        if len(self) != count:  # another search has come in meanwhile
            unit, f = self._new_among(unit, f)
        self._sort(np.vstack([self.unit, unit]), np.append(self.f, f))
        return beside[is_lower]

    def _new_among(self, unit: np.ndarray, f: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One of each new point. A known one takes over the place of a lower repeat of it."""
        unit, f = _lowest_of_each(unit, f)
        if not len(self) or not len(f):
            return unit, f
        reach = math.nextafter(SAME_POINT, 1)
        gaps, nearest = _tree(self.unit).query(unit, p=math.inf, distance_upper_bound=reach)
        is_new = gaps == math.inf
        for k in np.flatnonzero(~is_new):
            if f[k] < self.f[old := nearest[k]]:
                self.unit[old], self.f[old] = unit[k], f[k]
        self._sort(self.unit, self.f)
        return unit[is_new], f[is_new]

    def _sort(self, unit: np.ndarray, f: np.ndarray) -> None:
        order = f.argsort(kind="stable")
        self.unit, self.f = unit[order], f[order]


def _tree(unit: np.ndarray) -> Any:
    return cKDTree(unit, balanced_tree=False, compact_nodes=False)  # the quickest to build


def _lowest_of_each(unit: np.ndarray, f: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of the points that stand at one place, only the lowest. Best first."""
    if len(f) < 2:
        return unit, f
    tree, repeats, kept = _tree(unit), set[int](), []
    for k in f.argsort(kind="stable").tolist():
        if k not in repeats:
            kept.append(k)
            repeats.update(tree.query_ball_point(unit[k], SAME_POINT, p=math.inf))
    return unit[kept], f[kept]


@functools.lru_cache(maxsize=8)
def _stencil(n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Steps forward and back along each axis, and forward along each pair i, j of them."""
    axes = PROBE * np.eye(n)
    i, j = np.triu_indices(n if n <= MOST_CROSSED else 0, 1)
    return np.vstack([axes, -axes, axes[i] + axes[j]]), i, j


def _probe(unit: np.ndarray, f: np.ndarray) -> Search[tuple[Any, Any, Any]]:
    """For each point: its lowest neighbour, whether that is lower, and whether all are level."""
    (count, n), each = unit.shape, np.arange(len(unit))
    steps, i, j = _stencil(n)
    points = np.clip(unit[:, None] + steps, 0, 1)
    values = (yield points.reshape(-1, n), False)[0].reshape(count, -1)
    beside, lowest = points[each, values.argmin(axis=1)], values.min(axis=1)
    with np.errstate(all="ignore"):
        rise = np.where(values < math.inf, values - f[:, None], 0.0)
        curvature = np.zeros((count, n, n) if len(i) else (count, 0, 0))
        if len(i):
            curvature[:, j, i] = rise[:, 2 * n :] - rise[:, i] - rise[:, j]
            curvature[:, range(n), range(n)] = rise[:, :n] + rise[:, n : 2 * n]
            inside = abs(unit - 0.5) < 0.5 - PROBE
            curvature[~(inside[:, None] & inside[:, :, None] & np.isfinite(curvature))] = 0

    # A saddle can fall away between the probes, along its direction of negative curvature.
    bends, directions = np.linalg.eigh(curvature)
    suspects = np.flatnonzero((bends[:, :1] < 0).any(axis=1))
    for sign in (1, -1) if len(suspects) else ():
        points = np.clip(unit[suspects] + sign * PROBE * directions[suspects, :, 0], 0, 1)
        values = (yield points, False)[0]
        better = values < lowest[suspects]
        beside[suspects[better]], lowest[suspects[better]] = points[better], values[better]
    return beside, lowest < f - 1e-13 * abs(f), ~rise.any(axis=1)
