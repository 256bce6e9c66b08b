"""The functions of Ortigosa, Balogh and García's Table 2 that are not Dixon and Szegő's."""

from __future__ import annotations

import numpy as np

from dapsim_kernels.backends import Array

from .dixon_szego import cosine_sum
from .problem import Problem


def three_hump_camel(x: Array) -> Array:
    a, b = x
    return 2 * a**2 - 1.05 * a**4 + a**6 / 6 + a * b + b**2


def two_bowls(x: Array) -> Array:
    """Function 2, with plus signs where the table has minus signs."""
    return np.where(x[0] <= 10, x[0] - 5, x[0] - 15) ** 2 + (x[1] - 10) ** 2


def booth(x: Array) -> Array:
    a, b = x
    return (a + 2 * b - 7) ** 2 + (2 * a + b - 5) ** 2


def levy13(x: Array) -> Array:
    a, b = x
    return (
        np.sin(3 * np.pi * a) ** 2
        + (a - 1) ** 2 * (1 + np.sin(3 * np.pi * b) ** 2)
        + (b - 1) ** 2 * (1 + np.sin(2 * np.pi * b) ** 2)
    )


def beale(x: Array) -> Array:
    a, b = x
    return (1.5 - a + a * b) ** 2 + (2.25 - a + a * b**2) ** 2 + (2.625 - a + a * b**3) ** 2


def levy3(x: Array) -> Array:
    return cosine_sum(x[0], -1) * cosine_sum(x[1], 1)


def griewank(x: Array) -> Array:
    a, b = x
    return 1 + (a**2 + b**2) / 4000 - np.cos(a) * np.cos(b / np.sqrt(2))


def spherical(x: Array) -> Array:
    return np.sqrt((x**2).sum(axis=0))


_LEVY3 = [
    (-1.30670770 + 2 * np.pi * i, -1.42512843 + 2 * np.pi * j)
    for i in (-1, 0, 1)
    for j in (-1, 0, 1)
]

PROBLEMS = [
    Problem("three-hump-camel", three_hump_camel, [(-5, 5)] * 2, 0.0, [0, 0]),
    Problem("two-bowls", two_bowls, [(0, 20)] * 2, 0.0, [(5, 10), (15, 10)]),
    Problem("booth", booth, [(-5, 5)] * 2, 0.0, [1, 3]),
    Problem("levy13", levy13, [(-10, 10)] * 2, 0.0, [1, 1]),
    Problem("beale", beale, [(-5, 5)] * 2, 0.0, [3, 0.5]),
    Problem("levy3", levy3, [(-10, 10)] * 2, -176.541793136746, _LEVY3),
    Problem("griewank", griewank, [(-600, 600)] * 2, 0.0, [0, 0]),
    *(Problem(f"spherical{n}", spherical, [(-1, 1)] * n, 0.0, [0] * n) for n in range(2, 10)),
]
