"""Boxes in batches, and the pool of those that are not yet covered."""

from __future__ import annotations

import functools
import heapq
import math
from collections.abc import Sequence
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from dapsim_kernels import backends
from dapsim_kernels.backends import Array

from ...graph.function import Graph

# A batch is one array with a box to a column: these rows, then its lower and its upper corner.
BOUND, F, AXIS, CORNERS = range(4)
BATCH_OVERHEAD = 300  # bytes that Python spends on a batch


def corners(boxes: Array) -> tuple[Array, Array]:
    n = (len(boxes) - CORNERS) // 2
    return boxes[CORNERS : CORNERS + n], boxes[CORNERS + n :]


def columns(boxes: Array, chosen: Array) -> Array:
    """NumPy gathers in half the time if it need not check the indices. CuPy never does."""
    if backends.on_device(boxes):
        return boxes.take(chosen, axis=1)
    return boxes.take(chosen, axis=1, mode="clip")


class Fresh(NamedTuple):
    """New boxes, whose bounds and values are still their parents'."""

    boxes: Array
    centres: Array
    radius: Array  # from the centre to the farthest face
    offset: Array  # from the centre to the parent's; 0 if rounding left nothing to halve


def _centre(lower: Sequence[Any], upper: Sequence[Any], is_whole: Sequence[bool]) -> list[Any]:
    middles = (low + 0.5 * (high - low) for low, high in zip(lower, upper))
    return [np.floor(middle) if whole else middle for middle, whole in zip(middles, is_whole)]


def _rows(lower: Sequence[Any], upper: Sequence[Any], is_whole: Sequence[bool]) -> list[Any]:
    """The longest axis (step 2), the corners, the centre and the radius."""
    centre = _centre(lower, upper, is_whole)
    axis: Any = 0.0
    radius: Any = 0.0
    for j, (high, middle) in enumerate(zip(upper, centre)):
        axis = np.where(high - middle > radius, j, axis)
        radius = np.maximum(high - middle, radius)
    for low, middle in zip(lower, centre):  # rounding may have moved the centre up
        radius = np.maximum(middle - low, radius)
    return [axis, *lower, *upper, *centre, radius]


def _fresh(rows: Array, n: int) -> Fresh:
    return Fresh(rows[: CORNERS + 2 * n], rows[-n - 2 : -2], rows[-2], rows[-1])


def first_box(
    lower: np.ndarray, upper: np.ndarray, is_whole: Sequence[bool], xp: ModuleType
) -> Fresh:
    lower = np.where(is_whole, np.ceil(lower), lower)
    upper = np.where(is_whole, np.floor(upper), upper)
    rows = np.array([-math.inf, math.nan, *_rows(list(lower), list(upper), is_whole), math.inf])
    return _fresh(xp.asarray(rows[:, None]), len(lower))


def _cut(box: list[Any], is_whole: tuple[bool, ...]) -> tuple[list[Any], list[Any], Any]:
    """Where the first half ends and the second starts, and whether each is smaller."""
    n = len(is_whole)
    lower = box[CORNERS : CORNERS + n]
    upper = box[CORNERS + n :]
    centre = _centre(lower, upper, is_whole)
    ends = [np.where(box[AXIS] == j, centre[j], upper[j]) for j in range(n)]
    starts = [np.where(box[AXIS] == j, centre[j] + is_whole[j], lower[j]) for j in range(n)]
    shrinks = [(ends[j] < upper[j]) & (starts[j] > lower[j]) for j in range(n)]
    return ends, starts, functools.reduce(np.logical_or, shrinks)


@functools.lru_cache(maxsize=32)
def _halving_test(is_whole: tuple[bool, ...]) -> Graph:
    def is_halved(box: list[Any]) -> list[Any]:
        return [np.where(_cut(box, is_whole)[2], 1.0, 0.0)]

    return Graph(is_halved, CORNERS + 2 * len(is_whole))


def can_be_halved(boxes: Array, is_whole: tuple[bool, ...], backend: str) -> Array:
    is_halved: Array = _halving_test(is_whole).evaluate(boxes, backend)[0] == 1
    return is_halved


