"""One pass: each thread bounds, tests and packs its own part, and then the parts are joined."""

from __future__ import annotations

import numpy as np
from numpy import uint64  # an unsigned index needs no test for being negative

from .. import threads
from ..backends import Array, jit

GRAIN = 1 << 16
MOST_UNROLLED = 8  # variables, for which it pays to compile for their number


def screen(f: Array, half_widths: Array, lipschitz: Array, level: float) -> tuple[Array, Array]:
    size, n = half_widths.shape
    kept = np.empty(size, np.int64)
    bounds = np.empty(size)
    # Numba knows a tuple's length when it compiles, and so unrolls the loop over the axes.
    axes = (0,) * n if size >= GRAIN and n <= MOST_UNROLLED else np.zeros(n)
    widths = half_widths.reshape(-1)

    def pack(start: int, stop: int) -> slice:
        return slice(
            start, int(_pack(f, widths, axes, lipschitz, level, start, stop, kept, bounds))
        )

    first, *others = threads.in_parts(pack, size, GRAIN)
    total = first.stop
    for part in others:
        place = slice(total, total + part.stop - part.start)
        kept[place] = kept[part]
        bounds[place] = bounds[part]
        total = place.stop
    for array in (kept, bounds):
        array.resize(total, refcheck=False)  # gives the rest back, with no copy
    return kept, bounds


@jit
def _pack(
    f: Array,
    widths: Array,
    axes: Array,
    lipschitz: Array,
    level: float,
    start: int,
    stop: int,
    kept: Array,
    bounds: Array,
) -> uint64:
    """Write the boxes that are kept from place `start` on, and give the place after the last."""
    n = uint64(len(axes))
    place = uint64(start)
    stride = uint64(1 if len(lipschitz) > 1 else 0)
    for i in range(uint64(start), uint64(stop)):
        widest = widths[i * n]
        total = widest  # to find a NaN by one test
        for j in range(uint64(1), n):
            width = widths[i * n + j]
            widest = width if width > widest else widest
            total += width
        if total != total:
            for j in range(n):
                if widths[i * n + j] != widths[i * n + j]:
                    widest = np.nan
        bound = f[i] - lipschitz[i * stride] * widest
        # Always write, and move on only if the box is kept: a branch here could not be predicted.
        kept[place] = i
        bounds[place] = bound
        place += uint64(not bound >= level)
    return place
