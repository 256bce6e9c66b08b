"""Byrd, Dert, Rinnooy Kan and Schnabel (1986): concurrent multi-level single linkage."""

from __future__ import annotations

import heapq
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from scipy.stats import binomtest

from .. import problems
from ..methods.minimize import minimize
from .byrd_selection import SIGMA, selection
from .experiments import Experiments
from .report import Report, rounded
from .tolerances import SAMPLING, Known, Mean, Tolerance, between, within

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
TABLE_5_6 = {  # by mode and processors. The block for (200, 200) is garbled in the scan.
    (1000, 1000): {
        2: (2.0, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0),
        4: (3.9, 3.9, 3.8, 3.8, 3.6, 3.6, 3.7),
        8: (7.1, 7.1, 6.7, 6.8, 6.0, 6.3, 6.5),
        16: (11.0, 11.2, 10.3, 11.7, 8.9, 9.4, 9.5),
        32: (14.6, 15.9, 14.0, 15.4, 12.0, 12.5, 12.4),
        64: (17.5, 20.2, 17.3, 16.7, 14.6, 15.2, 14.9),
        1000: (21.4, 27.0, 21.6, 18.1, 18.3, 18.7, 17.9),
    },
    (200, 100): {
        2: (1.9, 1.9, 1.9, 1.9, 1.9, 1.9, 1.9),
        4: (3.3, 3.4, 3.0, 3.2, 3.0, 3.3, 3.1),
        8: (4.4, 5.0, 4.0, 4.3, 4.1, 5.1, 4.1),
        16: (5.1, 6.7, 4.8, 4.9, 4.9, 6.6, 5.0),
        32: (5.6, 7.9, 5.3, 5.1, 5.4, 7.1, 5.6),
        64: (5.9, 8.8, 5.6, 5.3, 5.7, 7.1, 5.9),
        200: (6.1, 9.4, 5.9, 5.3, 6.0, 7.7, 6.2),
    },
    (1000, 100): {
        2: (2.0, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0),
        4: (3.8, 3.8, 3.8, 3.7, 3.8, 3.8, 3.8),
        8: (6.8, 6.9, 6.5, 6.5, 6.8, 6.7, 6.8),
        16: (11.1, 11.8, 10.1, 9.7, 10.6, 10.4, 11.0),
        32: (16.2, 18.0, 13.9, 11.4, 14.7, 14.2, 15.7),
        64: (21.4, 24.8, 17.2, 12.6, 18.4, 17.5, 20.3),
        1000: (29.9, 37.0, 21.7, 13.8, 23.7, 22.0, 27.7),
    },
}
THEIR_RUNS = 10
REGIONS = 8
SOLVED = 1e-4  # above the minimum
ROUNDING = 0.05  # of a printed speed-up
SOLVER = 2  # the factor by which two quasi-Newton codes may differ in their evaluations

