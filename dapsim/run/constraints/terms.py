"""The size of a constraint's terms at a point: the sum of |x_j dg/dx_j|, by secants.

Where a range spans decades this may be far below the constraint's size elsewhere in the box.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..box import Box

SHIFT = 1e-3  # of each real variable: wide enough to see past a slope of 0, or coarse rounding

Excesses = Callable[[np.ndarray], np.ndarray]  # (k, S) from points, (n, S)


@np.errstate(all="ignore")
def terms(excesses: Excesses, box: Box, x: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """For each row. It takes a call for each variable that is not 0."""
    shifts = _shifts(box, x)
    axes = np.flatnonzero(shifts)
    if not len(axes):
        return np.zeros(len(excess))
    points = x[:, None].repeat(len(axes), axis=1)
    points[axes, np.arange(len(axes))] += shifts[axes]
    return np.asarray(_changes(excesses(points), excess) @ abs(x[axes] / shifts[axes]))


@np.errstate(all="ignore")
def least_terms(excesses: Excesses, box: Box, x: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """At most `terms`, to first order, by one call. Unequal shifts seldom cancel."""
    shifts = _shifts(box, x) * ~box.is_whole * np.linspace(1.0, 0.5, box.n)
    axes = np.flatnonzero(shifts)
    if not len(axes):
        return np.zeros(len(excess))
    changes = _changes(excesses((x + shifts)[:, None]), excess)
    return np.asarray(changes[:, 0] * abs(x[axes] / shifts[axes]).min())


def _shifts(box: Box, x: np.ndarray) -> np.ndarray:
    """They stay in the box, and keep whole variables whole."""
    lengths = np.where(box.is_whole, x != 0, SHIFT * np.minimum(abs(x), box.width))
    return np.where(x + lengths <= box.upper, lengths, -lengths)


def _changes(beside: np.ndarray, excess: np.ndarray) -> np.ndarray:
    changes = abs(beside - excess[:, None])
    return np.where(np.isfinite(changes), changes, 0.0)
