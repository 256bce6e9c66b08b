"""A lower bound on a graph over a box, from intervals of the function and of its gradient."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .function import Graph
from .gradient import Sweep
from .intervals import Interval, as_interval, variable
from .special import Number
from .symbol import Symbol, over_rows

LARGEST = 2500  # steps of the function; its bounds take some thirty times as many
NO_AXIS = -1.0  # for a box that halving cannot help
LOST_IN_ROUNDING = 1 / 16  # of the rounding of f: a box over which f varies less is not halved
POLE = 1e-30  # of the region: nor is a box so small, if it still has no bound


class Region(NamedTuple):
    """The whole search box."""

    floor: tuple[float, ...]
    ceiling: tuple[float, ...]
    is_whole: tuple[bool, ...]

    def intervals(self, lower: Sequence[Number], upper: Sequence[Number]) -> list[Interval]:
        return list(map(variable, lower, upper, self.floor, self.ceiling))


class IntervalSweep(Sweep):
    """Its shares hold the slopes on both sides of a kink."""

    def __init__(self, graph: Graph, box: Sequence[Interval]) -> None:
        super().__init__(graph, [as_interval(value) for value in graph.steps_at(box)])

    def slopes(self) -> list[Interval]:
        return [as_interval(slope) for slope in self.gradient(as_interval(1.0))]

    def share_of_max(self, index: int, adjoint: Number, rows: int) -> Number:
        row = self.values[self.graph.program[index].args[0]]
        may_be_top = row.high >= self.values[index].low
        is_alone = over_rows(may_be_top, "sum", rows) <= 1
        return np.where(Interval.either(may_be_top & is_alone, may_be_top), adjoint, 0.0)

    def mended(self, index: int, share: Number) -> Number:
        """A flat step has no slope, and nor has a branch that is not taken."""
        step, adjoint = self.values[index], self.adjoints[index]
        if share.known.has_infinity is np.False_ and share.known.may_be_nan is np.False_:
            return share
        is_idle = step.is_flat | ((adjoint.low == 0) & (adjoint.high == 0))
        return np.where(Interval.either(is_idle, is_idle), 0.0, share)


def _pivot(x: Interval, slope: Interval) -> Number:
    """The point about which the mean value form has its highest lower end (Baumann)."""
    inner = (slope.high * x.low - slope.low * x.high) / (slope.high - slope.low)
    inner = np.where(inner > x.low, np.minimum(inner, x.high), x.low)
    return np.where(slope.low >= 0, x.low, np.where(slope.high <= 0, x.high, inner))


def _falls_out(box: Sequence[Interval], slopes: Sequence[Interval], region: Region) -> Number:
    """Whether f falls all the way to a face inside the search box, so that it is lower beyond.

    Two boxes that share a point both hold its slope, so they cannot each point to the other.
    """
    falls: Number = np.False_
    for x, slope, floor, ceiling, is_whole in zip(box, slopes, *region):
        if not is_whole:
            falls = falls | ((slope.low > 0) & (x.low > floor))
            falls = falls | ((slope.high < 0) & (x.high < ceiling))
    return falls


def _axis(
    box: Sequence[Interval],
    smears: Sequence[Number],
    is_guide: Number,
    bound: Number,
    region: Region,
) -> Number:
    """Of the axes that can be halved: where f may vary most, or failing that the longest."""
    axis: Number = NO_AXIS
    most: Number = -1.0
    for j, (x, smear, floor, ceiling, is_whole) in enumerate(zip(box, smears, *region)):
        width = x.high - x.low
        middle = x.low + 0.5 * width
        can_be_halved = width > 0 if is_whole else (x.low < middle) & (middle < x.high)
        can_be_halved = can_be_halved & ((bound > -math.inf) | (width > POLE * (ceiling - floor)))
        score = np.where(can_be_halved, np.where(is_guide, smear, width / (ceiling - floor)), -1.0)
        axis = np.where(score > most, j, axis)
        most = np.where(score > most, score, most)
    return axis


def _bound(graph: Graph, region: Region, corners: list[Symbol]) -> list[Number]:
    box = region.intervals(corners[: graph.inputs], corners[graph.inputs :])
    sweep = IntervalSweep(graph, box)
    f = sweep.values[-1]
    slopes = sweep.slopes()
    is_regular = f.is_continuous & ~f.may_be_nan

    pivot = list(map(_pivot, box, slopes))
    at = region.intervals(pivot, pivot)
    f_at = as_interval(graph(at)[0])
    mean_value = sum((slope * (x - c) for slope, x, c in zip(slopes, box, at)), f_at)
    bound = np.where(is_regular & (mean_value.low > f.low), mean_value.low, f.low)
    bound = np.where(bound == bound, bound, -math.inf)
    is_ruled_out = f.is_nan
    if f.has_one_slope:
        is_ruled_out = is_ruled_out | (is_regular & _falls_out(box, slopes, region))

    smears = [np.maximum(-g.low, g.high) * (x.high - x.low) for x, g in zip(box, slopes)]
    smear = functools.reduce(operator.add, smears)
    is_guide = is_regular & (smear > 0) & (smear < math.inf)
    is_lost = is_regular & (smear <= LOST_IN_ROUNDING * (f_at.high - f_at.low))
    axis = np.where(is_lost, NO_AXIS, _axis(box, smears, is_guide, bound, region))
    return [np.where(is_ruled_out, math.inf, bound), axis]


def with_bounds(graph: Graph, region: Region) -> Graph:
    """A graph from a box's lower and upper corners to a bound, and the axis to halve it along.

    The bound is +inf if the box cannot hold the lowest value of the region.
    """
    if len(graph.program) > LARGEST:
        raise ValueError(
            f"fun has {len(graph.program):,} operations, and bounds are derived for at most "
            f"{LARGEST:,}: pass the option lipschitz, or jit=False"
        )
    build = functools.partial(_bound, graph, region)
    return graph.derived(("bounds", repr(region)), lambda: Graph(build, 2 * graph.inputs))


def enclosure(graph: Graph, lower: Sequence[float], upper: Sequence[float]) -> Interval:
    """The graph's values over one box, worked out at once in plain numbers."""
    with np.errstate(all="ignore"):
        box = [variable(low, high, low, high).known for low, high in zip(lower, upper)]
        return as_interval(graph(box)[0])


def is_smooth(graph: Graph, region: Region) -> bool:
    """Whether the function surely has no jump, no pole and no NaN in the region."""

    def judge() -> bool:
        values = enclosure(graph, region.floor, region.ceiling)
        return bool(values.is_continuous & ~values.may_be_nan)

    return graph.derived(("is_smooth", repr(region)), judge)
