"""Mend old Price's three sequential sections; then the cores of MLSL and of coverings."""

from __future__ import annotations

import numpy as np

from ... import dap
from ...dap import Machine, Matrix
from ..exercise import Par, exercise
from ..inputs import HUGE, Draw, Inputs, Plane


def _planes(draw: Draw) -> list[Plane]:
    return [draw.reals() for _ in range(4)]


def _tied(draw: Draw) -> list[Plane]:
    return [draw.among([-3.0, -2.0, -1.0, 1.0]) for _ in range(4)]


def _far_below(draw: Draw) -> list[Plane]:
    return [draw.huge(-3, -2, -1) for _ in range(4)]


@exercise(
    inputs=lambda draw: (_planes(draw),),
    hard={
        "ties and negative values": lambda draw: (_tied(draw),),
        "values far below 0": lambda draw: (_far_below(draw),),
    },
    expected=lambda f: np.max(f, axis=0),
    hint="Compare whole planes, two at a time, and keep the larger with dap.merge or np.maximum.",
    starter="""
        worst = m.mat(0.0)
        for i in range(m.shape[0]):
            for j in range(m.shape[1]):
                worst[i, j] = max(plane[i, j] for plane in f)
        return worst
    """,
)
def price_worst(m: Machine, f: list[Matrix]) -> Matrix:
    """Old Price, section (i): find the worst points.

    Each processor holds four points, whose values are the planes f. The old algorithm gave each
    processor one of the 4096 worst overall, found one at a time. Any bad point will do, so ask for
    less: return each processor's own largest value, with no loop over the processors.
    """
    worst = f[0]
    for plane in f[1:]:
        worst = dap.merge(plane, worst, plane > worst)
    return worst


def _reflections(
    x: list[Plane], y: list[Plane], best: tuple[float, float], first: int, second: int
) -> list[Plane]:
    return [b + u[first] - u[second] for b, u in zip(best, (x, y))]


@exercise(
    inputs=lambda draw: (_planes(draw), _planes(draw), (0.25, 0.6), 2, 1),
    hard={
        "the first and the last plane": lambda draw: (_tied(draw), _tied(draw), (10.0, 20.0), 0, 3),
        "the last and the first plane": lambda draw: (_tied(draw), _tied(draw), (-5.0, 0.0), 3, 0),
    },
    expected=_reflections,
    hint="x[first] is already a random point for every processor. With two variables, 2G - R is "
    "best + A - R: two operations on planes for each coordinate.",
    starter="""
        trial = [m.mat(0.0), m.mat(0.0)]
        for i in range(m.shape[0]):
            for j in range(m.shape[1]):
                for k, u in enumerate((x, y)):
                    centroid = (best[k] + u[first][i, j]) / 2
                    trial[k][i, j] = 2 * centroid - u[second][i, j]
        return trial
    """,
)
def price_draw(
    m: Machine, x: list[Matrix], y: list[Matrix], best: tuple[float, float], first: int, second: int
) -> list[Matrix]:
    """Old Price, section (ii): draw points at random.

    A trial is 2G - R, where G is midway between the best point and a point A. The old algorithm
    fetched A and R from anywhere, for one processor after another. But the points of a plane are
    random already, so draw two planes for all: A from plane `first` and R from plane `second`.
    Return the trials' x and y.
    """
    return [best[0] + x[first] - x[second], best[1] + y[first] - y[second]]


def _contest(draw: Draw, f: list[Plane], trial_f: Plane) -> Inputs:
    """The points' x are 10, 20, 30 and 40, and the trial's is 99, so it is plain who moved."""
    return [draw.full(10.0 * k) for k in (1, 2, 3, 4)], f, draw.full(99.0), trial_f


def _replaced(x: list[Plane], f: list[Plane], trial_x: Plane, trial_f: Plane) -> list[Plane]:
    is_worst = np.arange(len(f))[:, None, None] == np.argmax(f, axis=0)
    here = is_worst & (trial_f < np.max(f, axis=0))
    return [*np.where(here, trial_x, x), *np.where(here, trial_f, f)]


@exercise(
    inputs=lambda draw: (_planes(draw), _planes(draw), draw.reals(), draw.reals()),
    hard={
        "points that are equally bad": lambda draw: _contest(draw, _tied(draw), draw.full(-4.0)),
        "a trial that only equals the worst point": lambda draw: _contest(
            draw, f := _tied(draw), np.max(f, axis=0)
        ),
        "values far below 0": lambda draw: _contest(draw, _far_below(draw), draw.huge(-4, -1.5)),
    },
    expected=_replaced,
    example=(2, 3),
    hint="Find the worst value as before. Keep a mask of the processors still waiting to store: "
    "each plane serves those whose worst it holds, and takes them out of the mask.",
    starter="""
        for i in range(m.shape[0]):
            for j in range(m.shape[1]):
                values = [plane[i, j] for plane in f]
                k = values.index(max(values))
                if trial_f[i, j] < values[k]:
                    x[k][i, j], f[k][i, j] = trial_x[i, j], trial_f[i, j]
        return x + f
    """,
)
def price_replace(
    m: Machine, x: list[Matrix], f: list[Matrix], trial_x: Matrix, trial_f: Matrix
) -> list[Matrix]:
    """Old Price, section (iii): replace the worst points.

    The old algorithm wrote each new point back on its own. Where the trial is lower than a
    processor's worst point, let it replace that point; of equally bad ones, only the first. Return
    the eight planes, x + f. With this section mended too, you have written new Price.
    """
    worst = np.maximum(np.maximum(f[0], f[1]), np.maximum(f[2], f[3]))
    waiting = trial_f < worst
    for points, values in zip(x, f):
        here = waiting & (values == worst)
        points[here] = trial_x
        values[here] = trial_f
        waiting &= ~here
    return x + f


