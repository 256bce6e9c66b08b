"""Moves of several whole variables that keep the equalities, if those are linear.

Under 3 x + 7 y = 20 no single step is feasible, nor any pair: the shortest move is (7, -3).
"""

from __future__ import annotations

import numpy as np

from . import tuning
from .space import Batch, Point, Space


@np.errstate(all="ignore")
def balanced_moves(
    space: Space, point: Point, beside: Batch, rng: np.random.Generator
) -> np.ndarray:
    """As columns, shortest first. `beside` holds the point's single steps."""
    box = space.box
    steps = beside.x - point.x[:, None]
    changes = (beside.values - point.values[:, None])[1:][space.is_equality]
    changes = np.where(np.isfinite(changes), changes, 0.0)
    slopes = changes @ steps.T / np.maximum(abs(steps).sum(axis=1), 1.0)
    slopes = slopes[slopes.any(axis=1)]
    tied = np.flatnonzero(slopes.any(axis=0))
    if len(tied) <= len(slopes):
        return np.empty((box.n, 0))

    # A few variables move at random, and as many more as there are equalities make up for them.
    slopes = slopes[:, tied]
    found = []
    for _ in range(tuning.BALANCINGS):
        order = rng.permutation(len(tied))
        following = order[: len(slopes)]
        leading = order[len(slopes) :][: rng.integers(1, 1 + tuning.MOST_LEADING)]
        shape = len(leading), tuning.DRAWS
        reach = np.ceil(box.width[tied[leading], None] ** rng.random(tuning.DRAWS))
        moves = np.zeros((len(tied), tuning.DRAWS))
        moves[leading] = np.rint(reach * rng.uniform(-1, 1, shape))
        moves[following] = np.rint(np.linalg.lstsq(slopes[:, following], -slopes @ moves)[0])
        is_balanced = abs(slopes @ moves) <= tuning.ROUNDING * (abs(slopes) @ abs(moves))
        ends = point.x[tied] + moves.T
        is_inside = ((box.lower[tied] <= ends) & (ends <= box.upper[tied])).all(axis=1)
        found.append(moves[:, is_balanced.all(axis=0) & is_inside & moves.any(axis=0)])
    distinct = np.unique(np.hstack(found) + 0.0, axis=1)
    shortest = abs(distinct).sum(axis=0).argsort(kind="stable")[: tuning.MOST_PAIRS]
    moves = np.zeros((box.n, len(shortest)))
    moves[tied] = distinct[:, shortest]
    return moves
