"""Ortigosa, Balogh and García: what a buffer of b pending trials does to CRS."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .. import problems
from ..methods.minimize import minimize
from ..run.simulated import Simulated
from .experiments import Experiments
from .report import Report, rounded, shown
from .tolerances import (
    OUR_ERRORS,
    SAMPLING,
    THEIR_ERRORS,
    Known,
    Mean,
    at_least,
    at_most,
    between,
    within,
)

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

TITLE = "Ortigosa, Balogh and García: RPCRS"

BUFFERS = (1, 2, 3, 4, 8, 16, 32, 64)
TABLE_1 = {  # by function and N / n: for each buffer, the mean evaluations and their 95% interval
    ("shekel10", 100): (
        (21454, 21543, 21523, 21498, 21472, 21452, 21066, 20660),
        (21367, 21475, 21433, 21425, 21390, 21371, 20987, 20577),
        (21540, 21611, 21613, 21571, 21553, 21532, 21145, 20743),
    ),
    ("shekel10", 50): (
        (10614, 10645, 10620, 10576, 10575, 10477, 10237, 9784),
        (10562, 10592, 10562, 10506, 10509, 10409, 10171, 9728),
        (10666, 10698, 10678, 10646, 10642, 10545, 10303, 9839),
    ),
    ("shekel10", 25): (
        (5310, 5315, 5326, 5335, 5279, 5161, 5049, 5059),
        (5262, 5260, 5283, 5295, 5229, 5117, 4945, 4905),
        (5357, 5370, 5369, 5375, 5329, 5206, 5152, 5213),
    ),
    ("goldstein-price", 100): (
        (6505, 6511, 6502, 6501, 6520, 6431, 6340, 6229),
        (6467, 6479, 6473, 6464, 6483, 6394, 6301, 6195),
        (6544, 6543, 6532, 6539, 6558, 6468, 6378, 6264),
    ),
    ("goldstein-price", 50): (
        (3254, 3261, 3261, 3256, 3235, 3212, 3146, 3149),
        (3230, 3238, 3238, 3229, 3207, 3186, 3112, 3112),
        (3278, 3284, 3284, 3283, 3264, 3237, 3180, 3186),
    ),
    ("goldstein-price", 25): (
        (1622, 1650, 1633, 1649, 1631, 1599, 1606, 1706),
        (1604, 1632, 1609, 1630, 1612, 1575, 1574, 1674),
        (1640, 1667, 1657, 1669, 1649, 1623, 1637, 1739),
    ),
}
TABLE_2 = [  # in the order of their evaluations at b = 1
    *("three-hump-camel", "two-bowls", "camel", "booth", "levy13", "goldstein-price", "spherical2"),
    *("hartman3", "beale", "levy3", "griewank", "spherical3", "shekel5", "shekel7", "shekel10"),
    *("spherical4", "hartman6", *(f"spherical{n}" for n in range(5, 10))),
]
BOXES = {"camel": [(-2.5, 2.5)] * 2}  # where Table 2's is not the usual one
SIX = ("goldstein-price", "hartman3", "shekel10", "hartman6", "shekel5", "shekel7")
WORKERS = (1, 2, 4, 8, 16)
EPSILON = DELTA = 1e-5
MOST_TRIALS = 10**6
DELAY = 0.03  # seconds for an evaluation
MESSAGE = 5e-5  # seconds; assumed
SOLVED = 1e-3  # above the minimum
ALMOST_LINEAR = 0.1  # the share of p by which such a speed-up may miss p

SHEKEL_IS_HIGH = (
    "On Shekel our means are about 1% high, even at b = 1, and most of all with N = 50n. No "
    "reading that was tried removes that and keeps Goldstein–Price right."
)
MOST_EXCESS = 0.04  # of one Shekel mean, before our own sampling error
MORE = "% more than at b = 1"


class Runs(NamedTuple):
    evaluations: Mean
    solved: int


def _run(name: str, size: int, buffer: int, seed: int, machine: Simulated | None) -> OptimizeResult:
    problem = problems.get(name)
    bounds = np.array(BOXES.get(name, problem.bounds))
    options = {
        "population": size * problem.n,
        "buffer": buffer // machine.p if machine else buffer,
        "ftol": DELTA,
        "xtol": EPSILON / np.ptp(bounds),  # ours is a share of the box, which is a cube
        "max_trials": MOST_TRIALS,
    }
    workers = machine or 1
    return minimize(problem, bounds, method="rpcrs", rng=seed, workers=workers, options=options)


def measure(name: str, size: int, buffer: int, seeds: Sequence[int]) -> Runs:
    results = [_run(name, size, buffer, seed, None) for seed in seeds]
    solved = sum(result.fun - problems.get(name).minimum < SOLVED for result in results)
    return Runs(Mean.of([result.nfev for result in results]), int(solved))


def whole_time(name: str, buffer: int, workers: int, seeds: Sequence[int]) -> Mean:
    machine = Simulated(workers, DELAY, MESSAGE)
    return Mean.of([_run(name, 100, buffer, seed, machine).simulated_time for seed in seeds])


def reproduce(report: Report, experiments: Experiments) -> None:
    table_1(report, experiments)
    all_functions(report, experiments)
    speed_ups(report, experiments)


def table_1(report: Report, experiments: Experiments) -> None:
    usual_runs = {25: 100, 50: 60, 100: 40}  # a larger population varies less
    cases = {
        (name, size, b): (name, size, b, experiments.seeds(usual_runs[size], 100, name, size, b))
        for name, size in TABLE_1
        for b in BUFFERS
    }
    runs = experiments.run("Table 1", measure, cases)
    means = {case: each.evaluations for case, each in runs.items()}
    table = report.table("Table 1", f"Each tolerance is {SAMPLING}.")
    intervals = []
    for (name, size), columns in reversed(TABLE_1.items()):
        for b, printed, low, high in zip(BUFFERS, *columns):
            ours = means[name, size, b]
            known = None
            tolerance = between(low - ours.margin, high + ours.margin)
            if name == "shekel10":
                most = max(high, printed * (1 + MOST_EXCESS)) + ours.margin
                known = Known(SHEKEL_IS_HIGH, between(printed, most))
            case = f"{name}, {size}n, b = {b}"
            count = round(ours.value)
            table.printed(case, "evaluations", printed, count, tolerance, known)
            interval = f"{low:,} to {high:,}"
            intervals.append((case, interval, shown(count), shown(low <= count <= high)))
    header = "case", "printed", "our mean", "inside"
    report.listing("Table 1: the printed 95% intervals", header, intervals)
    _bias(report, means)
    lines = {}
    for size in (25, 100):
        measured = [means["shekel10", size, b].value for b in BUFFERS]
        lines[f"printed, N = {size}n"] = _changes(TABLE_1["shekel10", size][0])
        lines[f"measured, N = {size}n"] = _changes(measured)
    report.plot("Shekel 10: evaluations against b", lines, xscale="log", xlabel="b", ylabel=MORE)


def _bias(report: Report, means: Mapping[tuple[str, int, int], Mean]) -> None:
    table = report.table(
        "Table 1: each function's 24 means together",
        f"Together they show a bias too small for one cell. The tolerance is {SAMPLING}.",
    )
    for name in ("goldstein-price", "shekel10"):
        excesses = []
        their_errors = []
        our_errors = []
        for size in (25, 50, 100):
            for b, printed, low, high in zip(BUFFERS, *TABLE_1[name, size]):
                ours = means[name, size, b]
                excesses.append(ours.value / printed - 1)
                their_errors.append((high - low) / 2 / THEIR_ERRORS / printed)
                our_errors.append(ours.error / printed)
        gap = THEIR_ERRORS * math.hypot(*their_errors) + OUR_ERRORS * math.hypot(*our_errors)
        tolerance = within(100 * gap / len(excesses))
        known = Known(SHEKEL_IS_HIGH, between(0, 2)) if name == "shekel10" else None
        excess = round(100 * float(np.mean(excesses)), 2)
        table.derived(name, "% above the printed", 0, excess, tolerance, known)


def _changes(counts: Sequence[float]) -> dict[int, float]:
    return {b: 100 * (count / counts[0] - 1) for b, count in zip(BUFFERS, counts)}


def all_functions(report: Report, experiments: Experiments) -> None:
    buffers = BUFFERS if experiments.full else (1, 16, 64)
    cases = {
        (name, b): (name, 100, b, experiments.seeds(8, 100, "Figure 2", name, b))
        for name in reversed(TABLE_2)
        for b in buffers
    }
    runs = experiments.run("22 functions", measure, cases)
    counts = {b: np.array([runs[name, b].evaluations.value for name in TABLE_2]) for b in buffers}
    changes = {b: 100 * (counts[b] / counts[1] - 1) for b in buffers[1:]}
    table = report.table(
        "Figure 2: claims in words, for 22 functions with N = 100n",
        f"A run succeeds if it ends within {SOLVED} of the minimum. All of the paper's did, "
        "and 1% of ours may miss. Functions of nearly equal cost may change places, so the order "
        "of Table 2 is held by a rank correlation. The costlier half must gain from the buffer.",
    )
    solved = sum(each.solved for each in runs.values())
    success = rounded(100 * solved / sum(each.evaluations.runs for each in runs.values()))
    table.derived("all 22", "% of runs that succeed", 100, success, at_least(99))
    ranks = counts[1].argsort().argsort()
    correlation = rounded(np.corrcoef(ranks, np.arange(len(ranks)))[0, 1], 3)
    table.derived("all 22", "order by evaluations", 1, correlation, at_least(0.9))
    change = round(float(np.median(changes[64][len(TABLE_2) // 2 :])), 2)
    table.derived("12 to 22, b = 64", f"median {MORE}", None, change, at_most(0))
    cells = [
        (f"{k + 1} {name}", shown(counts[1][k]), *(f"{changes[b][k]:+.1f}%" for b in (16, 64)))
        for k, name in enumerate(TABLE_2)
    ]
    report.listing("Figure 2: evaluations", ("function", "b = 1", "b = 16", "b = 64"), cells)
    lines = {f"b = {b}": dict(enumerate(changes[b], start=1)) for b in changes}
    report.plot("Figure 2: evaluations against b", lines, xlabel="function", ylabel=MORE)


def speed_ups(report: Report, experiments: Experiments) -> None:
    names = SIX if experiments.full else SIX[:2]
    settings = [(1, 1), *((b, p) for b in (16, 64) for p in WORKERS)]
    cases = {
        (name, b, p): (name, b, p, experiments.seeds(3, 10, "speed-up", name, b, p))
        for name in reversed(names)
        for b, p in settings
    }
    times = experiments.run("speed-ups", whole_time, cases)
    table = report.table(
        "Figures 3 and 4: claims in words, on speed-up",
        f"t(b, p) is the mean time of whole runs on p simulated workers. An evaluation takes "
        f"{DELAY} s, as in the paper, and a message an assumed {MESSAGE * 1e6:.0f} µs. Over the "
        f"same b, the speed-up is almost linear, which is taken as within {ALMOST_LINEAR:.0%} of "
        "p. Over b = 1 it is above linear, since a long buffer saves evaluations.",
    )
    figure_3: dict[str, dict[int, float]] = {}
    figure_4: dict[str, dict[int, float]] = {}
    for name in names:
        for b in (16, 64):
            label = f"{name}, b = {b}"
            parallel = {p: times[name, b, p].value for p in WORKERS}
            figure_3[label] = {p: times[name, 1, 1].value / parallel[p] for p in WORKERS}
            figure_4[label] = {p: parallel[1] / parallel[p] for p in WORKERS}
            for p in WORKERS[1:]:
                speed_up = rounded(figure_4[label][p], 3)
                tolerance = within(ALMOST_LINEAR * p)
                table.derived(f"{label}, p = {p}", "t(b, 1) / t(b, p)", p, speed_up, tolerance)
    shares = [figure_3[f"{name}, b = 64"][p] / p for name in names for p in WORKERS[1:]]
    share = rounded(float(np.median(shares)), 3)
    table.derived("b = 64, the median", "t(1, 1) / t(b, p) / p", None, share, at_least(1))
    cells = [(label, *(f"{x:.2f}" for x in line.values())) for label, line in figure_3.items()]
    header = "case", *(f"p = {p}" for p in WORKERS)
    report.listing("Figure 3: t(1, 1) / t(b, p)", header, cells)
    ideal = {"ideal": {p: float(p) for p in WORKERS}}
    labels = {"xlabel": "workers", "ylabel": "speed-up"}
    report.plot("Figure 3: speed-up over b = 1 on one worker", ideal | figure_3, **labels)
    report.plot("Figure 4: speed-up over the same b on one worker", ideal | figure_4, **labels)
