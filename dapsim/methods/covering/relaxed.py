"""Bounds under constraints, from a linear program in each box.

Where every excess g is at most 0, f + Σ λ g is at most f, for any λ >= 0. The program only chooses
the λ. The rule that drops a box in which f falls to a face is not used: beyond that face there may
be no feasible point.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...graph.bounds import NO_AXIS, POLE, is_smooth
from ...run.meter import Meter
from . import simplex
from .affine import EPSILON, ROUNDINGS, Affine, Enclosures, enclose, with_slopes
from .boxes import AXIS, BOUND, CORNERS, Fresh, corners
from .derived import PROBES, FromGraph
from .lagrangian import floor_from_the_record
from .rules import Findings, Rules

BOXES_BEFORE_TANGENTS = 1000
LOST_IN_ROUNDING = 4  # roundings: a box whose bound is so near the record is not halved
STRAIGHT = 0.1  # the worth of a variable's slope in choosing an axis, against that of its bend


class Spans(NamedTuple):
    """Each array has a box to a row."""

    lower: np.ndarray
    upper: np.ndarray
    centre: np.ndarray
    radius: np.ndarray

    @classmethod
    def of(cls, boxes: np.ndarray) -> Spans:
        lower, upper = (each.T for each in corners(boxes))
        centre = lower + (upper - lower) / 2
        radius = np.maximum(centre - lower, upper - centre) * (1 + 2 * EPSILON)
        return cls(lower, upper, centre, radius)


class Relaxed(FromGraph):
    def __init__(
        self, meter: Meter, rules: Rules, findings: Findings, rng: np.random.Generator
    ) -> None:
        super().__init__(meter, rules, findings, rng)
        assert meter.objective.constraints
        self._excesses = meter.objective.constraints.graphs
        self._slopes = with_slopes([self._graph, *self._excesses], self._region)
        self._is_smooth = all(is_smooth(g, self._region) for g in [self._graph, *self._excesses])
        self._is_whole = np.array(rules.is_whole)
        self.guesses = np.empty((meter.box.n, 0))  # the programs' points, in the lowest new boxes

    def uncovered(self, fresh: Fresh, rows: np.ndarray) -> np.ndarray:
        """Give the boxes their bounds and axes, narrow them, and say which are below the level."""
        boxes = fresh.boxes
        self._cycles += 1
        self.guesses = self.guesses[:, :0]
        self._raise_the_floor()
        spans = Spans.of(boxes)
        outputs = self._evaluate(self._slopes, np.vstack([boxes[CORNERS:], spans.centre.T]))
        lows = outputs[:: len(outputs) // (1 + len(self._excesses))]
        bound = np.where((lows[1:] > 0).any(axis=0), math.inf, np.fmax(lows[0], self._floor))
        boxes[BOUND] = np.where(fresh.radius == 0, rows[0], np.maximum(bound, boxes[BOUND]))
        kept = np.flatnonzero(boxes[BOUND] < self._level)
        if not len(kept):
            return kept
        chosen = boxes[:, kept]
        self._by_programs(chosen, outputs.T[kept])
        boxes[:, kept] = chosen
        kept = kept[chosen[BOUND] < self._level]
        if len(kept) and not self._is_smooth:
            self._probe_the_lowest(boxes, kept)
        return self._without_the_stuck(boxes, kept)

    def _raise_the_floor(self) -> None:
        meter = self._meter
        has_gained = self._rules.level(self._floor_record) > meter.best_f
        if has_gained and self._findings.boxes > BOXES_BEFORE_TANGENTS and not self._is_whole.any():
            floor = floor_from_the_record(self._graph, self._excesses, self._region, meter.best_x)
            self._floor = max(self._floor, floor)
            self._floor_record = meter.best_f

    def _by_programs(self, boxes: np.ndarray, outputs: np.ndarray) -> None:
        spans = Spans.of(boxes)
        enclosures = enclose(outputs, spans.radius)
        weights, point = simplex.solve(enclosures.affine)
        weights[:, 1:] *= enclosures.has_plane[:, 1:]
        lagrangian = enclosures.affine.weighted(weights)
        lowest = lagrangian.lowest[:, 0]
        has_f = (weights[:, 0] > 0) & enclosures.has_plane[:, 0] & (lowest < math.inf)
        is_infeasible = (weights[:, 0] == 0) & (lowest > 0) & (lowest < math.inf)
        boxes[BOUND] = np.maximum(boxes[BOUND], np.where(has_f, lowest, -math.inf))

        ceiling = np.where(has_f, self._level, math.inf)[:, None]
        lower, upper = self._narrowed(spans, enclosures.affine, lagrangian, ceiling)
        boxes[BOUND, is_infeasible] = math.inf
        is_empty = (lower > upper).any(axis=1)
        boxes[BOUND, is_empty] = np.maximum(boxes[BOUND, is_empty], self._level)
        # A box is judged again only by its halves, so one that would have none stays as it was.
        stays = is_empty | ~self._can_be_halved(lower, upper).any(axis=1)
        lower[stays] = spans.lower[stays]
        upper[stays] = spans.upper[stays]

        axis = self._axis(enclosures, spans, lower, upper, boxes[BOUND])
        rounding = np.einsum("sk,sk->s", weights, enclosures.rounding)
        is_lost = has_f & (self._meter.best_f - lowest <= LOST_IN_ROUNDING * rounding)
        boxes[AXIS] = np.where(is_lost, NO_AXIS, axis)
        boxes[CORNERS:] = np.hstack([lower, upper]).T

        best = boxes[BOUND].argsort()[:PROBES]
        best = best[boxes[BOUND, best] < self._level]
        self.guesses = (spans.centre + point * spans.radius).clip(lower, upper)[best].T

    def _narrowed(
        self, spans: Spans, affine: Affine, lagrangian: Affine, ceiling: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The corners, without the slices that are infeasible or above the ceiling."""
        least, most = Affine(affine.heights[:, 1:], affine.slopes[:, 1:]).room(0.0)
        least_too, most_too = lagrangian.room(ceiling)
        margin = ROUNDINGS * EPSILON * (abs(spans.centre) + spans.radius)
        lower = spans.centre + np.maximum(least, least_too) * spans.radius - margin
        upper = spans.centre + np.minimum(most, most_too) * spans.radius + margin
        lower = np.where(self._is_whole, np.ceil(lower) + 0.0, lower)
        upper = np.where(self._is_whole, np.floor(upper), upper)
        lower = np.where(lower > spans.lower, lower, spans.lower)
        return lower, np.where(upper < spans.upper, upper, spans.upper)

    def _can_be_halved(self, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        middle = lower + 0.5 * (upper - lower)
        return np.where(self._is_whole, lower < upper, (lower < middle) & (middle < upper))

    def _axis(
        self,
        enclosures: Enclosures,
        spans: Spans,
        lower: np.ndarray,
        upper: np.ndarray,
        bound: np.ndarray,
    ) -> np.ndarray:
        """f, and each constraint that may be broken, has one vote to share among the axes."""
        length = (upper - lower) / self._meter.box.width
        can_be_halved = self._can_be_halved(lower, upper)
        can_be_halved &= (bound > -math.inf)[:, None] | (length > POLE)
        left = np.where(can_be_halved, (upper - lower) / spans.radius, 0.0)[:, None]
        straight = np.where(self._is_whole, 1.0, STRAIGHT)
        smears = (enclosures.bends + straight * abs(enclosures.affine.slopes)) * left
        smears = np.where(enclosures.is_sloped[:, :, None], smears, length[:, None])
        has_vote = ~(enclosures.high <= 0)
        has_vote[:, 0] = True
        totals = smears.sum(axis=2)
        votes = np.einsum("sk,skn->sn", np.where(has_vote & (totals > 0), 1 / totals, 0.0), smears)
        votes = np.where(votes.max(axis=1, keepdims=True) > 0, votes, length)
        axis = np.where(can_be_halved, votes, -1.0).argmax(axis=1)
        return np.where(can_be_halved.any(axis=1), axis, NO_AXIS)
