"""A separable sum, covered part by part. The work is the sum of the parts', not their product."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Hashable

import numpy as np

from ...graph.bounds import enclosure
from ...graph.separable import Part
from ...run.driver import Run
from .cover import Cover, Progress
from .rules import Findings, Rules

SHARED = 0.9  # of ε, among the parts; the rest is for the rounding of their sum
FEW_VARIABLES = 2  # so small a part is covered before it could be compiled


class Parts:
    def __init__(self, run: Run, rules: Rules, parts: list[Part]) -> None:
        self._run = run
        self._rules = rules
        self._constant = sum(_least(part) for part in parts if not part.variables)
        self._parts = [part for part in parts if part.variables]
        # Parts that are alike, as in most test functions, share one covering.
        covers: dict[Hashable, Cover] = {}
        self._cover_of: list[Cover] = []
        for part in self._parts:
            key = self._likeness(part)
            if key not in covers:
                covers[key] = self._cover(part)
            self._cover_of.append(covers[key])
        self._covers = list(covers.values())
        self._x = _whole(run.best_x, rules, run)

    def _likeness(self, part: Part) -> Hashable:
        limits = self._run.box.limits[:, part.variables]
        marks = tuple(self._rules.is_whole[j] for j in part.variables)
        return part.graph.program, part.graph.table.tobytes(), limits.tobytes(), marks

    def _cover(self, part: Part) -> Cover:
        rules = self._rules
        is_small = len(part.variables) <= FEW_VARIABLES and not part.graph.has_data
        meter = self._run.meter_for(part.graph, part.variables, is_compiled=not is_small)
        rules = dataclasses.replace(
            rules,
            eps=SHARED * rules.eps / len(self._parts),
            is_whole=tuple(rules.is_whole[j] for j in part.variables),
            backend=meter.objective.backend,
            is_shared=False,
        )
        return Cover(meter, rules, Findings(), int(self._run.rng.integers(2**63)))

    @property
    def findings(self) -> Findings:
        findings = Findings()
        for cover in self._covers:
            findings.absorb(cover.findings)
        return findings

    @property
    def bound(self) -> float:
        bounds = [self._constant, *(cover.bound for cover in self._cover_of)]
        if not all(map(math.isfinite, bounds)):
            return -math.inf if -math.inf in bounds else math.inf
        try:
            return math.nextafter(math.fsum(bounds), -math.inf)
        except OverflowError:
            return -math.inf

    def cover(self, progress: Progress) -> None:
        """The parts take turns, so that a run that is cut short has a bound on each."""
        try:
            for cover in self._covers:
                cover.begin()
            going_on = self._covers
            while going_on := [cover for cover in going_on if cover.step()]:
                self._join_records()
                progress(sum(cover.worker.pool.bytes for cover in self._covers))
        finally:
            self._join_records()

    def _join_records(self) -> None:
        """Each part of this point has been evaluated, and counted."""
        for part, cover in zip(self._parts, self._cover_of):
            if cover.meter.best_f < math.inf:
                self._x[part.variables] = cover.meter.best_x
        self._run.note(self._x, self._run.objective.value(self._x))


def _least(constant: Part) -> float:
    values = enclosure(constant.graph, [], [])
    return math.inf if values.is_nan else float(values.low)


def _whole(x: np.ndarray, rules: Rules, run: Run) -> np.ndarray:
    rounded = np.rint(x).clip(np.ceil(run.box.lower), np.floor(run.box.upper))
    return np.where(rules.is_whole, rounded, x)
