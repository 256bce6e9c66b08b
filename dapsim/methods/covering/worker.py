"""The main cycle of Evtushenko, Malkova and Stanevichyus (section 3), on a batch of boxes."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from dapsim_kernels import backends, screen
from dapsim_kernels.backends import Array

from ...graph.bounds import Region, with_bounds
from ...run.box import Box
from ...run.meter import Meter
from ..local import together
from ..local.cube import Cube
from .boxes import AXIS, BOUND, CORNERS, BoxPool, F, Fresh, corners, first_box, halves_of

FINEST = 1e-3  # of the box: with no proof to gain, smaller boxes are left to the local searches
COARSE = 0.1  # a box whose centre has no value is still looked into, if it is this wide
SLOW_TO_COMPILE = 12_000  # steps of a bound; NumPy may finish the proof before Numba could start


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
    is_shared: bool  # among processors, by the dispatcher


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
        self.xp, self._is_whole = backends.library(rules.backend), np.array(rules.is_whole)
        # Beside a function that is not compiled, compiling these steps would not pay.
        self._backend = rules.backend if meter.objective.graph else "numpy"
        self._witnesses: list[tuple[np.ndarray, np.ndarray]] = []

    @property
    def level(self) -> float:
        """R - ε. The margin lets the certificate survive the rounding of this very subtraction."""
        return self.meter.best_f - self.rules.eps * (1 - 1e-6)

    def begin(self) -> None:
        """The starting operation."""
        box, self.in_hand = self.meter.box, -math.inf
        self.admit(first_box(box.lower, box.upper, self.rules.is_whole, self.xp))

    def cycle(self, most: float = math.inf) -> None:
        """Steps 1 to 4: choose boxes, halve each, evaluate, and screen."""
        if (boxes := self.pool.take(int(min(self.rules.batch, most)), self.level)) is None:
            return
        self.in_hand = float(boxes[BOUND].min())
        fresh = halves_of(boxes, self.rules.is_whole, self._backend)
        if float(fresh.offset.min()) > 0:
            return self.admit(fresh)
        is_stuck = fresh.offset[: boxes.shape[1]] == 0
        lowest = float(self.xp.where(is_stuck, boxes[BOUND], math.inf).min())
        self.findings.unsplit, self.in_hand = min(self.findings.unsplit, lowest), math.inf
        self.pool.add(boxes, self.xp.flatnonzero(~is_stuck))

    def admit(self, fresh: Fresh) -> None:
        """Evaluate and bound new boxes, and keep those that are not covered."""
        meter, rules, record, boxes = self.meter, self.rules, self.meter.best_f, fresh.boxes
        rows = meter.rows(fresh.centres, rules.gradient_lipschitz is not None, inside=True)
        self.findings.boxes += boxes.shape[1]
        with np.errstate(all="ignore"):
            if rules.lipschitz is None:
                kept = self._bound_by_intervals(fresh, rows[0])
            else:
                self._watch_slopes(fresh, rows[0])
                kept = self._bound_by_minorant(fresh, rows)
        boxes[F] = rows[0]
        self.pool.add(boxes, kept)
        self.in_hand = math.inf
        if rules.local_search and meter.best_f < record and not self.findings.doubt:
            self._search(meter.best_x[None])
        elif rules.local_search and self.findings.doubt:
            self._search_at_random(boxes, meter.best_f < record)

    def _bound_by_intervals(self, fresh: Fresh, f: Array) -> Array:
        xp, box, boxes = self.xp, self.meter.box, fresh.boxes
        region = Region(tuple(box.lower.tolist()), tuple(box.upper.tolist()), self.rules.is_whole)
        assert self.meter.objective.graph
        graph = with_bounds(self.meter.objective.graph, region)
        is_short_job = len(graph.program) > SLOW_TO_COMPILE and self.findings.boxes < 5000
        backend = "numpy" if is_short_job and self._backend == "numba" else self._backend
        bound, boxes[AXIS] = graph.evaluate(boxes[CORNERS:], backend)
        boxes[BOUND] = xp.where(fresh.radius == 0, f, xp.maximum(bound, boxes[BOUND]))
        return xp.flatnonzero(boxes[BOUND] < self.level)

    def _bound_by_minorant(self, fresh: Fresh, rows: Array) -> Array:
        xp, rules, record = self.xp, self.rules, self.meter.best_f
        f, slope, radius = rows[0], rules.lipschitz, fresh.radius
        if rules.gradient_lipschitz is not None:  # the second minorant of section 2
            slope = xp.fmin(slope, abs(rows[1:]).sum(axis=0) + rules.gradient_lipschitz * radius)
        if self.findings.doubt:
            share = 2 * radius / float(self.meter.box.width.max())
            is_blind = (f == math.inf) & ((share > COARSE) | (record == math.inf)) & (radius > 0)
            f = xp.where(is_blind, -math.inf, xp.where(share < FINEST, math.inf, f))
        widths = radius[:, None]
        kept, bounds = screen(f, widths, slope, self.level, 0, backend=self._backend)  # (13)
        if math.isnan(bounds.sum()):
            bounds = xp.fmax(bounds, -math.inf)
        fresh.boxes[BOUND][slice(None) if len(kept) == len(f) else kept] = bounds
        return kept

    def _watch_slopes(self, fresh: Fresh, f: Array) -> None:
        """Hold (9) against each new centre and its parent, and against all pairs of the first."""
        self._compare(f, fresh.boxes[F], fresh.offset)
        if self.findings.boxes <= 128:
            self._witnesses.append((backends.to_host(fresh.centres), backends.to_host(f)))
            points, values = (np.concatenate(each, axis=-1) for each in zip(*self._witnesses))
            new, value = self._witnesses[-1]
            self._compare(
                value[:, None], values, abs(new[:, :, None] - points[:, None]).max(axis=0)
            )

    def _compare(self, f: Array, g: Array, distance: Array) -> None:
        findings, xp, rise = self.findings, backends.library_of(f), abs(f - g)
        if float((rise / distance).max()) <= findings.steepest:
            return
        slopes = (rise - 1e-12 * (abs(f) + abs(g) + self.rules.eps)) / distance  # less the rounding
        steepest = float(xp.fmax(xp.where(distance > 0, slopes, 0.0), 0.0).max())
        findings.steepest = max(findings.steepest, steepest)
        if findings.doubt:
            return
        if steepest > (self.rules.lipschitz or 0.0) * (1 + 1e-6):
            findings.doubt = (
                f"two evaluated points contradict the constant lipschitz = "
                f"{self.rules.lipschitz:g}, with a slope of {steepest:.6g}"
            )
        elif float(f.max()) == math.inf:
            findings.doubt = "a value that is not finite contradicts the constant lipschitz"

    def _search_at_random(self, boxes: Array, has_new_record: bool) -> None:
        """With nothing to prove, the searches get more evaluations than the boxes do.

        They start at random points of the best boxes: a centre can be a symmetric point, such as
        atoms on top of one another, that no search leaves.
        """
        meter, n = self.meter, self.meter.box.n
        if has_new_record:
            self._search(meter.best_x[None])
        best = backends.to_host(boxes.take(self.xp.argsort(boxes[F])[:256], axis=1))
        starts = np.transpose(self.rng.uniform(*corners(best)))
        starts = np.where(self._is_whole, np.rint(starts), starts)
        group = min(16, together.most_together(n)) if meter.objective.takes_batches else 1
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
        before, unit = self.meter.nfev, cube.box.unit(starts.T).T.clip(0, 1)
        cube.trail = None if self.rules.lipschitz is None or self.findings.doubt else []
        try:
            cube.complete(together.search_together(cube, unit, 0.01))
        finally:
            self.findings.searching += self.meter.nfev - before
            if cube.trail:
                points, values = (np.concatenate(each, axis=-1) for each in zip(*cube.trail))
                distance = abs(points - points[:, :1]).max(axis=0)
                is_far = distance > 1e-6 * self.meter.box.width.max()
                with np.errstate(all="ignore"):
                    self._compare(values, values[:1], distance * is_far)
