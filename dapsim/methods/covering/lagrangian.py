"""One bound for the whole region, from the tangent of the Lagrangian at the record.

If the problem is convex step by step, that is the whole proof.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...graph.bounds import Region
from ...graph.function import Graph
from ...graph.gradient import with_gradient
from ...graph.special import Number
from ...graph.symbol import Symbol
from .derived import tangent_bound

ACTIVE = 1e-6  # of the region: a face or a constraint so near the record may be what holds it


def floor_from_the_record(
    graph: Graph, excesses: Sequence[Graph], region: Region, record: np.ndarray
) -> float:
    multipliers = _multipliers([graph, *excesses], region, record)

    def lagrangian(x: list[Symbol]) -> list[Number]:
        total = graph(x)[0]
        for k in np.flatnonzero(multipliers).tolist():
            total = total + multipliers[k] * excesses[k](x)[0]
        return [total]

    if not np.isfinite(multipliers).all():
        return -math.inf
    joined = Graph(lagrangian, graph.inputs)
    slopes = with_gradient(joined)
    return tangent_bound(joined, region, record, lambda x: slopes.evaluate(x, "numpy")[1:])


def _multipliers(graphs: Sequence[Graph], region: Region, x: np.ndarray) -> np.ndarray:
    """Those, none negative, that come nearest to balancing the slopes at x."""
    from scipy.optimize import nnls

    rows = np.hstack([with_gradient(each).evaluate(x[:, None], "numpy") for each in graphs])
    width = np.subtract(region.ceiling, region.floor)
    slopes = np.where(np.isfinite(rows[1:]), rows[1:], 0.0) * width[:, None]
    sizes = abs(slopes).sum(axis=0)
    sizes[sizes == 0] = 1.0
    slopes /= sizes
    active = 1 + np.flatnonzero(rows[0, 1:] > -ACTIVE * sizes[1:])
    axes = np.eye(len(x))
    lower_faces = -axes[:, x - region.floor <= ACTIVE * width]
    upper_faces = axes[:, region.ceiling - x <= ACTIVE * width]
    multipliers = np.zeros(len(graphs))
    if len(active) and np.isfinite(sizes).all():
        normals = np.hstack([slopes[:, active], lower_faces, upper_faces])
        try:
            multipliers[active] = nnls(normals, -slopes[:, 0])[0][: len(active)]
        except RuntimeError:  # it did not converge, and any multipliers give a true bound
            return multipliers[1:]
    return np.asarray(multipliers * sizes[0] / sizes)[1:]
