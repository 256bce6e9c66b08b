"""Ortigosa, Balogh and García: what a buffer of b pending trials does to CRS."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .. import problems
from ..methods.minimize import minimize
from ..run.simulated import Simulated
from .experiments import Experiments
from .report import Report, at_least, percent, rounded, within

TITLE = "Ortigosa, Balogh and García: RPCRS"

BUFFERS = (1, 2, 3, 4, 8, 16, 32, 64)
TABLE_1 = {  # mean evaluations, by function and N / n, for each buffer
    ("shekel10", 100): (21454, 21543, 21523, 21498, 21472, 21452, 21066, 20660),
    ("shekel10", 50): (10614, 10645, 10620, 10576, 10575, 10477, 10237, 9784),
    ("shekel10", 25): (5310, 5315, 5326, 5335, 5279, 5161, 5049, 5059),
    ("goldstein-price", 100): (6505, 6511, 6502, 6501, 6520, 6431, 6340, 6229),
    ("goldstein-price", 50): (3254, 3261, 3261, 3256, 3235, 3212, 3146, 3149),
    ("goldstein-price", 25): (1622, 1650, 1633, 1649, 1631, 1599, 1606, 1706),
}
TABLE_2 = [
    *("three-hump-camel", "two-bowls", "camel", "booth", "levy13", "goldstein-price", "spherical2"),
    *("hartman3", "beale", "levy3", "griewank", "spherical3", "shekel5", "shekel7", "shekel10"),
    *("spherical4", "hartman6", *(f"spherical{n}" for n in range(5, 10))),
]
SIX = ("goldstein-price", "hartman3", "shekel10", "hartman6", "shekel5", "shekel7")
WORKERS = (1, 2, 4, 8, 16)
DELAY, MESSAGE = 0.03, 5e-5  # seconds; the second is assumed
SOLVED = 1e-3

REMARKS = [
    "Table 1 gives mean evaluations. Its tolerance is 3% for b up to 8, 5% above, and 8% for "
    f"b = 64 with N = 25n. A run succeeds if it ends within {SOLVED} of the minimum. The paper's "
    "figures are not in the available text, so their rows test its words: evaluations change "
    "little with b, and the speed-up is almost linear.",
    f"Speed-ups are on simulated workers, with {DELAY} s for an evaluation, as in the paper, and "
    f"an assumed {MESSAGE * 1e6:.0f} µs for a message.",
]
MORE = "% more than at b = 1"
WITH_SEVERAL = ("levy3", "griewank", "two-bowls", "camel")
SEVERAL = "With many minima at or near the lowest value, the count varies widely from run to run."


def measure(name: str, size: int, buffer: int, seeds: tuple[int, ...]) -> tuple[float, float]:
    """The mean evaluations, and the share of the runs that succeed."""
    problem = problems.get(name)
    options = {"population": size * problem.n, "buffer": buffer}
    results = [minimize(problem, method="rpcrs", rng=seed, options=options) for seed in seeds]
    errors = np.array([result.fun for result in results]) - problem.minimum
    return float(np.mean([result.nfev for result in results])), float(np.mean(errors < SOLVED))


def seconds_per_evaluation(name: str, buffer: int, workers: int, seed: int) -> float:
    problem, machine = problems.get(name), Simulated(workers, DELAY, MESSAGE)
    options = {"population": 100 * problem.n, "buffer": buffer // workers}
    result = minimize(problem, method="rpcrs", rng=seed, workers=machine, options=options)
    return result.simulated_time / result.nfev


def reproduce(report: Report, experiments: Experiments) -> None:
    report.remarks += REMARKS
    _table_1(report, experiments)
    _all_functions(report, experiments)
    _speed_ups(report, experiments)


def _table_1(report: Report, experiments: Experiments) -> None:
    # A larger population varies less, so it needs fewer runs.
    seeds = {size: tuple(experiments.seeds(2400 // size, 100)) for size in (25, 50, 100)}
    cases = [(name, size, b, seeds[size]) for name, size in TABLE_1 for b in BUFFERS]
    runs = experiments.run("Table 1", measure, cases)
    means = {case[:3]: mean for case, (mean, _) in runs.items()}
    compare = report.table("Table 1")
    for (name, size), row in reversed(TABLE_1.items()):
        for b, printed in zip(BUFFERS, row):
            tolerance = percent(3 if b <= 8 else 8 if (b, size) == (64, 25) else 5)
            case = f"{name}, N = {size}n, b = {b}"
            compare(case, "evaluations", printed, round(means[name, size, b]), tolerance)
    lines = {}
    for size in (25, 100):
        measured = [means["shekel10", size, b] for b in BUFFERS]
        lines[f"printed, N = {size}n"] = _changes(TABLE_1["shekel10", size])
        lines[f"measured, N = {size}n"] = _changes(measured)
    report.plot("Shekel 10: evaluations against b", lines, xscale="log", xlabel="b", ylabel=MORE)


def _changes(counts: Sequence[float]) -> dict[int, float]:
    return {b: 100 * (count / counts[0] - 1) for b, count in zip(BUFFERS, counts)}


def _all_functions(report: Report, experiments: Experiments) -> None:
    buffers, seeds = BUFFERS if experiments.full else (1, 16, 64), tuple(experiments.seeds(5, 100))
    cases = [(name, 100, b, seeds) for name in reversed(TABLE_2) for b in buffers]
    results = experiments.run("22 functions", measure, cases)
    runs = {(name, b): each for (name, _, b, _), each in results.items()}
    changes: dict[str, dict[int, float]] = {f"b = {b}": {} for b in buffers[1:]}
    compare = report.table("Figure 2: N = 100n")
    for index, name in enumerate(TABLE_2, start=1):
        case, known = f"{index} {name}", SEVERAL * (name in WITH_SEVERAL)
        success = rounded(100 * np.mean([runs[name, b][1] for b in buffers]), 3)
        compare(case, "% of runs that succeed", 100, success, at_least(85))
        for b in buffers[1:]:
            ratio = runs[name, b][0] / runs[name, 1][0]
            changes[f"b = {b}"][index] = 100 * (ratio - 1)
            if b in (16, 64):
                quantity = f"evaluations, b = {b} over b = 1"
                compare(case, quantity, 1, rounded(ratio, 3), within(0.2), known=known)
    report.plot("The 22 functions: evaluations against b", changes, xlabel="function", ylabel=MORE)


def _speed_ups(report: Report, experiments: Experiments) -> None:
    names = SIX if experiments.full else SIX[:2]
    cases = [(name, b, p) for name in names for b in (16, 64) for p in WORKERS]
    times = experiments.run("speed-ups", seconds_per_evaluation, cases, experiments.seed)
    lines: dict[str, dict[int, float]] = {"ideal": {p: p for p in WORKERS}}
    compare = report.table("Figure 4")
    for name, b, p in cases:
        label, speed_up = f"{name}, b = {b}", times[name, b, 1] / times[name, b, p]
        lines.setdefault(label, {})[p] = speed_up
        if p > 1:
            compare(f"{label}, p = {p}", "speed-up", None, rounded(speed_up, 3), at_least(0.9 * p))
    report.plot("Speed-up on simulated workers", lines, xlabel="workers", ylabel="speed-up")
