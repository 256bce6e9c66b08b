"""Planes that lie below some functions all over a box, from their mean value forms.

Unlike elsewhere in this folder, each array has a box to its first index.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...graph.bounds import LARGEST, IntervalSweep, Region
from ...graph.function import Graph
from ...graph.intervals import as_interval
from ...graph.special import Number
from ...graph.symbol import Symbol

EPSILON = float(np.finfo(float).eps)
UNDERFLOW = 1e-300
HUGE = 1e150  # a plane that reaches further is not used, so that no sum overflows
ROUNDINGS = 8  # in making and using a plane, besides one for each variable and each function

# What `with_slopes` gives for each function. The low ends of its slopes follow, and the high ends.
LOW, HIGH, CENTRE_LOW, CENTRE_HIGH, SLOPES = range(5)


class Affine(NamedTuple):
    """Function i is at least `heights[i] + slopes[i] @ v` at `centre + v * radius`, if |v| <= 1.

    The heights are low enough to pay for the rounding of any sum of the rows with weights >= 0.
    """

    heights: np.ndarray  # (S, k)
    slopes: np.ndarray  # (S, k, n)

    def weighted(self, weights: np.ndarray) -> Affine:
        """The sum of the rows, as one row."""
        heights = np.einsum("sk,sk->s", weights, self.heights) - UNDERFLOW
        slopes = np.einsum("sk,skn->sn", weights, self.slopes)
        return Affine(heights[:, None], slopes[:, None])

    @property
    def lowest(self) -> np.ndarray:
        return np.asarray(self.heights - abs(self.slopes).sum(axis=2))

    def room(self, ceilings: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest v at which every row may be at or below its ceiling."""
        gaps = (ceilings - self.lowest)[:, :, None]
        reach = gaps / abs(self.slopes) * (1 + ROUNDINGS * EPSILON)
        reach = np.where(reach >= 0, reach, math.inf)
        least = np.where(self.slopes < 0, 1 - reach, -1.0).max(axis=1)
        most = np.where(self.slopes > 0, reach - 1, 1.0).min(axis=1)
        return least, most


class Enclosures(NamedTuple):
    """Of k functions, each over the same S boxes."""

    low: np.ndarray  # (S, k); inf if the function is NaN all over the box
    high: np.ndarray  # inf if it may be NaN
    rounding: np.ndarray  # of its value at the centre
    is_sloped: np.ndarray  # if not, its row of `affine` is level
    affine: Affine
    bends: np.ndarray  # (S, k, n): how far below it each variable may leave the plane

    @property
    def has_plane(self) -> np.ndarray:
        return self.affine.heights > -HUGE


def with_slopes(graphs: Sequence[Graph], region: Region) -> Graph:
    """A graph from a box's lower corner, upper corner and centre to what `enclose` reads."""
    if (size := sum(len(graph.program) for graph in graphs)) > LARGEST:
        raise ValueError(
            f"fun and the constraints have {size:,} operations, and bounds are derived for at most "
            f"{LARGEST:,}: use the method auto"
        )
    n = graphs[0].inputs

    def build(inputs: list[Symbol]) -> list[Number]:
        box = region.intervals(inputs[:n], inputs[n : 2 * n])
        centre = region.intervals(inputs[2 * n :], inputs[2 * n :])
        outputs: list[Number] = []
        for graph in graphs:
            sweep = IntervalSweep(graph, box)
            f = sweep.values[-1]
            slopes = sweep.slopes()
            at_centre = as_interval(graph(centre)[0])
            is_regular = f.is_continuous & ~f.may_be_nan
            outputs.append(np.where(f.is_nan, math.inf, f.low))
            outputs.append(np.where(f.may_be_nan, math.inf, f.high))
            outputs.append(np.where(is_regular, at_centre.low, -math.inf))
            outputs.append(at_centre.high)
            outputs += [slope.low for slope in slopes] + [slope.high for slope in slopes]
        return outputs

    key = "slopes", *graphs[:-1], repr(region)
    return graphs[-1].derived(key, lambda: Graph(build, 3 * n))


def enclose(outputs: np.ndarray, radius: np.ndarray) -> Enclosures:
    """`outputs` are those of `with_slopes`, a box to a row. `radius` is rounded up."""
    count, n = radius.shape
    table = outputs.reshape(count, -1, SLOPES + 2 * n)
    low = np.fmax(table[:, :, LOW], -math.inf)
    radius = radius[:, None]
    least = np.where(radius > 0, table[:, :, SLOPES : SLOPES + n] * radius, 0.0)
    most = np.where(radius > 0, table[:, :, SLOPES + n :] * radius, 0.0)
    # The mean value form is concave in each variable, and the plane is its chord.
    slopes = (most + least) / 2
    bends = (most - least) / 2
    size = abs(table[:, :, CENTRE_LOW]) + (abs(slopes) + bends).sum(axis=2)
    margin = (ROUNDINGS + n + table.shape[1]) * EPSILON
    heights = table[:, :, CENTRE_LOW] - bends.sum(axis=2) - margin * size - UNDERFLOW

    is_sloped = size < HUGE
    heights = np.where(is_sloped, heights, low - margin * abs(low))
    heights = np.fmax(np.minimum(heights, HUGE), -HUGE)  # -HUGE stands for no bound
    slopes[~is_sloped] = bends[~is_sloped] = 0.0
    rounding = table[:, :, CENTRE_HIGH] - table[:, :, CENTRE_LOW] + margin * size
    rounding[~is_sloped] = 0.0
    return Enclosures(low, table[:, :, HIGH], rounding, is_sloped, Affine(heights, slopes), bends)
