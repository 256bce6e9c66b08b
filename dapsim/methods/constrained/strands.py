"""The kinds of search that share the effort, and what they know in common."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np

from ...run.driver import Run
from ..local.differential import differential_evolution
from ..local.evolution import evolve, least_population
from ..local.sweep import sweep
from . import tuning
from .crowd import Job
from .ends import Ends
from .merit import merit_of, on_merit
from .reals import lessen_violation
from .space import Batch, Point, Search, Space
from .wholes import Descent


class State:
    def __init__(self, run: Run) -> None:
        self.run = run
        self.rng = run.rng
        self.n = run.box.n
        self.space = Space(run)
        self.ends = Ends(run.box)
        self.factor = tuning.CHEAP_FACTOR if run.objective.is_cheap else 1
        self.record = Point(
            run.best_x, math.inf, np.full(1 + len(self.space.is_equality), math.inf)
        )
        self.polished = self.record  # the best that a descent has ended at
        self._descent = Descent(self.space, run.rng)

    def note(self, batch: Batch) -> None:
        if (best := batch.best).rank < self.record.rank:
            self.record = best

    def descend(self, start: Point, reach: float) -> Search[None]:
        end = yield from self._descent(start, reach, self.record)
        if end.rank < self.polished.rank:
            self.polished = end
        if not end.violation:
            self.ends.add(end)

    def coin(self) -> bool:
        return bool(self.rng.integers(2))


class Strand(ABC):
    first_share = 1.0

    def __init__(self, state: State) -> None:
        self.state = state
        self.share = self.first_share  # of the effort, against the other strands'
        self.clock = 0.0  # its effort so far, each part over the share of that time
        self.jobs: list[Job[None]] = []

    @abstractmethod
    def new_search(self) -> Search[None] | None:
        """Another job, if it has one."""

    def judge(self, has_gained: bool) -> None:
        """After each of its jobs."""
        share = 2 * self.share if has_gained else tuning.FADING * self.share
        self.share = min(max(share, tuning.LEAST_SHARE * self.first_share), tuning.MOST_SHARE)


class Multistart(Strand):
    """Descents from the user's starts, and then each from a small sample of its own."""

    def __init__(self, state: State, starts: list[Point]) -> None:
        super().__init__(state)
        self.starts = starts

    def new_search(self) -> Search[None]:
        if self.starts:
            return self.state.descend(self.starts.pop(0), tuning.POLISHING_REACH)
        return self._from_sample()

    def _from_sample(self) -> Search[None]:
        state = self.state
        space = self.state.space
        # The best of many is often in a wide basin, and the best of one may be in a narrow one.
        size = state.factor * tuning.SAMPLE * (state.n + 1) if state.coin() else 1
        unit = state.rng.random((state.n, size))
        sample = yield from space.evaluate(space.at(unit, state.coin()))
        yield from state.descend(sample.best, state.rng.choice(tuning.REACHES))

    def judge(self, has_gained: bool) -> None:
        """Its share is the measure of the others."""


class Hopping(Strand):
    """Descents from the best point, with some of its variables moved."""

    def new_search(self) -> Search[None] | None:
        return None if self.state.record.violation == math.inf else self._hop()

    def _hop(self) -> Search[None]:
        state = self.state
        space = self.state.space
        rng = self.state.rng
        is_logarithmic = state.coin()
        unit = space.unit(state.record.x, is_logarithmic)
        axes = rng.permutation(state.n)[: rng.geometric(0.4)]
        if state.coin():
            unit[axes] = rng.random(len(axes))
        else:
            spread = np.exp(rng.uniform(*np.log(tuning.HOP_SPREADS)))
            one_step = space.box.is_whole / (space.box.width + 1)
            unit[axes] += rng.normal(0, np.maximum(spread, one_step[axes]))
        start = yield from space.evaluate(space.at(unit.clip(0, 1)[:, None], is_logarithmic))
        yield from state.descend(start.best, tuning.REACHES[0] * rng.random())


class Evolving(Strand):
    """Ever longer differential evolutions. They need no slopes, and see a trend under ripples."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.share = tuning.LEAST_SHARE if state.space.is_equality.any() else self.first_share
        self._length = tuning.FIRST_DIFFERENTIAL * state.n  # evaluations
        self._is_logarithmic = False

    def new_search(self) -> Search[None] | None:
        return None if self.jobs else self._evolve()

    def _evolve(self) -> Search[None]:
        state = self.state
        size = int(tuning.POPULATION * math.sqrt(self._length))
        first = state.rng.random((max(size, state.run.pool.processors), state.n))
        # No trial meets an equality by chance, so a small violation counts as none.
        band = tuning.BAND * state.space.is_equality.any()
        record = float(merit_of(state.record.violation, state.record.f))
        search = differential_evolution(state.rng, first, self._length, record)
        self._length = min(2 * self._length, tuning.LONGEST_DIFFERENTIAL)
        self._is_logarithmic = not self._is_logarithmic
        best = yield from on_merit(state.space, search, self._is_logarithmic, band)
        if best is not None:
            yield from state.descend(best, tuning.POLISHING_REACH)


class Polishing(Strand):
    """Work on each new record: a descent, and then searches that go on at kinks and steps."""

    first_share = 0.5

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._searched = state.record  # round which the last of those searches was made
        self._lessened = state.record.x

    def new_search(self) -> Search[None] | None:
        state = self.state
        if self.jobs:
            return None
        if state.record.beats(state.polished):
            state.polished = state.record
            return state.descend(state.record, tuning.POLISHING_REACH)
        if state.record.violation and not np.array_equal(state.run.best_x, self._lessened):
            return self._lessen()
        if state.record.beats(self._searched):
            return self._without_slopes()
        return None

    def _lessen(self) -> Search[None]:
        """If no point is feasible, the answer is the least violating."""
        state = self.state
        start = yield from state.space.evaluate(state.run.best_x[:, None])
        yield from lessen_violation(state.space, start.best)
        self._lessened = state.run.best_x

    def _without_slopes(self) -> Search[None]:
        state = self.state
        space = self.state.space
        self._searched = record = state.record
        unit = space.unit(record.x, is_logarithmic=True)
        level = float(merit_of(record.violation, record.f))
        yield from on_merit(space, sweep(state.rng, unit, level, state.factor * tuning.SCAN))
        if not (space.is_equality.any() or state.record.beats(record)):
            size = max(2 * least_population(state.n), state.run.pool.processors)
            yield from on_merit(space, evolve(state.rng, unit, tuning.NARROW_SPREAD, size, level))
            self._searched = state.record
