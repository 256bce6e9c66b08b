"""The searches of `local`, which take one number for each point, under constraints."""

from __future__ import annotations

from collections.abc import Generator

import numpy as np

from .crowd import Job
from .space import Point, Request, Search, Space

INFEASIBLE = 1e100  # above any value


def merit_of(violation: np.ndarray | float, f: np.ndarray | float) -> np.ndarray:
    """Its order is that of Deb's rules."""
    return np.where(violation, INFEASIBLE * (1 + np.minimum(violation, INFEASIBLE)), f)


def on_merit(
    space: Space,
    search: Generator[Request, np.ndarray, object],
    is_logarithmic: bool = True,
    band: float = 0.0,
) -> Search[Point | None]:
    """Run a search of the unit cube, and give its best point. A violation within `band` is none."""
    job = Job(search)
    best = None
    lowest = np.inf
    while job.request is not None:
        batch = yield from space.evaluate(space.at(job.request[0].T, is_logarithmic))
        merits = merit_of(np.where(batch.violation > band, batch.violation, 0.0), batch.values[0])
        if merits.min() < lowest:
            best = batch.point(int(merits.argmin()))
            lowest = merits.min()
        job.resume(merits[None])
    return best
