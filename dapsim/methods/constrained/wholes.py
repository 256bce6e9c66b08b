"""A descent of all the variables. The whole ones step between integers, and the reals follow."""

from __future__ import annotations

import math

import numpy as np

from . import tuning
from .lattice import balanced_moves
from .linear_model import LinearModel
from .reals import descend_reals
from .space import Batch, Point, Search, Space

FOLLOWING_REACH = tuning.REACHES[0]


class Descent:
    """It remembers where it has ended, so that no place is searched round twice."""

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        self._space = space
        self._rng = rng
        self._ends: dict[bytes, Point] = {}  # by their whole variables

    def __call__(self, start: Point, reach: float, record: Point | None) -> Search[Point]:
        space = self._space
        point = yield from descend_reals(space, start, reach, record)
        while len(space.wholes) and point.violation < math.inf:
            key = point.x[space.wholes].tobytes()
            if key in self._ends and not point.beats(self._ends[key]):
                break
            better = yield from self._step(point, record)
            if better is None:
                self._ends[key] = point
                break
            point = better
        return point

    def _step(self, point: Point, record: Point | None) -> Search[Point | None]:
        """The cheapest kind of move comes first."""
        space = self._space
        moves = self._unit_moves(point.x)
        beside = yield from space.evaluate(point.x[:, None] + moves)
        better = None
        if beside.best.beats(point):
            better = yield from self._stride(point, beside, moves)
            better = yield from descend_reals(space, better, FOLLOWING_REACH, record)
        if better is None and space.is_equality.any() and not point.violation:
            better = yield from self._best_of(
                point, balanced_moves(space, point, beside, self._rng)
            )
        if space.constraints and (better is None or better.violation):
            better = (yield from self._by_model(point, beside, better or point)) or better
        if better is None and len(space.reals):
            better = yield from self._with_reals_following(point, beside, record)
        if better is None and point.is_near(record):
            better = yield from self._in_pairs(point, moves)
        return better

    def _unit_moves(self, x: np.ndarray) -> np.ndarray:
        """One step up or down each whole axis, as columns."""
        box, wholes = self._space.box, self._space.wholes
        up = wholes[x[wholes] < box.upper[wholes]]
        down = wholes[x[wholes] > box.lower[wholes]]
        axes = np.eye(box.n)
        return np.hstack([axes[:, up], -axes[:, down]])

    def _stride(self, point: Point, beside: Batch, moves: np.ndarray) -> Search[Point]:
        """Take the best step, or all the good ones at once, and double that while it gains."""
        best = beside.best
        good = [k for k in range(moves.shape[1]) if beside.point(k).beats(point)]
        trials = [moves[:, good].sum(axis=1), 2 * (best.x - point.x)]
        while True:
            trial = (yield from self._space.evaluate(point.x[:, None] + np.transpose(trials))).best
            if not trial.beats(best):
                return best
            best = trial
            trials = [2 * (best.x - point.x)]

    def _by_model(self, point: Point, beside: Batch, rival: Point) -> Search[Point | None]:
        """Where constraints tie the variables together, many must move at once."""
        space = self._space
        model = yield from LinearModel.at(space, point, beside)
        tried = {point.x[space.wholes].tobytes()}
        for radius in tuning.RADII:
            if model is None or (x := model.lowest(radius)) is None:
                break
            if (key := x[space.wholes].tobytes()) in tried:
                continue
            tried.add(key)
            trial = yield from self._followed(x, rival)
            if trial.beats(rival):
                return trial
        return None

    def _followed(self, x: np.ndarray, rival: Point) -> Search[Point]:
        start = (yield from self._space.evaluate(x[:, None])).best
        return (yield from descend_reals(self._space, start, FOLLOWING_REACH, rival))

    def _with_reals_following(
        self, point: Point, beside: Batch, record: Point | None
    ) -> Search[Point | None]:
        """A step may gain only once the real variables have adapted to it."""
        count = tuning.MOST_NEIGHBOURS if point.is_near(record) else tuning.FEW_NEIGHBOURS
        order = beside.order if point.violation else beside.values[0].argsort(kind="stable")
        for k in order[:count]:
            best = yield from descend_reals(self._space, beside.point(k), FOLLOWING_REACH, point)
            if not best.beats(point):
                continue
            while (trial := (yield from self._followed(2 * best.x - point.x, best))).beats(best):
                best = trial
            return best
        return None

    def _in_pairs(self, point: Point, moves: np.ndarray) -> Search[Point | None]:
        first, second = np.triu_indices(moves.shape[1], 1)
        chosen = self._rng.permutation(len(first))[: tuning.MOST_PAIRS]
        pairs = moves[:, first[chosen]] + moves[:, second[chosen]]
        return (yield from self._best_of(point, pairs))

    def _best_of(self, point: Point, moves: np.ndarray) -> Search[Point | None]:
        if not moves.size:
            return None
        batch = yield from self._space.evaluate(point.x[:, None] + moves)
        if not batch.best.beats(point):
            return None
        best = yield from self._stride(point, batch, moves)
        return (yield from descend_reals(self._space, best, FOLLOWING_REACH, point))
