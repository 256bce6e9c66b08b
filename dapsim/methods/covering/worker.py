"""The main cycle of Evtushenko, Malkova and Stanevichyus (section 3), on a batch of boxes."""

from __future__ import annotations

import math

import numpy as np

from dapsim_kernels import backends
from dapsim_kernels.backends import Array

from ...run.box import Box
from ...run.meter import Meter
from ..local import together
from ..local.cube import Cube
from .boxes import BOUND, BoxPool, F, Fresh, corners, first_box, halves_of
from .derived import Derived
from .feasible import FeasibleSearch
from .minorant import Minorant
from .ranking import Ranking
from .relaxed import Relaxed
from .rules import Findings, Rules

REACH = 0.01  # of the first step of a local search
MOST_STARTS = 256  # among one batch of boxes
GROUP = 16  # searches side by side, if the function takes batches


class Worker:
    """One processor's pool, and its cycles."""

    def __init__(self, meter: Meter, rules: Rules, findings: Findings, seed: int) -> None:
        self.meter = meter
        self.rules = rules
        self.findings = findings
        self.rng = np.random.default_rng(seed)
        self.pool = BoxPool(rules.select, rules.batch)
        self.in_hand = math.inf  # the lowest bound of the boxes that are out of the pool
        self._xp = backends.library(rules.backend)
        self._is_whole = np.array(rules.is_whole)
        self._bounds: Derived | Minorant | Relaxed
        if meter.objective.constraints:
            self._bounds = Relaxed(meter, rules, findings, self.rng)
            self._feasible = FeasibleSearch(meter, rules, findings, self.rng)
        elif rules.lipschitz is None:
            self._bounds = Derived(meter, rules, findings, self.rng)
        else:
            self._bounds = Minorant(meter, rules, findings)

    @property
    def level(self) -> float:
        return self.rules.level(self.meter.best_f)

    def begin(self) -> None:
        """The starting operation."""
        box = self.meter.box
        self.in_hand = -math.inf
        self.admit(first_box(box.lower, box.upper, self.rules.is_whole, self._xp))

    def cycle(self, most: float = math.inf) -> None:
        """Steps 1 to 4: choose boxes, halve each, evaluate, and screen."""
        if (boxes := self.pool.take(int(min(self.rules.batch, most)), self.level)) is None:
            return
        self.in_hand = self.pool.lowest_taken
        fresh = halves_of(boxes, self.rules.is_whole, self._bounds.backend)
        if backends.on_device(boxes) or fresh.offset.min() > 0:  # a `Ranking` keeps none that stick
            return self.admit(fresh)
        is_stuck = fresh.offset[: boxes.shape[1]] == 0
        self.findings.unsplit = min(self.findings.unsplit, float(boxes[BOUND, is_stuck].min()))
        self.pool.add(boxes, np.flatnonzero(~is_stuck))
        self.in_hand = math.inf

    def admit(self, fresh: Fresh) -> None:
        """Evaluate and bound new boxes, and keep those that are not covered."""
        meter = self.meter
        rules = self.rules
        boxes = fresh.boxes
        record = meter.best_f
        rows = meter.rows(fresh.centres, rules.gradient_lipschitz is not None, inside=True)
        self.findings.boxes += boxes.shape[1]
        with np.errstate(all="ignore"):
            kept = self._bounds.uncovered(fresh, rows)
        boxes[F] = rows[0]
        if isinstance(kept, Ranking):
            self.pool.add(boxes, kept.kept, kept.floors)
        else:
            self.pool.add(boxes, kept)
        self.in_hand = math.inf
        if isinstance(self._bounds, Relaxed):
            return self._feasible.search(self._bounds.guesses, record)
        if not rules.local_search:
            return
        is_in_doubt = self.findings.doubt and rules.lipschitz is not None
        if meter.best_f < record:
            self._search(meter.best_x[None])
        if is_in_doubt:
            self._search_at_random(boxes)

    def _search_at_random(self, boxes: Array) -> None:
        """With nothing to prove, the searches get more evaluations than the boxes do.

        They start at random points of the best boxes: a centre can be a symmetric point, such as
        atoms on top of one another, that no search leaves.
        """
        meter = self.meter
        n = self.meter.box.n
        best = backends.to_host(boxes.take(self._xp.argsort(boxes[F])[:MOST_STARTS], axis=1))
        starts = np.transpose(self.rng.uniform(*corners(best)))
        starts = np.where(self._is_whole, np.rint(starts), starts)
        group = min(GROUP, together.most_together(n)) if meter.objective.takes_batches else 1
        for first in range(0, len(starts), group):
            if self.findings.searching >= self.findings.boxes * max(1, n / 4):
                break
            self._search(starts[first : first + group])

    def _search(self, starts: np.ndarray) -> None:
        box = self.meter.box
        if not self._is_whole.any():
            self._descend(Cube(self.meter), starts)
        elif not self._is_whole.all():
            for x in starts:
                part = Box(np.where(self._is_whole, x, [box.lower, box.upper]).T)
                self._descend(Cube(self.meter, part), x[None, ~self._is_whole])

    def _descend(self, cube: Cube, starts: np.ndarray) -> None:
        before = self.meter.nfev
        unit = cube.box.unit(starts.T).T.clip(0, 1)
        if isinstance(self._bounds, Minorant) and not self.findings.doubt:
            cube.trail = []
        try:
            cube.complete(together.search_together(cube, unit, REACH))
        finally:
            self.findings.searching += self.meter.nfev - before
            if cube.trail and isinstance(self._bounds, Minorant):
                points, values = (np.concatenate(each, axis=-1) for each in zip(*cube.trail))
                self._bounds.watch_search(points, values)
