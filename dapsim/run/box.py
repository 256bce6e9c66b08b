"""The search box. Methods see only its free variables; points are columns, (n,) or (n, S)."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from dapsim_kernels import backends
from dapsim_kernels.backends import Array

from .limits import MOST_VARIABLES

SAME_POINT = 1e-3  # two minimizers are one within this share of the box


class Box:
    def __init__(self, bounds: Any) -> None:
        self.bounds = _checked(bounds)
        self.free = self.bounds[:, 0] < self.bounds[:, 1]
        self.lower, self.upper = self.bounds[self.free].T.copy()
        self.width = self.upper - self.lower
        self.n = len(self.lower)
        self.has_fixed = self.n < len(self.bounds)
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
        return backends.library_of(unit).minimum(points, upper, out=points)

    def unit(self, points: Array) -> Array:
        lower, width, _ = self._like(points)
        return (points - lower) / width

    def clip(self, points: Array) -> Array:
        """A copy inside the box. A NaN coordinate goes to its lower bound."""
        xp = backends.library_of(points)
        lower, _, upper = self._like(points)
        inside = xp.fmax(points, lower)
        return xp.fmin(inside, upper, out=inside)

    def embed(self, points: np.ndarray) -> np.ndarray:
        """A copy with the fixed variables put back, as the user's function takes it."""
        if not self.has_fixed:
            return points.copy()
        full = np.empty((len(self.bounds), *points.shape[1:]), points.dtype)
        full.T[...] = self.bounds[:, 0]
        full[self.free] = points
        return full

    def start(self, x0: Any) -> np.ndarray:
        """The free variables of a starting point, checked."""
        try:
            x = np.atleast_1d(np.array(x0, float))
        except (TypeError, ValueError):
            raise ValueError(f"x0 must be a sequence of numbers, not {x0!r}") from None
        if x.shape != self.free.shape:
            raise ValueError(f"x0 must have shape {self.free.shape}, as bounds do, not {x.shape}")
        for j, (low, high) in enumerate(self.bounds):
            if not low <= x[j] <= high:
                raise ValueError(
                    f"x0[{j}] = {x[j]} is outside variable {j}'s bounds [{low}, {high}]"
                )
        return x[self.free]


def _checked(bounds: Any) -> np.ndarray:
    if bounds is None:
        raise ValueError("bounds are needed: a (lower, upper) pair for each variable")
    try:
        if hasattr(bounds, "lb"):
            bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
        pairs = np.array(bounds if hasattr(bounds, "__len__") else list(bounds), float)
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
            raise ValueError(f"the bounds of variable {j} (x[{j}]) {fault}: {pairs[j].tolist()}")
    return pairs
