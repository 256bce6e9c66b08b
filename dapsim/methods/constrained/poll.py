"""A search with no slopes of `fun`, by steps that follow the constraints which hold a point.

SLSQP stalls where differences mislead it: on values with few digits, at a kink, or where the slope
is infinite at a limit. The steps generate the tangent cone, as in generating set search.
"""

from __future__ import annotations

import numpy as np

from . import tuning
from .space import Point, Search, Space


def poll_until_lowest(space: Space, point: Point) -> Search[Point | None]:
    """A feasible point that no step improves, or None if the steps were still gaining."""
    share = tuning.FIRST_POLL
    start = point
    for _ in range(tuning.MOST_POLLS):
        best = yield from _poll(space, point, share)
        if best.beats(point):
            point = best
            share = min(2 * share, tuning.WIDEST_POLL)
        elif share < (tuning.FINEST_CHECK if point is start else tuning.FINEST_POLL):
            return point
        else:
            share *= tuning.POLL_SHRINKING
    return None


def _poll(space: Space, point: Point, share: float) -> Search[Point]:
    """The best point about this share of each variable's scale away."""
    box = space.box
    step = share * space.scales(point.x)
    axes = np.diag(step)
    beside = yield from space.evaluate(point.x[:, None] + np.hstack([axes, -axes]))
    ahead, behind = np.hsplit(beside.values[1:], 2)
    spans = (beside.x[:, : box.n] - beside.x[:, box.n :]).diagonal() / step
    with np.errstate(all="ignore"):
        slopes = np.nan_to_num((ahead - behind) / spans, nan=0.0, posinf=0.0, neginf=0.0)
    lengths = np.hypot.reduce(slopes, axis=1, initial=0.0)
    excess = point.values[1:]
    rows = np.flatnonzero((lengths > 0) & (space.is_equality | (excess > -lengths)))
    if not len(rows):
        return beside.best

    # Each normal has length 1, and a gap is the distance to its limit, both in steps.
    is_low = point.x - box.lower < step
    is_high = box.upper - point.x < step
    faces = np.vstack([-np.eye(box.n)[is_low], np.eye(box.n)[is_high]])
    normals = np.vstack([slopes[rows] / lengths[rows, None], faces])
    may_be_left = np.append(~space.is_equality[rows], np.ones(len(faces), bool))
    inverse = np.linalg.pinv(normals, rcond=tuning.PARALLEL)
    directions = _generators(normals, inverse[:, may_be_left])
    # A step along the limits lands on them, and one away from a limit keeps that distance.
    aims = normals[: len(rows)] @ directions
    is_held = aims > -tuning.PARALLEL
    aims[is_held] = 0.0
    best = beside.best
    points = point.x[:, None] + step[:, None] * directions
    for attempt in range(tuning.RESTORATIONS):
        if not points.size:
            break
        trials = yield from space.evaluate(points)
        best = min(best, trials.best, key=lambda each: each.rank)
        misses = np.nan_to_num(trials.values[1 + rows] / lengths[rows, None] - aims, posinf=0.0)
        is_outside = (misses > 0) & ~space.is_equality[rows, None]
        misses[is_outside] *= 1 + attempt / 2  # a step that fell short now aims inside
        is_off = (abs(misses * is_held) > tuning.LANDED).any(axis=0)
        goes_on = is_off | (trials.violation > 0)
        points = (trials.x - step[:, None] * (inverse[:, : len(rows)] @ misses))[:, goes_on]
        aims = aims[:, goes_on]
        is_held = is_held[:, goes_on]
    return best


def _generators(normals: np.ndarray, outward: np.ndarray) -> np.ndarray:
    """Both ways along all the limits, and inward from each; as columns of length 1."""
    from scipy.linalg import null_space

    along = null_space(normals, rcond=tuning.PARALLEL)
    directions = np.hstack([along, -along, -outward])
    return np.asarray(directions / np.linalg.norm(directions, axis=0))
