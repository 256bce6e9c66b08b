"""The selection of start points, when that takes so long that the run must be able to end in it.

In many variables no tree prunes, and all pairs are compared here, block by block.
"""

from __future__ import annotations

from concurrent import futures

import numpy as np

from dapsim_kernels import start_points
from dapsim_kernels.spiral.uncompiled import lowest_within

from ...run.meter import Meter

MANY_VARIABLES = 12
QUICK_WORK = 1e8  # pairs times variables, that the kernel is through in a moment
MANY_POINTS = 50_000
POLL = 0.05  # seconds between looks at the clock
BLOCK = 1024
DOUBT = 1e-9  # for each variable: far more than the rounding of a squared distance in the cube


def is_long(unit: np.ndarray) -> bool:
    count, n = unit.shape
    return bool(n > MANY_VARIABLES and count * count * n > QUICK_WORK)


def select(meter: Meter, unit: np.ndarray, f: np.ndarray, r: float, backend: str) -> np.ndarray:
    """As `start_points`."""
    if backend != "cupy" and is_long(unit):
        return _in_blocks(meter, unit, f, r)
    if backend != "cupy" and len(unit) > MANY_POINTS:
        return _on_a_thread(meter, unit, f, r, backend)
    return lowest_within(unit, f, r, backend)


def _on_a_thread(
    meter: Meter, unit: np.ndarray, f: np.ndarray, r: float, backend: str
) -> np.ndarray:
    """The kernel cannot be stopped, so a run that must end leaves it to finish unheeded."""
    thread = futures.ThreadPoolExecutor(1)
    selection = thread.submit(start_points, unit, f, r, backend=backend)
    thread.shutdown(wait=False)
    while not futures.wait([selection], POLL).done:
        meter.check()
    return selection.result()


def _in_blocks(meter: Meter, unit: np.ndarray, f: np.ndarray, r: float) -> np.ndarray:
    count = len(unit)
    order = f.argsort(kind="stable")
    unit, f = unit[order], f[order]
    starts = np.zeros(count, bool)
    for first in range(0, count, BLOCK):
        left = np.arange(first, min(first + BLOCK, count))
        for lower in range(0, first + 1, BLOCK):
            meter.check()
            others = slice(lower, lower + BLOCK)
            is_lower = f[others] < f[left, None]
            left = left[~_has_neighbour(unit[left], unit[others], is_lower, r)]
        starts[order[left]] = True
    return starts


def _has_neighbour(
    ours: np.ndarray, theirs: np.ndarray, counts: np.ndarray, r: float
) -> np.ndarray:
    """By a matrix product. Pairs at almost exactly r are summed again, as the kernel sums them."""
    excess = (ours**2).sum(axis=1)[:, None] - 2 * ours @ theirs.T + (theirs**2).sum(axis=1) - r * r
    is_near = counts & (excess <= 0)
    i, k = np.nonzero(counts & (abs(excess) <= DOUBT * ours.shape[1]))
    is_near[i, k] = sum((a[i] - b[k]) ** 2 for a, b in zip(ours.T, theirs.T)) <= r * r
    return is_near.any(axis=1)
