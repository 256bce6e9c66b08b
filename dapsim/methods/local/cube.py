"""The objective on the unit cube, where every variable has the same scale."""

from __future__ import annotations

from collections.abc import Generator
from typing import NamedTuple, TypeVar

import numpy as np

from ...run.box import Box
from ...run.meter import Meter

T = TypeVar("T")

# A search is a generator. It yields points, one to a row, and whether it wants their gradients;
# and it is sent their `Cube.rows`. So its caller decides when, and beside what, it runs.
Request = tuple[np.ndarray, bool]
Search = Generator[Request, np.ndarray, T]

EPSILON = float(np.finfo(float).eps)


class Ends(NamedTuple):
    """Where some local searches ended, one to a row."""

    unit: np.ndarray
    f: np.ndarray
    finished: np.ndarray


class Cube:
    """`part`, a box inside the meter's, holds some of the variables fixed."""

    def __init__(self, meter: Meter, part: Box | None = None) -> None:
        self.meter, self.box, self._part = meter, part or meter.box, part
        self.n, self.has_gradient = self.box.n, meter.objective.has_gradient
        # A difference must stand clear of the rounding of x, even in a narrow box far from 0.
        rounding = EPSILON * np.maximum(abs(self.box.lower), abs(self.box.upper)) / self.box.width
        self.difference = np.clip(np.sqrt(rounding), EPSILON**0.5, 0.001)
        self.trail: list[tuple[np.ndarray, np.ndarray]] | None = None  # if a list, all is noted

    @property
    def workspace(self) -> np.ndarray | None:
        """For compiled code to evaluate the function by itself, if nothing here must see that."""
        is_unseen = not self.meter.is_watched and not self._part and self.trail is None
        return self.meter.objective.gradient_workspace if is_unseen else None

    def rows(self, unit: np.ndarray, gradient: bool = False) -> np.ndarray:
        """A row of values, and below it the n rows of the gradient if that is asked for."""
        points = self.box.at(unit.T)
        if self._part:
            points = self._part.embed(points)
        if len(unit) == 1 and not gradient:
            rows = np.array([[self.meter.value(points[:, 0])]])
        else:
            rows = self.meter.rows(points, gradient, inside=True)
        if self.trail is not None:
            self.trail.append((points, rows[0].copy()))
        if gradient and self._part:
            rows = rows[[True, *self._part.free]]
        return self.scaled(rows)

    def scaled(self, rows: np.ndarray) -> np.ndarray:
        """Rows from the box, with any gradient changed in place to the cube's."""
        if len(rows) > 1:
            with np.errstate(over="ignore"):
                rows[1:] *= self.box.width[:, None]
        return rows

    def complete(self, search: Search[T]) -> T:
        """Run one search to its end."""
        rows = None
        while True:
            try:
                request = next(search) if rows is None else search.send(rows)
            except StopIteration as end:
                return end.value
            rows = self.rows(*request)  # outside the `try`, since fun may raise StopIteration
