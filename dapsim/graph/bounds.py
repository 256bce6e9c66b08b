"""A lower bound on a graph over a box, from intervals of the function and of its gradient."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from .function import Graph
from .gradient import CHOICES, STEPWISE, with_gradient
from .interval import NO, Interval, as_interval

LARGEST = 2500  # steps of the function; its bounds take some forty times as many


def _bound(graph: Graph, is_whole: tuple[bool, ...], inputs: list[Any]) -> list[Any]:
    n = graph.inputs
    lower, upper, floor, ceiling = (inputs[k * n : (k + 1) * n] for k in range(4))
    box = [Interval(low, high) for low, high in zip(lower, upper)]
    f, *slopes = map(as_interval, with_gradient(graph)(box))
    is_regular = f.is_continuous & ~f.may_be_nan

    # The mean value form, about the point that makes its lower end highest (Baumann).
    pivot = []
    for x, g in zip(box, slopes):
        inner = (g.high * x.low - g.low * x.high) / (g.high - g.low)
        inner = np.fmin(np.fmax(inner, x.low), x.high)
        pivot.append(np.where(g.low >= 0, x.low, np.where(g.high <= 0, x.high, inner)))
    at = [Interval(c, c) for c in pivot]
    mean_value = as_interval(graph(at)[0]) + sum(g * (x - c) for g, x, c in zip(slopes, box, at))
    bound = np.where(is_regular, np.fmax(f.low, mean_value.low), f.low)

    # Where f falls all the way to a face that is inside the search box, the minimum lies beyond.
    # At a branch the two sides of a face could each point to the other.
    falls_out = NO
    if not any(step.op in CHOICES or step.op in STEPWISE for step in graph.program):
        for x, g, low, high, whole in zip(box, slopes, floor, ceiling, is_whole):
            if not whole:
                falls_out |= ((g.low > 0) & (x.low > low)) | ((g.high < 0) & (x.high < high))
    bound = np.where(f.is_nan | (is_regular & falls_out), math.inf, np.fmax(bound, -math.inf))

    # Halve next along the axis where f may vary most; if slopes are no guide, the longest.
    shares = [(x.high - x.low) / (high - low) for x, low, high in zip(box, floor, ceiling)]
    smears = [np.maximum(-g.low, g.high) * (x.high - x.low) for x, g in zip(box, slopes)]
    is_guide = is_regular & (sum(smears) < math.inf) & (sum(smears) > 0)
    axis: Any = 0.0
    most = -1.0
    for j, (smear, share) in enumerate(zip(smears, shares)):
        score = np.where(is_guide, smear, share)
        axis, most = np.where(score > most, j, axis), np.maximum(score, most)
    return [bound, axis]


@functools.lru_cache(maxsize=32)
def with_bounds(graph: Graph, limits: tuple[float, ...], is_whole: tuple[bool, ...]) -> Graph:
    """A graph from a box's lower and upper corners to a bound, and the axis to halve it along.

    `limits` are the corners of the whole search box. The bound is +inf if the box cannot hold a
    global minimizer.
    """
    if len(graph.program) > LARGEST:
        raise ValueError(
            f"fun has {len(graph.program):,} operations, and bounds are derived for at most "
            f"{LARGEST:,}: pass the option lipschitz, or jit=False"
        )
    with np.errstate(all="ignore"):
        return Graph(lambda box: _bound(graph, is_whole, [*box, *limits]), 2 * graph.inputs)
