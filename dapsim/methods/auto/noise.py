"""The search of a noisy function, where no slope and no single value can be trusted.

An evolution is kept wide enough to see the function's shape through the noise. Its centre, averaged
over many generations, is then far better than any point that it has drawn. Centres are compared by
the means of repeated values, and the best is the run's answer.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ...run.ledger import on_target
from ..local.arrays import Reals
from ..local.cube import Cube, Placed
from ..local.evolution import Evolution, fold, least_population
from . import tuning
from .state import State
from .strand import Strand


@dataclass(eq=False)
class Lineage:
    cube: Cube
    evolution: Evolution
    noise: float = 0.0  # the standard deviation at its last centre
    is_pursued: bool = True  # by the scout that began it


@dataclass(frozen=True)
class Measured:
    x: Reals
    mean: float
    noise: float
    count: int
    lineage: Lineage | None = None

    def is_below(self, other: Measured) -> bool:
        """By more than chance."""
        error = math.hypot(self.noise / math.sqrt(self.count), other.noise / math.sqrt(other.count))
        return self.mean < other.mean - tuning.SIGNIFICANT * error


def may_be_a_count(value: float) -> bool:
    """Or a share of some trials. Noisy values of that kind often agree by chance."""
    if not math.isfinite(value):
        return False
    ratio = Fraction(value).limit_denominator(tuning.MOST_TRIALS)
    size = max(abs(value), 1.0) if ratio else 0.0  # 1 - k / n has the rounding of 1
    return abs(value - ratio) <= math.ulp(size)


def measure(x: Reals, count: int, lineage: Lineage | None = None) -> Placed[Measured]:
    values = (yield np.tile(x[:, None], count), False)[0]
    values = values[values < math.inf]
    if 2 * len(values) <= count:
        return Measured(x, math.inf, 0.0, count, lineage)
    size = float(abs(values).max()) or 1.0  # so that no square overflows
    values = values / size
    return Measured(x, size * values.mean(), size * values.std(ddof=1), len(values), lineage)


class Contest:
    """Holds the best point so far, and tells the run of it."""

    def __init__(self, state: State) -> None:
        self._run = state.run
        self.champion: Measured | None = None
        self.gains = 0  # that were more than chance
        self._remark = len(state.run.remarks)
        state.run.remarks.append("The function is noisy: a point gave two different values")

    def offer(self, rival: Measured) -> Placed[None]:
        before = self.champion
        yield from self._compare(rival)
        if self.champion and self.champion is not before and self.champion.mean <= self._run.target:
            yield from self._try_for_target(self.champion)

    def _try_for_target(self, best: Measured) -> Placed[None]:
        """By new values, since those that made it the champion may have been lucky."""
        again = yield from measure(best.x, tuning.TARGET_REPEATS * best.count, best.lineage)
        if again.mean == math.inf:
            return
        error = again.noise / math.sqrt(again.count)
        is_reached = again.mean + tuning.SURE * error <= self._run.target
        if is_reached or self.champion is best:
            self._crown(again, is_gain=False)
        if is_reached:
            raise on_target(self._run.target)

    def _compare(self, rival: Measured) -> Placed[None]:
        champion = self.champion
        if rival.mean == math.inf:
            return
        if champion is None:
            self._crown(rival, is_gain=True)
        elif champion.lineage in (rival.lineage, None):  # a later centre, unless it proves worse
            if not champion.is_below(rival) and (champion.lineage or rival.mean < champion.mean):
                self._crown(rival, is_gain=rival.is_below(champion))
        elif rival.is_below(champion):  # of many rivals, one will be lucky: so both go again
            rival = yield from measure(rival.x, 2 * rival.count, rival.lineage)
            again = yield from measure(champion.x, rival.count, champion.lineage)
            if self.champion and rival.is_below(again) and rival.mean < self.champion.mean:
                self._crown(rival, is_gain=True)

    def _crown(self, best: Measured, is_gain: bool) -> None:
        self.champion = best
        self.gains += is_gain
        self._run.estimate = best.x, float(best.mean)
        extent = f"by about {best.noise:.2g} at x" if best.noise else "though the repeats agreed"
        self._run.remarks[self._remark] = (
            f"The function is noisy, {extent}: so the result's fun is the "
            f"mean of {best.count} values there, and not the lowest that was seen"
        )


class NoisyStrand(Strand):
    def __init__(self, state: State, contest: Contest, share: float) -> None:
        super().__init__(state, share)
        self._contest = contest

    def _stage(self, lineage: Lineage) -> Placed[tuple[float, float]]:
        """Some generations, and then their centre's turn. Gives their level and their spread."""
        cube, evolution = lineage.cube, lineage.evolution
        generations = max(tuning.LEAST_STAGE, tuning.STAGE * cube.n // evolution.size)
        means = []
        levels = []
        spreads = []
        for _ in range(generations):
            _, values = yield from cube.placed(evolution.generation())
            values = values[: max(values.searchsorted(math.inf), 1)].tolist()
            levels.append(values[len(values) // 2])
            spreads.append(levels[-1] - values[len(values) // 8])  # about a standard deviation
            means.append(evolution.m)
            if spreads[-1] < tuning.SIGNAL * lineage.noise:
                evolution.widen(tuning.WIDENING)
        late = generations // 3
        centre = cube.point_at(fold(np.mean(means[late:], axis=0)))
        measured = yield from measure(centre, max(tuning.REPEATS, evolution.size // 2), lineage)
        lineage.noise = measured.noise
        yield from self._contest.offer(measured)
        return sorted(levels)[generations // 2], sorted(spreads)[generations // 2]


class Scouting(NoisyStrand):
    """New evolutions: from the best point so far, then over the box and in one basin by turns."""

    def __init__(self, states: list[State], contest: Contest) -> None:
        super().__init__(states[0], contest, share=1.0)
        self._states = states
        self._count = 0

    def new_search(self, free: int, width: int) -> Placed[None] | None:
        if len(self.jobs) >= tuning.EVOLUTIONS:
            return None
        self._count += 1
        return self._scout(self._count - 1)

    def _scout(self, number: int) -> Placed[None]:
        state = self._states[-1 - (number // 2) % len(self._states)]
        cube, n = state.cube, state.n
        size = int(tuning.NOISY_POPULATION * least_population(n))
        size *= tuning.POPULATION_FACTOR[state.is_cheap]
        if number == 0:
            start = state.best
            spread = tuning.NOISY_SPREAD
            first = yield from measure(state.record.x, tuning.REPEATS)
            yield from self._contest.offer(first)
        elif number % 2:
            start = tuning.MARGIN + (1 - 2 * tuning.MARGIN) * state.rng.random(n)
            spread = tuning.WIDE_SPREAD
            size *= min(2 ** (number // 2), tuning.LARGEST_POPULATION)
        else:
            sample = state.rng.random((tuning.NOISY_SAMPLE * n, n))
            start = sample[(yield cube.at(sample), False)[0].argmin()]
            spread = tuning.NOISY_SPREAD
        evolution = Evolution(state.rng, start, spread, max(size, state.workers))
        yield from self._pursue(Lineage(cube, evolution))

    def _pursue(self, lineage: Lineage) -> Placed[None]:
        lowest = math.inf
        idle = 0
        while idle < tuning.IDLE_STAGES and not lineage.evolution.is_spent:
            level, spread = yield from self._stage(lineage)
            idle = 0 if level < lowest - lineage.noise / 2 else idle + 1
            lowest = min(lowest, level)
            champion = self._contest.champion
            if champion and spread < tuning.NOISY_HOPELESS * (level - champion.mean):
                break
        lineage.is_pursued = False


class Refining(NoisyStrand):
    """The best evolution goes on, with ever larger generations to average the noise away."""

    def __init__(self, state: State, contest: Contest) -> None:
        super().__init__(state, contest, tuning.REFINING_SHARE)

    def new_search(self, free: int, width: int) -> Placed[None] | None:
        lineage = self._contest.champion and self._contest.champion.lineage
        if self.jobs or not lineage or lineage.is_pursued or lineage.evolution.is_spent:
            return None
        return self._refine(lineage)

    def _refine(self, lineage: Lineage) -> Placed[None]:
        evolution = lineage.evolution
        largest = max(tuning.LARGEST_POPULATION * least_population(evolution.n), evolution.size)
        evolution.resize(min(int(tuning.REFINING_GROWTH * evolution.size), largest))
        yield from self._stage(lineage)
