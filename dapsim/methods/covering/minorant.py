"""Bounds from a Lipschitz constant, as in section 2 of the paper, and a watch on that constant."""

from __future__ import annotations

import functools
import math

import numpy as np

from dapsim_kernels import backends, lazy, screen
from dapsim_kernels.backends import Array

from ...run.meter import Meter
from .boxes import BOUND, F, Fresh
from .ranking import Ranking
from .rules import Findings, Rules

FINEST = 1e-3  # of the box: with no proof to gain, smaller boxes are left to the local searches
COARSE = 0.1  # a box whose centre has no value is still looked into, if it is this wide
ALL_PAIRS = 128  # the first centres, which are all held against each other
ROUNDING = 1e-12  # relative, of two values whose difference gives a slope
TOLERANCE = 1e-6  # relative, of a slope above the constant
NEAREST = 1e-6  # of the box: points of a local search that are closer give no slope


class Minorant:
    def __init__(self, meter: Meter, rules: Rules, findings: Findings) -> None:
        assert rules.lipschitz is not None
        self._meter = meter
        self._rules = rules
        self._findings = findings
        self._lipschitz = rules.lipschitz
        self._widest = float(meter.box.width.max())
        # Beside a function that is not compiled, compiling these steps would not pay.
        self.backend = rules.backend if meter.objective.graph else "numpy"
        self._witnesses: list[tuple[np.ndarray, np.ndarray]] = []

    def uncovered(self, fresh: Fresh, rows: Array) -> Array | Ranking:
        """Give the boxes their bounds, and say which are below the level."""
        xp = backends.library_of(rows)
        rules = self._rules
        record = self._meter.best_f
        f = rows[0]
        radius = fresh.radius
        if xp is np:
            self._compare(f, fresh.boxes[F], fresh.offset)
            self._watch_the_first(fresh.centres, f)
        slope = self._lipschitz
        if rules.gradient_lipschitz is not None:  # the second minorant of section 2
            slope = xp.fmin(slope, abs(rows[1:]).sum(axis=0) + rules.gradient_lipschitz * radius)
        if self._findings.doubt:
            share = 2 * radius / self._widest
            is_blind = (f == math.inf) & ((share > COARSE) | (record == math.inf)) & (radius > 0)
            f = xp.where(is_blind, -math.inf, xp.where(share < FINEST, math.inf, f))
        widths = radius[:, None]
        level = rules.level(record)
        if xp is not np:
            return self._ranked(fresh, rows[0], f - slope * radius, level)
        kept, bounds = self._screen(f, widths, slope, level)  # (13)
        if math.isnan(bounds.sum()):
            bounds = np.fmax(bounds, -math.inf)
        fresh.boxes[BOUND][slice(None) if len(kept) == len(f) else kept] = bounds
        return kept

    def _ranked(self, fresh: Fresh, f: Array, bounds: Array, level: float) -> Ranking:
        """On a GPU, what the watch needs comes back with the ranking."""
        xp = backends.library_of(f)
        boxes = fresh.boxes
        findings = self._findings
        was_covered = boxes[BOUND] >= level  # the pool knew only the parent's floor
        boxes[BOUND] = xp.where(was_covered, math.inf, xp.fmax(bounds, -math.inf))
        watched = [self._steepest(f, boxes[F], fresh.offset), f.max()]
        first = [fresh.centres, f] if findings.boxes <= ALL_PAIRS else []
        ranking = Ranking(boxes, level, self._rules.is_whole, also=[*watched, *first])
        steepest, highest, *first = ranking.also
        self._judge(float(steepest), highest)
        if first:
            self._watch_the_first(*first)
        if ranking.stuck is not None:
            findings.unsplit = min(findings.unsplit, ranking.stuck[BOUND].item())
        return ranking

    def _screen(
        self, f: Array, widths: Array, slope: Array | float, level: float
    ) -> tuple[Array, Array]:
        """The versions agree exactly, so NumPy's stands in until Numba's would pay."""
        arguments = f, widths, slope, level, 0.0
        chosen = functools.partial(screen, backend=self.backend)
        if self.backend != "numba":
            return chosen(*arguments)
        plain = functools.partial(screen, backend="numpy")
        return lazy.account_beside(screen).call(plain, chosen, *arguments)

    def watch_search(self, points: np.ndarray, values: np.ndarray) -> None:
        """Hold (9) against the start of a local search and each point after it."""
        distance = abs(points - points[:, :1]).max(axis=0)
        with np.errstate(all="ignore"):
            is_far = distance > NEAREST * self._widest
            self._compare(values, values[:1], np.where(is_far, distance, 0.0))

    def _watch_the_first(self, centres: Array, f: Array) -> None:
        """Hold (9) against all pairs of the first centres."""
        if self._findings.boxes > ALL_PAIRS:
            return
        self._witnesses.append((centres, f))
        points, values = (np.concatenate(each, axis=-1) for each in zip(*self._witnesses))
        self._compare(f[:, None], values, abs(centres[:, :, None] - points[:, None]).max(axis=0))

    def _compare(self, f: Array, g: Array, distance: Array) -> None:
        """Hold (9) against pairs of values. Most often no slope is steeper than one before."""
        if not (abs(f - g) / distance).max() <= self._findings.steepest:
            self._judge(float(self._steepest(f, g, distance)), f.max())

    def _steepest(self, f: Array, g: Array, distance: Array) -> Array:
        xp = backends.library_of(f)
        slopes = (abs(f - g) - ROUNDING * (abs(f) + abs(g) + self._rules.eps)) / distance
        steepest: Array = xp.fmax(xp.where(distance > 0, slopes, 0.0), 0.0).max()
        return steepest

    def _judge(self, steepest: float, highest: float) -> None:
        findings = self._findings
        findings.steepest = max(findings.steepest, steepest)
        if findings.doubt:
            return
        if steepest > self._lipschitz * (1 + TOLERANCE):
            findings.doubt = (
                f"two evaluated points contradict the constant lipschitz = "
                f"{self._lipschitz:g}, with a slope of {steepest:.6g}"
            )
        elif highest == math.inf:
            findings.doubt = "a value that is not finite contradicts the constant lipschitz"
