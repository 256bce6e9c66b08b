"""MLSL under constraints: points are compared by their ranks, and the searches are SLSQP's."""

from __future__ import annotations

import math

import numpy as np

from ...run.box import SAME_POINT
from ...run.driver import Run
from ...run.limits import Status, Stop, require_memory
from ...run.minimizers import critical_distance
from ..local.even_points import EvenPoints
from ..local.together import MOST_VARIABLES
from ..mlsl.method import (
    FIRST_STEP,
    WIDEST_DISTANCE,
    Options,
    estimates,
    expects_no_more,
)
from ..mlsl.sample import sobol_points
from ..mlsl.searches import BLIND_PER_MINIMIZER, BLIND_REACH, BLIND_STARTS
from ..mlsl.selection import select
from . import tuning
from .crowd import complete_all
from .ends import Ends
from .poll import poll_until_lowest
from .reals import descend_reals, lessen_violation
from .space import Batch, Point, Search, Space

SAMPLE = 100  # points for each variable, in each iteration
LEAST_SAMPLE = 1000  # a smaller one meets the Bayesian rule before it has shown the small basins
AT_ONCE = 32  # searches in step. It is the same for any workers, and so the result is
MOST_RESTARTS = 6  # of a search that ends beside a lower point, as at a saddle
NUDGE = 3 * SAME_POINT


class Searches:
    def __init__(self, run: Run) -> None:
        self._run = run
        self._plateaus: list[Point] = []  # all the flat places at one level count as one
        self._even_points = EvenPoints(run.box.n, run.rng)
        self._blind_starts = 0
        self.space = Space(run)
        self.minima = Ends(run.box)

    def from_each(self, starts: list[Point], reach: float) -> None:
        self._run.extras["searches"] += len(starts)
        complete_all(self._run, [self._from(start, reach) for start in starts], AT_ONCE)

    def check_finds_more(self) -> bool:
        """Search from points that are spread evenly, whatever their values."""
        space = self.space
        known = len(self.minima)
        wanted = BLIND_STARTS + BLIND_PER_MINIMIZER * known
        unit = self._even_points.draw(max(wanted - self._blind_starts, BLIND_STARTS)).T
        points = space.at(unit)
        if space.spans_decades.any():
            points = np.hstack([points, space.at(unit, is_logarithmic=True)])
        self._blind_starts += unit.shape[1]
        starts = space.complete(space.evaluate(points))
        self.from_each(list(map(starts.point, starts.order)), BLIND_REACH)
        return len(self.minima) > known

    def has_the_best(self) -> bool:
        """Whether a minimizer is as low as any point seen, after a search from that if need be."""
        run = self._run
        if self._is_below_all(run.best_f):
            best = self.space.complete(self.space.evaluate(run.best_x[:, None])).best
            self.from_each([best], tuning.POLISHING_REACH)
        return self.minima.has(run.best_x) or not self._is_below_all(run.best_f)

    def _is_below_all(self, f: float) -> bool:
        return bool((f + tuning.ROUNDING * abs(f) < self.minima.cloud()[1]).all())

    def _from(self, start: Point, reach: float) -> Search[None]:
        """An end counts as a minimizer if a search from just beside it finds nothing lower."""
        space = self.space
        box = self.space.box
        end = yield from descend_reals(space, start, reach)
        for _ in range(MOST_RESTARTS):
            if end.violation or not self.minima.has(end.x):
                if (further := (yield from self._past_a_stall(end))) is None:
                    return
                end = further
            if self.minima.has(end.x):
                return self.minima.add(end)
            nudge = NUDGE * box.width * self._run.rng.uniform(-1, 1, box.n)
            beside = yield from space.evaluate((end.x + nudge)[:, None])
            again = yield from descend_reals(space, beside.best, NUDGE)
            has_returned = bool((abs(again.x - end.x) <= SAME_POINT * box.width / 4).all())
            if has_returned:
                return self.minima.add(min(end, again, key=lambda point: point.rank))
            if not again.beats(end):
                return self._admit(end, is_flat=not end.beats(again))
            end = again

    def _past_a_stall(self, end: Point) -> Search[Point | None]:
        """SLSQP also ends where its slopes are wrong. So go on with wide ones, and then none."""
        end = yield from descend_reals(self.space, end, tuning.POLISHING_REACH, is_coarse=True)
        if end.violation:
            return None
        if self.minima.has(end.x):
            return end
        return (yield from poll_until_lowest(self.space, end))

    def _admit(self, end: Point, is_flat: bool) -> None:
        if is_flat:
            if any(not (end.beats(other) or other.beats(end)) for other in self._plateaus):
                return
            self._plateaus.append(end)
        self.minima.add(end)


