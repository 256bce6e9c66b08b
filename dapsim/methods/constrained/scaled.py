"""A problem as SLSQP should see it: from 0, with every slope of length 1, and no NaN."""

from __future__ import annotations

import math

import numpy as np

from . import tuning
from .space import Point
from .trail import Trail

WALL = 1e3  # stands for a value that is not finite, so that the line search backs away
LARGEST = 1e30  # of a value or a slope, so that SLSQP's squares do not overflow
INDEPENDENT = 1e-6  # the least part of an equality's slope that the others must not account for


class Settled(Exception):
    """Ends SLSQP, whose own test is on the gain alone."""


class Scaled:
    """The real variables are `start + step * y`. Row 0 is the function, and the rest are excesses.

    With `has_one_unit`, the excesses keep their sizes relative to one another.
    """

    def __init__(
        self, trail: Trail, reach: float, has_one_unit: bool = False, ends_if_feasible: bool = False
    ) -> None:
        space = trail.space
        box = trail.space.box
        self._trail = trail
        self._start = start = trail.best
        self._reals = reals = space.reals
        self._reach = reach
        self._ends_if_feasible = ends_if_feasible
        self.step = reach * space.scales(start.x)[reals]
        self._limits = np.array([box.lower, box.upper])[:, reals]
        self.bounds = ((self._limits - start.x[reals]) / self.step).T
        self.most_steps = 60 + 6 * len(reals)

        slopes = trail.slopes(start) * self.step
        lengths = np.hypot.reduce(slopes, axis=1, initial=0.0)
        is_sloped = (lengths > 0) & (lengths < math.inf)
        # With no whole variable to blame, a constraint that is flat here may not be so elsewhere.
        self.is_movable = is_sloped | (not box.has_whole) | (start.values < 0)
        sizes = np.where(np.isfinite(start.values) & (start.values != 0), abs(start.values), 1.0)
        self._units = np.where(is_sloped, lengths, sizes)
        if has_one_unit:
            self._units[1:] = self._units[1 + abs(start.values[1:].clip(self._floors())).argmax()]
        self._offsets = np.zeros(len(lengths))
        self._offsets[0] = start.f if math.isfinite(start.f) else 0.0
        self.last_y = np.zeros(len(reals))  # at which a value was asked for
        self.last_slopes: np.ndarray = slopes / self._units[:, None]
        self._first_slopes = self.last_slopes
        self._sloped_y = self.last_y
        self._point = start  # at `last_y`
        self._sloped_point = start  # the same, or one near it where fun has a value
        self._values = self._scaled_values(start)

    def _floors(self) -> np.ndarray:
        return np.where(self._trail.space.is_equality, -math.inf, 0.0)

    def usable_rows(self) -> tuple[np.ndarray, np.ndarray]:
        """The equalities and the inequalities. SLSQP fails if some equalities imply another."""
        from scipy.linalg import qr

        is_equality = self._trail.space.is_equality
        equalities = 1 + np.flatnonzero(is_equality)
        if len(equalities):
            slopes = np.nan_to_num(self._first_slopes[equalities].T)
            triangle, order = qr(slopes, mode="r", pivoting=True)
            rank = np.count_nonzero(abs(triangle.diagonal()) > INDEPENDENT)
            equalities = np.sort(equalities[order[:rank]])
        return equalities, 1 + np.flatnonzero(~is_equality & self.is_movable[1:])

    def point(self, y: np.ndarray) -> Point:
        if (y != self.last_y).any():
            if not np.isfinite(y).all():
                raise Settled
            self.last_y = y.copy()
            self._point = self._sloped_point = self._at(y)
            self._values = self._scaled_values(self._point)
            if self._point.f == math.inf and not self._ends_if_feasible:
                self._extend_fun(y)
            if self._ends_if_feasible and not self._point.violation:
                raise Settled
        return self._point

    def _at(self, y: np.ndarray) -> Point:
        x = self._start.x.copy()
        moved = (x[self._reals] + self.step * y).clip(*self._limits)
        moved = np.where(y <= self.bounds[:, 0], self._limits[0], moved)
        x[self._reals] = np.where(y >= self.bounds[:, 1], self._limits[1], moved)
        return self._trail.at(x)

    def _extend_fun(self, y: np.ndarray) -> None:
        """Beyond an inequality fun may have no value, yet SLSQP comes to one from outside.

        So it is given the tangent at a point that has been pulled back inside.
        """
        inside = y
        point = self._point
        for attempt in range(1, 1 + tuning.PULLS):
            is_broken = (point.values[1:] > 0) & ~self._trail.space.is_equality
            if not is_broken.any() or point.violation == math.inf:
                return
            rows = 1 + np.flatnonzero(is_broken)
            wanted = -attempt * tuning.OVERSHOOT * self._scaled_values(point)[rows]
            step = np.linalg.lstsq(self.last_slopes[rows], wanted)[0]
            inside = (inside + step).clip(*self.bounds.T)
            point = self._at(inside)
            if point.f < math.inf:
                self._values[0] = self._scaled_values(point)[0] + self.last_slopes[0] @ (y - inside)
                self._sloped_point = point
                return

    def _scaled_values(self, point: Point) -> np.ndarray:
        values = (point.values - self._offsets) / self._units
        return np.where(values < math.inf, values.clip(-LARGEST, LARGEST), WALL)

    def values(self, y: np.ndarray) -> np.ndarray:
        self.point(y)
        return self._values

    def slopes(self, y: np.ndarray) -> np.ndarray:
        self.point(y)
        point = self._sloped_point
        if move := abs(y - self._sloped_y).max():
            is_lost = point.violation == math.inf or (
                point.f == math.inf and not self._ends_if_feasible
            )
            if move * self._reach < tuning.LEAST_MOVE or is_lost:
                raise Settled
            slopes = self._trail.slopes(point) * self.step / self._units[:, None]
            self.last_slopes = slopes.clip(-LARGEST, LARGEST)
            self._sloped_y = self.last_y
        return self.last_slopes
