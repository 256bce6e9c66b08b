"""Records under constraints. The lowest feasible point is seldom near the centre of any box."""

from __future__ import annotations

import numpy as np

from ...run.meter import Meter
from ..constrained import tuning
from ..constrained.reals import lessen_violation
from ..constrained.space import Point, Space
from ..constrained.wholes import Descent
from .rules import Findings, Rules

FIRST_POINTS = 30  # for each variable, that descents may take before the boxes have earned any
BOXES_FOR_A_POINT = 200  # which take about as long as one point of a descent does


class FeasibleSearch:
    def __init__(
        self, meter: Meter, rules: Rules, findings: Findings, rng: np.random.Generator
    ) -> None:
        self._meter = meter
        self._rules = rules
        self._findings = findings
        self._space = Space(meter)
        self._descent = Descent(self._space, rng)

    def search(self, guesses: np.ndarray, old_record: float) -> None:
        """Try the guesses. Descend from a new record, or now and then from the best guess."""
        meter = self._meter
        findings = self._findings
        start = _best_of(self._space, guesses) if guesses.shape[1] else None
        if not self._rules.local_search:
            return
        allowed = FIRST_POINTS * meter.box.n + findings.boxes / BOXES_FOR_A_POINT
        if meter.best_f < self._rules.level(old_record):
            self._descend(_best_of(self._space, meter.best_x[:, None]))
        elif start is not None and findings.searching < allowed:
            self._descend(start)

    def _descend(self, start: Point) -> None:
        meter = self._meter
        before = meter.nfev
        record = Point(meter.best_x, 0.0, np.array([meter.best_f]))
        try:
            self._space.complete(self._descent(start, tuning.REACHES[0], record))
        finally:
            self._findings.searching += max(meter.nfev - before, meter.box.n)


def _best_of(space: Space, points: np.ndarray) -> Point:
    return space.complete(space.evaluate(points)).best


def lessen_the_violation(meter: Meter) -> None:
    """If no point is feasible, the answer is the least violating."""
    space = Space(meter)
    space.complete(lessen_violation(space, _best_of(space, meter.best_x[:, None])))
