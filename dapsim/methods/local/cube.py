"""The objective on the unit cube, where every variable has the same scale."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Generator
from typing import NamedTuple, TypeVar

import numpy as np

from ...run.box import Box
from ...run.meter import Meter
from .arrays import Flags, Reals
from .scale import Scale

T = TypeVar("T")

# A search is a generator. It yields points, one to a row, and whether it wants their gradients;
# and it is sent their `Cube.rows`. So its caller decides when, and beside what, it runs.
Request = tuple[Reals, bool]
Search = Generator[Request, Reals, T]
# One that is placed yields points of the box, one to a column, and is sent their `Meter.rows`. So
# searches in different cubes can run side by side, or one after another.
Placed = Generator[Request, Reals, T]

EPSILON = float(np.finfo(float).eps)
LONGEST_DIFFERENCE = 1e-3
FINER_BY_LOGARITHM = 0.1  # there, the cube is some tens of times a coordinate's own size


class Ends(NamedTuple):
    """Where some local searches ended, one to a row."""

    unit: Reals
    f: Reals
    finished: Flags


class Cube:
    """`part`, a box inside the meter's, holds some of the variables fixed.

    With a `floor`, each variable is laid out by its logarithm down to that size.
    """

    def __init__(self, meter: Meter, part: Box | None = None, floor: Reals | None = None) -> None:
        self.meter = meter
        self.box = box = part or meter.box
        self.n = box.n
        self.has_gradient = meter.objective.has_gradient
        self.scale = None if floor is None else Scale(box, floor)
        self.trail: list[tuple[Reals, Reals]] | None = None  # if a list, all is noted
        self._part = part
        self._map = self.scale or box
        # A difference must stand clear of the rounding of x, even in a narrow box far from 0.
        rounding = EPSILON * np.maximum(abs(box.lower), abs(box.upper)) / box.width
        self.difference = np.clip(np.sqrt(rounding), EPSILON**0.5, LONGEST_DIFFERENCE)
        if self.scale:
            self.difference *= FINER_BY_LOGARITHM

    @property
    def workspace(self) -> Reals | None:
        """For compiled code to evaluate the function by itself, if nothing here must see that."""
        is_seen = self.meter.is_watched or self._part or self.scale or self.trail is not None
        return None if is_seen else self.meter.objective.gradient_workspace

    def at(self, unit: Reals) -> Reals:
        """The box's points, one to a column, for the cube's, one to a row."""
        return self._map.at(unit.T)

    def point_at(self, unit: Reals) -> Reals:
        return self.at(unit[None])[:, 0]

    def unit_of(self, x: Reals) -> Reals:
        """The other way, for one point or for several."""
        return self._map.unit(x).T if x.ndim == 2 else self._map.unit(x[:, None])[:, 0]

    def rows(self, unit: Reals, gradient: bool = False) -> Reals:
        """A row of values, and below it the n rows of the gradient if that is asked for."""
        free = self.at(unit)
        points = self._part.embed(free) if self._part else free
        rows = rows_at(self.meter, points, gradient)
        if self.trail is not None:
            self.trail.append((points, rows[0].copy()))
        if gradient and self._part:
            rows = rows[[True, *self._part.free]]
        return self._scaled(rows, free)

    def _scaled(self, rows: Reals, points: Reals) -> Reals:
        """Rows from the box, with any gradient changed in place to the cube's."""
        if len(rows) > 1:
            with np.errstate(over="ignore", invalid="ignore"):
                rows[1:] *= self.scale.slopes(points) if self.scale else self.box.width[:, None]
        return rows

    def placed(self, search: Search[T]) -> Placed[T]:
        rows = None
        while True:
            try:
                unit, gradient = next(search) if rows is None else search.send(rows)
            except StopIteration as end:
                return end.value
            points = self.at(unit)
            rows = self._scaled((yield points, gradient), points)

    def complete(self, search: Search[T]) -> T:
        """Run one search to its end."""
        return _drive(search, self.rows)


def rows_at(meter: Meter, points: Reals, gradient: bool) -> Reals:
    """For points inside the box."""
    if points.shape[1] == 1 and not gradient:
        return np.array([[meter.value(points[:, 0])]])
    return meter.rows(points, gradient, inside=True)


def complete_placed(meter: Meter, search: Placed[T]) -> T:
    return _drive(search, functools.partial(rows_at, meter))


def complete_side_by_side(meter: Meter, searches: list[Placed[None]]) -> None:
    """Each round of their requests is one batch, or two if only some want gradients."""
    answers: dict[Placed[None], Reals | None] = dict.fromkeys(searches)
    while answers:
        asked: dict[bool, dict[Placed[None], Reals]] = {}
        for search, rows in answers.items():
            with contextlib.suppress(StopIteration):
                points, gradient = next(search) if rows is None else search.send(rows)
                asked.setdefault(gradient, {})[search] = points
        answers = {}
        for gradient, requests in asked.items():
            batch = rows_at(meter, np.hstack(list(requests.values())), gradient)
            cuts = np.cumsum([points.shape[1] for points in requests.values()])
            answers.update(zip(requests, np.hsplit(batch, cuts[:-1])))


def _drive(search: Search[T], answer: Callable[[Reals, bool], Reals]) -> T:
    rows = None
    while True:
        try:
            request = next(search) if rows is None else search.send(rows)
        except StopIteration as end:
            return end.value
        rows = answer(*request)  # outside the `try`, since fun may raise StopIteration