def mlsl(run: Run, options: Options) -> str:
    n = run.box.n
    if n > MOST_VARIABLES:
        raise ValueError(f"mlsl takes at most {MOST_VARIABLES:,} variables, not {n:,}")
    if options.machine is not None:
        raise ValueError("on a machine, mlsl takes no constraints: leave out the option machine")
    size = options.samples or max(SAMPLE * n, LEAST_SAMPLE if n <= 2 else 0)
    require_memory(48.0 * size * (n + run.objective.height(False)), f"a sample of {size:,} points")
    run.require(size, "its first sample")
    searches = Searches(run)
    run.minimizers = searches.minima.cloud
    run.extras.update(searches=0, estimated_minima=math.inf, estimated_coverage=0.0)
    try:
        return _iterate(run, options, searches, size)
    except Stop as stop:
        if stop.status == Status.OWN_LIMIT and run.best_f == math.inf:
            space = searches.space
            nearest = space.complete(space.evaluate(run.best_x[:, None])).best
            space.complete(lessen_violation(space, nearest))
        raise


def _iterate(run: Run, options: Options, searches: Searches, size: int) -> str:
    space = searches.space
    minima = searches.minima
    n = run.box.n
    draw = sobol_points(n, run.rng) if options.sampling == "sobol" else None
    given = space.batch(run.starts, run.start_rows)
    sample = space.batch(run.starts[:, :0], run.start_rows[:, :0])
    used: set[int] = set()
    is_thorough = options.gamma == 1 if options.thorough is None else options.thorough
    for iteration in range(options.maxiter):
        unit = draw(size) if draw else run.rng.random((size, n))
        new = space.complete(space.evaluate(space.at(unit.T)))
        sample = Batch(*(np.concatenate(pair, axis=-1) for pair in zip(sample[:3], new[:3])))
        if not iteration:
            searches.from_each(list(map(given.point, given.order)), tuning.POLISHING_REACH)
        r = critical_distance(n, len(sample.violation), options.sigma)  # (2.1)
        reduced = max(1, round(options.gamma * len(sample.violation)))
        kept = sample.order[:reduced]
        kept = kept[sample.violation[kept] < math.inf]
        places = run.box.unit(sample.x[:, kept]).T
        ranks = np.arange(len(kept), dtype=float)
        starts = kept[select(run, places, ranks, r, run.objective.backend)].tolist()
        fresh = [sample.point(k) for k in starts if k not in used]
        used.update(starts)
        searches.from_each(fresh, FIRST_STEP * min(r, WIDEST_DISTANCE))

        has_all = expects_no_more(len(minima), reduced) and searches.has_the_best()
        if has_all and is_thorough:
            has_all = not searches.check_finds_more() and searches.has_the_best()
        total, covered = estimates(len(minima), reduced)
        run.extras.update(estimated_minima=total, estimated_coverage=covered)
        run.iteration_done()
        if has_all and expects_no_more(len(minima), reduced):
            return f"the Bayesian rule expects no minimizer beyond the {len(minima)} found"
        if run.is_hopeless:
            break
    raise Stop(Status.OWN_LIMIT, f"the Bayesian rule was not met in {run.nit} iterations")
