"""Which points stand for distinct minimizers.

The ends of searches are at their minimizers, so only those at one place are merged:
`lowest_of_each`. A population's points are merely near theirs, so each that has a better one within
the critical distance gives way: `leaders`.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from dapsim_kernels.spiral.uncompiled import lowest_within

from .box import SAME_POINT

if TYPE_CHECKING:
    from scipy.spatial import cKDTree

LOWEST = 512  # only this many of a cloud's points can stand for a minimizer


def critical_distance(n: int, sample: int, sigma: float = 4.0) -> float:
    """Byrd and others' (2.1), in the unit cube."""
    if sample < 2:
        return 0.0
    log_volume = math.lgamma(1 + n / 2) + math.log(sigma * math.log(sample) / sample)
    return math.exp(log_volume / n) / math.sqrt(math.pi)


def lowest(values: np.ndarray, count: int = LOWEST) -> np.ndarray:
    """The indices of the lowest finite values, in order."""
    if len(values) > count:
        chosen = values.argpartition(count)[:count]
        chosen = chosen[values[chosen].argsort()]
    else:
        chosen = values.argsort(kind="stable")
    return chosen[values[chosen] < math.inf]


def leaders(unit: np.ndarray, values: np.ndarray, radius: float, backend: str) -> np.ndarray:
    """The indices of the points with no better one within the radius, best first."""
    order = lowest(values)
    ranks = np.arange(len(order))  # unlike values, they never tie
    return order[lowest_within(unit[:, order].T, ranks, max(radius, SAME_POINT), backend)]


def lowest_of_each(unit: np.ndarray, f: np.ndarray) -> np.ndarray:
    """Of the points, one to a row, that stand at one place: the index of the lowest. Best first."""
    if len(f) < 2:
        return np.arange(len(f))
    tree = _tree(unit)
    repeats: set[int] = set()
    kept = []
    for k in f.argsort(kind="stable").tolist():
        if k not in repeats:
            kept.append(k)
            repeats.update(tree.query_ball_point(unit[k], SAME_POINT, p=math.inf))
    return np.array(kept)


def nearest_same(unit: np.ndarray, known: np.ndarray) -> np.ndarray:
    """For each point, the index of a known one at the same place; or `len(known)`."""
    reach = math.nextafter(SAME_POINT, 1)
    _, nearest = _tree(known).query(unit, p=math.inf, distance_upper_bound=reach)
    return np.asarray(nearest)


def _tree(unit: np.ndarray) -> cKDTree:
    from scipy.spatial import cKDTree

    return cKDTree(unit, balanced_tree=False, compact_nodes=False)  # the quickest to build
