"""How near a measured figure must be to the one that it is compared with."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

# A paper's mean is one fixed draw, and gets its 95% interval. Ours is drawn anew with each seed,
# in hundreds of rows, so it gets more.
THEIR_ERRORS = 1.96
OUR_ERRORS = 3.5
SAMPLING = f"the paper's 95% interval, widened by {OUR_ERRORS} of our standard errors"


class Tolerance(NamedTuple):
    text: str
    holds: Callable[[float, float], bool]  # of the expected and the measured value


class Known(NamedTuple):
    """Why a row may miss its tolerance, and the band outside which it fails all the same."""

    reason: str
    band: Tolerance


class Mean(NamedTuple):
    value: float
    spread: float  # the standard deviation of one run
    runs: int

    @classmethod
    def of(cls, values: ArrayLike) -> Mean:
        runs = np.asarray(values, float)
        return cls(float(runs.mean()), float(runs.std(ddof=1)), len(runs))

    @property
    def error(self) -> float:
        return self.spread / math.sqrt(self.runs)

    @property
    def margin(self) -> float:
        """How far another seed may move it."""
        return OUR_ERRORS * self.error

    def gap_to(self, their_runs: int) -> float:
        """`SAMPLING`, if the paper prints no interval: its runs are taken to vary as ours do."""
        return THEIR_ERRORS * self.spread / math.sqrt(their_runs) + self.margin


def ratio_of_means(above: ArrayLike, below: ArrayLike) -> Mean:
    """For paired runs. Its spread is by the delta method."""
    top, bottom = np.asarray(above, float), np.asarray(below, float)
    ratio = top.mean() / bottom.mean()
    return Mean.of(ratio + (top - ratio * bottom) / bottom.mean())


def figure(value: float, digits: int = 3) -> str:
    return f"{value:,.0f}" if abs(value) >= 10**digits else f"{value:.{digits}g}"


EXACT = Tolerance("exact", lambda expected, measured: measured == expected)


def exactly(value: int) -> Tolerance:
    return Tolerance(f"just {value:,}", lambda expected, measured: measured == value)


def within(gap: float) -> Tolerance:
    return Tolerance(f"±{figure(gap)}", lambda expected, measured: abs(measured - expected) <= gap)


def between(least: float, most: float) -> Tolerance:
    text = f"{figure(least)} to {figure(most)}"
    return Tolerance(text, lambda expected, measured: least <= measured <= most)


def at_least(least: float) -> Tolerance:
    return Tolerance(f"≥ {figure(least)}", lambda expected, measured: measured >= least)


def at_most(most: float) -> Tolerance:
    return Tolerance(f"≤ {figure(most)}", lambda expected, measured: measured <= most)


def factor(times: float) -> Tolerance:
    return Tolerance(
        f"factor of {times:g}", lambda expected, measured: 1 / times <= measured / expected <= times
    )
