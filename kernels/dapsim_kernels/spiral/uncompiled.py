"""Start points with no wait for a compiler, by SciPy's tree. The answer is exactly the kernel's."""

from __future__ import annotations

import functools

import numpy as np

from .. import lazy
from ..backends import Array
from . import start_points, with_numpy

FEW_POINTS = 128  # are compared in all pairs sooner than a tree is built
MOST_VARIABLES = 12  # with more, a tree prunes nothing
NEIGHBOURS = 4  # that are asked for first, and the factor by which their number then grows
SLACK = 1e-9  # relative: the tree rounds a distance in its own way
# Seconds, roughly: for one coordinate of a pair of points, and of a point in the tree.
TO_COMPARE = 3e-9
TO_QUERY = 1e-6


def lowest_within(x: Array, f: Array, r: float, backend: str) -> Array:
    """As `start_points`, on a resolved back end. Numba's version takes over once it would pay."""
    compiled = functools.partial(start_points, backend=backend)
    if backend == "cupy" or not len(x):
        return compiled(x, f, r)
    plain = _by_tree
    expected = TO_QUERY * x.size
    if len(x) <= FEW_POINTS or x.shape[1] > MOST_VARIABLES:
        plain = with_numpy.start_points
        expected = TO_COMPARE * x.size * len(x)
    if backend == "numpy":
        return plain(x, f, r)
    return lazy.account_beside(start_points).call(plain, compiled, x, f, r, expected=expected)


def _by_tree(x: Array, f: Array, r: float) -> Array:
    """Most points have a lower one among their nearest few. The rest ask for more."""
    from scipy.spatial import cKDTree

    tree = cKDTree(x, balanced_tree=False, compact_nodes=False)
    starts = ~np.isnan(f)
    undecided = np.flatnonzero(starts)
    count = 1
    while len(undecided) and count < len(x):
        count *= NEIGHBOURS
        reach = r * (1 + SLACK) + SLACK
        _, near = tree.query(x[undecided], count, distance_upper_bound=reach)
        may_have_more = near[:, -1] < len(x)
        near = np.where(near < len(x), near, undecided[:, None])
        squared = sum((column[undecided, None] - column[near]) ** 2 for column in x.T)
        starts[undecided] = ~((squared <= r * r) & (f[near] < f[undecided, None])).any(axis=1)
        undecided = undecided[starts[undecided] & may_have_more]
    return starts
