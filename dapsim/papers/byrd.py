"""Byrd, Dert, Rinnooy Kan and Schnabel (1986): concurrent multi-level single linkage."""

from __future__ import annotations

import functools
import timeit
from typing import Any

import numpy as np

from dapsim_kernels import start_points

from .. import problems
from ..methods.minimize import minimize
from ..methods.mlsl.regions import Partition
from ..run.minimizers import critical_distance
from .experiments import Experiments
from .report import EXACT, Report, at_least, factor, percent, rounded, within

TITLE = "Byrd, Dert, Rinnooy Kan and Schnabel (1986): concurrent MLSL"

NAMES = ("goldstein-price", "branin", "hartman3", "hartman6", "shekel5", "shekel7", "shekel10")
# A mode is the points in an iteration, and how many of them are kept.
TABLE_5_2 = {
    (200, 200): (10, 10, 10, 10, 8, 6, 6),
    (1000, 1000): (10, 10, 10, 10, 10, 7, 7),
    (200, 100): (10, 10, 10, 10, 8, 6, 6),
    (1000, 100): (10, 10, 10, 10, 10, 7, 7),
}
TABLE_5_3 = {
    (200, 200): (412, 306, 380, 1522, 487, 469, 447),
    (1000, 1000): (1420, 1150, 1213, 3104, 1395, 1346, 1375),
    (200, 100): (376, 261, 307, 658, 327, 330, 327),
    (1000, 100): (1112, 1064, 1161, 1972, 1177, 1203, 1884),
}
TABLE_5_6 = {  # by mode and processors
    (1000, 1000, 2): (2.0, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0),
    (1000, 1000, 4): (3.9, 3.9, 3.8, 3.8, 3.6, 3.6, 3.7),
    (1000, 1000, 8): (7.1, 7.1, 6.7, 6.8, 6.0, 6.3, 6.5),
    (1000, 1000, 16): (11.0, 11.2, 10.3, 11.7, 8.9, 9.4, 9.5),
    (1000, 1000, 32): (14.6, 15.9, 14.0, 15.4, 12.0, 12.5, 12.4),
    (1000, 100, 2): (2.0, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0),
    (1000, 100, 4): (3.8, 3.8, 3.8, 3.7, 3.8, 3.8, 3.8),
    (1000, 100, 8): (6.8, 6.9, 6.5, 6.5, 6.8, 6.7, 6.8),
    (1000, 100, 16): (11.1, 11.8, 10.1, 9.7, 10.6, 10.4, 11.0),
    (1000, 100, 32): (16.2, 18.0, 13.9, 11.4, 14.7, 14.2, 15.7),
}
# Section 5: the time of the subdivided selection over that of the spiral search, by n and parts.
SELECTION = {(4, "16 parts"): 1.0, (6, "4 parts"): 1.0, (6, "16 parts"): 0.25}

REMARKS = [
    "All runs use 8 subregions and σ = 4. Table 5.2 is measured on compiled functions. Tables 5.3 "
    "and 5.6 count evaluations, so there the searches run one at a time on finite differences, as "
    "the paper's did; but they are SciPy's L-BFGS-B, and each new minimizer is probed for a "
    "saddle.",
    "Tables 5.4 and 5.5 are timings of Sun-3 workstations on a network of 1986. They are not "
    "reproduced.",
]
AGAIN = (
    "With 100 points kept, 7 minimizers or more call for another iteration, and these searches "
    "find that many more often."
)
COSTLIER = (
    "On Hartman 6 this sample starts about 11 searches of about 160 evaluations each. The printed "
    "count leaves room for three of those."
)
BUSY = "A busy computer blurs timings."
LONGEST = (
    "With this many processors the longest local search sets the time, and the solver is another."
)
TODAY = "Today the spiral search is compiled and the other two are NumPy, and it wins at each size."


def _options(samples: int, kept: int) -> dict[str, Any]:
    return {"samples": samples, "gamma": kept / samples, "regions": 8}


