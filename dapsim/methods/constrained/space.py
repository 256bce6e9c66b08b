"""Points with their values and violations, and the order among them."""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import NamedTuple, TypeVar

import numpy as np

from ...run.meter import Meter
from ...run.objective import EXCESS, RANKED, VALUE
from ..local.scale import Scale
from . import tuning

T = TypeVar("T")

# A search yields points of the box, (n, S), and whether it wants gradients. It is sent their rows.
Request = tuple[np.ndarray, bool]
Search = Generator[Request, np.ndarray, T]

TINY = float(np.finfo(float).tiny)


class Point(NamedTuple):
    x: np.ndarray
    violation: float  # 0 if it is feasible, and inf if it tells nothing
    values: np.ndarray  # of the function, and then the excess of each constraint
    slopes: np.ndarray | None = None  # of those, a row for each

    @property
    def f(self) -> float:
        return float(self.values[0])

    @property
    def rank(self) -> tuple[float, float]:
        return self.violation, self.f

    def beats(self, other: Point) -> bool:
        """Whether it is better by more than rounding."""
        if self.violation or other.violation:
            return self.violation < other.violation * (1 - tuning.ROUNDING_OF_VIOLATION)
        return self.f < other.f - tuning.ROUNDING * abs(other.f)

    def is_near(self, record: Point | None) -> bool:
        """Whether more work on it might give a new record."""
        if record is None or record.violation:
            return True
        return not self.violation and self.f <= record.f + tuning.NEAR_RECORD * abs(record.f)


class Batch(NamedTuple):
    """As `Point`, with a last axis for the points."""

    x: np.ndarray
    violation: np.ndarray
    values: np.ndarray
    slopes: np.ndarray | None = None

    def point(self, k: int) -> Point:
        slopes = None if self.slopes is None else self.slopes[..., k]
        x, values = self.x[:, k].copy(), self.values[:, k].copy()
        return Point(x, float(self.violation[k]), values, slopes)

    @property
    def order(self) -> np.ndarray:
        return np.lexsort([self.values[0], self.violation])

    @property
    def best(self) -> Point:
        return self.point(self.order[0])


class Space:
    def __init__(self, meter: Meter) -> None:
        self.meter = meter
        self.box = box = meter.box
        self.constraints = constraints = meter.objective.constraints
        self.is_equality = constraints.is_equality if constraints else np.zeros(0, bool)
        self.reals = np.flatnonzero(~box.is_whole)
        self.wholes = np.flatnonzero(box.is_whole)
        self.spans_decades = box.width / tuning.DECADES > box.small
        self.work = 0.0  # effort that went into no evaluation
        self._scale = Scale(box, box.small)

    def at(self, unit: np.ndarray, is_logarithmic: bool = False) -> np.ndarray:
        """The points at these coordinates of the unit cube, (n, S)."""
        points = self.box.at(unit)
        if is_logarithmic and self.spans_decades.any():
            points = np.where(self.spans_decades[:, None], self._scale.at(unit), points)
        return self.box.clip(points)

    def unit(self, x: np.ndarray, is_logarithmic: bool = False) -> np.ndarray:
        is_stretched = is_logarithmic & self.spans_decades
        stretched = self._scale.unit(x[:, None])[:, 0]
        return np.where(is_stretched, stretched, self.box.unit(x)).clip(0, 1)

    def scales(self, x: np.ndarray) -> np.ndarray:
        """What a step from x is a share of, for each variable."""
        box = self.box
        own = np.minimum(tuning.OWN_SCALE * np.maximum(abs(x), box.small), box.width)
        return np.where(self.spans_decades, own, box.width)

    def batch(self, points: np.ndarray, rows: np.ndarray) -> Batch:
        is_feasible = rows[RANKED] < math.inf
        violation = np.full(len(is_feasible), math.inf)
        count = 1 + len(self.is_equality)
        if self.constraints:
            amounts = self.constraints.violations(rows[EXCESS : VALUE + count])
            with np.errstate(over="ignore"):
                total = (amounts / self.constraints.sizes[:, None]).sum(axis=0)
            rows = rows[VALUE:]
            # Where the constraints are as good as met and fun has no value, a point tells nothing.
            allowed = self.constraints.tolerances * self.is_equality
            is_broken = (amounts > allowed[:, None]).any(axis=0) | (rows[0] < math.inf)
            violation[is_broken] = np.maximum(total[is_broken], TINY)
        violation[is_feasible] = 0.0
        slopes = rows[count:].reshape(count, *points.shape) if len(rows) > count else None
        return Batch(points, violation, np.fmin(rows[:count], math.inf), slopes)

    def evaluate(self, points: np.ndarray) -> Search[Batch]:
        points = self.box.clip(points)
        return self.batch(points, (yield points, False))

    def complete(self, search: Search[T]) -> T:
        """Run one search to its end."""
        rows = None
        try:
            while True:
                try:
                    request = next(search) if rows is None else search.send(rows)
                except StopIteration as end:
                    result: T = end.value
                    return result
                rows = self.meter.rows(*request)  # outside the `try`: fun may raise StopIteration
        finally:
            search.close()
