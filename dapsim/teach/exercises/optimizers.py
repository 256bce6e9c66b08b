"""Mend old Price's three sequential sections; then the cores of MLSL and of coverings."""

from __future__ import annotations

from typing import Any

import numpy as np

from dapsim_kernels import screen, start_points

from ... import dap
from ...dap import Machine, Matrix
from ..exercise import exercise, reals


def _planes(rng: np.random.Generator) -> list[np.ndarray]:
    return [reals(rng) for _ in range(4)]


@exercise(
    inputs=lambda rng: (_planes(rng),),
    expected=lambda f: np.max(f, axis=0),
    hint="Compare whole planes, two at a time, and keep the larger with dap.merge or np.maximum.",
    starter="""
        worst = m.mat(0.0)
        for i in range(64):
            for j in range(64):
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


def _reflections(x: Any, y: Any, best: Any, first: int, second: int) -> list[np.ndarray]:
    return [b + u[first] - u[second] for b, u in zip(best, (x, y))]


@exercise(
    inputs=lambda rng: (
        *(_planes(rng), _planes(rng), tuple(rng.random(2).tolist())),
        *rng.permutation(4)[:2].tolist(),
    ),
    expected=_reflections,
    hint="x[first] is already a random point for every processor. With two variables, 2G - R is "
    "best + A - R: two operations on planes for each coordinate.",
    starter="""
        trial = [m.mat(0.0), m.mat(0.0)]
        for i in range(64):
            for j in range(64):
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


def _replaced(x: Any, f: Any, trial_x: Any, trial_f: Any) -> list[np.ndarray]:
    here = (np.arange(4)[:, None, None] == np.argmax(f, axis=0)) & (trial_f < np.max(f, axis=0))
    return [*np.where(here, trial_x, x), *np.where(here, trial_f, f)]


@exercise(
    inputs=lambda rng: (_planes(rng), [np.round(f, 1) for f in _planes(rng)], *_planes(rng)[:2]),
    expected=lambda x, f, *trial: _replaced(x, np.float32(f), *trial),
    hint="Find the worst value as before. Keep a mask of the processors still waiting to store: "
    "each plane serves those whose worst it holds, and takes them out of the mask.",
    starter="""
        for i in range(64):
            for j in range(64):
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
        points[here], values[here] = trial_x, trial_f
        waiting &= ~here
    return x + f


def _sample(rng: np.random.Generator) -> tuple[Any, ...]:
    x, y = rng.random((2, 32, 32))
    return x, y, np.sin(9 * x + 6 * rng.random()) * np.sin(9 * y) + x / 10, 0.12


def _starts(x: np.ndarray, y: np.ndarray, f: np.ndarray, r: float) -> np.ndarray:
    points = np.column_stack([x.ravel(), y.ravel()])
    return start_points(points, f.ravel(), r, backend="numpy").reshape(f.shape)


@exercise(
    inputs=_sample,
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
    lower one within the distance r.
    """
    is_open, starts = m.mat(True), m.mat(False)
    while dap.any(is_open):
        here = dap.frst(dap.minp(f, is_open))
        value, near = f[here], (x - x[here]) ** 2 + (y - y[here]) ** 2 <= r * r
        starts[here] = not dap.any(near & (f < value))
        is_open[here | (near & (f > value))] = False
    return starts


def _kept(f: np.ndarray, widths: list[np.ndarray], lipschitz: float, eps: float) -> np.ndarray:
    half_widths = np.reshape(widths, (len(widths), -1)).T
    kept, _ = screen(f.ravel(), half_widths, lipschitz, f.min(), eps, backend="numpy")
    return np.isin(np.arange(f.size), kept).reshape(f.shape)


@exercise(
    inputs=lambda rng: (rng.random((64, 64)), list(rng.random((3, 64, 64)) / 10), 5.0, 0.01),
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
