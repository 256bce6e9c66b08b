"""The best move by a linear model, whose slopes along whole axes are those of whole steps.

Such a model is exact for linear problems, and for one step along each axis of a separable one.
"""

from __future__ import annotations

import math

import numpy as np

from . import tuning
from .reals import as_search
from .space import Batch, Point, Search, Space
from .trail import Trail


class LinearModel:
    """Its variables count each kind of whole step, and move each real by a share of its range."""

    def __init__(self, space: Space, point: Point, moves: np.ndarray, changes: np.ndarray) -> None:
        """A column of `moves` changes the function and the excesses by that of `changes`."""
        self._space = space
        self._point = point
        self._moves = moves
        self._axes = abs(moves).argmax(axis=0)
        self._is_whole = space.box.is_whole[self._axes]
        sizes = abs(changes).max(axis=1)
        sizes[sizes == 0] = 1.0
        self._changes = changes / sizes[:, None]
        self._excess = point.values[1:] / sizes[1:]

    @classmethod
    def at(cls, space: Space, point: Point, beside: Batch) -> Search[LinearModel | None]:
        if not np.isfinite(point.values).all():
            return None
        moves = beside.x - point.x[:, None]
        slopes = np.empty((len(point.values), 0))
        if len(reals := space.reals):
            slopes = yield from as_search(lambda ask: Trail(space, ask, point).slopes(point))
        with np.errstate(all="ignore"):
            changes = beside.values - point.values[:, None]
            changes = np.hstack([changes, slopes * space.box.width[reals]])
        moves = np.hstack([moves, np.diag(space.box.width)[:, reals]])
        is_known = np.isfinite(changes).all(axis=0)
        return (
            cls(space, point, moves[:, is_known], changes[:, is_known]) if is_known.any() else None
        )

    def _limits(self, radius: float) -> tuple[np.ndarray, np.ndarray]:
        box = self._space.box
        axes = self._axes
        x = self._point.x[axes]
        width = box.width[axes]
        above = box.upper[axes] - x
        below = x - box.lower[axes]
        room = np.where(self._moves.sum(axis=0) > 0, above, below)
        steps = np.minimum(room, np.maximum(np.floor(radius * width), 1.0))
        share = max(radius, tuning.LEAST_REAL_RADIUS)
        lower = np.where(self._is_whole, 0.0, -np.minimum(below / width, share))
        return lower, np.where(self._is_whole, steps, np.minimum(above / width, share))

    def lowest(self, radius: float) -> np.ndarray | None:
        """The model's best point within this share of each range. Violations are only penalized."""
        from scipy.optimize import Bounds, LinearConstraint, milp

        space = self._space
        space.work += tuning.PROGRAM_EFFORT
        lower, upper = self._limits(radius)
        both_ways = np.flatnonzero(space.is_equality)
        slopes = np.vstack([self._changes[1:], -self._changes[1:][both_ways]])
        excess = np.append(self._excess, -self._excess[both_ways])
        count = len(excess)
        limits = LinearConstraint(np.hstack([slopes, -np.eye(count)]), ub=-excess)
        # Steps up and down one axis share its radius.
        of_axis = (space.wholes[:, None] == self._axes) * 1.0
        padded = np.hstack([of_axis, np.zeros((len(of_axis), count))])
        radii = LinearConstraint(padded, ub=(of_axis * upper).max(axis=1))
        solution = milp(
            np.append(self._changes[0], np.full(count, tuning.PENALTY)),
            integrality=np.append(self._is_whole, np.zeros(count)),
            bounds=Bounds(np.append(lower, np.zeros(count)), np.append(upper, [math.inf] * count)),
            constraints=[limits, radii],
            options={"node_limit": tuning.MOST_NODES, "presolve": False},
        ).x
        if solution is None:
            return None
        return np.asarray(space.box.clip(self._point.x + self._moves @ solution[: len(lower)]))
