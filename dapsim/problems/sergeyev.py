"""The two families of Sergeyev and Grishagin's section 5."""

from __future__ import annotations

from functools import partial

import numpy as np

from dapsim_kernels.backends import Array

from .problem import Problem


def _grishagin(a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray, x: Array) -> Array:
    angles = np.pi * np.arange(1, 8) * x[..., None]
    sines, cosines = np.sin(angles), np.cos(angles)

    def form(waves: Array, coefficients: np.ndarray) -> Array:
        return (waves[0] @ coefficients * waves[1]).sum(axis=-1)

    first = form(sines, a) + form(cosines, b)
    second = form(sines, c) - form(cosines, d)
    return -np.sqrt(first**2 + second**2)


def grishagin(seed: int) -> Problem:
    """One of the random functions (38), negated, since the paper maximizes."""
    coefficients = np.random.default_rng(seed).uniform(-1, 1, (4, 7, 7))
    return Problem("grishagin", partial(_grishagin, *coefficients), [(0, 1)] * 2, None)


def _lucidi_piccioni(x: Array) -> Array:
    waves = 10 * np.sin(np.pi * x) ** 2
    terms = (x[:-1] - 1) ** 2 * (1 + waves[1:])
    return np.pi / len(x) * (waves[0] + (x[-1] - 1) ** 2 + terms.sum(axis=0))


def lucidi_piccioni(n: int) -> Problem:
    """(39) on the box (40)."""
    return Problem("lucidi-piccioni", _lucidi_piccioni, [(-2, 4)] * n, 0.0, [1] * n)