def found_in_ten(name: str, samples: int, kept: int, seeds: list[int]) -> float:
    problem, options = problems.get(name), _options(samples, kept)
    seeds = seeds[: len(seeds) * 200 // samples]  # the larger sample varies less
    runs = [minimize(problem, method="mlsl", rng=seed, options=options) for seed in seeds]
    lowest = np.array([run.fun for run in runs])
    return 10 * float(np.mean(lowest - problem.minimum < 1e-4))


def speed_up(result: Any, processors: int) -> float:
    """(5.2), worked out from one run for any number of processors, as the paper does."""
    time = (result.nfev - sum(map(sum, result.search_lengths))) / processors
    for lengths in result.search_lengths:
        busy = np.zeros(processors)
        for length in lengths:
            busy[busy.argmin()] += length
        time += busy.max()
    return result.nfev / time


def costs(name: str, samples: int, kept: int, seeds: list[int]) -> tuple[float, dict[int, float]]:
    """The mean evaluations, and the mean speed-ups."""
    problem, options = problems.get(name), _options(samples, kept) | {"lockstep": False}
    values = functools.partial(problem._graph.evaluate, backend="numba")  # quick, but no gradient
    runs = [
        minimize(values, problem.bounds, method="mlsl", vectorized=True, rng=seed, options=options)
        for seed in seeds
    ]
    speed_ups = {p: float(np.mean([speed_up(run, p) for run in runs])) for _, _, p in TABLE_5_6}
    return float(np.mean([run.nfev for run in runs])), speed_ups


def reproduce(report: Report, experiments: Experiments) -> None:
    report.remarks += REMARKS
    cases = [(name, *mode) for mode in TABLE_5_2 for name in NAMES]
    found = experiments.run("Table 5.2", found_in_ten, cases, experiments.seeds(150, 1000))
    cost = experiments.run("Tables 5.3 and 5.6", costs, cases, experiments.seeds(20, 100))
    _successes(report, found)
    _evaluations(report, {case: evaluations for case, (evaluations, _) in cost.items()})
    _speed_ups(report, {case: speed_ups for case, (_, speed_ups) in cost.items()})
    experiments.show("timing the selection")
    _selection(report, np.random.default_rng(experiments.seed))


def _label(name: str, samples: int, kept: int) -> str:
    return f"{name}, N = {samples}" + f" cut to {kept}" * (kept < samples)


def _successes(report: Report, found: dict[Any, float]) -> None:
    compare = report.table("Table 5.2")
    for mode, row in TABLE_5_2.items():
        for name, printed in zip(NAMES, row):
            tolerance = within(2.5) if name.startswith("shekel") else at_least(9.8)
            measured = rounded(found[name, *mode])
            compare(_label(name, *mode), "runs in 10 that succeed", printed, measured, tolerance)


def _evaluations(report: Report, means: dict[Any, float]) -> None:
    compare = report.table("Table 5.3")
    for (samples, kept), row in TABLE_5_3.items():
        for name, printed in zip(NAMES, row):
            tolerance = percent(30) if samples == 1000 else factor(2)
            if name == "hartman6":
                tolerance = factor(1.6 if samples == 1000 else 2 if kept == samples else 3)
            case, measured = _label(name, samples, kept), round(means[name, samples, kept])
            known = AGAIN * (samples > 5 * kept and name in NAMES[-2:])
            known = COSTLIER if (name, samples, kept) == ("hartman6", 200, 100) else known
            compare(case, "evaluations", printed, measured, tolerance, known=known)


def _speed_ups(report: Report, speed_ups: dict[Any, dict[int, float]]) -> None:
    compare = report.table("Table 5.6")
    for (*mode, p), row in TABLE_5_6.items():
        for name, printed in zip(NAMES, row):
            case, reached = f"{_label(name, *mode)}, P = {p}", rounded(speed_ups[name, *mode][p], 3)
            compare(case, "speed-up", printed, reached, percent(10), known=LONGEST * (p > 8))
    lines, rows = {}, {p: row for (_, kept, p), row in TABLE_5_6.items() if kept == 1000}
    for name in ("branin", "shekel5"):
        lines[name] = speed_ups[name, 1000, 1000]
        lines[f"printed, {name}"] = {p: row[NAMES.index(name)] for p, row in rows.items()}
    report.plot("Table 5.6: 1000 points, all kept", lines, xlabel="processors", ylabel="speed-up")


def _ways_to_select(n: int, rng: np.random.Generator) -> dict[str, Any]:
    x, f, r = rng.random((1000, n)), rng.random(1000), critical_distance(n, 1000)
    ways = {"all pairs": functools.partial(start_points, x, f, r, backend="numpy")}
    for p in (4, 16):
        ways[f"{p} parts"] = functools.partial(Partition(n, p).start_points, x, f, r, "numpy")
    return ways | {"spiral": functools.partial(start_points, x, f, r, backend="numba")}


def _selection(report: Report, rng: np.random.Generator) -> None:
    compare = report.table("Section 5: selecting from 1000 points")
    lines: dict[str, dict[int, float]] = {}
    for n in (2, 4, 6):
        ways = _ways_to_select(n, rng)
        selections = {way().tobytes() for way in ways.values()}
        compare(f"n = {n}", "all four select the same", True, len(selections) == 1, EXACT)
        for name, way in ways.items():
            lines.setdefault(name, {})[n] = 1000 * min(timeit.repeat(way, number=1, repeat=7))
        for name in list(ways)[:-1]:
            time, spiral, printed = lines[name][n], lines["spiral"][n], SELECTION.get((n, name))
            quantity = f"time over spiral's ({time:.3g} ms, {spiral:.3g} ms)"
            tolerance, known = (factor(2), TODAY) if printed else (at_least(1), BUSY)
            ratio = rounded(time / spiral, 3)
            compare(f"n = {n}, {name}", quantity, printed, ratio, tolerance, known=known)
    report.plot("Selection, measured here", lines, xlabel="variables", ylabel="ms", yscale="log")
