"""Hansen's CMA-ES with the active update: a search that needs only the order of the values.

It follows a trend under ripples, and goes on where a gradient is of no use: at kinks and steps.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from .cube import Search


def fold(points: np.ndarray) -> np.ndarray:
    """Mirror all of space into the unit cube."""
    return abs((points + 1) % 2 - 1)


def least_population(n: int) -> int:
    return 4 + int(3 * math.log(n))


def evolve(
    rng: np.random.Generator, mean: np.ndarray, sigma: float, size: int, record: float
) -> Search[tuple[np.ndarray, float]]:
    """The best point found by generations of `size`. It gives up once `record` is hopeless."""
    n, parents = len(mean), size // 2
    weights = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))
    weights[:parents] /= weights[:parents].sum()
    mass = 1 / (weights[:parents] ** 2).sum()
    c_sigma, c_path = (mass + 2) / (n + mass + 5), (4 + mass / n) / (n + 4 + 2 * mass / n)
    c_one = 2 / ((n + 1.3) ** 2 + mass)
    c_rank = min(1 - c_one, 2 * (mass - 1.75 + 1 / mass) / ((n + 2) ** 2 + mass))
    negative = min(1 + c_one / c_rank, (1 - c_one - c_rank) / (n * c_rank))
    weights[parents:] *= negative / -weights[parents:].sum()
    kept = 1 - c_one - c_rank * weights.sum()
    damping = 1 + c_sigma + 2 * max(0.0, math.sqrt((mass - 1) / (n + 1)) - 1)
    expected = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))  # length of a normal vector

    covariance, axes, lengths = np.eye(n), np.eye(n), np.ones(n)
    path, sigma_path = np.zeros(n), np.zeros(n)
    best, lowest, history = fold(mean), math.inf, []
    window = 10 + 30 * n // size
    for generation in itertools.count(1):
        z = rng.standard_normal((size, n))
        y = z * lengths @ axes.T
        points = fold(mean + sigma * y)
        values = (yield points, False)[0]
        order = values.argsort()
        z, y, first, middle = z[order], y[order], float(values[order[0]]), values[order[parents]]
        if first < lowest:
            best, lowest = points[order[0]], first

        shift = weights[:parents] @ y[:parents]
        mean = mean + sigma * shift
        sigma_path *= 1 - c_sigma
        whitened = axes @ (weights[:parents] @ z[:parents])
        sigma_path += math.sqrt(c_sigma * (2 - c_sigma) * mass) * whitened
        length = math.sqrt(sigma_path @ sigma_path) / expected
        path *= 1 - c_path
        if length < (1.4 + 2 / (n + 1)) * math.sqrt(1 - (1 - c_sigma) ** (2 * generation)):
            path += math.sqrt(c_path * (2 - c_path) * mass) * shift
        shares = c_rank * weights
        shares[parents:] *= n / (z[parents:] ** 2).sum(axis=1)
        covariance = kept * covariance + c_one * path[:, None] * path + (y.T * shares) @ y
        sigma *= math.exp(min(c_sigma / damping * (length - 1), 1) + 0.3 * (first == middle))
        if generation % (1 + n // 6) == 0:
            squares, axes = np.linalg.eigh(covariance)
            if not squares[0] > 1e-15 * squares[-1]:
                break
            lengths = np.sqrt(squares)
        sigma = min(sigma, 0.5 / lengths[-1])

        history.append(float(middle))
        spread = max(history[-window // 3 :]) - lowest
        settled = not spread > 1e-13 * abs(lowest) + 0.02 * max(lowest - record, 0.0)
        recent, earlier = history[-3 * window :], history[: -3 * window]
        stuck = generation > 6 * window and min(recent) >= min(earlier)
        if (settled and generation > 3) or stuck or sigma * lengths[-1] < 1e-11:
            break
    return best, lowest
