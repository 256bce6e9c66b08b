"""Speculative differences, after section 6 of Byrd and others: a step in one round, not two."""

from __future__ import annotations

from typing import TypeVar

import numpy as np

from .cube import Cube, Search

T = TypeVar("T")


def with_differences_ahead(search: Search[T], cube: Cube) -> Search[T]:
    """Ask for each trial's forward differences with it, in case the search accepts the trial."""
    known: dict[bytes, float] = {}
    rows = None
    while True:
        try:
            points, _ = next(search) if rows is None else search.send(rows)
        except StopIteration as end:
            return end.value
        wanted = points
        if len(points) == 1 and points[0].tobytes() not in known:
            trial = points[0]
            step = np.where(trial + cube.difference <= 1, cube.difference, -cube.difference)
            wanted = np.vstack([trial, trial + np.diag(step)])
        new = np.array([x for x in wanted if x.tobytes() not in known])
        if len(new):
            values = (yield new, False)[0]
            known.update(zip((x.tobytes() for x in new), values.tolist()))
        rows = np.array([[known[x.tobytes()] for x in points]])
