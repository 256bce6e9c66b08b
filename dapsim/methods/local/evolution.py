"""Hansen's CMA-ES with the active update: a search that needs only the order of the values.

It follows a trend under ripples, and goes on where a gradient is of no use: at kinks, steps and
walls. Symbols and equation numbers are those of "The CMA Evolution Strategy: A Tutorial". Two small
terms are left out: the bound (51) on the negative weights, and δ(h_σ) in (47).
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from .arrays import Reals
from .cube import Search
from .rounding import ROUNDING

WIDEST = 0.5  # of the cube, along the longest axis
NARROWEST = 1e-11
THINNEST = 1e-15  # variance along the shortest axis, against the longest
OFF_A_PLATEAU = 0.3  # growth of log(sigma), when half of a generation ties for the lead
HOPELESS = 0.02  # a spread of the values, as a share of their height above the record
CLOSE = 0.3  # a spread below this share of the gap to the record is finer than any ripples
LOOKS = 4  # generations between looks for a bowl
EVEN = 0.3  # the most that its curvature may vary
VARIABLES_PER_DELAY = 6  # with more, the axes are found a generation less often: that costs n cubed

# The end of a run. A window is 10 + 30n/λ generations, as in the tutorial's rules for that.
FEWEST_GENERATIONS = 4
STUCK_WINDOWS = 3  # whose medians are no lower than any before them


def fold(points: Reals) -> Reals:
    """Mirror all of space into the unit cube."""
    return abs((points + 1) % 2 - 1)


def least_population(n: int) -> int:
    return 4 + int(3 * math.log(n))  # (48)


class Rates(NamedTuple):
    """The tutorial's default settings, for a population of λ."""

    mu: int
    w: Reals
    mu_eff: float
    c_sigma: float
    d_sigma: float
    c_c: float
    c_1: float
    c_mu: float


def _rates(n: int, lam: int) -> Rates:
    mu = lam // 2
    w = math.log((lam + 1) / 2) - np.log(np.arange(1, lam + 1))  # (49)
    w[:mu] /= w[:mu].sum()  # (53)
    mu_eff = 1 / (w[:mu] ** 2).sum()
    c_sigma = (mu_eff + 2) / (n + mu_eff + 5)  # (55)
    d_sigma = 1 + c_sigma + 2 * max(0.0, math.sqrt((mu_eff - 1) / (n + 1)) - 1)
    c_c = (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n)  # (56)
    c_1 = 2 / ((n + 1.3) ** 2 + mu_eff)  # (57)
    c_mu = min(1 - c_1, 2 * (mu_eff - 1.75 + 1 / mu_eff) / ((n + 2) ** 2 + mu_eff))  # (58)
    alpha_mu = 1 + c_1 / c_mu  # (50)
    alpha_pos_def = (1 - c_1 - c_mu) / (n * c_mu)  # (52)
    w[mu:] *= min(alpha_mu, alpha_pos_def) / -w[mu:].sum()  # (53)
    return Rates(mu, w, mu_eff, c_sigma, d_sigma, c_c, c_1, c_mu)


