"""MLSL's local searches, and the further ones that its option `thorough` adds to the paper's."""

from __future__ import annotations

import math

import numpy as np

from ...run.driver import Cloud, Run
from ...run.meter import Meter
from ...run.tasks import Task
from ..local import finish, scale, together
from ..local.alone import allowance, search_alone, step_size
from ..local.arrays import Reals
from ..local.cube import Cube, Ends, complete_placed
from ..local.even_points import EvenPoints
from ..local.finish import Found
from ..local.minima import Minima

MOST_RESTARTS = 6  # of a search that ends beside a lower point, as at a saddle
BLIND_STARTS = 24  # in a check; they seldom all miss a basin that is a tenth of the box
BLIND_PER_MINIMIZER = 6  # and more for each one known, since basins are then smaller
BLIND_REACH = 0.005  # their first step: short, so that each stays in the basin where it began
MOST_FOLLOWED = 3  # ends at a wall, from one round: nearly all lead to the same few points


def _search_task(
    meter: Meter, floor: Reals | None, start: Reals, reach: float, known: Reals
) -> tuple[Ends, int]:
    return search_alone(Cube(meter, floor=floor), start, reach, known), meter.nfev


class Searches:
    def __init__(self, run: Run, lockstep: bool, is_thorough: bool) -> None:
        self._run = run
        self._lockstep = lockstep
        self._cube = Cube(run)
        self._even_points: EvenPoints | None = None
        self._blind_starts = 0
        self.minima = Minima(run.box.n, sets_walls_aside=is_thorough)

    def minimizers(self) -> Cloud:
        return self._cube.at(self.minima.unit), self.minima.f

    def from_each(self, starts: Reals, reach: float, may_join: bool = False) -> None:
        """Descend from points of the cube, one to a row, and take in the minimizers."""
        run, cube = self._run, self._cube
        run.extras["searches"] += len(starts)
        group = together.most_together(cube.n)
        for first in range(0, len(starts), group):
            self._admit(self._descend(cube, starts[first : first + group], reach, may_join), reach)
        for unit, f in self.minima.take_walled()[:MOST_FOLLOWED]:
            end = Found(cube.point_at(unit), f)
            self._keep(complete_placed(run, finish.evolve_from(run, run.rng, end, size=0)))

    def from_x0(self) -> None:
        """The paper has no such point. One that is far smaller than the box takes its own steps."""
        run = self._run
        ordinary = []
        for start in finish.given_starts(run):
            if finish.is_too_fine(run, start.x):
                self._keep(complete_placed(run, finish.zoom(run, start)))
            else:
                ordinary.append(self._cube.unit_of(start.x))
        if ordinary:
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
        if scale.spans_decades(run.box) and not self._blind_starts:
            self._by_logarithms(starts[:BLIND_STARTS])
        self._blind_starts += len(starts)
        self.from_each(starts, BLIND_REACH, may_join=True)
        return len(self.minima) > known

    def _by_logarithms(self, starts: Reals) -> None:
        self._run.extras["searches"] += len(starts)
        cube = Cube(self._run, floor=scale.usual_floor(self._run.box))
        ends = self._descend(cube, starts, BLIND_REACH)
        self._admit(ends._replace(unit=self._cube.unit_of(cube.at(ends.unit))), BLIND_REACH)

    def _admit(self, ends: Ends, reach: float) -> None:
        lower = self._cube.complete(self.minima.admit(ends))
        for _ in range(MOST_RESTARTS - 1):
            if not len(lower):
                break
            lower = self._cube.complete(self.minima.admit(self._descend(self._cube, lower, reach)))

    def _descend(self, cube: Cube, starts: Reals, reach: float, may_join: bool = False) -> Ends:
        known = self.minima.rows(len(self.minima) if may_join else 0)
        if self._lockstep:
            return cube.complete(together.search_together(cube, starts, reach, known=known))
        # Section 3.3, but finer: the searches run side by side, and free processors take points.
        run = self._run
        floor = cube.scale.floor if cube.scale else None
        most = allowance(cube)
        tasks = [Task(_search_task, (floor, start, reach, known), most) for start in starts]
        ends, lengths = zip(*run.pool.map(tasks, step_size(cube), run))
        run.extras.setdefault("search_lengths", []).append(lengths)
        return Ends(*map(np.concatenate, zip(*ends)))

    def finish_the_best(self) -> None:
        """It may need steps of its own size, or be at a kink."""
        run = self._run
        best = Found(run.best_x, run.best_f)
        if best.f == math.inf:
            return
        found = complete_placed(run, finish.zoom(run, best))
        found = complete_placed(run, finish.follow_edge(run, run.rng, found, size=0))
        if found.f < best.f:
            self.minima.drop(self._cube.unit_of(best.x))
            self._keep(found)

    def _keep(self, found: Found) -> None:
        self.minima.add(self._cube.unit_of(found.x)[None], np.array([found.f]))