# The known differences: each cell's measured value over the printed one, from 100 runs or more. Its
# band is centred there. In Table 5.3 the ratio is of the evaluations past the first sample.
OTHER_COSTS = {
    ("goldstein-price", 1000, 1000): 0.47,
    ("hartman3", 200, 100): 2.12,
    ("hartman6", 200, 100): 3.93,
    ("shekel5", 200, 100): 2.08,
    ("shekel7", 200, 100): 2.14,
    ("shekel10", 200, 100): 2.6,
    ("shekel7", 1000, 100): 2.11,
}
OTHER_SPEED_UPS = {
    ("goldstein-price", 1000, 1000): {8: 0.93, 16: 0.93},
    ("branin", 1000, 1000): {8: 1.02, 16: 1.11, 32: 1.23, 64: 1.36, 1000: 1.63},
    ("hartman3", 1000, 1000): {8: 1.03, 16: 1.03, 32: 1.04, 1000: 1.04},
    ("hartman6", 1000, 1000): {8: 1.04, 64: 0.90, 1000: 0.88},
    ("shekel5", 1000, 1000): {4: 1.04, 8: 1.06},
    ("goldstein-price", 200, 100): {4: 0.94},
    ("branin", 200, 100): {4: 1.08, 8: 1.14, 16: 1.14, 32: 1.17, 64: 1.18, 200: 1.20},
    ("hartman3", 200, 100): {4: 1.12, 8: 1.27, 16: 1.27, 32: 1.28, 64: 1.28, 200: 1.27},
    ("hartman6", 200, 100): {4: 1.11, 8: 1.41, 16: 1.65, 32: 1.63, 64: 1.60, 200: 1.62},
    ("shekel5", 200, 100): {4: 1.09},
    ("shekel7", 200, 100): {8: 0.85, 16: 0.77, 32: 0.79, 64: 0.83, 200: 0.79},
    ("goldstein-price", 1000, 100): {8: 0.96, 16: 0.92, 32: 0.89, 64: 0.85, 1000: 0.81},
    ("branin", 1000, 100): {4: 1.03, 8: 1.04, 16: 1.05, 32: 1.09, 64: 1.11, 1000: 1.19},
    ("hartman3", 1000, 100): {8: 1.03},
    ("hartman6", 1000, 100): {64: 0.91, 1000: 0.90},
    ("shekel5", 1000, 100): {16: 0.94, 32: 0.91, 64: 0.88, 1000: 0.84},
    ("shekel10", 1000, 100): {16: 0.92, 32: 0.87, 64: 0.82, 1000: 0.75},
}
REMARK = (
    f"All runs use {REGIONS} subregions and σ = {SIGMA:g}; '200 to 100' is a sample of 200, cut to "
    "its best 100. The searches run one at a time on finite differences; but they are SciPy's "
    "L-BFGS-B, not UNCMIN, and each new minimizer is probed for a saddle. Tables 5.4 and 5.5 time "
    "Sun-3 workstations of 1986, and are left out."
)
CHEAPER = "Our searches of Goldstein–Price take under half of the printed evaluations."
COSTLIER = (
    "Cutting the sample saves the paper far more evaluations than it saves us. The cause is not "
    "known."
)
LONGEST = (
    "The number of searches and the longest of them set a speed-up, and the solver is another."
)

Case = tuple[str, int, int]  # a function and a mode


class Runs(NamedTuple):
    success: float  # the share of them that find the global minimum
    evaluations: Mean
    speed_ups: dict[int, Mean]


def speed_up(evaluations: int, searches: Sequence[Sequence[int]], processors: int) -> float:
    """(5.2), worked out for any number of processors from each iteration's lengths of searches."""
    time = (evaluations - sum(map(sum, searches))) / processors
    for lengths in searches:
        busy = [0] * processors
        for length in lengths:
            heapq.heapreplace(busy, busy[0] + length)
        time += max(busy)
    return evaluations / time


def measure(name: str, samples: int, kept: int, seeds: Sequence[int]) -> Runs:
    problem = problems.get(name)
    options = {
        "samples": samples,
        "gamma": kept / samples,
        "sigma": SIGMA,
        "regions": REGIONS,
        "phi": 0.1,
        "sampling": "uniform",
        "lockstep": False,
        "maxiter": 30,
        "thorough": False,
    }
    values = problem.__call__  # the problem itself would bring its gradient
    runs = [
        minimize(values, problem.bounds, method="mlsl", vectorized=True, rng=seed, options=options)
        for seed in seeds
    ]
    return Runs(
        success=Mean.of([run.fun - problem.minimum < SOLVED for run in runs]).value,
        evaluations=Mean.of([run.nfev for run in runs]),
        speed_ups={
            p: Mean.of([speed_up(run.nfev, run.search_lengths, p) for run in runs])
            for p in TABLE_5_6.get((samples, kept), ())
        },
    )


def reproduce(report: Report, experiments: Experiments) -> None:
    report.remarks.append(REMARK)
    cases = [(name, *mode) for mode in TABLE_5_2 for name in NAMES]
    arguments = {case: (*case, experiments.seeds(40, 200, *case)) for case in cases}
    runs = experiments.run("Tables 5.2, 5.3 and 5.6", measure, arguments)
    _successes(report, runs)
    _evaluations(report, runs)
    _speed_ups(report, runs)
    selection(report, experiments)