class Evolution:
    """A normal distribution N(m, σ²C) that moves and changes shape. C is B D² Bᵀ."""

    def __init__(self, rng: np.random.Generator, m: Reals, sigma: float, size: int) -> None:
        self.n = len(m)
        self.m = m
        self.sigma = sigma
        self.is_spent = False  # it has become too narrow or too thin to go on
        self._rng = rng
        self._g = 0  # generations so far
        self._C = np.eye(self.n)
        self._B = np.eye(self.n)
        self._D = np.ones(self.n)  # the diagonal, shortest axis first
        self._p_c = np.zeros(self.n)
        self._p_sigma = np.zeros(self.n)
        self.resize(size)

    def resize(self, size: int) -> None:
        self.size = size  # λ
        self._rates = _rates(self.n, size)

    def widen(self, factor: float) -> None:
        self.sigma = min(factor * self.sigma, WIDEST / self._D[-1])

    def generation(self) -> Search[tuple[Reals, Reals]]:
        """Draw one, and learn from it. Gives its best point, and its values in order."""
        z = self._rng.standard_normal((self.size, self.n))  # (38)
        y = z * self._D @ self._B.T  # (39)
        x = fold(self.m + self.sigma * y)  # (40)
        values = (yield x, False)[0]
        order = values.argsort()
        values = values[order]
        self._learn(z[order], y[order], is_level=values[0] == values[self.size // 2])
        return x[order[0]], values

    def is_in_a_bowl(self) -> Search[bool]:
        """Whether the values on a line right across it lie on a parabola."""
        y = self._rng.standard_normal(self.n) * self._D @ self._B.T
        places = np.arange(-2, 3)[:, None]
        values = (yield fold(self.m + self.sigma * places * y), False)[0]
        with np.errstate(all="ignore"):
            bends = np.diff(values, 2)
            return bool(np.ptp(bends) < EVEN * bends.min())

    def _learn(self, z: Reals, y: Reals, is_level: bool) -> None:
        """The rows of z and y are in order, best first."""
        n = self.n
        mu, w, mu_eff, c_sigma, d_sigma, c_c, c_1, c_mu = self._rates
        self._g += 1

        # Selection and recombination.
        y_w = w[:mu] @ y[:mu]  # (41)
        self.m = self.m + self.sigma * y_w  # (42)

        # The path for the step size. C^(-1/2) y is B z.
        whitened = self._B @ (w[:mu] @ z[:mu])
        self._p_sigma *= 1 - c_sigma
        self._p_sigma += math.sqrt(c_sigma * (2 - c_sigma) * mu_eff) * whitened  # (43)
        chi_n = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))  # E‖N(0, I)‖
        length = math.sqrt(self._p_sigma @ self._p_sigma) / chi_n

        # The covariance matrix.
        h_sigma = length < (1.4 + 2 / (n + 1)) * math.sqrt(1 - (1 - c_sigma) ** (2 * self._g))
        self._p_c *= 1 - c_c
        if h_sigma:
            self._p_c += math.sqrt(c_c * (2 - c_c) * mu_eff) * y_w  # (45)
        w_circle = w.copy()
        w_circle[mu:] *= n / (z[mu:] ** 2).sum(axis=1)  # (46)
        rank_one = np.outer(self._p_c, self._p_c)
        rank_mu = (y.T * w_circle) @ y
        self._C = (1 - c_1 - c_mu * w.sum()) * self._C + c_1 * rank_one + c_mu * rank_mu  # (47)
        if self._g % (1 + n // VARIABLES_PER_DELAY) == 0:
            self._find_axes()

        # The step size.
        growth = min(c_sigma / d_sigma * (length - 1), 1)  # (44)
        if is_level:
            growth += OFF_A_PLATEAU
        self.widen(math.exp(growth))
        self.is_spent |= self.sigma * self._D[-1] < NARROWEST

    def _find_axes(self) -> None:
        squares, axes = np.linalg.eigh(self._C)
        if squares[0] > THINNEST * squares[-1]:
            self._B = axes
            self._D = np.sqrt(squares)
        else:
            self.is_spent = True


def evolve(
    rng: np.random.Generator,
    mean: Reals,
    sigma: float,
    size: int,
    record: float,
    hands_over: bool = False,
) -> Search[tuple[Reals, float]]:
    """The best point found by generations of `size`. It gives up once `record` is hopeless.

    If it `hands_over`, it also ends in a smooth basin, which a descent will finish far sooner.
    """
    evolution = Evolution(rng, mean, sigma, size)
    best = fold(mean)
    lowest = math.inf
    medians: list[float] = []  # or the highest finite value, if that is lower
    window = 10 + 30 * len(mean) // size
    for generation in itertools.count(1):
        point, values = yield from evolution.generation()
        if values[0] < lowest:
            best = point
            lowest = float(values[0])
        finite = int(values.searchsorted(math.inf))
        medians.append(float(values[min(size // 2, finite - 1)]))

        spread = max(medians[-math.ceil(window / 3) :]) - lowest
        negligible = ROUNDING * abs(lowest) + HOPELESS * max(lowest - record, 0.0)
        is_settled = generation >= FEWEST_GENERATIONS and not spread > negligible
        if is_settled or _is_stuck(medians, STUCK_WINDOWS * window) or evolution.is_spent:
            break
        is_close = medians[-1] - lowest < CLOSE * abs(record - lowest)
        is_due = hands_over and is_close and generation % LOOKS == 0
        if is_due and (yield from evolution.is_in_a_bowl()):
            break
    return best, lowest


def _is_stuck(medians: list[float], recent: int) -> bool:
    return len(medians) > 2 * recent and min(medians[-recent:]) >= min(medians[:-recent])
