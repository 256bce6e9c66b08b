"""MLSL's local searches, and the further ones that its option `thorough` adds to the paper's."""

from __future__ import annotations

import math

import numpy as np

from ...run.driver import Cloud, Run
from ...run.meter import Meter
from ...run.minimizers import lowest_of_each
from ...run.tasks import Task
from ..local import finish, together
from ..local.alone import allowance, search_alone, step_size
from ..local.arrays import Reals
from ..local.cube import Cube, Ends, complete_placed, complete_side_by_side
from ..local.even_points import EvenPoints
from ..local.finish import Found
from ..local.minima import Minima
from .confirmed import Confirmed

MOST_RESTARTS = 6  # of a search that ends beside a lower point, as at a saddle
BLIND_STARTS = 24  # in a check; they seldom all miss a basin that is a tenth of the box
BLIND_PER_MINIMIZER = 6  # and more for each one known, since basins are then smaller
BLIND_REACH = 0.005  # their first step: short, so that each stays in the basin where it began
MOST_FOLLOWED = 3  # ends at a wall, from one round: nearly all lead to the same few points


def _search_task(meter: Meter, floor: Reals | None, start: Reals, reach: float) -> tuple[Ends, int]:
    return search_alone(Cube(meter, floor=floor), start, reach), meter.nfev


class Descents:
    def __init__(self, run: Run, lockstep: bool) -> None:
        self._run = run
        self._lockstep = lockstep

    def groups(self, starts: Reals) -> list[Reals]:
        """As many in each as may be under way at once. They count among the run's `searches`."""
        self._run.extras["searches"] += len(starts)
        size = together.most_together(self._run.box.n)
        return [starts[first : first + size] for first in range(0, len(starts), size)]

    def at_once(self, cube: Cube, starts: Reals, reach: float, record: float = math.inf) -> Ends:
        """In lockstep, they end sooner the further they are above `record`."""
        if self._lockstep:
            return cube.complete(together.search_together(cube, starts, reach, record))
        # Section 3.3, but finer: the searches run side by side, and free processors take points.
        run = self._run
        floor = cube.scale.floor if cube.scale else None
        most = allowance(cube)
        tasks = [Task(_search_task, (floor, start, reach), most) for start in starts]
        ends, lengths = zip(*run.pool.map(tasks, step_size(cube), run))
        run.extras.setdefault("search_lengths", []).append(lengths)
        return Ends(*map(np.concatenate, zip(*ends)))


class Searches:
    """The paper's."""

    def __init__(self, run: Run, lockstep: bool) -> None:
        self._descents = Descents(run, lockstep)
        self._cube = Cube(run)
        self.minima = Minima(run.box.n)

    def minimizers(self) -> Cloud:
        return self._cube.at(self.minima.unit), self.minima.f

    def from_each(self, starts: Reals, reach: float) -> None:
        """Descend from points of the cube, one to a row, and take in the minimizers."""
        cube = self._cube
        for group in self._descents.groups(starts):
            ends = self._descents.at_once(cube, group, reach)
            lower = cube.complete(self.minima.admit(ends))
            for _ in range(MOST_RESTARTS - 1):
                if not len(lower):
                    break
                again = self._descents.at_once(cube, lower, reach)
                lower = cube.complete(self.minima.admit(again))


class ThoroughSearches:
    def __init__(self, run: Run, lockstep: bool) -> None:
        self._run = run
        self._descents = Descents(run, lockstep)
        self._cube = Cube(run)
        self._even_points: EvenPoints | None = None
        self._blind_starts = 0
        self.minima = Confirmed(run)

    def minimizers(self) -> Cloud:
        return self.minima.cloud()

    def from_each(self, starts: Reals, reach: float) -> None:
        """Descend from points of the cube, one to a row, and take in the minimizers."""
        self._search(self._cube, starts, reach)

    def _search(self, cube: Cube, starts: Reals, reach: float) -> None:
        run = self._run
        record = math.inf
        if self.minima.negligible:  # they need not be exact, since a new end is settled anyway
            record = run.best_f - self.minima.negligible / together.TRAILING
        for group in self._descents.groups(starts):
            ends = self._descents.at_once(cube, group, reach, record)
            self._admit(cube.at(ends.unit[ends.finished]), ends.f[ends.finished])
        for end in self.minima.take_walled()[:MOST_FOLLOWED]:
            followed = complete_placed(run, finish.evolve_from(run, run.rng, end, size=0))
            complete_placed(run, self.minima.add(followed))

    def _admit(self, points: Reals, f: Reals) -> None:
        """The lowest at each place go first, so that most of the others are known for repeats."""
        leaders = lowest_of_each(self._run.box.unit(points).T, f)
        for wave in (leaders, np.setdiff1d(np.arange(len(f)), leaders)):
            ends = [Found(points[:, k], float(f[k])) for k in wave]
            complete_side_by_side(self._run, [self.minima.admit(end) for end in ends])

    def from_x0(self) -> None:
        """The paper has no such point. One that is far smaller than the box takes its own steps."""
        run = self._run
        ordinary = []
        for start in finish.given_starts(run):
            if finish.is_too_fine(run, start.x):
                zoomed = complete_placed(run, finish.zoom(run, start))
                complete_placed(run, self.minima.admit(zoomed))
            else:
                ordinary.append(self._cube.unit_of(start.x))
        self.from_each(np.array(ordinary), BLIND_REACH)

    def check_finds_more(self) -> bool:
        """Search from points that are spread evenly, whatever their values.

        The critical distance hides a shallow basin on a steep slope, and the Bayesian rule then
        counts the points in it as having led to a known minimizer. These starts cannot be misled.
        """
        run = self._run
        known = len(self.minima)
        self._even_points = self._even_points or EvenPoints(run.box.n, run.rng)
        wanted = BLIND_STARTS + BLIND_PER_MINIMIZER * known
        starts = self._even_points.draw(max(wanted - self._blind_starts, BLIND_STARTS))
        self._blind_starts += len(starts)
        if self.minima.spans_decades:
            self._search(Cube(run, floor=self.minima.floor), starts, BLIND_REACH)
        self.from_each(starts, BLIND_REACH)
        return len(self.minima) > known

    def finish_the_best(self) -> None:
        """It may need steps of its own size, or be at a kink."""
        run = self._run
        best = Found(run.best_x, run.best_f)
        if best.f == math.inf:
            return
        found = complete_placed(run, finish.zoom(run, best))
        found = complete_placed(run, finish.follow_edge(run, run.rng, found, size=0))
        if found.f < best.f:
            complete_placed(run, self.minima.replace(best, found))