def _label(name: str, samples: int, kept: int) -> str:
    return f"{name}, N = {samples}" if kept == samples else f"{name}, {samples} to {kept}"


def _in_ten(successes: int, runs: int) -> Tolerance:
    interval = binomtest(successes, runs).proportion_ci()
    return between(10 * interval.low, 10 * interval.high)


def _successes(report: Report, runs: Mapping[Case, Runs]) -> None:
    table = report.table(
        "Table 5.2: successes",
        "Each tolerance is the exact 95% interval of the paper's count. Ten runs say little, so "
        "the last two rows pool them. The cut samples repeat the counts of the whole ones, and are "
        "not taken as further runs.",
    )
    quantity = "runs in 10 that succeed"
    for mode, row in TABLE_5_2.items():
        for name, printed in zip(NAMES, row):
            measured = rounded(10 * runs[name, *mode].success)
            tolerance = _in_ten(printed, THEIR_RUNS)
            table.printed(_label(name, *mode), quantity, printed, measured, tolerance)
    for label, names in (("all but Shekel", NAMES[:4]), ("the three Shekels", NAMES[4:])):
        theirs = [TABLE_5_2[n, n][NAMES.index(name)] for n in (200, 1000) for name in names]
        ours = Mean.of([10 * runs[name, *mode].success for mode in TABLE_5_2 for name in names])
        tolerance = _in_ten(sum(theirs), THEIR_RUNS * len(theirs))
        expected = rounded(sum(theirs) / len(theirs))
        table.derived(label, quantity, expected, rounded(ours.value), tolerance)


def _evaluations(report: Report, runs: Mapping[Case, Runs]) -> None:
    table = report.table(
        "Table 5.3: evaluations",
        f"The solver is another, so the evaluations past the first sample are held to a factor of "
        f"{SOLVER}, widened by our sampling error.",
    )
    for (samples, kept), row in TABLE_5_3.items():
        for name, printed in zip(NAMES, row):
            ours = runs[name, samples, kept].evaluations
            rest = printed - samples
            least, most = samples + rest / SOLVER, samples + rest * SOLVER
            tolerance = between(max(samples, least - ours.margin), most + ours.margin)
            known = None
            if ratio := OTHER_COSTS.get((name, samples, kept)):
                usual = samples + ratio * rest
                gap = ours.gap_to(THEIR_RUNS)
                reason = CHEAPER if ratio < 1 else COSTLIER
                known = Known(reason, between(usual - gap, usual + gap))
            case = _label(name, samples, kept)
            table.printed(case, "evaluations", printed, round(ours.value), tolerance, known)


def _speed_ups(report: Report, runs: Mapping[Case, Runs]) -> None:
    table = report.table(
        "Table 5.6: speed-ups",
        f"Each tolerance is {SAMPLING} and by the printed rounding. The paper prints no intervals, "
        "so its ten runs are taken to vary as ours do.",
    )
    for mode, block in TABLE_5_6.items():
        for column, name in enumerate(NAMES):
            for p, row in block.items():
                printed = row[column]
                ours = runs[name, *mode].speed_ups[p]
                gap = ours.gap_to(THEIR_RUNS) + ROUNDING
                known = None
                if ratio := OTHER_SPEED_UPS.get((name, *mode), {}).get(p):
                    known = Known(LONGEST, between(ratio * printed - gap, ratio * printed + gap))
                case = f"{_label(name, *mode)}, P = {p}"
                reached = rounded(ours.value, 3)
                table.printed(case, "speed-up", printed, reached, within(gap), known)
    lines = {}
    for name in ("branin", "shekel5"):
        lines[name] = {p: mean.value for p, mean in runs[name, 1000, 1000].speed_ups.items()}
        column = NAMES.index(name)
        lines[f"printed, {name}"] = {p: row[column] for p, row in TABLE_5_6[1000, 1000].items()}
    labels = {"xlabel": "processors", "ylabel": "speed-up"}
    report.plot("Table 5.6: 1000 points, all kept", lines, xscale="log", **labels)
