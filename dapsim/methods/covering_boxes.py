"""Boxes in batches, and the pool of those that are not yet covered."""

from __future__ import annotations

import heapq
import math

from dapsim_kernels import backends
from dapsim_kernels.backends import Array

# A batch is one array with a box to a column: these rows, then its lower and its upper corner.
BOUND, F, AXIS, CORNERS = range(4)


def corners(boxes: Array) -> tuple[Array, Array]:
    n = (len(boxes) - CORNERS) // 2
    return boxes[CORNERS : CORNERS + n], boxes[CORNERS + n :]


class BoxPool:
    """Gives out the boxes with the lowest bounds, or those that came first, or last.

    It is a heap of batches of at most `batch` boxes, so the order is exact if `batch` is 1.
    """

    def __init__(self, select: str, batch: int) -> None:
        self.select, self.batch = select, batch
        self._heap: list[tuple[float, int, float, Array]] = []
        self._added = self.count = self.bytes = 0

    def __len__(self) -> int:
        return self.count

    @property
    def lowest(self) -> float:
        if self.select == "lowest":
            return self._heap[0][2] if self._heap else math.inf
        return min((entry[2] for entry in self._heap), default=math.inf)

    def add(self, boxes: Array, kept: Array | None = None) -> None:
        """Add all of a batch, or its columns `kept`."""
        xp = backends.library_of(boxes)
        kept = xp.arange(boxes.shape[1]) if kept is None else kept
        if self.select == "lowest" and len(kept) > self.batch:
            bounds = boxes[BOUND].take(kept)
            is_pair = len(kept) <= 2 * self.batch
            kept = kept.take(xp.argpartition(bounds, self.batch) if is_pair else xp.argsort(bounds))
        for first in range(0, len(kept), self.batch):
            self._added += 1
            self._push(self._added, boxes.take(kept[first : first + self.batch], axis=1))

    def _push(self, number: int, boxes: Array) -> None:
        bound = float(boxes[BOUND].min())
        key = {"lowest": bound, "first": number, "last": -number}[self.select]
        heapq.heappush(self._heap, (key, -number, bound, boxes))
        self._account(boxes, 1)

    def _account(self, boxes: Array, sign: int) -> None:
        self.count += sign * boxes.shape[1]
        self.bytes += sign * (boxes.nbytes + 300)  # with what Python spends on a batch

    def take(self, count: int, level: float) -> Array | None:
        """Up to `count` boxes. Those whose bounds have come to reach `level` are dropped."""
        parts = []
        while self._heap and count:
            _, number, bound, boxes = heapq.heappop(self._heap)
            xp = backends.library_of(boxes)
            self._account(boxes, -1)
            if bound >= level:
                continue
            if float(boxes[BOUND].max()) >= level:
                boxes = boxes.take(xp.flatnonzero(boxes[BOUND] < level), axis=1)
            if boxes.shape[1] > count:
                self._push(-number, boxes[:, count:].copy())
            parts.append(boxes[:, :count])
            count -= parts[-1].shape[1]
        return (parts[0] if len(parts) == 1 else xp.concatenate(parts, axis=1)) if parts else None
