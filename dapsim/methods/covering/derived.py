"""Bounds that come from the traced function itself, and need no constant."""

from __future__ import annotations

import math

import numpy as np

from dapsim_kernels import backends
from dapsim_kernels.backends import Array

from ...graph.bounds import NO_AXIS, Region, is_smooth, with_bounds
from ...graph.function import Graph
from ...graph.gradient import with_gradient
from ...graph.tangent import with_tangent
from ...run.meter import Meter
from .boxes import AXIS, BOUND, CORNERS, Fresh, columns, corners
from .newton import Slopes, newton_step
from .ranking import Ranking
from .rules import Findings, Rules

# Counts decide each change of tactics, and never a clock: a seed must give one result.
SLOW_TO_COMPILE = 12_000  # steps of a bound; NumPy may finish the proof before it is compiled
NUMPY_CALLS = 200  # of such a bound, which take about as long as compiling it
CALL = 500  # elements that cost NumPy as much as a call does
WORK_BEFORE_TANGENTS = 5e8  # operations, which take about as long as compiling the tangents
MOST_FOR_TANGENTS = 12  # variables, for a Newton step in every box
MOST_FOR_ONE_TANGENT = 200  # and for the whole region
STEPS_FOR_ONE_TANGENT = 4
WORTHWHILE = 0.2  # share of the boxes that tangents must cover, or else they rest for a while
LONGEST_REST = 64  # cycles
PROBES = 32  # points on the faces of the lowest boxes


def tangent_bound(graph: Graph, region: Region, near: np.ndarray, slopes: Slopes) -> float:
    """On the whole region. If the function is convex step by step, this is the whole proof."""
    lower, upper, x = np.array([region.floor, region.ceiling, near])[:, :, None]
    for _ in range(STEPS_FOR_ONE_TANGENT):
        x = newton_step(slopes, lower, upper, x)
    return float(with_tangent(graph, region).evaluate(np.vstack([lower, upper, x]), "numpy").item())


class FromGraph:
    """What the bounds with constraints and those without have in common."""

    def __init__(
        self, meter: Meter, rules: Rules, findings: Findings, rng: np.random.Generator
    ) -> None:
        assert meter.objective.graph
        self._graph = meter.objective.graph
        self._meter = meter
        self._rules = rules
        self._findings = findings
        self._rng = rng
        self.backend = rules.backend
        box = meter.box
        self._region = Region(tuple(box.lower.tolist()), tuple(box.upper.tolist()), rules.is_whole)
        self._cycles = 0
        self._floor = -math.inf  # a bound on the whole region
        self._floor_record = math.inf  # the record that it was drawn from

    @property
    def _level(self) -> float:
        return self._rules.level(self._meter.best_f)

    def _evaluate(self, graph: Graph, inputs: Array) -> Array:
        calls = self._cycles + self._findings.boxes * graph.work / len(graph.program) / CALL
        is_short_job = len(graph.program) > SLOW_TO_COMPILE and calls < NUMPY_CALLS
        is_plain = is_short_job and self.backend == "numba"
        return graph.evaluate(inputs, "numpy" if is_plain else self.backend)

    def _probe_the_lowest(self, boxes: Array, kept: Array) -> None:
        lowest = kept.take(boxes[BOUND].take(kept).argsort()[:PROBES])
        self._probe(columns(boxes, lowest))

    def _without_the_stuck(self, boxes: Array, kept: Array) -> Array:
        is_stuck = boxes[AXIS].take(kept) == NO_AXIS
        if not is_stuck.any():
            return kept
        self._set_aside(columns(boxes, kept[is_stuck]))
        return kept[~is_stuck]

    def _probe(self, boxes: np.ndarray) -> None:
        """Beside a jump the lowest value may be on a face, where no centre ever falls."""
        lower, upper = corners(boxes[:, np.arange(PROBES) % boxes.shape[1]])
        middle = lower + (upper - lower) / 2
        middle = np.where(np.array(self._rules.is_whole)[:, None], np.floor(middle), middle)
        self._meter.rows(np.choose(self._rng.integers(3, size=lower.shape), [lower, middle, upper]))

    def _set_aside(self, stuck: np.ndarray) -> None:
        """Halving cannot help these boxes, so their bounds stand."""
        findings = self._findings
        lowest = stuck[:, stuck[BOUND].argsort()[:PROBES]]
        findings.unsplit = min(findings.unsplit, float(lowest[BOUND, 0]))
        if findings.unsplit == -math.inf and not findings.doubt:
            place = self._meter.box.embed(corners(lowest)[0][:, 0])
            findings.doubt = f"fun has no finite bound near x = {place}, as at a pole"
        self._probe(lowest)


