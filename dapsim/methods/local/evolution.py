"""Hansen's CMA-ES with the active update: a search that needs only the order of the values.

It follows a trend under ripples, and goes on where a gradient is of no use: at kinks, steps and
walls. The rates are those of his tutorial.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from .cube import Search

WIDEST = 0.5  # of the cube, along the longest axis
NARROWEST = 1e-11
THINNEST = 1e-15  # variance along the shortest axis, against the longest
OFF_A_PLATEAU = 0.3  # growth of log(sigma), when half of a generation ties for the lead
SETTLED = 1e-13  # a spread of the values, as a share of their size
HOPELESS = 0.02  # and as a share of their height above the record
CLOSE = 0.3  # a spread below this share of the gap to the record is finer than any ripples
LOOKS = 4  # generations between looks for a bowl
EVEN = 0.3  # the most that its curvature may vary


def fold(points: np.ndarray) -> np.ndarray:
    """Mirror all of space into the unit cube."""
    return abs((points + 1) % 2 - 1)


def least_population(n: int) -> int:
    return 4 + int(3 * math.log(n))


class Evolution:
    """A normal distribution that moves and changes shape, generation by generation."""

    def __init__(self, rng: np.random.Generator, mean: np.ndarray, sigma: float, size: int) -> None:
        self.n = n = len(mean)
        self.mean = mean
        self.sigma = sigma
        self.is_spent = False  # it has become too narrow or too thin to go on
        self._rng = rng
        self._generation = 0
        self._covariance = np.eye(n)
        self._axes = np.eye(n)
        self._lengths = np.ones(n)
        self._path = np.zeros(n)
        self._sigma_path = np.zeros(n)
        self.resize(size)

    def resize(self, size: int) -> None:
        n, parents = self.n, size // 2
        weights = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))
        weights[:parents] /= weights[:parents].sum()
        mass = 1 / (weights[:parents] ** 2).sum()
        c_one = 2 / ((n + 1.3) ** 2 + mass)
        c_rank = min(1 - c_one, 2 * (mass - 1.75 + 1 / mass) / ((n + 2) ** 2 + mass))
        negative = min(1 + c_one / c_rank, (1 - c_one - c_rank) / (n * c_rank))
        weights[parents:] *= negative / -weights[parents:].sum()
        self.size = size
        self._weights = weights
        self._mass = mass
        self._c_one = c_one
        self._c_rank = c_rank
        self._kept = 1 - c_one - c_rank * weights.sum()
        self._c_path = (4 + mass / n) / (n + 4 + 2 * mass / n)
        self._c_sigma = (mass + 2) / (n + mass + 5)
        self._damping = 1 + self._c_sigma + 2 * max(0.0, math.sqrt((mass - 1) / (n + 1)) - 1)

    def widen(self, factor: float) -> None:
        self.sigma = min(factor * self.sigma, WIDEST / self._lengths[-1])

    def generation(self) -> Search[tuple[np.ndarray, np.ndarray]]:
        """Draw one, and learn from it. Gives its best point, and its values in order."""
        z = self._rng.standard_normal((self.size, self.n))
        y = z * self._lengths @ self._axes.T
        points = fold(self.mean + self.sigma * y)
        values = (yield points, False)[0]
        order = values.argsort()
        values = values[order]
        self._learn(z[order], y[order], is_level=values[0] == values[self.size // 2])
        return points[order[0]], values

    def is_in_a_bowl(self) -> Search[bool]:
        """Whether the values on a line right across it lie on a parabola."""
        direction = self._rng.standard_normal(self.n) * self._lengths @ self._axes.T
        places = np.arange(-2, 3)[:, None]
        values = (yield fold(self.mean + self.sigma * places * direction), False)[0]
        with np.errstate(all="ignore"):
            bends = np.diff(values, 2)
            return bool(np.ptp(bends) < EVEN * bends.min())

    def _learn(self, z: np.ndarray, y: np.ndarray, is_level: bool) -> None:
        n, parents, weights = self.n, self.size // 2, self._weights
        c_sigma, c_path, mass = self._c_sigma, self._c_path, self._mass
        self._generation += 1
        shift = weights[:parents] @ y[:parents]
        self.mean = self.mean + self.sigma * shift

        whitened = self._axes @ (weights[:parents] @ z[:parents])
        self._sigma_path *= 1 - c_sigma
        self._sigma_path += math.sqrt(c_sigma * (2 - c_sigma) * mass) * whitened
        expected = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))  # length of a normal vector
        length = math.sqrt(self._sigma_path @ self._sigma_path) / expected
        self._path *= 1 - c_path
        if length < (1.4 + 2 / (n + 1)) * math.sqrt(1 - (1 - c_sigma) ** (2 * self._generation)):
            self._path += math.sqrt(c_path * (2 - c_path) * mass) * shift

        shares = self._c_rank * weights
        shares[parents:] *= n / (z[parents:] ** 2).sum(axis=1)
        rank_one = self._c_one * self._path[:, None] * self._path
        self._covariance = self._kept * self._covariance + rank_one + (y.T * shares) @ y
        if self._generation % (1 + n // 6) == 0:
            self._find_axes()
        growth = min(c_sigma / self._damping * (length - 1), 1)
        self.widen(math.exp(growth + OFF_A_PLATEAU * is_level))
        self.is_spent |= self.sigma * self._lengths[-1] < NARROWEST

    def _find_axes(self) -> None:
        squares, axes = np.linalg.eigh(self._covariance)
        if squares[0] > THINNEST * squares[-1]:
            self._axes, self._lengths = axes, np.sqrt(squares)
        else:
            self.is_spent = True


def evolve(
    rng: np.random.Generator,
    mean: np.ndarray,
    sigma: float,
    size: int,
    record: float,
    tolerance: float = SETTLED,
    hands_over: bool = False,
) -> Search[tuple[np.ndarray, float]]:
    """The best point found by generations of `size`. It gives up once `record` is hopeless.

    If it `hands_over`, it also ends in a smooth basin, which a descent will finish far sooner.
    """
    evolution = Evolution(rng, mean, sigma, size)
    best, lowest, middles = fold(mean), math.inf, list[float]()
    window = 10 + 30 * len(mean) // size
    for generation in itertools.count(1):
        point, values = yield from evolution.generation()
        if values[0] < lowest:
            best, lowest = point, float(values[0])
        finite = int(values.searchsorted(math.inf))
        middles.append(float(values[min(size // 2, finite - 1)]))
        spread = max(middles[-window // 3 :]) - lowest
        is_settled = not spread > tolerance * abs(lowest) + HOPELESS * max(lowest - record, 0.0)
        recent, earlier = middles[-3 * window :], middles[: -3 * window]
        is_stuck = generation > 6 * window and min(recent) >= min(earlier)
        if (is_settled and generation > 3) or is_stuck or evolution.is_spent:
            break
        is_close = middles[-1] - lowest < CLOSE * abs(record - lowest)
        is_due = hands_over and is_close and generation % LOOKS == 0
        if is_due and (yield from evolution.is_in_a_bowl()):
            break
    return best, lowest
