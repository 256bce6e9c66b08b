"""Bounds from a Lipschitz constant, as in section 2 of the paper, and a watch on that constant."""

from __future__ import annotations

import functools
import math

import numpy as np

from dapsim_kernels import backends, lazy, screen
from dapsim_kernels.backends import Array

from ...run.meter import Meter
from .boxes import BOUND, F, Fresh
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

    def uncovered(self, fresh: Fresh, rows: Array) -> Array:
        """Give the boxes their bounds, and say which are below the level."""
        xp = backends.library_of(rows)
        rules, record = self._rules, self._meter.best_f
        f, radius = rows[0], fresh.radius
        self._watch_centres(fresh, f)
        slope = self._lipschitz
        if rules.gradient_lipschitz is not None:  # the second minorant of section 2
            slope = xp.fmin(slope, abs(rows[1:]).sum(axis=0) + rules.gradient_lipschitz * radius)
        if self._findings.doubt:
            share = 2 * radius / self._widest
            is_blind = (f == math.inf) & ((share > COARSE) | (record == math.inf)) & (radius > 0)
            f = xp.where(is_blind, -math.inf, xp.where(share < FINEST, math.inf, f))
        widths, level = radius[:, None], rules.level(record)
        kept, bounds = self._screen(f, widths, slope, level)  # (13)
        if math.isnan(bounds.sum()):
            bounds = xp.fmax(bounds, -math.inf)
        fresh.boxes[BOUND][slice(None) if len(kept) == len(f) else kept] = bounds
        return kept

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
            self._compare(values, values[:1], distance * (distance > NEAREST * self._widest))

    def _watch_centres(self, fresh: Fresh, f: Array) -> None:
        """Hold (9) against each new centre and its parent, and against all pairs of the first."""
        self._compare(f, fresh.boxes[F], fresh.offset)
        if self._findings.boxes > ALL_PAIRS:
            return
        centres, f = backends.to_host(fresh.centres), backends.to_host(f)
        self._witnesses.append((centres, f))
        points, values = (np.concatenate(each, axis=-1) for each in zip(*self._witnesses))
        self._compare(f[:, None], values, abs(centres[:, :, None] - points[:, None]).max(axis=0))

    def _compare(self, f: Array, g: Array, distance: Array) -> None:
        xp = backends.library_of(f)
        findings = self._findings
        rise = abs(f - g)
        if float((rise / distance).max()) <= findings.steepest:
            return
        slopes = (rise - ROUNDING * (abs(f) + abs(g) + self._rules.eps)) / distance
        steepest = float(xp.fmax(xp.where(distance > 0, slopes, 0.0), 0.0).max())
        findings.steepest = max(findings.steepest, steepest)
        if findings.doubt:
            return
        if steepest > self._lipschitz * (1 + TOLERANCE):
            findings.doubt = (
                f"two evaluated points contradict the constant lipschitz = "
                f"{self._lipschitz:g}, with a slope of {steepest:.6g}"
            )
        elif float(f.max()) == math.inf:
            findings.doubt = "a value that is not finite contradicts the constant lipschitz"
