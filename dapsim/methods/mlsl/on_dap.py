"""MLSL's sample on the DAP: planes of points, a cut-off by aggregates, and selection by masks."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf
from typing import Any

import numpy as np

from ... import dap
from ...dap import Matrix
from ...run.driver import Run
from ...run.planes import Planes, Points
from .sample import Starts


def cut_off(sample: Sequence[Points], reduced: int) -> float:
    """The level with `reduced` values up to it, by bisection: counting is cheap, sorting is not."""

    def highest_up_to(level: float) -> float:
        return max(dap.maxv(dap.merge(p.f, -inf, (p.f <= level) & (p.f < inf))) for p in sample)

    def lowest_above(level: float) -> float:
        return min(dap.minv(dap.merge(p.f, inf, p.f > level)) for p in sample)

    low = min(dap.minv(p.f) for p in sample)
    high = highest_up_to(inf)
    while low < high:
        middle = low / 2 + high / 2
        middle = middle if highest_up_to(middle) < high else low  # it may round up to `high`
        if sum(dap.sum(p.f <= middle) for p in sample) >= reduced:
            high = highest_up_to(middle)
        else:
            low = lowest_above(middle)
    return high


def is_near(x: Sequence[Matrix], point: Sequence[float], r: float) -> Any:
    return sum(np.square(u - c) for u, c in zip(x, point)) <= r * r


def select(sample: Sequence[Points], r: float, level: float) -> list[tuple[int, int, int]]:
    """The plane, row and column of each point up to `level` with no lower one within r.

    Broadcast the lowest point that is still open. It is a start if nothing near it is lower; and
    either way it closes, under one mask, every higher point near it.
    """
    is_open = [(p.f <= level) & (p.f < inf) for p in sample]
    starts = []
    while waiting := [k for k, mask in enumerate(is_open) if dap.any(mask)]:
        value, plane = min((dap.minv(sample[k].f, is_open[k]), k) for k in waiting)
        points = sample[plane]
        column, row = divmod(dap.eln(dap.minp(points.f, is_open[plane])), points.f.shape[0])
        point = [u[row, column] for u in points.x]
        has_lower = False
        for others, mask in zip(sample, is_open):
            near = is_near(others.x, point, r)
            has_lower |= dap.any(near & (others.f < value))
            mask[near & (others.f > value)] = False
        is_open[plane][row, column] = False
        if not has_lower:
            starts.append((plane, row, column))
    return starts


class OnDap:
    def __init__(self, run: Run, planes: Planes, step: int) -> None:
        self.run = run
        self.planes = planes
        self.step = step
        self.sample: list[Points] = []

    @property
    def size(self) -> int:
        return len(self.sample) * self.planes.machine.processors

    def extend(self) -> None:
        m = self.planes.machine
        for _ in range(self.step):
            with m.section("sample"):
                x = [m.random() for _ in range(self.planes.n)]
            self.sample.append(Points(x, f := self.planes.evaluate(x)))
            with m.section("find the best"):
                best = dap.frst(dap.minp(f))
                self.planes.note([u[best] for u in x])

    def select(self, r: float, reduced: int) -> Starts:
        m = self.planes.machine
        sample = self.sample
        with m.section("cut-off level"):
            level = inf if reduced == self.size else cut_off(sample, reduced)
        with m.section("select the starts"):
            places = sorted(select(sample, r, level))
            rows = [[u[i, j] for u in (*sample[k].x, sample[k].f)] for k, i, j in places]
        found = np.reshape(rows, (len(places), self.planes.n + 1))
        index = np.array([(k * m.shape[0] + i) * m.shape[1] + j for k, i, j in places], int)
        return index, found[:, :-1], found[:, -1]
