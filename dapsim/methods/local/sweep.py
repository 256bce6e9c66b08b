"""A global search along each axis in turn: quick wherever variables act nearly on their own."""

from __future__ import annotations

import numpy as np

from .arrays import Reals
from .cube import Search

DIPS = 3  # on a line, that are looked into
ZOOMS = 3


def sweep(
    rng: np.random.Generator, point: Reals, f: float, count: int
) -> Search[tuple[Reals, float]]:
    """Scan each axis at `count` places, close in on its lowest dips, and move to the best."""
    for axis in rng.permutation(len(point)):
        places = (np.arange(count) + rng.random()) / count
        line = point[axis : axis + 1]
        heights = np.array([f])
        for zoom in range(ZOOMS + 1):
            points = np.tile(point, (len(places), 1))
            points[:, axis] = places
            line = np.append(line, places)
            heights = np.append(heights, (yield points, False)[0])
            order = line.argsort()
            line, heights = line[order], heights[order]
            if zoom == ZOOMS or not len(places := _vertices(line, heights)):
                break
        if heights.min() < f:
            point = point.copy()
            f = float(heights.min())
            point[axis] = line[heights.argmin()]
    return point, f


def _vertices(line: Reals, heights: Reals) -> Reals:
    """Where the parabolas through the dips bottom out, for those that promise most."""
    with np.errstate(all="ignore"):
        slopes = np.diff(heights) / np.diff(line)
        bend = np.diff(slopes) / (line[2:] - line[:-2])
        vertex = (line[:-2] + line[1:-1] - slopes[:-1] / bend) / 2
        depth = heights[1:-1] - bend * (line[1:-1] - vertex) ** 2
        moves = abs(vertex - line[1:-1]) > 1e-5
        dips = np.flatnonzero((slopes[:-1] < 0) & (slopes[1:] > 0) & np.isfinite(depth))
    dips = dips[depth[dips].argsort()[:DIPS]]
    return vertex[dips[moves[dips]]]