class Derived(FromGraph):
    def __init__(
        self, meter: Meter, rules: Rules, findings: Findings, rng: np.random.Generator
    ) -> None:
        super().__init__(meter, rules, findings, rng)
        self._bounds = with_bounds(self._graph, self._region)
        self._is_smooth = is_smooth(self._graph, self._region)
        self._rest = 1
        self._tangents_due = 0  # at this cycle

    def uncovered(self, fresh: Fresh, rows: Array) -> Array | Ranking:
        """Give the boxes their bounds and axes, and say which are below the level."""
        xp = backends.library_of(rows)
        boxes = fresh.boxes
        self._cycles += 1
        bound, boxes[AXIS] = self._evaluate(self._bounds, boxes[CORNERS:])
        is_point = fresh.radius == 0
        boxes[BOUND] = xp.where(is_point, rows[0], xp.maximum(bound, boxes[BOUND]))
        if backends.on_device(boxes):
            return self._ranked(boxes)
        kept = np.flatnonzero(boxes[BOUND] < self._level)
        if len(kept) and self._are_tangents_due():
            kept = self._raise_by_tangents(boxes, kept)
        if len(kept) and not self._is_smooth:
            self._probe_the_lowest(boxes, kept)
        return self._without_the_stuck(boxes, kept)

    def _ranked(self, boxes: Array) -> Ranking:
        ranking = Ranking(
            boxes, self._level, self._rules.is_whole, 0 if self._is_smooth else PROBES
        )
        if ranking.lowest.size:
            self._probe(ranking.lowest)
        if ranking.stuck is not None:
            self._set_aside(ranking.stuck)
        return ranking

    def _are_tangents_due(self) -> bool:
        """They cost far more for each box, and pay in the long valleys that fits have."""
        is_long_job = self._findings.boxes * self._bounds.work > WORK_BEFORE_TANGENTS
        return is_long_job and self._cycles >= self._tangents_due

    def _raise_by_tangents(self, boxes: np.ndarray, kept: np.ndarray) -> np.ndarray:
        meter = self._meter
        n = self._meter.box.n
        if n <= MOST_FOR_ONE_TANGENT and meter.best_f < self._floor_record:
            floor = tangent_bound(self._graph, self._region, meter.best_x, self._slopes)
            self._floor = max(self._floor, floor)
            self._floor_record = meter.best_f
        bound = np.maximum(boxes[BOUND, kept], self._floor)
        if n <= MOST_FOR_TANGENTS and self._floor < self._level:
            lower, upper = corners(columns(boxes, kept))
            lowest = newton_step(self._slopes, lower, upper, lower + (upper - lower) / 2)
            tangents = with_tangent(self._graph, self._region)
            bound = np.fmax(bound, self._evaluate(tangents, np.vstack([lower, upper, lowest]))[0])
        boxes[BOUND, kept] = bound
        is_covered = bound >= self._level
        self._rest = 1 if is_covered.mean() >= WORTHWHILE else min(2 * self._rest, LONGEST_REST)
        self._tangents_due = self._cycles + self._rest
        return kept[~is_covered]

    def _slopes(self, points: np.ndarray) -> np.ndarray:
        return self._evaluate(with_gradient(self._graph), points)[1:]
