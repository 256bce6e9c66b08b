"""The distinct minimizers found so far. A search's end is probed before it counts as one."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from ...run.box import SAME_POINT
from ...run.minimizers import lowest_of_each, nearest_same
from .arrays import Flags, Indices, Reals
from .cube import Ends, Search
from .rounding import ROUNDING

PROBE = SAME_POINT
ROUND = 0.01  # the least curvature of a bowl, against its greatest
CENTRED = 0.01  # the most that opposite probes differ at its bottom, against that least
MOST_CROSSED = 30  # variables; past this, probes go along the axes only


class Probed(NamedTuple):
    """What lies round each of some points."""

    beside: Reals  # its lowest neighbour
    lowest: Reals  # the value there
    rise: Reals  # the largest finite change of value to a neighbour
    is_lower: Flags  # than the point
    is_flat: Flags  # all its neighbours are level with it
    is_walled: Flags  # some have no finite value
    is_at_bottom: Flags  # of a bowl, and not merely of a narrow valley, which may still slope


class Minima:
    """They are told apart at the scale of the cube."""

    def __init__(self, n: int) -> None:
        self.unit = np.empty((0, n))  # best first
        self.f = np.empty(0)
        self._plateaus: set[float] = set()  # all the flat places at one level count as one

    def __len__(self) -> int:
        return len(self.f)

    def rows(self, most: int) -> Reals:
        """The lowest, each a row with its value last, for searches to end on."""
        return np.column_stack([self.unit[:most], self.f[:most]])

    def has(self, unit: Reals, within: float = SAME_POINT) -> bool:
        return bool((abs(self.unit - unit).max(axis=1) <= within).any())

    def admit(self, ends: Ends) -> Search[Reals]:
        """Take in the new minimizers. For the ends that are none, give lower points beside them."""
        unit, f = self._new_among(ends.unit[ends.finished], ends.f[ends.finished])
        if not len(f):
            return unit
        probed = yield from probe(unit, f)
        keep = ~probed.is_lower
        for k in np.flatnonzero(probed.is_flat):
            keep[k] = f[k] not in self._plateaus
            self._plateaus.add(f[k])
        self._add(unit[keep], f[keep])  # another search may have come in meanwhile
        return probed.beside[probed.is_lower]

    def _add(self, unit: Reals, f: Reals) -> None:
        unit, f = self._new_among(unit, f)
        self._sort(np.vstack([self.unit, unit]), np.append(self.f, f))

    def _new_among(self, unit: Reals, f: Reals) -> tuple[Reals, Reals]:
        """One of each new point. A known one takes over the place of a lower repeat of it."""
        kept = lowest_of_each(unit, f)
        unit, f = unit[kept], f[kept]
        if not len(self) or not len(f):
            return unit, f
        nearest = nearest_same(unit, self.unit)
        is_new = nearest == len(self)
        for k in np.flatnonzero(~is_new):
            old = nearest[k]
            if f[k] < self.f[old]:
                self.unit[old] = unit[k]
                self.f[old] = f[k]
        self._sort(self.unit, self.f)
        return unit[is_new], f[is_new]

    def _sort(self, unit: Reals, f: Reals) -> None:
        order = f.argsort(kind="stable")
        self.unit = unit[order]
        self.f = f[order]


@functools.lru_cache(maxsize=8)
def _stencil(n: int) -> tuple[Reals, Indices, Indices]:
    """Steps forward and back along each axis, and forward along each pair i, j of them."""
    axes = PROBE * np.eye(n)
    i, j = np.triu_indices(n if n <= MOST_CROSSED else 0, 1)
    return np.vstack([axes, -axes, axes[i] + axes[j]]), i, j


def probe(unit: Reals, f: Reals) -> Search[Probed]:
    """Look round each point, one to a row."""
    count, n = unit.shape
    points = np.clip(unit[:, None] + _stencil(n)[0], 0, 1)
    values = (yield points.reshape(-1, n), False)[0].reshape(count, -1)
    beside = points[np.arange(count), values.argmin(axis=1)]
    lowest = values.min(axis=1)
    is_walled = values.max(axis=1) == math.inf
    with np.errstate(all="ignore"):
        rise = np.where(values < math.inf, values - f[:, None], 0.0)
        curvature = _curvature(unit, rise)

    # A saddle can fall away between the probes, along its direction of negative curvature.
    bends, directions = np.linalg.eigh(curvature)
    suspects = np.flatnonzero((bends[:, :1] < 0).any(axis=1))
    if len(suspects):
        for step in (PROBE, -PROBE):
            points = np.clip(unit[suspects] + step * directions[suspects, :, 0], 0, 1)
            values = (yield points, False)[0]
            is_better = values < lowest[suspects]
            beside[suspects[is_better]] = points[is_better]
            lowest[suspects[is_better]] = values[is_better]
    is_lower = lowest < f - ROUNDING * abs(f)
    largest = abs(rise).max(axis=1)
    return Probed(
        beside, lowest, largest, is_lower, largest == 0, is_walled, _is_at_bottom(rise, bends)
    )


def _is_at_bottom(rise: Reals, bends: Reals) -> Flags:
    count, n = bends.shape
    if not n:
        return np.zeros(count, bool)
    with np.errstate(all="ignore"):
        tilt = abs(rise[:, :n] - rise[:, n : 2 * n]).max(axis=1)
    return np.asarray((bends[:, 0] > ROUND * bends[:, -1]) & (tilt < CENTRED * bends[:, 0]))


def _curvature(unit: Reals, rise: Reals) -> Reals:
    """The lower triangle of each point's Hessian, from the rises over its stencil."""
    count, n = unit.shape
    _, i, j = _stencil(n)
    if not len(i):
        return np.zeros((count, 0, 0))
    forward = rise[:, :n]
    back = rise[:, n : 2 * n]
    crossed = rise[:, 2 * n :]
    curvature = np.zeros((count, n, n))
    curvature[:, j, i] = crossed - forward[:, i] - forward[:, j]
    curvature[:, range(n), range(n)] = forward + back
    is_inside = abs(unit - 0.5) < 0.5 - PROBE
    is_known = is_inside[:, None] & is_inside[:, :, None] & np.isfinite(curvature)
    return np.where(is_known, curvature, 0.0)
