"""The search box. Methods see only its free variables; points are columns, (n,) or (n, S)."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from dapsim_kernels import backends
from dapsim_kernels.backends import Array

from .limits import MOST_VARIABLES

SAME_POINT = 1e-3  # two minimizers are one within this share of the box
EPSILON = float(np.finfo(float).eps)
NEAR_ZERO = 0.1  # of 1, or of a narrower range


class Box:
    def __init__(self, bounds: Any) -> None:
        self.bounds = _checked(bounds)
        self.free = self.bounds[:, 0] < self.bounds[:, 1]
        self.lower, self.upper = self.bounds[self.free].T.copy()
        self.width = self.upper - self.lower
        self.n = len(self.lower)
        self.has_fixed = self.n < len(self.bounds)
        self.is_whole = np.zeros(self.n, bool)
        self.has_whole = False
        self.limits = np.array([self.lower, self.width, self.upper])
        self._columns = tuple(self.limits[:, :, None])

    def _like(self, points: Array) -> Any:
        """Lower bounds, widths and upper bounds, shaped and placed as the points are."""
        if type(points) is np.ndarray:
            return self._columns if points.ndim == 2 else (self.lower, self.width, self.upper)
        return self._on_device

    @functools.cached_property
    def _on_device(self) -> Any:
        return tuple(map(backends.library("cupy").asarray, self._columns))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_on_device"}

    def at(self, unit: Array) -> Array:
        """The points at these coordinates of the unit cube."""
        lower, width, upper = self._like(unit)
        points = width * unit
        points += lower
        inside: Array = backends.library_of(unit).minimum(points, upper, out=points)
        return inside

    def unit(self, points: Array) -> Array:
        lower, width, _ = self._like(points)
        unit: Array = (points - lower) / width
        return unit

    def clip(self, points: Array) -> Array:
        """A copy inside the box. A NaN coordinate goes to its lower bound."""
        xp = backends.library_of(points)
        lower, _, upper = self._like(points)
        inside = xp.fmax(points, lower)
        clipped: Array = xp.fmin(inside, upper, out=inside)
        return clipped

    def embed(self, points: np.ndarray) -> np.ndarray:
        """A copy with the fixed variables put back, as the user's function takes it."""
        if not self.has_fixed:
            return points.copy()
        full = np.empty((len(self.bounds), *points.shape[1:]), points.dtype)
        full.T[...] = self.bounds[:, 0]
        full[self.free] = points
        return full

    @functools.cached_property
    def count(self) -> float:
        """Of the points in the box."""
        return math.prod((self.width + 1).tolist()) if self.is_whole.all() else math.inf

    @functools.cached_property
    def small(self) -> np.ndarray:
        """For each variable, a size below which it is as good as 0."""
        nearest = np.maximum(np.maximum(self.lower, -self.upper), 0.0)
        small: np.ndarray = np.where(nearest > 0, nearest, NEAR_ZERO * np.minimum(self.width, 1.0))
        return small

    def beside(
        self, x: np.ndarray, axes: np.ndarray, sign: float = 1.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """For finite differences: a point in the box beside x along each axis, and the steps."""
        size = np.maximum(abs(x), self.small)
        step = sign * np.sqrt(EPSILON * size) * np.sqrt(np.minimum(size, self.width))
        moved = np.where((self.lower <= x + step) & (x + step <= self.upper), x + step, x - step)
        moved = moved.clip(self.lower, self.upper)[axes]
        points = x[:, None].repeat(len(axes), axis=1)
        points[axes, np.arange(len(axes))] = moved
        return points, moved - x[axes]


class WholeBox(Box):
    """Some variables are integers. Each of their values has an equal share of the unit cube."""

    def __init__(self, bounds: np.ndarray, marks: np.ndarray) -> None:
        rounded = np.column_stack([np.ceil(bounds[:, 0]), np.floor(bounds[:, 1])]) + 0.0
        super().__init__(np.where(marks[:, None], rounded, bounds))
        self.is_whole = marks[self.free]
        self.has_whole = bool(self.is_whole.any())

    def at(self, unit: Array) -> Array:
        points = self.lower + (self.width + self.is_whole) * unit.T
        inside: Array = np.minimum(np.where(self.is_whole, np.floor(points), points), self.upper).T
        return inside

    def unit(self, points: Array) -> Array:
        unit: Array = ((points.T - self.lower + self.is_whole / 2) / (self.width + self.is_whole)).T
        return unit

    def clip(self, points: Array) -> Array:
        inside = super().clip(points)
        inside[self.is_whole] = np.rint(inside[self.is_whole]) + 0.0  # never -0.0
        return inside


def whole_marks(integrality: Any, bounds: np.ndarray) -> np.ndarray:
    """For each variable, fixed or free, whether it is an integer."""
    marks = np.asarray(False if integrality is None else integrality)
    if marks.dtype.kind not in "biuf" or not np.isin(marks, (0, 1)).all():
        raise ValueError(
            f"integrality must be True or False for each variable, not {integrality!r:.60}"
        )
    if marks.shape not in ((), (1,), (len(bounds),)):
        raise ValueError(f"integrality must have one entry for each of the {len(bounds)} variables")
    marks = np.broadcast_to(marks.astype(bool), len(bounds))
    if (empty := marks & (np.ceil(bounds[:, 0]) > bounds[:, 1])).any():
        raise ValueError(f"variable {empty.argmax()} is an integer, but its bounds hold none")
    return marks


def checked_starts(x0: Any, bounds: np.ndarray) -> np.ndarray:
    """One starting point or several, as columns with all the variables."""
    n = len(bounds)
    try:
        points = np.empty((0, n)) if x0 is None else np.atleast_1d(np.array(x0, float))
    except (TypeError, ValueError):
        raise ValueError(f"x0 must be a sequence of numbers, not {x0!r}") from None
    if points.ndim > 2 or points.shape[-1] != n:
        raise ValueError(
            f"x0 must have shape {(n,)}, as bounds do, or (k, {n}) for several points, not "
            f"{points.shape}"
        )
    for place in np.argwhere(~((bounds[:, 0] <= points) & (points <= bounds[:, 1]))).tolist():
        j = place[-1]
        raise ValueError(
            f"x0{place} = {points[tuple(place)]} is outside variable {j}'s bounds "
            f"{bounds[j].tolist()}"
        )
    return points.reshape(-1, n).T


def _checked(bounds: Any) -> np.ndarray:
    if bounds is None:
        raise ValueError("bounds are needed: a (lower, upper) pair for each variable")
    try:
        if hasattr(bounds, "lb"):
            bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
        is_table = getattr(bounds, "ndim", 1) != 1  # a Series of pairs is not
        given = bounds if is_table else list(bounds)
        pairs = np.array(given, float)
    except (TypeError, ValueError):
        raise ValueError(
            "bounds must be a (lower, upper) pair of numbers for each variable"
        ) from None
    if pairs.size == 0:
        raise ValueError("bounds are empty: there must be at least one variable")
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise ValueError(
            "bounds must be a (lower, upper) pair for each variable, such as [(0, 1)], "
            f"not an array of shape {pairs.shape}"
        )
    if len(pairs) > MOST_VARIABLES:
        raise ValueError(f"{len(pairs):,} variables are past the limit of {MOST_VARIABLES:,}")
    with np.errstate(all="ignore"):
        faults = {
            "must be finite": ~np.isfinite(pairs).all(axis=1),
            "are reversed": pairs[:, 0] > pairs[:, 1],
            "are so far apart that their width overflows": np.isinf(pairs[:, 1] - pairs[:, 0]),
        }
    for fault, where in faults.items():
        if where.any():
            j = where.argmax()
            pair = [None if v is None else float(v) for v in np.array(given, object)[j]]
            raise ValueError(f"the bounds of variable {j} (x[{j}]) {fault}: {pair}")
    return pairs
