"""The nine problems known by the name of Dixon and Szegő."""

from __future__ import annotations

from functools import partial

import numpy as np

from dapsim_kernels.backends import Array

from .problem import Problem


def camel(x: Array) -> Array:
    a, b = x
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2


def branin(x: Array) -> Array:
    a, b = x
    valley = b - 5.1 / (4 * np.pi**2) * a**2 + 5 / np.pi * a - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10


def goldstein_price(x: Array) -> Array:
    a, b = x
    first = 19 - 14 * a + 3 * a**2 - 14 * b + 6 * a * b + 3 * b**2
    second = 18 - 32 * a + 12 * a**2 + 48 * b - 36 * a * b + 27 * b**2
    return (1 + (a + b + 1) ** 2 * first) * (30 + (2 * a - 3 * b) ** 2 * second)


HARTMAN_DEPTHS = np.array([1.0, 1.2, 3.0, 3.2])
HARTMAN3 = (
    np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]]),
    np.array(
        [
            [0.3689, 0.117, 0.2673],
            [0.4699, 0.4387, 0.747],
            [0.1091, 0.8732, 0.5547],
            [0.03815, 0.5743, 0.8828],
        ]
    ),
)
HARTMAN6 = (
    np.array(
        [
            [10, 3, 17, 3.5, 1.7, 8],
            [0.05, 10, 17, 0.1, 8, 14],
            [3, 3.5, 1.7, 10, 17, 8],
            [17, 8, 0.05, 10, 0.1, 14],
        ]
    ),
    np.array(
        [
            [0.1312, 0.1696, 0.5569, 0.0124, 0.8283, 0.5886],
            [0.2329, 0.4135, 0.8307, 0.3736, 0.1004, 0.9991],
            [0.2348, 0.1451, 0.3522, 0.2883, 0.3047, 0.665],
            [0.4047, 0.8828, 0.8732, 0.5743, 0.1091, 0.0381],
        ]
    ),
)


def hartman(steepness: np.ndarray, centres: np.ndarray, x: Array) -> Array:
    distances = (steepness * (x.T[..., None, :] - centres) ** 2).sum(axis=-1)
    return -(HARTMAN_DEPTHS * np.exp(-distances)).sum(axis=-1)


SHEKEL_WIDTHS = np.array([0.1, 0.2, 0.2, 0.4, 0.4, 0.6, 0.3, 0.7, 0.5, 0.5])
SHEKEL_CENTRES = np.array(
    [
        *([4, 4, 4, 4], [1, 1, 1, 1], [8, 8, 8, 8], [6, 6, 6, 6], [3, 7, 3, 7]),
        *([2, 9, 2, 9], [5, 5, 3, 3], [8, 1, 8, 1], [6, 2, 6, 2], [7, 3.6, 7, 3.6]),
    ]
)


def shekel(m: int, x: Array) -> Array:
    distances = ((x.T[..., None, :] - SHEKEL_CENTRES[:m]) ** 2).sum(axis=-1)
    return -(1 / (distances + SHEKEL_WIDTHS[:m])).sum(axis=-1)


def cosine_sum(t: Array, shift: int) -> Array:
    first, *others = (i * np.cos((i + shift) * t + i) for i in range(1, 6))
    return sum(others, first)


def shubert(x: Array) -> Array:
    return cosine_sum(x[0], 1) * cosine_sum(x[1], 1)


# Shubert's factor has period 2π, and a global minimizer pairs one of its peaks with a trough.
_PEAKS = -0.80032110 + 2 * np.pi * np.arange(-1, 2)
_TROUGHS = -1.42512843 + 2 * np.pi * np.arange(-1, 2)
_SHUBERT = [pair for a in _PEAKS for b in _TROUGHS for pair in ((a, b), (b, a))]
_CAMEL = [(0.08984201, -0.71265640), (-0.08984201, 0.71265640)]
_BRANIN = [(np.pi, 2.275), (3 * np.pi, 2.475), (-np.pi, 12.275)]
_HARTMAN3 = [0.11461434, 0.55564885, 0.85254695]
_HARTMAN6 = [0.20168951, 0.15001069, 0.47687397, 0.27533243, 0.31165162, 0.65730053]
_SHEKEL = {
    5: (-10.153199679058, [4.00003715, 4.00013328, 4.00003715, 4.00013328]),
    7: (-10.402940566819, [4.00057291, 4.00068937, 3.99948971, 3.99960616]),
    10: (-10.536409816692, [4.00074653, 4.00059293, 3.99966340, 3.99950980]),
}

PROBLEMS = [
    Problem("camel", camel, [(-2.5, 2.5), (-1.5, 1.5)], -1.031628453490, _CAMEL),
    Problem("branin", branin, [(-5, 10), (0, 15)], 5 / (4 * np.pi), _BRANIN),
    Problem("goldstein-price", goldstein_price, [(-2, 2)] * 2, 3.0, [0, -1]),
    Problem("hartman3", partial(hartman, *HARTMAN3), [(0, 1)] * 3, -3.862782147821, _HARTMAN3),
    Problem("hartman6", partial(hartman, *HARTMAN6), [(0, 1)] * 6, -3.322368011416, _HARTMAN6),
    *(Problem(f"shekel{m}", partial(shekel, m), [(0, 10)] * 4, *_SHEKEL[m]) for m in _SHEKEL),
    Problem("shubert", shubert, [(-10, 10)] * 2, -186.730908831024, _SHUBERT),
]
