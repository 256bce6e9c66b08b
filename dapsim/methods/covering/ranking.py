"""All that the host must know of a batch of boxes on a GPU, learnt in one wait."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from dapsim_kernels import backends
from dapsim_kernels.backends import Array

from .boxes import BOUND, can_be_halved

MARKS = 16  # bounds that come back from each batch, evenly spaced in their order


class Ranking:
    """The boxes below the level, sorted on the device.

    kept     the columns of those that can be halved, lowest first; on the device
    floors   for each of those, a number that is no higher than its bound
    lowest   the first `shown` of those boxes
    stuck    the lowest box that cannot be halved, if there is one
    also     the arrays given, which have come along
    """

    def __init__(
        self,
        boxes: Array,
        level: float,
        is_whole: tuple[bool, ...],
        shown: int = 0,
        also: Sequence[Any] = (),
    ) -> None:
        xp = backends.library_of(boxes)
        bounds = boxes[BOUND]
        is_open = bounds < level
        is_kept = is_open & can_be_halved(boxes, is_whole, "cupy")
        is_stuck = is_open & ~is_kept
        order = xp.where(is_kept, bounds, math.inf).argsort()
        count = is_kept.sum()
        marks = bounds.take(order.take(xp.arange(MARKS) * count // MARKS))
        lowest = boxes.take(order[:shown], axis=1)
        stuck = boxes[:, xp.where(is_stuck, bounds, math.inf).argmin()]

        count, marks, lowest, stuck, has_stuck, *self.also = backends.fetch(
            count, marks, lowest, stuck, is_stuck.any(), *also
        )
        self.kept: Array = order[: int(count)]
        self.floors: Array = np.repeat(marks, np.diff(np.arange(MARKS + 1) * count // MARKS))
        self.lowest: Array = lowest[:, :count]
        self.stuck: Array | None = stuck[:, None] if has_stuck else None
