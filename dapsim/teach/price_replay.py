"""Old and new Price side by side, on one clock."""

from __future__ import annotations

from collections.abc import Sequence
from types import FrameType

import numpy as np

from .. import dap, problems
from ..methods import price
from ..methods.minimize import minimize
from ..run.planes import Points
from .recorder import MOST_BYTES, Recorder, Work
from .recording import Recording
from .reel import LARGEST_SIDE, Picture, Reel, Step
from .variables import Shown

BRANIN = problems.get("branin")
SIDE = 12  # small enough to record quickly, and to see each processor
CLOSE = 1.5  # to the minimum: the race ends when half of the points are
OWN_STEPS = {id(f.__code__) for f in (price.old_iterations, price.new_iteration, price.new_step)}
SHOWN = ("worst", "trial.f", "feasible")


class _Runner(Recorder):
    """Follows only the lines of an iteration, and adds a picture of where the points are."""

    def __init__(self, name: str) -> None:
        super().__init__(dap.Machine((SIDE, SIDE), backend="numpy"), name, MOST_BYTES // 2)
        self._population: Sequence[Points] = ()

    def run(self, method: str, seed: int) -> float:
        """The DAP time that it took."""
        with self.running():
            minimize(
                BRANIN,
                method=method,
                rng=seed,
                backend="numpy",
                callback=self._has_closed_in,
                options={"machine": self.machine, "tol": 0, "maxiter": 500},
            )
        return self.reel.steps[-1]["seconds"]

    def _has_closed_in(self, result: object) -> bool:
        median = np.median([points.f.contents for points in self._population])
        return BRANIN.minimum is not None and bool(median < BRANIN.minimum + CLOSE)

    def follows(self, frame: FrameType) -> bool:
        return id(frame.f_code) in OWN_STEPS

    def wants_free_step(self, has_changed: bool, returned: object) -> bool:
        return False

    def planes_of(self, scopes: Sequence[dict[str, object]], returned: object) -> dict[str, Shown]:
        planes = {
            f"population[{k}].f": Shown(points.f.contents, id(points))
            for k, points in enumerate(self._population)
        }
        named = super().planes_of([{**scopes[0], "population": None}], None)
        return planes | {name: named[name] for name in SHOWN if name in named}

    def step_of(self, work: Work, frames: Sequence[FrameType], returned: object) -> Step:
        self._population = frames[-1].f_locals["population"]
        step = super().step_of(work, frames, returned)
        unit = np.array([[u.contents for u in points.x] for points in self._population])
        x, y = np.minimum(unit.swapaxes(0, 1) * LARGEST_SIDE, LARGEST_SIDE - 1).astype(int)
        cloud = np.zeros((LARGEST_SIDE, LARGEST_SIDE), bool)
        cloud[y, x] = True
        step["cloud"] = self.reel.plane(np.flipud(cloud))
        step["scalars"] = {}
        return step


def _landscape() -> Picture:
    """The function's contour bands, to go behind the points."""
    unit = (np.arange(LARGEST_SIDE) + 0.5) / LARGEST_SIDE
    points = np.reshape(np.meshgrid(unit, 1 - unit), (2, -1))
    lower, upper = BRANIN.bounds.T[:, :, None]
    bands = np.log2(1 + BRANIN(lower + (upper - lower) * points)).astype(int)
    reel = Reel(MOST_BYTES)
    return reel.pictures[reel.plane(bands.reshape(LARGEST_SIDE, LARGEST_SIDE))]


def price_replay(seed: int = 0) -> Recording:
    old = _Runner("Old: three sequential sections")
    new = _Runner("New: planes and masks")
    slow = old.run("price-old", seed)
    quick = new.run("price-new", seed)
    about = (
        f"Each searches Branin's function with {4 * SIDE * SIDE} points on a {SIDE}×{SIDE} DAP, "
        f"until half of them are within {CLOSE} of the minimum. Old takes {slow:.3g} s and new "
        f"{quick:.3g} s: {slow / quick:.0f} times as long. On a larger grid the gap is wider."
    )
    extras = {"landscape": _landscape()}
    return Recording([old, new], "Price's algorithm, old and new", about, extras)
