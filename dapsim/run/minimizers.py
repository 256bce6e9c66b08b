"""The distinct minimizers among a cloud of points."""

from __future__ import annotations

import math

import numpy as np

from dapsim_kernels.spiral.uncompiled import lowest_within

from .box import SAME_POINT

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
