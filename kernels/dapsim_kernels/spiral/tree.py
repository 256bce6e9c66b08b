"""The tactic for many dimensions and for tight clusters, where cells stop paying: a k-d tree whose
nodes know their lowest value, searched nearer half first.

The tree is complete, and lies in arrays: node 1 is the root, and node k has children 2k and 2k + 1.
"""

from __future__ import annotations

import numpy as np

from .. import threads
from ..backends import Array, jit

LEAF = 64  # points, at most
GRAIN = 128  # points that are worth a thread: at worst, each is compared with all the others
MOST_WAITING = 128  # nodes in a search: at most one for each level
ROOT = 1


def start_points(x: Array, f: Array, r: float) -> Array:
    size = len(x)
    leaves = 2 ** ((size - 1) // LEAF).bit_length()
    edges = np.arange(leaves + 1) * size // leaves  # each leaf's first point
    order, low, high = _build(x, edges)
    columns = np.ascontiguousarray(x[order].T)
    values = f[order]
    lowest = _lowest_below(np.fmin.reduceat(values, edges[:-1]))
    starts = np.empty(size, bool)

    def search(a: int, b: int) -> None:
        starts[order[a:b]] = _search(columns, values, edges, low, high, lowest, r * r, a, b)

    threads.in_rounds(search, size, GRAIN)
    return starts


def _lowest_below(in_leaves: Array) -> Array:
    """Each node's lowest value."""
    levels = [in_leaves]
    while len(levels[-1]) > 1:
        children = levels[-1]
        levels.append(np.fmin(children[::2], children[1::2]))
    return np.concatenate([[np.nan], *reversed(levels)])  # there is no node 0


@jit
def _select(x: Array, order: Array, axis: int, left: int, right: int, middle: int) -> None:
    """Hoare's selection: reorder `left` to `right`, so that none before `middle` is beyond it."""
    while left < right:
        pivot = x[order[middle], axis]
        i = left
        k = right
        while i <= k:
            while x[order[i], axis] < pivot:
                i += 1
            while x[order[k], axis] > pivot:
                k -= 1
            if i <= k:
                order[i], order[k] = order[k], order[i]
                i += 1
                k -= 1
        if k < middle:
            left = i
        if middle < i:
            right = k


@jit
def _build(x: Array, edges: Array) -> tuple[Array, Array, Array]:
    """Halve the points again and again along their widest axis. Gives each node's bounding box."""
    leaves = len(edges) - 1
    n = x.shape[1]
    order = np.arange(len(x))
    low = np.full((2 * leaves, n), np.inf)
    high = np.full((2 * leaves, n), -np.inf)
    width = leaves  # the leaves under each node of this level
    for node in range(ROOT, 2 * leaves):
        if node * width == 2 * leaves:
            width //= 2
        first_leaf = node * width - leaves
        left = edges[first_leaf]
        right = edges[first_leaf + width] - 1
        for i in range(left, right + 1):
            for j in range(n):
                low[node, j] = min(low[node, j], x[order[i], j])
                high[node, j] = max(high[node, j], x[order[i], j])
        axis = 0
        for j in range(n):
            if high[node, j] - low[node, j] > high[node, axis] - low[node, axis]:
                axis = j
        if width > 1:
            _select(x, order, axis, left, right, edges[first_leaf + width // 2])
    return order, low, high


@jit
def _search(
    columns: Array,
    values: Array,
    edges: Array,
    low: Array,
    high: Array,
    lowest: Array,
    radius_squared: float,
    start: int,
    stop: int,
) -> Array:
    n = len(columns)
    leaves = len(edges) - 1
    starts = np.zeros(stop - start, np.bool_)
    waiting = np.empty(MOST_WAITING, np.int64)
    point = np.empty(n)
    squared = np.empty(LEAF)

    def gap(node: int, value: float) -> float:
        """The squared distance to the node's box, or NaN if it holds nothing lower."""
        if not lowest[node] < value:
            return np.nan
        total = 0.0
        for j in range(n):
            total += max(low[node, j] - point[j], point[j] - high[node, j], 0.0) ** 2
        return total

    def has_lower(leaf: int, value: float) -> bool:
        first = np.uint64(edges[leaf])  # unsigned indices let the loops vectorize
        count = np.uint64(edges[leaf + 1]) - first
        for k in range(count):
            squared[k] = 0.0
        for j in range(n):
            here = point[j]
            for k in range(count):
                squared[k] += (here - columns[j, first + k]) ** 2
        found = False
        for k in range(count):
            found |= (squared[k] <= radius_squared) & (values[first + k] < value)
        return found

    for i in range(start, stop):
        value = values[i]
        for j in range(n):
            point[j] = columns[j, i]
        waiting[0] = ROOT
        top = 1
        is_ruled_out = value != value
        while top and not is_ruled_out:
            top -= 1
            node = waiting[top]
            if node >= leaves:
                is_ruled_out = has_lower(node - leaves, value)
                continue
            near = 2 * node
            far = near + 1
            to_near = gap(near, value)
            to_far = gap(far, value)
            if to_far < to_near:
                near, far = far, near
                to_near, to_far = to_far, to_near
            for child, distance in ((far, to_far), (near, to_near)):
                if distance <= radius_squared:
                    waiting[top] = child
                    top += 1
        starts[i - start] = not is_ruled_out
    return starts
