"""Section 5 of Byrd and others: selecting start points by subdivision, against the spiral search.

The comparison is like for like. Each way is compiled, runs on one thread, and leaves a point as
soon as it finds a lower neighbour.
"""

from __future__ import annotations

import functools
import timeit
from collections.abc import Callable

import numpy as np

from dapsim_kernels import start_points
from dapsim_kernels.backends import jit

from .. import problems
from ..methods.mlsl.regions import Partition
from ..run.minimizers import critical_distance
from .experiments import Experiments
from .report import Report, rounded
from .tolerances import EXACT, Known, between, factor

POINTS = 1000
SIGMA = 4.0
PARTS = (1, 4, 16)  # with one part, every point is held against all the others
FUNCTIONS = {2: "goldstein-price", 4: "shekel10", 6: "hartman6"}
CLAIMS = {(4, 16): 1.0, (6, 4): 1.0, (6, 16): 0.25}  # subdivided time / spiral time, by n and parts
REPEATS = 200  # a call is so short that the quickest of these is undisturbed on a busy computer
LEVEL = Known(
    "Here the two ways take about as long as each other. The ratio varies with the computer.",
    between(1 / 3, 3),
)


@jit
def _has_lower(x: np.ndarray, f: np.ndarray, point: int, first: int, last: int, r: float) -> bool:
    for other in range(first, last):
        if f[other] < f[point]:
            squared = 0.0
            for j in range(x.shape[1]):
                squared += (x[point, j] - x[other, j]) ** 2
            if squared <= r * r:
                return True
    return False


@jit
def _select(
    x: np.ndarray, f: np.ndarray, r: float, lows: np.ndarray, widths: np.ndarray
) -> np.ndarray:
    """Each part holds an equal run of the points. A candidate visits the other parts within r."""
    size = len(x) // len(lows)
    starts = np.zeros(len(x), np.bool_)
    for point in range(len(x)):
        home = point // size
        if _has_lower(x, f, point, home * size, (home + 1) * size, r):
            continue
        starts[point] = True
        for part in range(len(lows)):
            squared = 0.0
            for j in range(x.shape[1]):
                offset = x[point, j] - lows[part, j]
                squared += max(-offset, offset - widths[j], 0.0) ** 2
            is_near = part != home and squared <= r * r
            if is_near and _has_lower(x, f, point, part * size, (part + 1) * size, r):
                starts[point] = False
                break
    return starts


def _quickest(select: Callable[[], np.ndarray]) -> float:
    return min(timeit.repeat(select, number=1, repeat=REPEATS))


def measure(n: int, parts: int, seed: int) -> tuple[float, float, bool]:
    """The seconds of the subdivided and the spiral selection, and whether they select the same."""
    problem = problems.get(FUNCTIONS[n])
    partition = Partition(n, parts)
    widths = 1 / partition.cuts
    lows = partition.corners * widths
    x = np.repeat(lows, -(-POINTS // parts), axis=0)  # as in Algorithm 3.1, sampled part by part
    x += widths * np.random.default_rng(seed).random(x.shape)
    lower, upper = problem.bounds.T
    f = problem((lower + x * (upper - lower)).T)
    r = critical_distance(n, len(x), SIGMA)
    subdivided = functools.partial(_select, x, f, r, lows, widths)
    spiral = functools.partial(start_points, x, f, r, backend="numba")
    return _quickest(subdivided), _quickest(spiral), np.array_equal(subdivided(), spiral())


def selection(report: Report, experiments: Experiments) -> None:
    cases = {(n, parts): (n, parts, experiments.seed) for n in FUNCTIONS for parts in PARTS}
    runs = experiments.run("timing the selection", measure, cases)
    table = report.table(
        f"Section 5: selecting start points from {POINTS}",
        "Both ways are compiled, and each time is the least of many. The paper's words are rough, "
        "and are held to a factor of 2.",
    )
    for (n, parts), claimed in CLAIMS.items():
        subdivided, spiral, _ = runs[n, parts]
        case = f"n = {n}, {parts} parts"
        ratio = rounded(subdivided / spiral, 2)
        table.derived(case, "time over the spiral's", claimed, ratio, factor(2), LEVEL)
    same = all(is_same for _, _, is_same in runs.values())
    table.own("every n and subdivision", "selects as the spiral does", True, same, EXACT)
    lines = {f"parts: {parts}": {n: 1e6 * runs[n, parts][0] for n in FUNCTIONS} for parts in PARTS}
    lines["spiral"] = {n: 1e6 * runs[n, 1][1] for n in FUNCTIONS}
    cells = [(way, *(f"{time:.0f}" for time in line.values())) for way, line in lines.items()]
    report.listing("Selection: µs, measured here", ("way", *(f"n = {n}" for n in FUNCTIONS)), cells)
    report.plot("Selection, measured here", lines, xlabel="variables", ylabel="µs", yscale="log")
