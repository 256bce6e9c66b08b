"""Adaptive differential evolution: Tanabe and Fukunaga's SHADE, with a population that shrinks.

Its steps are differences between its own points, and each changes only some variables. So it suits
rugged functions whose variables act in small groups, which no one normal distribution fits.
"""

from __future__ import annotations

import math

import numpy as np

from .arrays import Reals
from .cube import Search
from .rounding import ROUNDING

MEMORY = 5  # generations whose successful rates are drawn from
SCATTER = 0.1  # of the rates round those
ELITE = 0.15  # the share of the population that the others move towards
FEWEST = 6  # points, at the end
HOPELESS = 0.01  # a spread of the values, as a share of their height above the record


class Population:
    def __init__(self, rng: np.random.Generator, unit: Reals, f: Reals) -> None:
        self.unit = unit
        self.f = f
        self._rng = rng
        self._archive = unit[:0]  # of points that were replaced
        self._rates = np.full((MEMORY, 2), 0.5)  # the length of a step, and the share of variables
        self.shrink(len(f))

    def shrink(self, size: int) -> None:
        """Keep the best, in order."""
        kept = self.f.argsort(kind="stable")[:size]
        self.unit = self.unit[kept]
        self.f = self.f[kept]

    def generation(self) -> Search[None]:
        rng, unit = self._rng, self.unit
        size, n = unit.shape
        centres = self._rates[rng.integers(MEMORY, size=size)]
        length = np.minimum(abs(centres[:, 0] + SCATTER * rng.standard_cauchy(size)), 1)
        share = np.clip(rng.normal(centres[:, 1], SCATTER), 0, 1)

        elite = unit[rng.integers(max(2, round(ELITE * size)), size=size)]
        others = unit[(np.arange(size) + rng.integers(1, size, size)) % size]
        pool = np.vstack([unit, self._archive])
        step = elite - unit + others - pool[rng.integers(len(pool), size=size)]
        is_changed = rng.random((size, n)) < share[:, None]
        is_changed[np.arange(size), rng.integers(n, size=size)] = True
        trials = unit + is_changed * length[:, None] * step
        trials = np.where(trials < 0, unit / 2, np.where(trials > 1, (unit + 1) / 2, trials))

        values = (yield trials, False)[0]
        if (has_gained := values < self.f).any():
            with np.errstate(over="ignore"):
                gains = self.f[has_gained] - values[has_gained]
            self._remember(gains, length[has_gained], share[has_gained])
            self._archive = rng.permutation(np.vstack([self._archive, unit[has_gained]]))[:size]
        is_kept = values <= self.f
        unit[is_kept] = trials[is_kept]
        self.f[is_kept] = values[is_kept]

    def _remember(self, gains: Reals, length: Reals, share: Reals) -> None:
        weights = gains / gains.max() if gains.max() < math.inf else np.ones(len(gains))
        rates = weights @ length**2 / (weights @ length), weights @ share / weights.sum()
        self._rates = np.vstack([self._rates[1:], rates])


def differential_evolution(
    rng: np.random.Generator, first: Reals, evaluations: int, record: float
) -> Search[tuple[Reals, float]]:
    """The best point that a population comes to, in about so many evaluations."""
    population = Population(rng, first.copy(), (yield first, False)[0].copy())
    left = evaluations
    while left > 0:
        yield from population.generation()
        left -= len(population.f)
        population.shrink(FEWEST + round((len(first) - FEWEST) * max(left, 0) / evaluations))
        lowest = float(population.f[0])
        middle = float(population.f[len(population.f) // 2])
        if not middle - lowest > ROUNDING * abs(lowest) + HOPELESS * max(lowest - record, 0.0):
            break
    return population.unit[0], float(population.f[0])
