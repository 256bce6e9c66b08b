"""The subregions of Algorithm 3.1: selection in each, border resolution, and the cut-off level."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from dapsim_kernels.spiral.uncompiled import lowest_within

Starmap = Callable[[Callable[..., Any], list[Any]], Iterable[Any]]


class Partition:
    """The unit cube in equal parts, as near to cubes as can be."""

    def __init__(self, n: int, parts: int) -> None:
        self.parts = parts
        self.cuts = np.ones(n, int)
        for prime in reversed(_prime_factors(parts)):
            self.cuts[self.cuts.argmin()] *= prime
        self._strides = np.cumprod([1, *self.cuts[:-1]])
        self.corners = np.arange(parts)[:, None] // self._strides % self.cuts

    def start_points(
        self,
        x: np.ndarray,
        f: np.ndarray,
        r: float,
        backend: str,
        in_each: Starmap = itertools.starmap,
    ) -> np.ndarray:
        """The same points as the kernel selects. `in_each` does the work of the parts."""
        region = np.minimum((x * self.cuts).astype(int), self.cuts - 1) @ self._strides
        members = [np.flatnonzero(region == k) for k in range(self.parts)]
        starts = np.zeros(len(f), bool)
        for own, local in zip(
            members, in_each(_select, [(x[m], f[m], r, backend) for m in members])
        ):
            starts[own] = local

        # Border resolution: a candidate goes to every other part that lies within r of it.
        candidates = np.flatnonzero(starts)
        places = x[candidates] * self.cuts - 0.5
        homes = region[candidates]
        visitors = []
        for k, corner in enumerate(self.corners):
            gaps = np.maximum(abs(places - corner) - 0.5, 0) / self.cuts
            visitors.append(candidates[((gaps**2).sum(axis=1) <= r * r + 1e-9) & (homes != k)])
        payloads = [(x[m], f[m], x[v], f[v], r) for m, v in zip(members, visitors)]
        for visiting, ruled_out in zip(visitors, in_each(_rule_out, payloads)):
            starts[visiting[ruled_out]] = False
        return starts


def approximate_cut_off(by_region: np.ndarray, reduced: int, phi: float) -> float:
    """Section 3.2: a level with `reduced` values below it, to within the share `phi`.

    A column holds one part's values, and each part reports only every g-th of them.
    """
    p = by_region.shape[1]
    g = max(1, int((2 * phi * reduced + p - 1) / p))
    reported = np.sort(np.sort(by_region, axis=0)[g - 1 :: g], axis=None)
    rank = max(1, round((2 * reduced - (p - 1) * (g - 1)) / (2 * g)))
    return float(reported[rank - 1]) if rank <= len(reported) else math.inf


def _prime_factors(number: int) -> list[int]:
    factors = []
    for prime in range(2, number + 1):
        while number % prime == 0:
            factors.append(prime)
            number //= prime
    return factors


def _select(x: np.ndarray, f: np.ndarray, r: float, backend: str) -> np.ndarray:
    return lowest_within(x, f, r, backend)


def _rule_out(
    x: np.ndarray, f: np.ndarray, others: np.ndarray, theirs: np.ndarray, r: float
) -> np.ndarray:
    """Which of the other parts' candidates have a lower point of this part within r."""
    ruled_out = np.zeros(len(others), bool)
    rows = 1 + 2**18 // (len(x) + 1)
    for first in range(0, len(others), rows):
        block = slice(first, first + rows)
        squared = sum((column[:, None] - ours) ** 2 for column, ours in zip(others[block].T, x.T))
        ruled_out[block] = ((squared <= r * r) & (f < theirs[block, None])).any(axis=1)
    return ruled_out
