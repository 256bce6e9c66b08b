"""The points of one descent, and their slopes."""

from __future__ import annotations

import numpy as np

from ...run.turns import Ask
from . import tuning
from .space import Batch, Point, Space

REMEMBERED = 32  # points


class Trail:
    def __init__(self, space: Space, ask: Ask, start: Point, is_coarse: bool = False) -> None:
        """If it `is_coarse`, its differences are wide enough for values with few digits."""
        self._is_coarse = is_coarse
        self.space = space
        self.best = start
        self.has_converged = False  # in its last pass
        self._ask = ask
        self._has_gradient = space.meter.objective.has_gradient and not is_coarse
        self._points = {start.x.tobytes(): start}
        self._slopes: dict[bytes, np.ndarray] = {}

    def _evaluate(self, points: np.ndarray, gradient: bool) -> Batch:
        return self.space.batch(points, self._ask(points, gradient))

    def at(self, x: np.ndarray) -> Point:
        if (key := x.tobytes()) not in self._points:
            if len(self._points) == REMEMBERED:
                self._slopes.pop(oldest := next(iter(self._points)), None)
                del self._points[oldest]
            point = self._points[key] = self._evaluate(x[:, None], self._has_gradient).point(0)
            if point.rank < self.best.rank:
                self.best = point
        return self._points[key]

    def slopes(self, point: Point) -> np.ndarray:
        """Of the function and of each excess, by the real variables. One that is not known is 0."""
        if (key := point.x.tobytes()) not in self._slopes:
            slopes = None if self._is_coarse else point.slopes
            if slopes is None and self._has_gradient:
                slopes = self._evaluate(point.x[:, None], True).point(0).slopes
            slopes = self._differences(point) if slopes is None else slopes[:, self.space.reals]
            self._slopes[key] = np.where(np.isfinite(slopes), slopes, 0.0)
        return self._slopes[key]

    def _differences(self, point: Point) -> np.ndarray:
        """Forward; or backward, where a value ends just ahead."""
        if self._is_coarse:
            return self._central_differences(point)
        reals = self.space.reals
        slopes = self._quotients(point, reals, 1.0)
        is_lost = ~np.isfinite(slopes[np.isfinite(point.values)]).all(axis=0)
        if is_lost.any():
            slopes[:, is_lost] = self._quotients(point, reals[is_lost], -1.0)
        return slopes

    @np.errstate(all="ignore")
    def _central_differences(self, point: Point) -> np.ndarray:
        """One-sided, where a value ends on the other side."""
        space = self.space
        axes = np.diag(tuning.COARSE_STEP * space.scales(point.x))[:, space.reals]
        points = space.box.clip(point.x[:, None] + np.hstack([axes, -axes]))
        changes = self._evaluate(points, False).values - point.values[:, None]
        is_known = np.isfinite(changes)
        ahead, behind = np.hsplit(np.where(is_known, changes, 0.0), 2)
        steps = is_known * abs(points - point.x[:, None]).sum(axis=0)
        return np.asarray((ahead - behind) / sum(np.hsplit(steps, 2)))

    @np.errstate(all="ignore")
    def _quotients(self, point: Point, axes: np.ndarray, sign: float) -> np.ndarray:
        beside, steps = self.space.box.beside(point.x, axes, sign)
        return np.asarray((self._evaluate(beside, False).values - point.values[:, None]) / steps)
