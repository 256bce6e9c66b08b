"""After a search has ended at the best point: steps of its own size, and a way along a wall."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...run.driver import Run
from ...run.meter import Meter
from ...run.minimizers import lowest
from . import scale
from .arrays import Reals
from .cube import Cube, Placed, Search
from .evolution import evolve, least_population
from .rounding import ROUNDING, beats
from .together import search_together

REACH = 0.01  # of a descent's first step, in its cube
FLOOR = 0.3  # of the cube round a point, as a share of each coordinate
MOST_ZOOMS = 8
WORTH_ANOTHER = 1e-3  # gain of a zoom, as a share of the value
DECADE_STEP = 30.0  # between the sizes that a small coordinate is tried at
NEAR, FAR = 1e-5, 4e-5  # the probes for a kink; a bowl rises 16 times as much at the far ones
KINKED = 8  # and a kink 4 times, or a cliff no more at all
SPREAD = 1e-3  # of the evolution that follows a kink or a wall
MOST_EVOLVED = 100  # variables; with more, learning the shape would take too long


class Found(NamedTuple):
    x: Reals  # in the box
    f: float


def given_starts(run: Run) -> list[Found]:
    """Each x0 that has a finite value, lowest first."""
    values = run.start_values
    return [Found(run.starts[:, k], float(values[k])) for k in lowest(values, len(values))]


def is_too_fine(meter: Meter, x: Reals) -> bool:
    """Whether some coordinate is far smaller than the steps that the box suggests."""
    return bool(scale.is_small(meter.box, x).any())


def is_at_another_scale(x: Reals, other: Reals) -> bool:
    return bool((abs(x - other) > np.minimum(abs(x), abs(other))).any())


def cube_round(meter: Meter, x: Reals) -> Cube:
    if not is_too_fine(meter, x):
        return Cube(meter)
    return Cube(meter, floor=scale.floor_at(meter.box, x, FLOOR))


def zoom(meter: Meter, found: Found) -> Placed[Found]:
    """Descend by steps that suit the point, and again while that moves it to other scales."""
    for _ in range(MOST_ZOOMS):
        if not is_too_fine(meter, found.x):
            break
        before = found
        found = yield from _off_zero(meter, found)
        cube = cube_round(meter, found.x)
        start = cube.unit_of(found.x)[None]
        ends = yield from cube.placed(search_together(cube, start, REACH, found.f))
        if ends.f[0] < found.f:
            found = Found(cube.point_at(ends.unit[0]), float(ends.f[0]))
        has_moved = beats(found.f, before.f) and is_at_another_scale(found.x, before.x)
        if not (has_moved or before.f - found.f > WORTH_ANOTHER * abs(before.f)):
            break
    return found


def _off_zero(meter: Meter, found: Found) -> Placed[Found]:
    """A coordinate that a long step has left at the foot of its range may belong just above it."""
    box = meter.box
    foot = box.clip(np.zeros(box.n))
    deepest = scale.deepest_floor(box)
    for j in np.flatnonzero((found.x == foot) & scale.is_small(box, found.x)):
        sign = 1.0 if box.upper[j] > foot[j] and foot[j] >= 0 else -1.0
        first = math.log(deepest[j])
        last = math.log(box.width[j])
        sizes = np.exp(np.arange(first, last, math.log(DECADE_STEP)))
        points = np.tile(found.x[:, None], len(sizes))
        points[j] += sign * sizes
        points = box.clip(points)
        values = (yield points, False)[0]
        if beats(values.min(), found.f):
            found = Found(points[:, values.argmin()], float(values.min()))
    return found


def follow_edge(meter: Meter, rng: np.random.Generator, found: Found, size: int) -> Placed[Found]:
    """A descent stops at a wall or a kink, though the way along it may still lead down."""
    cube = cube_round(meter, found.x)
    if cube.n > MOST_EVOLVED:
        return found
    is_rough = yield from cube.placed(_is_rough(rng, cube.unit_of(found.x), found.f))
    return (yield from evolve_from(meter, rng, found, size)) if is_rough else found


def evolve_from(meter: Meter, rng: np.random.Generator, found: Found, size: int) -> Placed[Found]:
    """A small evolution, of at least `size` points a generation, which needs no slopes."""
    cube = cube_round(meter, found.x)
    size = max(size, least_population(cube.n))
    evolution = evolve(rng, cube.unit_of(found.x), SPREAD, size, found.f)
    point, f = yield from cube.placed(evolution)
    return Found(cube.point_at(point), f) if f < found.f else found


def _is_rough(rng: np.random.Generator, unit: Reals, f: float) -> Search[bool]:
    direction = rng.standard_normal(len(unit)) * (abs(unit - 0.5) < 0.5)
    if not direction.any():
        return False
    steps = np.outer([NEAR, -NEAR, FAR, -FAR], direction / np.linalg.norm(direction))
    rises = [value - f for value in (yield np.clip(unit + steps, 0, 1), False)[0].tolist()]
    near, far = rises[0] + rises[1], rises[2] + rises[3]
    rounding = ROUNDING * abs(f)
    return max(near, far) == math.inf or (abs(near) > rounding and not far / near > KINKED)
