"""Coordinates in which each decade of a variable gets its share of the unit cube.

A variable is x = knee * asinh(floor / knee * sinh(t)), and t is what is spread evenly. That is
linear below the floor, so a range may reach 0 or cross it. It is logarithmic from there to the
knee, and linear again above, where the position of a peak, say, is as likely as not to lie.
"""

from __future__ import annotations

import math

import numpy as np

from ...run.box import Box
from .arrays import Flags, Reals

WIDE_RATIO = 100.0  # of the ends of a range that keeps clear of 0
WIDE_FROM_ZERO = 50.0  # the far end of a range that starts at 0
WIDE_ACROSS_ZERO = 1000.0  # and of one that crosses it
FLOOR_FROM_ZERO = 1e-3  # in the variable's units; or as a share of a range that is below 1
FLOOR_ACROSS_ZERO = 1e-2
DEEPEST_FLOOR = 1e-18  # likewise
LINEAR_SHARE = 0.3  # the length of t above the knee, against that of all the decades
LINEAR_BELOW = -600.0  # the logarithm of a share that is near to underflow, and is its own sinh
SMALL = 1e-3  # a coordinate below this share of its range is too fine for steps from the box


class Scale:
    """Points are columns, as in `Box`."""

    def __init__(self, box: Box, floor: Reals) -> None:
        self._lower = box.lower[:, None]
        self._upper = box.upper[:, None]
        near, far = _ends(box)
        self.floor = np.clip(floor, np.maximum(near, deepest_floor(box)), far)
        span = np.log(far) - np.log(self.floor)
        knee = far / np.maximum(LINEAR_SHARE * span, 1.0)
        self._knee = knee[:, None]
        self._gap = np.maximum(np.log(knee) - np.log(self.floor), 0.0)[:, None]
        self._first = self._stretched(self._lower)
        self._length = np.maximum(self._stretched(self._upper) - self._first, math.ulp(0.0))

    @np.errstate(divide="ignore", under="ignore")
    def _stretched(self, points: Reals) -> Reals:
        """Their t. All goes by logarithms, since a point's share of the knee may underflow."""
        share = np.log(abs(points)) - np.log(self._knee)
        power = np.where(share < LINEAR_BELOW, share, _log_sinh(abs(points) / self._knee))
        return np.copysign(_asinh_exp(self._gap + power), points)

    @np.errstate(divide="ignore", under="ignore")
    def at(self, unit: Reals) -> Reals:
        t = self._first + self._length * unit
        power = _log_sinh(abs(t)) - self._gap
        tiny = np.exp(np.minimum(power, LINEAR_BELOW) + np.log(self._knee))
        sizes = np.where(power < LINEAR_BELOW, tiny, self._knee * _asinh_exp(power))
        points = np.copysign(sizes, t)
        points = np.minimum(np.maximum(points, self._lower), self._upper)
        return np.where(unit <= 0, self._lower, np.where(unit >= 1, self._upper, points))

    def unit(self, points: Reals) -> Reals:
        return np.clip((self._stretched(points) - self._first) / self._length, 0, 1)

    def slopes(self, points: Reals) -> Reals:
        """Of `at`, where it gives these points."""
        size = abs(points) / self._knee
        rise = np.where(size < math.exp(LINEAR_BELOW), abs(points), self._knee * np.tanh(size))
        floor = np.minimum(self.floor[:, None], self._knee)
        return self._length * np.hypot(rise, floor / np.cosh(size))


def _log_sinh(size: Reals) -> Reals:
    return size + np.log(np.expm1(-2 * size) / -2)


def _asinh_exp(power: Reals) -> Reals:
    return np.logaddexp(power, np.logaddexp(2 * power, 0.0) / 2)


def _crosses_zero(box: Box) -> Flags:
    return (box.lower < 0) & (box.upper > 0)


def _ends(box: Box) -> tuple[Reals, Reals]:
    """The least and the greatest size of each variable."""
    sizes = abs(np.array([box.lower, box.upper]))
    return np.where(_crosses_zero(box), 0.0, sizes.min(axis=0)), sizes.max(axis=0)


def spans_decades(box: Box) -> bool:
    """Whether the bounds alone call for logarithms. Next to 0, a variable's own unit tells."""
    near, far = _ends(box)
    from_zero = np.where(_crosses_zero(box), WIDE_ACROSS_ZERO, WIDE_FROM_ZERO)
    return bool(np.where(near > 0, far / WIDE_RATIO >= near, far >= from_zero).any())


def usual_floor(box: Box) -> Reals:
    near, far = _ends(box)
    at_zero = np.where(_crosses_zero(box), FLOOR_ACROSS_ZERO, FLOOR_FROM_ZERO) * np.minimum(far, 1)
    return np.where(near > 0, near, at_zero)


def deepest_floor(box: Box) -> Reals:
    near, far = _ends(box)
    return np.where(near > 0, near, np.maximum(DEEPEST_FLOOR * np.minimum(far, 1), math.ulp(0.0)))


def floor_at(box: Box, x: Reals, share: float = 1.0) -> Reals:
    """A share of each coordinate's size. One that is just 0 says nothing of its scale."""
    return np.where(x == 0, usual_floor(box), share * abs(x))


def is_small(box: Box, x: Reals) -> Flags:
    return abs(x) < SMALL * box.width
