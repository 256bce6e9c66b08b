"""Every point against every other, a block of rows at a time: the oracle of the other two."""

from __future__ import annotations

import numpy as np

from ..backends import Array

PAIRS_AT_ONCE = 1 << 18


def start_points(x: Array, f: Array, r: float) -> Array:
    starts = ~np.isnan(f)
    rows = max(1, PAIRS_AT_ONCE // len(x))
    with np.errstate(over="ignore"):
        for first in range(0, len(x), rows):
            block = slice(first, first + rows)
            squared = sum((column[block, None] - column) ** 2 for column in x.T)
            starts[block] &= ~((squared <= r * r) & (f < f[block, None])).any(axis=1)
    return starts
