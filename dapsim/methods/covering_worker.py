"""The main cycle of Evtushenko, Malkova and Stanevichyus (section 3), on a batch of boxes."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from dapsim_kernels import backends, screen
from dapsim_kernels.backends import Array

from ..graph.bounds import with_bounds
from ..run.box import Box
from ..run.meter import Meter
from .covering_boxes import AXIS, BOUND, CORNERS, BoxPool, F, corners
from .local import together
from .local.alone import search_alone
from .local.cube import Cube

FINEST = 1e-3  # of the box: with no proof to gain, smaller boxes are left to the local searches
COARSE = 0.1  # a box whose centre has no value is still looked into, if it is this wide


@dataclass(frozen=True)
class Rules:
    eps: float
    lipschitz: float | None  # L of (9); None if the bounds come from the graph
    gradient_lipschitz: float | None  # M
    is_whole: tuple[bool, ...]
    select: str
    batch: int
    local_search: bool
    backend: str


@dataclass
class Findings:
    """What the cycles have learnt, besides the record."""

    doubt: str | None = None  # why the constant cannot be trusted
    steepest: float = 0.0  # slope between two points
    unsplit: float = math.inf  # the lowest bound of a box that was too small to halve
    boxes: int = 0
    searching: int = 0  # evaluations in local searches

    def absorb(self, other: Findings) -> None:
        self.doubt = self.doubt or other.doubt
        self.steepest = max(self.steepest, other.steepest)
        self.unsplit = min(self.unsplit, other.unsplit)
        self.boxes += other.boxes
        self.searching += other.searching


class Worker:
    """One processor's pool, and its cycles."""

    def __init__(self, meter: Meter, rules: Rules, findings: Findings, seed: int) -> None:
        self.meter, self.rules, self.findings = meter, rules, findings
        self.rng = np.random.default_rng(seed)
        self.pool = BoxPool(rules.select, rules.batch)
        self.in_hand = math.inf  # the lowest bound of the boxes that are out of the pool
        self.xp = xp = backends.library(rules.backend)
        box, self._is_whole = meter.box, np.array(rules.is_whole)
        self._has_whole, self._whole_rows = any(rules.is_whole), xp.asarray(self._is_whole[:, None])
        self._axes, self._width = xp.asarray(np.arange(box.n, dtype=float)[:, None]), xp.asarray(box.width[:, None])
        self._witnesses: list[tuple[np.ndarray, np.ndarray]] = []

    @property
    def level(self) -> float:
        """R - ε. The margin lets the certificate survive the rounding of this very subtraction."""
        return self.meter.best_f - self.rules.eps * (1 - 1e-6)

    def begin(self) -> None:
        """The starting operation."""
        box, self.in_hand = self.meter.box, -math.inf
        lower = np.where(self._is_whole, np.ceil(box.lower), box.lower)
        upper = np.where(self._is_whole, np.floor(box.upper), box.upper)
        self.admit(self.xp.asarray(np.concatenate([[-math.inf, 0, 0], lower, upper])[:, None]), None)

    def cycle(self, most: float = math.inf) -> None:
        """Steps 1 to 4: choose boxes, halve each, evaluate, and screen."""
        if (boxes := self.pool.take(int(min(self.rules.batch, most)), self.level)) is None:
            return
        self.in_hand = float(boxes[BOUND].min())
        xp, (lower, upper), centres = self.xp, corners(boxes), self.centres(boxes)
        is_cut = self._axes == boxes[AXIS]
        end = start = centres
        if self._has_whole:
            start = centres + self._whole_rows
        if (is_stuck := (is_cut & ((end >= upper) | (start <= lower))).any(axis=0)).any():
            stuck, others = xp.flatnonzero(is_stuck), xp.flatnonzero(~is_stuck)
            self.findings.unsplit = min(self.findings.unsplit, float(boxes[BOUND].take(stuck).min()))
            return self.pool.add(boxes, others)
        halves, count = xp.concatenate([boxes, boxes], axis=1), boxes.shape[1]
        lowers, uppers = corners(halves)
        uppers[:, :count], lowers[:, count:] = xp.where(is_cut, end, upper), xp.where(is_cut, start, lower)
        self.admit(halves, centres)

    def centres(self, boxes: Array) -> Array:
        lower, upper = corners(boxes)
        centres = lower + 0.5 * (upper - lower)
        return self.xp.where(self._whole_rows, self.xp.floor(centres), centres) if self._has_whole else centres

    def admit(self, boxes: Array, parents: Array | None) -> None:
        """Evaluate and bound new boxes, which still hold their parents' rows, and keep those needed."""
        meter, rules, record = self.meter, self.rules, self.meter.best_f
        centres = self.centres(boxes)
        rows = meter.rows(centres, gradient=rules.gradient_lipschitz is not None)
        self.findings.boxes += boxes.shape[1]
        with np.errstate(all="ignore"):
            if rules.lipschitz is None:
                self._bound_by_intervals(boxes, rows[0])
                kept = self.xp.flatnonzero(boxes[BOUND] < self.level)
            else:
                self._watch_slopes(centres, rows[0], parents, boxes[F])
                kept = self._bound_by_minorant(boxes, centres, rows)
        self.pool.add(boxes, kept)
        self.in_hand = math.inf
        if rules.local_search and meter.best_f < record and not self.findings.doubt:
            self._search(meter.best_x)
        elif rules.local_search and self.findings.doubt:
            self._search_at_random(boxes, meter.best_f < record)

    def _bound_by_intervals(self, boxes: Array, f: Array) -> None:
        box, objective = self.meter.box, self.meter.objective
        graph = with_bounds(objective.graph, (*box.lower, *box.upper), self.rules.is_whole)
        bound, boxes[AXIS] = graph.evaluate(boxes[CORNERS:], self.rules.backend)
        boxes[BOUND], boxes[F] = self.xp.maximum(bound, boxes[BOUND]), f
        if self._has_whole:  # a single point needs no bound
            is_point = (corners(boxes)[0] == corners(boxes)[1]).all(axis=0)
            boxes[BOUND] = self.xp.where(is_point, f, boxes[BOUND])

    def _bound_by_minorant(self, boxes: Array, centres: Array, rows: Array) -> Array:
        xp, rules, upper = self.xp, self.rules, corners(boxes)[1]
        halves = upper - centres  # a whole number's centre is rounded down, so this is the far side
        radius = halves.max(axis=0)
        boxes[AXIS] = (self._axes * (halves == radius)).max(axis=0)
        boxes[F], f, slope = rows[0], rows[0], rules.lipschitz
        if rules.gradient_lipschitz is not None:  # the second minorant of section 2
            slope = xp.fmin(slope, abs(rows[1:]).sum(axis=0) + rules.gradient_lipschitz * radius)
        if self.findings.doubt:
            share = (halves / self._width).max(axis=0) * 2
            is_blind = (f == math.inf) & ((share > COARSE) | (self.meter.best_f == math.inf))
            f = xp.where(is_blind, -math.inf, xp.where(share < FINEST, math.inf, f))
        backend = rules.backend if self.meter.objective.graph else "numpy"
        eps = self.meter.best_f - self.level if self.meter.best_f < math.inf else 0.0
        kept, bounds = screen(f, radius[:, None], slope, self.meter.best_f, eps, backend=backend)  # (13)
        boxes[BOUND][kept] = xp.fmax(bounds, -math.inf)
        return kept

    def _watch_slopes(self, centres: Array, f: Array, parents: Array | None, theirs: Array) -> None:
        """Hold (9) against each new centre and its parent, and against all pairs of the first."""
        xp = self.xp
        if parents is not None:
            self._compare(centres, f, xp.concatenate([parents, parents], axis=1), theirs)
        if self.findings.boxes <= 128:
            self._witnesses.append((backends.to_host(centres), backends.to_host(f)))
            points, values = (np.concatenate(each, axis=-1) for each in zip(*self._witnesses))
            new, value = self._witnesses[-1]
            self._compare(new[:, :, None], value[:, None], points[:, None], values)

    def _compare(self, x: Array, f: Array, y: Array, g: Array) -> None:
        findings, xp = self.findings, backends.library_of(f)
        distance, rise = abs(x - y).max(axis=0), abs(f - g)
        # Each value is allowed its rounding. Equal points give NaN or -inf here, and so no slope.
        slopes = (rise - 1e-12 * (abs(f) + abs(g) + self.rules.eps)) / distance
        steepest = float(xp.fmax(xp.where(distance > 0, slopes, 0.0), 0.0).max())
        findings.steepest = max(findings.steepest, steepest)
        if findings.doubt:
            return
        if steepest > (self.rules.lipschitz or 0.0) * (1 + 1e-6):
            findings.doubt = (
                f"two evaluated points contradict the constant lipschitz = {self.rules.lipschitz:g}, "
                f"with a slope of {steepest:.6g}"
            )
        elif float(f.max()) == math.inf:
            findings.doubt = "a value that is not finite contradicts the constant lipschitz"

    def _search_at_random(self, boxes: Array, has_new_record: bool) -> None:
        """With nothing to prove, the searches get as many evaluations as the boxes.

        They start at random points: a centre can be a symmetric point that no search leaves.
        """
        if has_new_record:
            self._search(self.meter.best_x)
        best = boxes.take(self.xp.argsort(boxes[F])[:256], axis=1)
        for lower, upper in zip(*(corner.T for corner in corners(backends.to_host(best)))):
            if self.findings.searching >= self.findings.boxes * self.meter.box.n**0.5:
                break
            point = self.rng.uniform(lower, upper)
            self._search(np.where(self._is_whole, np.rint(point), point))

    def _search(self, x: np.ndarray) -> None:
        meter, box, part = self.meter, self.meter.box, None
        if self._has_whole:
            if self._is_whole.all():
                return
            part = Box(np.where(self._is_whole, x, [box.lower, box.upper]).T)
        cube, before = Cube(meter, part), meter.nfev
        cube.trail = None if self.rules.lipschitz is None or self.findings.doubt else []
        start = cube.box.unit(x[~self._is_whole]).clip(0, 1)
        try:
            if meter.objective.takes_batches and cube.n <= together.MOST_VARIABLES:
                cube.complete(together.search_together(cube, start[None], 0.01))
            else:
                search_alone(cube, start, 0.01)
        finally:
            self.findings.searching += meter.nfev - before
            if cube.trail:
                points, values = (np.concatenate(each, axis=-1) for each in zip(*cube.trail))
                is_far = (abs(box.unit(points) - box.unit(x)[:, None]) > 1e-6).any(axis=0)
                with np.errstate(all="ignore"):
                    if is_far.any():
                        self._compare(points[:, is_far], values[is_far], points[:, :1], values[:1])