def _sample(draw: Draw, digits: int = 4) -> Inputs:
    x = draw.fractions()
    y = draw.fractions()
    f = np.sin(9 * x + 6 * draw.rng.random()) * np.sin(9 * y) + x / 10
    radius = 0.1205 if x.size > 100 else 0.4005  # no two points are just this far apart
    return x, y, np.round(f, digits), radius


def _chain(draw: Draw) -> Inputs:
    """Four places in a line, each just r from the next and higher than the last."""
    order = draw.by_place(lambda i, j: i * draw.shape[1] + j)
    place = order % 4
    return place / 4, draw.full(0.0), place + order / order.size, 0.25


def _heap(draw: Draw) -> Inputs:
    """All the points are in one place, and the last is the lowest."""
    height = draw.by_place(lambda i, j: draw.shape[0] * draw.shape[1] - i * draw.shape[1] - j)
    return draw.full(0.5), draw.full(0.5), HUGE * height, 0.25


def _starts(x: Plane, y: Plane, f: Plane, r: float) -> Plane:
    is_near = np.subtract.outer(x, x) ** 2 + np.subtract.outer(y, y) ** 2 <= r * r
    is_beaten = is_near & np.greater.outer(f, f)
    return np.asarray(~is_beaten.any(axis=(2, 3)))


@exercise(
    inputs=_sample,
    hard={
        "a chain of points exactly r apart": _chain,
        "neighbours with equal values": lambda draw: _sample(draw, digits=1),
        "points in one place, with values far above 0": _heap,
    },
    par=Par(4),
    expected=_starts,
    side=32,
    real=64,
    hint="Do not try all pairs. Broadcast the lowest point that is still open: "
    "here = dap.frst(dap.minp(f, is_open)), and x[here] is a number. It is a start if nothing near "
    "it is lower. Either way, no point that is near it and higher can be one.",
)
def select_starts(m: Machine, x: Matrix, y: Matrix, f: Matrix, r: float) -> Matrix:
    """MLSL's start points, without comparing all pairs.

    Each processor has a point (x, y) with the value f. Return a mask of the points that have no
    lower one at a distance of r or less.
    """
    is_open = m.mat(True)
    starts = m.mat(False)
    while dap.any(is_open):
        here = dap.frst(dap.minp(f, is_open))
        value = f[here]
        near = (x - x[here]) ** 2 + (y - y[here]) ** 2 <= r * r
        starts[here] = not dap.any(near & (f < value))
        is_open[here | (near & (f > value))] = False
    return starts


def _kept(f: Plane, widths: list[Plane], lipschitz: float, eps: float) -> Plane:
    return np.asarray(f - lipschitz * np.max(widths, axis=0) < f.min() - eps)


def _level_boxes(draw: Draw, lowest: float = 1.0) -> Inputs:
    half_widths = [draw.among([0.25, 0.5, 1.0]) for _ in range(3)]
    return lowest + draw.among([0.0, 0.5, 1.0, 1.5]), half_widths, 2.0, 0.5


@exercise(
    inputs=lambda draw: (draw.fractions(), [draw.fractions() / 10 for _ in range(3)], 5.0, 0.0102),
    hard={
        "bounds that just equal the lowest f less eps": _level_boxes,
        "negative values": lambda draw: _level_boxes(draw, lowest=-5000.0),
        "large values": lambda draw: _level_boxes(draw, lowest=5000.0),
    },
    expected=_kept,
    real=64,
    hint="dap.minv gives the record, a number that every processor can use. The widest side is "
    "found as the worst point was.",
)
def screening(
    m: Machine, f: Matrix, half_widths: list[Matrix], lipschitz: float, eps: float
) -> Matrix:
    """Screen 4096 boxes at once.

    Each processor has a box, with the value f at its centre and a half-width for each variable.
    Nothing in it is below f - lipschitz * its largest half-width. Return a mask of the boxes to
    keep: those whose bound is below the lowest f of all, less eps.
    """
    widest = half_widths[0]
    for width in half_widths[1:]:
        widest = dap.merge(width, widest, width > widest)
    return f - lipschitz * widest < dap.minv(f) - eps
