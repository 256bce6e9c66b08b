"""The tactic for many dimensions and for tight clusters, where cells stop paying: a k-d tree whose
nodes know their lowest value, searched nearer half first."""

from __future__ import annotations

import numpy as np

from .. import threads
from ..backends import Array, jit

LEAF = 64


def start_points(x: Array, f: Array, r: float) -> Array:
    size = len(x)
    depth = ((size - 1) // LEAF).bit_length()
    edges = np.arange(2**depth + 1) * size // 2**depth
    order, low, high = _build(x, edges)
    columns, values = np.ascontiguousarray(x[order].T), f[order]
    lowest = np.empty(2 ** (depth + 1))  # node k has children 2k and 2k + 1
    lowest[2**depth :] = np.fmin.reduceat(values, edges[:-1])
    for level in range(depth, 0, -1):
        children = lowest[2**level : 2 ** (level + 1)]
        lowest[2 ** (level - 1) : 2**level] = np.fmin(children[::2], children[1::2])
    starts = np.empty(size, bool)

    def search(a: int, b: int) -> None:
        starts[order[a:b]] = _search(columns, values, edges, low, high, lowest, r * r, a, b)

    threads.in_rounds(search, size, 128)  # at worst, this compares all pairs
    return starts


@jit
def _build(x: Array, edges: Array) -> tuple[Array, Array, Array]:
    """Halve the points again and again along their widest axis. Gives each node's bounding box."""
    leaves, n = len(edges) - 1, x.shape[1]
    order = np.arange(len(x))
    low, high = np.full((2 * leaves, n), np.inf), np.full((2 * leaves, n), -np.inf)
    width = leaves
    for node in range(1, 2 * leaves):
        if node * width == 2 * leaves:
            width //= 2
        leaf = node * width - leaves
        left, right, axis = edges[leaf], edges[leaf + width] - 1, 0
        for i in range(left, right + 1):
            for j in range(n):
                low[node, j] = min(low[node, j], x[order[i], j])
                high[node, j] = max(high[node, j], x[order[i], j])
        for j in range(n):
            if high[node, j] - low[node, j] > high[node, axis] - low[node, axis]:
                axis = j
        middle = edges[leaf + width // 2]
        while width > 1 and left < right:  # Hoare's selection
            pivot, i, k = x[order[middle], axis], left, right
            while i <= k:
                while x[order[i], axis] < pivot:
                    i += 1
                while x[order[k], axis] > pivot:
                    k -= 1
                if i <= k:
                    order[i], order[k] = order[k], order[i]
                    i, k = i + 1, k - 1
            left, right = i if k < middle else left, k if middle < i else right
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
    n, leaves = len(columns), len(edges) - 1
    starts, stack = np.zeros(stop - start, np.bool_), np.empty(128, np.int64)
    point, squared = np.empty(n), np.empty(LEAF)

    def gap(node: int) -> float:
        total = 0.0
        for j in range(n):
            total += max(low[node, j] - point[j], point[j] - high[node, j], 0.0) ** 2
        return total

    for i in range(start, stop):
        for j in range(n):
            point[j] = columns[j, i]
        stack[0], top, found = 1, 1, values[i] != values[i]
        while top and not found:
            top -= 1
            node = stack[top]
            if node < leaves:
                near, far = 2 * node, 2 * node + 1
                to_near = gap(near) if lowest[near] < values[i] else np.nan
                to_far = gap(far) if lowest[far] < values[i] else np.nan
                if to_far < to_near:
                    near, far, to_near, to_far = far, near, to_far, to_near
                for child, distance in ((far, to_far), (near, to_near)):
                    if distance <= radius_squared:
                        stack[top], top = child, top + 1
                continue
            first = np.uint64(edges[node - leaves])  # unsigned indices let the loops vectorize
            count = np.uint64(edges[node - leaves + 1]) - first
            for k in range(count):
                squared[k] = 0.0
            for j in range(n):
                here = point[j]
                for k in range(count):
                    squared[k] += (here - columns[j, first + k]) ** 2
            for k in range(count):
                found |= (squared[k] <= radius_squared) & (values[first + k] < values[i])
        starts[i - start] = not found
    return starts
