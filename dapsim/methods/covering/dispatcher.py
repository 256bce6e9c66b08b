"""The dispatcher of section 4. It keeps each processor's pool, so boxes travel through it."""

from __future__ import annotations

import contextlib
import dataclasses
import math

import numpy as np

from dapsim_kernels.backends import Array

from ...run.driver import Run
from ...run.limits import Status, Stop
from ...run.meter import Meter
from ...run.tasks import Task
from ..local.alone import allowance
from ..local.cube import Cube
from .boxes import BOUND, BoxPool
from .cover import Cover, Progress
from .rules import Findings, Rules
from .worker import Worker

CYCLE = 2  # evaluations, for the two halves of one box


def work(
    meter: Meter,
    rules: Rules,
    boxes: Array,
    q: int,
    record: tuple[np.ndarray, float],
    known: Findings,
    seed: int,
) -> tuple[Array | None, Findings]:
    """The command work(Q, R): Q cycles, or as many as there are boxes and evaluations for."""
    worker = Worker(meter, rules, dataclasses.replace(known), seed)
    meter.note(*record)
    worker.pool.add(boxes)
    for _ in range(q):
        if not worker.pool or meter.room < CYCLE:
            break
        try:
            worker.cycle(meter.room // CYCLE)
        except Stop as stop:  # a local search may use up this order's evaluations
            if stop.status != Status.MAXFEV or worker.in_hand < math.inf:
                raise
    worker.findings.boxes -= known.boxes
    worker.findings.searching -= known.searching
    return worker.pool.take(len(worker.pool), worker.level), worker.findings


class Dispatcher:
    def __init__(self, run: Run, start: Cover, q: int) -> None:
        self.run = run
        self.start = start
        self.first = start.worker
        self.findings = start.findings
        self.q = q
        self.pools = [self.first.pool]
        self.at_work: dict[int, float] = {}  # with the lowest bound of the boxes that each has out
        self.idle = {0}  # waiting, or free if their pools are empty

    def enlist(self) -> None:
        """Each processor has a pool, from the time that it arrives."""
        rules = self.first.rules
        for k in range(len(self.pools), self.run.pool.processors):
            self.pools.append(BoxPool(rules.select, rules.batch))
            self.idle.add(k)

    @property
    def lowest(self) -> float:
        return min(
            self.first.in_hand, *(pool.lowest for pool in self.pools), *self.at_work.values()
        )

    @property
    def bound(self) -> float:
        return min(self.lowest, self.start.bound)

    def give_and_take(self) -> None:
        """Step 5: while a processor is free, the waiting one with the lowest bound gives to it."""
        free = sorted(k for k in self.idle if not self.pools[k])
        givers = [self.pools[k] for k in sorted(self.idle) if len(self.pools[k]) > 1]
        while free and givers:
            giver = min(givers, key=lambda pool: pool.lowest)
            boxes = giver.take(min(giver.batch, len(giver) // 2), self.first.level)
            if boxes is not None:
                self.pools[free.pop()].add(boxes)
            if len(giver) <= 1:
                givers.remove(giver)

    def order_work(self) -> None:
        """Steps 3 and 4. Q cycles cannot reach past the first Q batches, so only those are sent."""
        run = self.run
        first = self.first
        rules = self.first.rules
        most = 2 * self.q * rules.batch + rules.local_search * allowance(Cube(run))
        for k in sorted(k for k in self.idle if self.pools[k]):
            if run.room < CYCLE:  # an order now would come straight back, undone
                break
            share = min(most, (run.maxfev - run.nfev) / len(self.pools) + CYCLE)
            if (boxes := self.pools[k].take(self.q * rules.batch, first.level)) is not None:
                self.idle.remove(k)
                self.at_work[k] = float(boxes[BOUND].min())
                record = (run.best_x, run.best_f)
                seed = int(first.rng.integers(2**63))
                payload = rules, boxes, self.q, record, dataclasses.replace(first.findings), seed
                run.pool.submit_task(k, Task(work, payload, int(share)))

    def receive(self) -> None:
        """Step 6."""
        for k, (boxes, findings) in self.run.pool.collect():
            self.first.findings.absorb(findings)
            if boxes is not None:
                self.pools[k].add(boxes)
            del self.at_work[k]
            self.idle.add(k)

    def cover(self, progress: Progress) -> None:
        """Steps 1 and 2."""
        self.start.begin()
        while True:
            self.enlist()
            self.give_and_take()
            self.order_work()
            if not self.at_work and self.lowest >= self.first.level:
                return
            self.receive()  # with nothing at work, this ends the run for want of budget
            progress(sum(pool.bytes for pool in self.pools))
            if not self.start.is_worth_going_on():
                break
        with contextlib.suppress(Stop):  # finish
            while self.at_work:
                self.receive()
