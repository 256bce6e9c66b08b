"""One covering of one box, under one set of rules."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Protocol

from ...run.meter import Meter
from .record import RecordSearch
from .rules import Findings, Rules
from .worker import Worker

EFFORT = 1000  # boxes for each variable, when nothing can be proven and there is no maxfev
# Once a box that cannot be halved has spoilt the proof, the rest get this many times the boxes so
# far, and so many more. Beside a jump there is no end of such boxes.
AFTER_SPOILING = 4, 100_000

Progress = Callable[[int], None]  # is told the bytes that the boxes take, after each cycle


def most_unproven(meter: Meter) -> float:
    """The boxes to look into if nothing can be proven."""
    return math.inf if meter.maxfev < math.inf else EFFORT * meter.box.n


class Covering(Protocol):
    """By one processor, by several, or part by part."""

    @property
    def findings(self) -> Findings: ...

    @property
    def bound(self) -> float:
        """No value in the box is lower. That holds at any moment, and however the run ends."""

    def cover(self, progress: Progress) -> None: ...


class Cover:
    def __init__(self, meter: Meter, rules: Rules, findings: Findings, seed: int) -> None:
        self.meter = meter
        self.findings = findings
        self.worker = Worker(meter, rules, findings, seed)
        self._last_box = math.inf
        self._has_begun = False
        self._records = None
        is_plain = not (any(rules.is_whole) or meter.objective.constraints)
        if rules.lipschitz is None and rules.local_search and is_plain:
            self._records = RecordSearch(meter, self.worker.rng, rules.eps)

    @property
    def bound(self) -> float:
        worker = self.worker
        if not self._has_begun or self.findings.doubt:
            return -math.inf
        return min(worker.pool.lowest, worker.in_hand, self.findings.unsplit, worker.level)

    def begin(self) -> None:
        self._has_begun = True
        self.worker.begin()
        self._improve_the_record()

    def _improve_the_record(self) -> None:
        worker = self.worker
        boxes = self.findings.boxes
        if self._records and self._records.is_due(boxes) and worker.pool.lowest < worker.level:
            self._records.search(boxes)

    def is_worth_going_on(self) -> bool:
        findings = self.findings
        if findings.doubt:
            return findings.boxes < most_unproven(self.meter)
        if findings.unsplit >= self.worker.level or self.meter.maxfev < math.inf:
            return True
        factor, more = AFTER_SPOILING
        self._last_box = min(self._last_box, factor * findings.boxes + more)
        return findings.boxes < self._last_box

    def step(self) -> bool:
        """One cycle, if there is one to do."""
        if not self.worker.pool or not self.is_worth_going_on():
            return False
        self.worker.cycle()
        self._improve_the_record()
        return True

    def cover(self, progress: Progress) -> None:
        self.begin()
        while self.step():
            progress(self.worker.pool.bytes)