@functools.lru_cache(maxsize=32)
def _halving(is_whole: tuple[bool, ...]) -> Graph:
    n = len(is_whole)

    def halve(box: list[Any]) -> list[Any]:
        lower = box[CORNERS : CORNERS + n]
        upper = box[CORNERS + n :]
        centre = _centre(lower, upper, is_whole)
        ends, starts, is_halved = _cut(box, is_whole)
        halves = []
        for low, high in ((lower, ends), (starts, upper)):
            moves = (abs(a - b) for a, b in zip(_centre(low, high, is_whole), centre))
            offset = np.where(is_halved, np.maximum(sum(moves), 1e-300), 0.0)
            halves.append([box[BOUND], box[F], *_rows(low, high, is_whole), offset])
        return [row for pair in zip(*halves) for row in pair]

    return Graph(halve, CORNERS + 2 * n)


def halves_of(boxes: Array, is_whole: tuple[bool, ...], backend: str) -> Fresh:
    """Step 3: each box cut in two along its axis."""
    rows = _halving(is_whole).evaluate(boxes, backend)
    return _fresh(rows.reshape(-1, 2 * boxes.shape[1]), len(is_whole))


class BoxPool:
    """Gives out the boxes with the lowest bounds, or those that came first, or last.

    It is a heap of batches of at most `batch` boxes, so the order is exact if `batch` is 1.
    With each batch go its floors, on the host: numbers that are no higher than its bounds. They
    are the bounds themselves, unless those are on a GPU, which is then never asked for them.
    """

    def __init__(self, select: str, batch: int) -> None:
        self.select = select
        self.batch = batch
        self._heap: list[tuple[float, int, float, Array, Array]] = []
        self._added = 0
        self.count = 0
        self.bytes = 0
        self.lowest_taken = math.inf  # no box that `take` last gave has a lower bound

    def __len__(self) -> int:
        return self.count

    @property
    def lowest(self) -> float:
        if self.select == "lowest":
            return self._heap[0][2] if self._heap else math.inf
        return min((entry[2] for entry in self._heap), default=math.inf)

    def add(self, boxes: Array, kept: Array | None = None, floors: Array | None = None) -> None:
        """Add all of a batch, or its columns `kept`. With `floors`, those are already in order."""
        kept = np.arange(boxes.shape[1]) if kept is None else kept
        if floors is None and self.select == "lowest" and len(kept) > self.batch:
            bounds = boxes[BOUND].take(kept)
            is_pair = len(kept) <= 2 * self.batch
            kept = kept.take(np.argpartition(bounds, self.batch) if is_pair else np.argsort(bounds))
        for first in range(0, len(kept), self.batch):
            part = slice(first, first + self.batch)
            batch = columns(boxes, kept[part])
            self._added += 1
            self._push(self._added, batch, batch[BOUND] if floors is None else floors[part])

    def _push(self, number: int, boxes: Array, floors: Array) -> None:
        bound = float(floors.min())
        key = {"lowest": bound, "first": number, "last": -number}[self.select]
        heapq.heappush(self._heap, (key, -number, bound, boxes, floors))
        self._account(boxes, 1)

    def _account(self, boxes: Array, sign: int) -> None:
        self.count += sign * boxes.shape[1]
        self.bytes += sign * (boxes.nbytes + BATCH_OVERHEAD)

    def take(self, count: int, level: float) -> Array | None:
        """Up to `count` boxes. Those whose floors have come to reach `level` are dropped."""
        parts = []
        self.lowest_taken = math.inf
        while self._heap and count:
            _, number, bound, boxes, floors = heapq.heappop(self._heap)
            xp = backends.library_of(boxes)
            self._account(boxes, -1)
            if bound >= level:
                continue
            if floors.max() >= level:
                kept = np.flatnonzero(floors < level)
                boxes = columns(boxes, xp.asarray(kept))
                floors = floors[kept]
            if boxes.shape[1] > count:
                self._push(-number, boxes[:, count:].copy(), floors[count:].copy())
            self.lowest_taken = min(self.lowest_taken, bound)
            parts.append(boxes[:, :count])
            count -= parts[-1].shape[1]
        if len(parts) > 1:
            return xp.concatenate(parts, axis=1)
        return parts[0] if parts else None
