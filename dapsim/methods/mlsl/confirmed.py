"""The minimizers of a `thorough` run, which are judged at their own scale and not at the box's.

In a wide box, a search may end far from any minimizer, and two minimizers may be closer than a
thousandth of it. So each new end is settled by steps of its own size, and two that are near one
another are the same only if no ridge lies between them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...run.box import SAME_POINT
from ...run.driver import Cloud, Run
from ..local import finish, scale
from ..local.arrays import Flags, Reals
from ..local.cube import Cube, Placed
from ..local.finish import Found
from ..local.minima import probe
from ..local.rounding import beats
from ..local.together import JOINING, search_together

MOST_DESCENTS = 8  # from one end; if it is still moving after those, it is no minimizer
REACH = 1e-5  # of their first steps: short, so that they stay in the basin
NEAR = 0.1  # of a coordinate's own size, or of 1: an end so near is compared unsettled
SURELY_SAME = 1e-5  # of its own size
FLOOR_BELOW = 0.01  # of a minimizer's coordinate, that the logarithms reach down to
MOST_COMPARED = 3  # of the nearest minimizers
BETWEEN = np.array([0.13, 0.5, 0.79])  # uneven, so that regular ripples cannot hide from all
LEAST_RIDGE = 1e-5  # of the rise round a minimizer: a very flat one has bumps of rounding


class Minimizer(NamedTuple):
    found: Found
    least_ridge: float  # that parts it from another


class Confirmed:
    """A descent stops at a wall even if the way along it leads down, so such ends are set aside."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self.floor = scale.usual_floor(run.box)  # the least size of a coordinate that matters
        self.spans_decades = scale.spans_decades(run.box)  # or has proved to
        self._reach = SAME_POINT * run.box.width  # beyond which two are surely distinct
        self._known: list[Minimizer] = []
        self._points = np.empty((0, run.box.n))  # theirs, one to a row
        self._plateaus: set[float] = set()  # all the flat places at one level count as one
        self._walled: list[Found] = []

    def __len__(self) -> int:
        return len(self._known)

    @property
    def negligible(self) -> float:
        """A gain that is of no account at any minimizer so far."""
        return min((known.least_ridge for known in self._known), default=0.0)

    def cloud(self) -> Cloud:
        values = np.array([known.found.f for known in self._known])
        order = values.argsort(kind="stable")
        return self._points[order].T, values[order]

    def admit(self, end: Found) -> Placed[None]:
        """Take in the minimizer that a search's end leads to. Several may run at once."""
        if self.spans_decades:
            reach = SAME_POINT * self._size(end.x, self.floor)
        else:
            reach = np.minimum(JOINING * self._run.box.width, NEAR * np.maximum(abs(end.x), 1))
        if end.f in self._plateaus or (yield from self._index_of(end, reach)) is not None:
            return
        is_fine = self.spans_decades or scale.is_small(self._run.box, end.x).all()
        if not is_fine and (yield from self._files_as_it_is(end)):
            return
        for _ in range(MOST_DESCENTS):
            end, is_settled = yield from self._descend(end)
            if is_settled:
                if (yield from self._is_known(end)):
                    return
                if (lower := (yield from self._examine(end))) is None:
                    return
                end = lower

    def add(self, found: Found, least_ridge: float = 0.0) -> Placed[None]:
        """A point that is known to be a minimizer."""
        compared = 0
        while compared < len(self):  # others may come in meanwhile
            compared = len(self)
            if (yield from self._is_known(found)):
                return
        self._known.append(Minimizer(found, least_ridge))
        self._points = np.vstack([self._points, found.x])

    def replace(self, old: Found, new: Found) -> Placed[None]:
        """A point has proved to lead down to another."""
        if (k := (yield from self._index_of(old, self._reach))) is not None:
            del self._known[k]
            self._points = np.delete(self._points, k, axis=0)
        yield from self.add(new)

    def take_walled(self) -> list[Found]:
        """The ends that have been set aside, lowest first."""
        walled = sorted(self._walled, key=lambda end: end.f)
        self._walled = []
        return walled

    def _size(self, x: Reals, floor: Reals | float) -> Reals:
        return np.minimum(np.maximum(abs(x), floor), self._run.box.width)

    def _files_as_it_is(self, end: Found) -> Placed[bool]:
        """The usual end is at the bottom of a bowl at the box's own scale, and needs no more."""
        cube = Cube(self._run)
        probed = yield from cube.placed(probe(cube.unit_of(end.x)[None], np.array([end.f])))
        is_at_bottom = bool(probed.is_at_bottom[0] and not (probed.is_lower | probed.is_walled)[0])
        if is_at_bottom:
            yield from self.add(end, LEAST_RIDGE * float(probed.rise[0]))
        return is_at_bottom

    def _descend(self, start: Found) -> Placed[tuple[Found, bool]]:
        """Where it ends, and whether that is so near that the steps suit the end too."""
        cube = finish.cube_round(self._run, start.x)
        ends = yield from cube.placed(search_together(cube, cube.unit_of(start.x)[None], REACH))
        end = Found(cube.point_at(ends.unit[0]), float(ends.f[0]))
        if not beats(end.f, start.f):
            return start, True
        is_near = abs(end.x - start.x) <= SAME_POINT * self._size(start.x, self.floor)
        return end, bool(ends.finished[0] and is_near.all())

    def _examine(self, end: Found) -> Placed[Found | None]:
        """Gives a lower point beside it, as at a saddle. If there is none, it is filed."""
        cube = yield from self._cube_for_probes(end)
        probed = yield from cube.placed(probe(cube.unit_of(end.x)[None], np.array([end.f])))
        beside = Found(cube.point_at(probed.beside[0]), float(probed.lowest[0]))
        minimizer = Minimizer(end, LEAST_RIDGE * float(probed.rise[0]))
        if probed.is_walled[0]:
            self._walled.append(end)
        elif probed.is_lower[0] and not (yield from _is_parted(minimizer, beside)):
            return beside
        elif end.f not in self._plateaus:
            if probed.is_flat[0]:
                self._plateaus.add(end.f)
            yield from self.add(*minimizer)
        return None

    def _cube_for_probes(self, found: Found) -> Placed[Cube]:
        """At the point's own scale, but no finer at a mere 0, where all would look level."""
        run = self._run
        if not finish.is_too_fine(run, found.x):
            return Cube(run)
        sizes = abs(found.x)
        is_fine = yield from self._fine_coordinates(found)
        self.spans_decades |= bool(is_fine.any())
        self.floor = np.where(is_fine, np.minimum(self.floor, FLOOR_BELOW * sizes), self.floor)
        least = np.where(is_fine, 0.0, run.box.small)
        return Cube(run, floor=np.maximum(finish.FLOOR * sizes, least))

    def _fine_coordinates(self, found: Found) -> Placed[Flags]:
        """Those far smaller than the box for which 0 would not do, for all at once or for each."""
        x = found.x
        is_fine = scale.is_small(self._run.box, x) & (x != 0)
        if is_fine.any():
            each = (x[:, None] - np.diag(x))[:, is_fine]
            points = self._run.box.clip(np.column_stack([np.where(is_fine, 0.0, x), each]))
            rises = np.array([beats(found.f, f) for f in (yield points, False)[0]])
            is_fine[is_fine.copy()] = rises[0] & rises[1:]
        return is_fine

    def _is_known(self, found: Found) -> Placed[bool]:
        return (yield from self._index_of(found, self._reach)) is not None

    def _index_of(self, found: Found, reach: Reals) -> Placed[int | None]:
        """Of the minimizer within reach that it stands at. That one moves to it, if it is lower."""
        gaps = abs(self._points - found.x)
        near = np.flatnonzero((gaps <= reach).all(axis=1))
        distances = (gaps[near] / self._size(found.x, self.floor)).max(axis=1)
        for place in distances.argsort()[:MOST_COMPARED]:
            k = int(near[place])
            known = self._known[k]
            if distances[place] <= SURELY_SAME or not (yield from _is_parted(known, found)):
                if found.f < self._known[k].found.f:
                    self._known[k] = known._replace(found=found)
                    self._points[k] = found.x
                return k
        return None


def _is_parted(minimizer: Minimizer, other: Found) -> Placed[bool]:
    """Whether the straight way between them rises above both."""
    x, f = minimizer.found
    values = (yield x[:, None] + np.outer(other.x - x, BETWEEN), False)[0]
    return beats(max(f, other.f) + minimizer.least_ridge, float(values.max()))
