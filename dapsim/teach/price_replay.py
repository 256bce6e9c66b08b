"""Old and new Price side by side, on one clock."""

from __future__ import annotations

import os
from types import FrameType
from typing import Any

import numpy as np

from .. import dap, problems
from ..dap.values import Value
from ..methods.minimize import minimize
from .reel import LARGEST_SIDE, Reel
from .replay import MOST_BYTES, Recording, recorded, write_page

PROBLEM: Any = problems.get("branin")
SIDE = 24  # small enough to record quickly, and to see each processor
CLOSE = 1.0  # to the minimum: the race ends when half of the points are
SHOWN = (*(f"population[{k}].f" for k in range(4)), "worst", "trial.f", "waiting")


class _Runner(Recording):
    """Adds a picture of where the points are."""

    def __init__(self, name: str) -> None:
        machine = dap.Machine((SIDE, SIDE), backend="numpy")
        super().__init__(machine, name, MOST_BYTES // 2 - 50_000)
        self.population: Any = ()

    def run(self, method: str, seed: int) -> float:
        def has_closed_in(result: Any) -> bool:
            return bool(
                np.median([p.f.contents for p in self.population]) - CLOSE < PROBLEM.minimum
            )

        options = {"machine": self._machine, "tol": 0, "maxiter": 500}
        with recorded(self):
            minimize(
                PROBLEM,
                method=method,
                rng=seed,
                backend="numpy",
                callback=has_closed_in,
                options=options,
            )
        return self._seconds

    def _variables(self, frame: FrameType, returned: Any) -> dict[str, Value]:
        for each in self._frames(frame):
            self.population = each.f_locals.get("population") or self.population
        named = super()._variables(frame, returned)
        named |= {name: points.f for name, points in zip(SHOWN, self.population)}
        return {name: named[name] for name in SHOWN if name in named}

    def _step(self, frame: FrameType, returned: Any) -> dict[str, Any]:
        step = super()._step(frame, returned)
        if self.population:
            unit = np.array([[u.contents for u in points.x] for points in self.population])
            x, y = (unit.swapaxes(0, 1) * (LARGEST_SIDE - 0.001)).astype(int)
            cloud = np.zeros((LARGEST_SIDE, LARGEST_SIDE), bool)
            cloud[-1 - y, x] = True
            step["cloud"] = self._reel.plane(cloud)
        return step


def _landscape() -> Any:
    """The function's contour bands, to go behind the points."""
    unit = (np.arange(LARGEST_SIDE) + 0.5) / LARGEST_SIDE
    lower, upper = PROBLEM.bounds.T[:, :, None]
    f = PROBLEM(lower + (upper - lower) * np.reshape(np.meshgrid(unit, 1 - unit), (2, -1)))
    reel = Reel(MOST_BYTES)
    return reel.assets[reel.plane(np.log2(1 + f).astype(int).reshape(LARGEST_SIDE, -1))]


def write_price_replay(path: str | os.PathLike[str], seed: int = 0) -> None:
    old, new = _Runner("Old: three sequential sections"), _Runner("New: planes and masks")
    slow, quick = old.run("price-old", seed), new.run("price-new", seed)
    about = (
        f"Each searches Branin's function with {4 * SIDE * SIDE} points on a {SIDE}×{SIDE} DAP, "
        f"until half of them are within {CLOSE} of the minimum. Old takes {slow:.3g} s and new "
        f"{quick:.3g} s: {slow / quick:.0f} times as long. On a larger grid the gap is wider."
    )
    write_page(path, "Price's algorithm, old and new", about, [old, new], landscape=_landscape())
