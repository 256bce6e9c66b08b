"""One pass: each thread bounds, tests and packs its own part, and then the parts are joined."""

from __future__ import annotations

import numpy as np

from .. import threads
from ..backends import Array, jit

GRAIN = 1 << 16


def screen(f: Array, half_widths: Array, lipschitz: Array, level: float) -> tuple[Array, Array]:
    kept, bounds = np.empty(len(f), np.int64), np.empty(len(f))
    parts = threads.in_parts(
        lambda a, b: (a, _pack(f, half_widths, lipschitz, level, a, b, kept, bounds)), len(f), GRAIN
    )
    total = parts[0][1]
    for start, stop in parts[1:]:
        for array in (kept, bounds):
            array[total : total + stop - start] = array[start:stop]
        total += stop - start
    for array in (kept, bounds):
        array.resize(total, refcheck=False)  # gives the rest back, with no copy
    return kept, bounds


@jit
def _pack(
    f: Array,
    half_widths: Array,
    lipschitz: Array,
    level: float,
    start: int,
    stop: int,
    kept: Array,
    bounds: Array,
) -> int:
    """Write the boxes that are kept from place `start` on, and give the place after the last."""
    place, stride = np.uint64(start), np.uint64(len(lipschitz) > 1)  # unsigned: no test for < 0
    for i in range(np.uint64(start), np.uint64(stop)):
        widest = half_widths[i, 0]
        is_nan = widest != widest
        for j in range(1, half_widths.shape[1]):
            width = half_widths[i, j]
            widest, is_nan = width if width > widest else widest, is_nan | (width != width)
        bound = np.nan if is_nan else f[i] - lipschitz[i * stride] * widest
        # Always write, and move on only if the box is kept: a branch here could not be predicted.
        kept[place], bounds[place] = i, bound
        place += np.uint64((bound < level) | (bound != bound))
    return np.int64(place)  # type: ignore[return-value]
