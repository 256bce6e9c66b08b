"""The default method: MLSL, an evolution strategy and sweeps along the axes, taking turns.

Each is a strand that asks for points. The one that is furthest behind its share of the effort goes
next, and the shares follow what has been paying. This file may change between releases.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np

from dapsim_kernels import start_points

from ..run.driver import Cloud, Run
from ..run.limits import Status, Stop
from ..run.minimizers import critical_distance, lowest
from .local import together
from .local.cube import Cube, Request, Search
from .local.evolution import evolve, least_population
from .local.minima import Minima
from .local.sweep import sweep
from .local.together import MOST_VARIABLES
from .mlsl.sample import selection_backend, sobol_points

PLANES = 8192  # points in the first sample of a compiled function
MOST_SAMPLED = 1 << 22  # numbers; past this the sample starts afresh
# In (2.1), for costly and for cheap functions. Both are far below the paper's 4, since a missed
# basin is worse than a wasted search.
SIGMA = (0.3, 1.5)
FEW_VARIABLES = 8  # with more, selecting starts comes to comparing all pairs
HEAD_START = 100  # effort of MLSL alone, for each variable
PATIENCE = 400  # effort without gain, for each variable, that ends a run with no maxfev


@dataclass(frozen=True)
class Options:
    """There are none."""


def beats(f: float, level: float) -> bool:
    """Whether a value is below a level by more than rounding."""
    return f < level - 1e-9 * min(abs(level), 1e300)


class Strand:
    def __init__(self, search: Search[None], share: float) -> None:
        self.search, self.share, self.clock = search, share, 0.0
        self.request: Request | None = None


class Portfolio:
    def __init__(self, run: Run) -> None:
        self.run, self.cube, self.n, self.rng = run, Cube(run), run.box.n, run.rng
        self.is_cheap, self.workers = run.objective.takes_batches, run.pool.processors
        self.minima = Minima(self.n)
        self.unit, self.f, self.is_used = np.empty((0, self.n)), np.empty(0), np.empty(0, bool)
        self.fresh: list[tuple[np.ndarray, np.ndarray]] = []  # not yet added to the sample
        self.draw = self._uniform if self.is_cheap else sobol_points(self.n, run.rng)
        self.width = 128 if self.is_cheap else -(-self.workers // self.n)  # searches at once
        self.width = min(self.width, together.most_together(self.n))
        self.is_opening, self.is_plain_sailing = True, False
        self.effort = self.effort_at_gain = 0.0
        self.level = math.inf  # the best value when it last gained
        self.sampling = Strand(self.multistart(), 1.0)
        self.evolving = Strand(self.evolutions(), 1.0)
        self.sweeping = Strand(self.sweeps(), 0.5)

    def _uniform(self, count: int) -> np.ndarray:
        return self.rng.random((self.n, count)).T

    @property
    def best(self) -> np.ndarray:
        return self.run.box.unit(self.run.best_x)

    def descend(self, starts: np.ndarray, reach: float) -> Search[bool]:
        """Local searches. True if each ended at a minimizer, as they do on a smooth function."""
        known = np.column_stack([self.minima.unit[:32], self.minima.f[:32]])
        ends = yield from together.search_together(self.cube, starts, reach, self.run.best_f, known)
        lower = yield from self.minima.admit(ends)
        return bool(ends.finished.all()) and not len(lower)

    def starts(self, r: float) -> np.ndarray:
        """The unused start points of the sample, best first."""
        if self.unit.size > MOST_SAMPLED:
            self.unit, self.f, self.is_used = self.unit[:0], self.f[:0], self.is_used[:0]
        parts = [(self.unit, self.f)] * bool(len(self.f)) + self.fresh
        self.unit, self.f = map(np.concatenate, zip(*parts)) if parts[1:] else parts[0]
        self.is_used = np.append(self.is_used, np.zeros(len(self.f) - len(self.is_used), bool))
        self.fresh = []
        count = max(512, len(self.f) // 16) if self.is_cheap else len(self.f)
        kept = lowest(self.f, count if self.n <= FEW_VARIABLES else min(count, 1024))
        unit = np.vstack([self.minima.unit, self.unit[kept]])
        ranks = np.append(self.minima.f, self.f[kept]).argsort(kind="stable").argsort()
        chosen = start_points(unit, ranks, r, backend=selection_backend(self.run, len(unit)))
        return kept[chosen[len(self.minima) :] & ~self.is_used[kept]]

    def multistart(self) -> Search[None]:
        """MLSL, with the lowest starts first, and as much effort on sampling as on searches."""
        run, n = self.run, self.n
        size = max(5 * n + 5, self.workers)
        if self.is_cheap:  # only a traced function's trail may depend on maxfev: it has no journal
            size = max(size, int(min(PLANES, run.maxfev / 8)) if run.objective.graph else 256)
        if run.x0 is not None:
            yield from self.descend(self.best[None], 0.01)
        while True:
            if self.is_plain_sailing:  # let the caller see that before a large sample is drawn
                yield self.draw(1), False
            points = self.draw(min(size, MOST_SAMPLED // n))
            self.fresh.append((points, (yield points, False)[0]))
            r = critical_distance(n, len(self.f) + size, SIGMA[self.is_cheap])
            starts, until = self.starts(r), self.sampling.clock + size
            for first in range(0, len(starts), self.width):
                group = starts[first : first + self.width]
                self.is_used[group] = True
                is_smooth = yield from self.descend(self.unit[group], 0.3 * min(r, 0.5))
                if self.is_opening and size >= PLANES and len(starts) <= self.width:
                    self.is_plain_sailing = is_smooth and len(self.minima) <= self.width // 8
                self.is_opening = False
                if self.is_cheap or self.sampling.clock > until:
                    break
            self.is_opening = False
            size = max(size, len(self.f) // 4)

    def evolutions(self) -> Search[None]:
        """Ever larger populations over the whole box, and small ones round the best point."""
        strand, n, run = self.evolving, self.n, self.run
        least = max(least_population(n) * (4 if self.is_cheap else 1), self.workers)
        size, polished = 2 * least, math.inf
        for turn in itertools.count():
            record, is_local = run.best_f, turn % 2 == 1
            if is_local and not beats(record, polished):
                continue
            if is_local:
                point, f = yield from evolve(self.rng, self.best, 0.02, least, record)
                polished = run.best_f
            else:
                start = 0.1 + 0.8 * self.rng.random(n)
                point, f = yield from evolve(self.rng, start, 0.25, size, record)
                size = min(2 * size, 64 * least)
            if beats(f, record):
                strand.share = 4.0
                yield from self.descend(point[None], 0.001)
            elif self.minima.has(point, within=0.02):
                strand.share = max(strand.share / 4, 0.1)  # it only found what sampling had
            else:
                strand.share = min(strand.share * 2, 4.0)

    def sweeps(self) -> Search[None]:
        strand, count = self.sweeping, max(256 if self.is_cheap else 24, self.workers)
        while True:
            record = self.run.best_f
            point, f = yield from sweep(self.rng, self.best, record, count)
            if beats(f, record):
                strand.share = min(2 * strand.share, 1.0)
                yield from self.descend(point[None], 0.001)
            else:
                strand.share, count = max(strand.share / 3, 0.02), min(count * 3 // 2, 4096)

    def step(self) -> None:
        """Evaluate what one strand asks for. Workers that would be idle add to the sample."""
        strand = self.sampling
        if self.is_opening:
            self.evolving.clock = self.sweeping.clock = strand.clock + HEAD_START * self.n
        else:
            strand = min(strand, self.evolving, self.sweeping, key=lambda each: each.clock)
        before = self.run.nfev
        points, gradient = strand.request or next(strand.search)
        asked = len(points)
        if idle := -asked % self.workers:
            points = np.vstack([points, self.draw(idle)])
        rows = self.cube.rows(points, gradient)
        if idle:
            self.fresh.append((points[asked:], rows[0, asked:]))
        strand.request = strand.search.send(rows[:, :asked])
        made = self.run.nfev - before - idle
        # Without a budget, the cost of a cheap function is in the calls more than in the points.
        is_free = self.is_cheap and self.run.maxfev == math.inf
        effort = 1 + made / 256 * max(1, self.n / FEW_VARIABLES) if is_free else made
        self.effort += effort
        strand.clock += effort / strand.share
        if beats(self.run.best_f, self.level):
            self.level, self.effort_at_gain = self.run.best_f, self.effort

    @property
    def is_settled(self) -> bool:
        idle = self.effort - self.effort_at_gain
        return not self.is_opening and idle > PATIENCE * self.n + self.effort_at_gain / 2

    def minimizers(self) -> Cloud:
        """The best point heads them, even if it is at a kink where no search could finish."""
        run, minima = self.run, self.minima
        points, values = run.box.at(minima.unit.T), minima.f
        if run.best_f == math.inf or minima.has(self.best):
            return points, values
        return np.column_stack([run.best_x, points]), np.append(run.best_f, values)


def auto(run: Run, options: Options) -> str:
    n = run.box.n
    if n > MOST_VARIABLES:
        raise ValueError(f"auto takes at most {MOST_VARIABLES:,} variables, not {n:,}")
    run.require(run.x0 is None, "its first point")
    portfolio, has_budget = Portfolio(run), run.maxfev < math.inf
    run.minimizers = portfolio.minimizers
    try:
        while has_budget or not portfolio.is_settled:
            portfolio.step()
            run.iteration_done()
            if portfolio.is_plain_sailing and not has_budget:
                return "every basin that a dense sample shows has been searched"
            if not has_budget and portfolio.effort > 50 * PATIENCE * n:
                raise Stop(Status.OWN_LIMIT, "it was still gaining: pass maxfev to let it go on")
    except Stop as stop:
        if stop.status != Status.MAXFEV or not (portfolio.is_settled or portfolio.is_plain_sailing):
            raise
        return "the budget, maxfev, is used up, and its last part found nothing lower"
    return "a long further search found nothing lower"
