"""Points that fill the unit cube more evenly than random ones do.

This is Kronecker's sequence, with the steps that Roberts draws from the golden ratio. It is as even
as Sobol's, which would cost a short run half a second to import.
"""

from __future__ import annotations

import numpy as np

from .arrays import Reals

MOST_VARIABLES = 10  # with more, the steps are too much alike, and chance does as well


class EvenPoints:
    def __init__(self, n: int, rng: np.random.Generator) -> None:
        self._rng = rng
        self._last = rng.random(n)
        self._step = rng.permutation(_golden_ratio(n) ** -np.arange(1.0, n + 1))

    def draw(self, count: int) -> Reals:
        """The next points, one to a row."""
        n = len(self._step)
        if n > MOST_VARIABLES:
            return self._rng.random((count, n))
        points = (self._last + np.arange(1, count + 1)[:, None] * self._step) % 1
        self._last = points[-1].copy()
        return points


def _golden_ratio(n: int) -> float:
    """The root above 1 of x ** (n + 1) = x + 1."""
    ratio = 2.0
    for _ in range(50):
        ratio = (1 + ratio) ** (1 / (n + 1))
    return ratio
