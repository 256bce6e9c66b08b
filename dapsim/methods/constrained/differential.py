"""Differential evolution, adapting F and CR as Zhang and Sanderson's JADE does."""

from __future__ import annotations

import numpy as np

from . import tuning
from .space import Batch, Point, Search, Space

SPREAD = 0.1  # of F and CR about their means
COLLAPSED = 1e-4  # width of a population that a descent may as well finish


def _keys(batch: Batch, allowed: float) -> tuple[np.ndarray, np.ndarray]:
    return np.where(batch.violation <= allowed, 0.0, batch.violation), batch.values[0]


def differential_evolution(
    space: Space, rng: np.random.Generator, size: int, is_logarithmic: bool
) -> Search[Point]:
    """The best of a population, once that has stopped gaining."""
    n, each = space.box.n, np.arange(size)
    unit = rng.random((n, size))
    first = yield from space.evaluate(space.at(unit, is_logarithmic))
    population = Batch(first.x.copy(), first.violation, first.values)
    mean_f = mean_cr = 0.5
    typical, stale = population.best, 0
    while stale < tuning.STALE_GENERATIONS and np.ptp(unit, axis=1).max() > COLLAPSED:
        # No trial meets an equality by chance, so the least violating count as feasible.
        allowed = 0.0
        if space.is_equality.any():
            allowed = np.sort(population.violation)[int(tuning.ELITE * size)]
        violation, f = _keys(population, allowed)
        elite = np.lexsort([f, violation])[: max(2, int(tuning.ELITE * size))]

        factor = abs(mean_f + SPREAD * rng.standard_cauchy(size)).clip(SPREAD, 1)
        rate = rng.normal(mean_cr, SPREAD, size).clip(0, 1)
        a, b = rng.permutation(size), rng.permutation(size)
        mutant = unit + factor * (unit[:, rng.choice(elite, size)] - unit + unit[:, a] - unit[:, b])
        mutant = np.where(mutant < 0, unit / 2, np.where(mutant > 1, (unit + 1) / 2, mutant))
        is_crossed = rng.random((n, size)) < rate
        is_crossed[rng.integers(n, size=size), each] = True
        trial_unit = np.where(is_crossed, mutant, unit)
        trials = yield from space.evaluate(space.at(trial_unit, is_logarithmic))

        trial_violation, trial_f = _keys(trials, allowed)
        is_level = trial_violation == violation
        wins = (trial_violation < violation) | (is_level & (trial_f < f))
        is_taken = wins | (is_level & (trial_f == f))
        for ours, theirs in zip((unit, *population[:3]), (trial_unit, *trials[:3])):
            ours[..., is_taken] = theirs[..., is_taken]
        if wins.any():
            mean_f += tuning.LEARNING * (factor[wins] @ factor[wins] / factor[wins].sum() - mean_f)
            mean_cr += tuning.LEARNING * (rate[wins].mean() - mean_cr)

        median = population.point(population.order[size // 2])
        stale = 0 if median.beats(typical) or typical.beats(median) else stale + 1
        typical = median
    return population.best
