"""Finite differences in the unit cube, as parts of the compiled searches of `together.py`."""

from __future__ import annotations

import math

from dapsim_kernels import lazy

from .cube import EPSILON, LONGEST_DIFFERENCE

# Changes of the value over a difference, as shares of the value.
BLURRED = 16 * EPSILON  # one that is mostly rounding
CLEAR = 1e4 * EPSILON  # one that a longer step aims for


@lazy.part
def neighbours(x: float, step: float, central: float) -> tuple[float, float]:
    """The two ends of a difference, inside the cube."""
    if central:
        return min(x + step, 1.0), max(x - step, 0.0)
    return (x + step if x + step <= 1 else x - step), x


@lazy.part
def is_blurred(change: float, f: float) -> bool:
    """As it is near the minimum of a function that is large against its variation."""
    return change < BLURRED * abs(f)


@lazy.part
def lengthened(step: float, change: float, f: float) -> float:
    """The step of a central difference that would stand clear of the rounding of f, in a bowl."""
    if not change < CLEAR * abs(f):
        return step
    shortfall = CLEAR / max(change / abs(f), EPSILON)
    return min(step * math.sqrt(shortfall), LONGEST_DIFFERENCE)
