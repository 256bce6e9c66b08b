"""Ducksbury's report of 1982: Price's algorithm on one processor, and old and new on the DAP."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .. import dap, problems
from ..methods.minimize import minimize
from ..methods.price import DRAW, REPLACE, WORST
from .experiments import Experiments
from .report import Figure, Report, rounded
from .tolerances import EXACT, Known, Tolerance, at_least, at_most, between, factor, within

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TITLE = "Ducksbury (1982): Price's controlled random search on the DAP"


class Sequential(NamedTuple):
    evaluations: tuple[int, ...]  # of each run; for Shubert, the average of ten
    minimum: float | None
    seconds: float  # on a DEC-10, of all the runs together


class Parallel(NamedTuple):
    evaluations: int  # of whole planes
    minimum: float | None
    seconds: float
    improvement: float | None = None  # on the sequential time


# Tables 1 and 2.
SEQUENTIAL = {
    "camel": Sequential((288, 798), -1.0312, 1.17),
    "branin": Sequential((360, 654, 1024), 0.39797, 3.17),
    "goldstein-price": Sequential((481,), 3.00008, 0.45),
    "hartman3": Sequential((503,), -3.86223, 0.88),
    "shekel5": Sequential((2732,), -10.15269, 3.89),
    "shekel7": Sequential((2423,), -10.4028, 3.82),
    "shekel10": Sequential((2567,), None, 4.31),
    "shubert": Sequential((995,), -186.38818, 15.8),
}
OLD = {
    "camel": Parallel(21, -1.03035, 95.6),
    "branin": Parallel(9, None, 25.7),
    "goldstein-price": Parallel(12, 3.037369, 37.78),
    "hartman3": Parallel(13, -3.85532, 67.33),
}
NEW = {
    "camel": Parallel(7, -1.030088, 0.093, 12.5),
    "branin": Parallel(8, 0.401413, 0.118, 26.8),
    "goldstein-price": Parallel(8, 3.041037, 0.13, 3.5),
    "hartman3": Parallel(11, -3.85239, 0.276, 3.2),
    "shekel5": Parallel(14, -4.85933, 0.453, 8.6),
    "shekel7": Parallel(14, -5.106936, 0.55, 6.9),
    "shekel10": Parallel(14, -5.2288, 0.693, 6.2),
    "shubert": Parallel(8, -186.5548, 0.233, 68),
}
TABLE_3 = {  # each minimum, and its decimal places
    "camel": (-1.0316285, 7),
    "branin": (0.397887, 6),
    "goldstein-price": (3.0, 1),
    "hartman3": (-3.86278, 5),
    "shekel5": (-10.1532, 4),
    "shekel7": (-10.4029, 4),
    "shekel10": (-10.5364, 4),
    "shubert": (-186.73091, 5),
}
SHEKELS = ("shekel5", "shekel7", "shekel10")
LONG_TAILED = {"goldstein-price"}  # one old run in ten or so takes twice the usual evaluations
PROCESSORS = 4096
STORE_BITS = 4096
MOST_ITERATIONS = 40
MOST_TRIALS = 100_000
DAP_TOLERANCE = 0.1  # the report prints no tolerance, and no sequential population
SEQUENTIAL_TOLERANCE = 1e-3

REMARK = (
    "A measured figure is the median over seeds; a printed one is a single run. DAP times come "
    "from reconstructed timings, not from ICL's. The report prints neither its boxes nor its "
    f"tolerances: these runs use the usual boxes, {DAP_TOLERANCE} on the DAP and "
    f"{SEQUENTIAL_TOLERANCE} off it."
)
RUNS_ON = Known(
    "On Shekel the three lowest points are seldom within the tolerance, so most runs make all 40 "
    "iterations.",
    between(40, 52),
)
WAITS = Known(
    "On Shubert the three lowest points take two or three iterations more to come so close.",
    between(9, 12),
)
LITERAL_DIFFERENCES = dict.fromkeys(SHEKELS, RUNS_ON) | {"shubert": WAITS}
GAINS = (
    "The report saw no gain on Shekel from 40 iterations, and prints one point for all three "
    "functions. Our runs go on falling."
)
FITTED = "No test: two of the DAP's timings were set from the three Shekel times."
INFERRED = "A weak test: the old version's draw was read so because that gives these times."


class Case(NamedTuple):
    method: str
    name: str
    until: str  # a stopping rule, "converged", "printed count", "sample" or "limit"


class Medians(NamedTuple):
    evaluations: float
    minimum: float
    seconds: float
    sections: dict[str, float]  # DAP seconds of the last run


Runs = Mapping[Case, Medians]


def _options(case: Case) -> dict[str, object]:
    n = problems.get(case.name).n
    if case.method == "price-mesh":
        return {}
    if case.method == "crs2":
        limits = {"ftol": SEQUENTIAL_TOLERANCE, "xtol": 0, "max_trials": MOST_TRIALS}
        return {"population": 10 * (n + 1), **limits}
    if case.until in ("points", "iterations"):
        return {"tol": DAP_TOLERANCE, "maxiter": MOST_ITERATIONS, "stop_on": case.until}
    if case.until == "sample":
        return {"tol": 0, "maxiter": 0}
    if (case.method, case.until) == ("price-new", "printed count"):
        return {"tol": 0, "maxiter": NEW[case.name].evaluations - 3 * n}
    return {"tol": 0, "maxiter": MOST_ITERATIONS}


def measure(case: Case, seeds: Sequence[int]) -> Medians:
    problem = problems.get(case.name)
    run = functools.partial(minimize, problem, method=case.method, options=_options(case))
    if (case.method, case.until) == ("price-old", "printed count"):
        # One of its iterations takes many evaluations, so the budget must end the run.
        run = functools.partial(run, maxfev=OLD[case.name].evaluations * PROCESSORS)
    results = [run(rng=seed, backend="numba") for seed in seeds]
    lowest = float(np.median([result.fun for result in results]))
    if case.method == "crs2":
        return Medians(float(np.median([result.nfev for result in results])), lowest, 0.0, {})
    costs = [result.dap for result in results]
    return Medians(
        evaluations=float(np.median([cost.evaluations for cost in costs])),
        minimum=lowest,
        seconds=float(np.median([cost.seconds for cost in costs])),
        sections={name: each.seconds for name, each in costs[-1].profile.sections.items()},
    )


def fits_the_store(name: str) -> bool:
    options = {"machine": dap.Machine(store_bits=STORE_BITS, backend="numpy"), "maxiter": 1}
    try:
        minimize(problems.get(name), method="price-new", rng=0, options=options, backend="numpy")
    except dap.StoreFull:
        return False
    return True


def reproduce(report: Report, experiments: Experiments) -> None:
    report.remarks.append(REMARK)
    runs = _run(experiments)
    _counts(report, runs)
    _new_counts(report, runs)
    _times(report, runs)
    _improvements(report, runs)
    _claims(report, runs)
    _minima(report, runs)
    _true_minima(report)
    _own_checks(report, runs)
    report.figures += [
        Figure("Where the DAP's time goes, on the camel back", functools.partial(_profiles, runs)),
        Figure("New parallel times, at the printed evaluations", functools.partial(_dots, runs)),
    ]


def _run(experiments: Experiments) -> Runs:
    # A method, when it stops, its problems, and its usual and full numbers of runs.
    plan: list[tuple[str, str, Iterable[str], int, int]] = [
        ("price-old", "points", OLD.keys() - LONG_TAILED, 3, 11),
        ("price-old", "points", OLD.keys() & LONG_TAILED, 5, 11),
        ("price-old", "printed count", OLD, 1, 3),
        ("price-mesh", "converged", NEW, 1, 11),
        ("crs2", "converged", SEQUENTIAL, 401, 1001),
        *(
            ("price-new", until, NEW, 51, 201)
            for until in ("points", "iterations", "printed count", "sample", "limit")
        ),
    ]
    cases = {}
    for method, until, names, usual, full in plan:
        for name in names:
            case = Case(method, name, until)
            cases[case] = case, experiments.seeds(usual, full, method, name)
    return experiments.run("runs", measure, cases)


def _counts(report: Report, runs: Runs) -> None:
    table = report.table(
        "Table 1: evaluations, sequential and old parallel",
        "The settings are not printed, and the report's own runs of one function differ by a "
        "factor of 2.8. So a count is held to a factor of 2.",
    )
    for name, printed in SEQUENTIAL.items():
        count = runs[Case("crs2", name, "converged")].evaluations
        expected = round(float(np.mean(printed.evaluations)))
        compare = table.printed if len(printed.evaluations) == 1 else table.derived
        compare(f"{name}, sequential", "evaluations", expected, count, factor(2))
    for name, old in OLD.items():
        count = runs[Case("price-old", name, "points")].evaluations
        table.printed(f"{name}, old parallel", "evaluations", old.evaluations, count, factor(2))


def _new_counts(report: Report, runs: Runs) -> None:
    basis = "The tolerance is not printed, and that may cost or save one iteration."
    literal = report.table(
        "Table 1: evaluations, new parallel, by the stopping rule as written",
        f"L1, L2 and L3 are the three lowest values of the population. {basis}",
    )
    second = report.table(
        "Table 1: the same counts, by a stopping rule inferred from them",
        "L1, L2 and L3 are the best values after the last three iterations. This strains the "
        f"report's words, and was found by looking at the table. {basis}",
    )
    for name, printed in NEW.items():
        cell = f"{name}, new parallel", "evaluations", printed.evaluations
        count = runs[Case("price-new", name, "points")].evaluations
        literal.printed(*cell, count, within(1), LITERAL_DIFFERENCES.get(name))
        second.printed(*cell, runs[Case("price-new", name, "iterations")].evaluations, within(1))


def _seconds(runs: Runs, method: str, name: str) -> float:
    return runs[Case(method, name, "printed count")].seconds


def _times(report: Report, runs: Runs) -> None:
    table = report.table(
        "Table 1: times, at the printed evaluations",
        "The DAP's timings are reconstructed and the program is lost, so a time is held to a "
        "factor of 2.",
    )
    for name, printed in NEW.items():
        seconds = rounded(_seconds(runs, "price-new", name), 3)
        note = FITTED if name in SHEKELS else ""
        case = f"{name}, new parallel"
        table.printed(case, "DAP seconds", printed.seconds, seconds, factor(2), note=note)
    for name, printed in OLD.items():
        seconds = rounded(_seconds(runs, "price-old", name), 3)
        case = f"{name}, old parallel"
        table.printed(case, "DAP seconds", printed.seconds, seconds, factor(2), note=INFERRED)
    for name, printed in OLD.items():
        theirs = round(printed.seconds / NEW[name].seconds)
        ours = round(_seconds(runs, "price-old", name) / _seconds(runs, "price-new", name))
        table.derived(name, "old time / new time", theirs, ours, factor(2), note=INFERRED)


def _improvements(report: Report, runs: Runs) -> None:
    table = report.table(
        "Table 1: improvement of new parallel on sequential",
        "The sequential times are of a DEC-10, which is not emulated. So the printed ones are "
        "divided by our DAP times, and these rows test no more than those times do.",
    )
    for name, printed in NEW.items():
        gain = rounded(SEQUENTIAL[name].seconds / _seconds(runs, "price-new", name), 3)
        note = FITTED if name in SHEKELS else ""
        table.printed(name, "improvement", printed.improvement, gain, factor(2), note=note)


def _claims(report: Report, runs: Runs) -> None:
    table = report.table(
        "Sections 5 to 8: claims in words",
        "To be the main consumers of time, the three sequential sections must take most of it. "
        "Shekel's tolerance is that of Table 2.",
    )
    for name in OLD:
        sections = runs[Case("price-old", name, "points")].sections
        share = sum(sections[each] for each in (WORST, DRAW, REPLACE)) / sum(sections.values())
        table.derived(name, "share of sequential sections", None, rounded(share, 3), at_least(0.5))
    for name, fits in (("shekel10", True), ("hartman6", False)):
        table.derived(name, "fits the store", fits, fits_the_store(name), EXACT)
    for name in SHEKELS:
        lowest = rounded(runs[Case("price-new", name, "limit")].minimum)
        known = Known(GAINS, _error_ratio(name, 0.1, 0.6))
        quantity = f"minimum after {MOST_ITERATIONS} iterations"
        table.derived(name, quantity, NEW[name].minimum, lowest, within(2), known)


def _true_minimum(name: str) -> float:
    problem = problems.get(name)
    return rounded(problem(problem.minimizers[0]), 12)


def _error_ratio(name: str, least: float, most: float) -> Tolerance:
    """Bounds on how far we end above the true minimum, in units of how far the report does."""
    true = _true_minimum(name)
    return Tolerance(
        f"error × {least:g} to {most:g}",
        lambda printed, measured: least <= (measured - true) / (printed - true) <= most,
    )


def _minima(report: Report, runs: Runs) -> None:
    table = report.table(
        "Table 2: minima",
        "A single run's error above the true minimum spreads over a factor of 10 each way, and on "
        "the DAP Shekel's lowest value spreads over ±2. The old version has too few runs to bound "
        "its error from below. The new version runs for the printed evaluations. On the DAP those "
        "are so few that these rows mostly test the sample.",
    )
    columns: list[tuple[str, str, str, Mapping[str, Sequential | Parallel]]] = [
        ("sequential", "crs2", "converged", SEQUENTIAL),
        ("old parallel", "price-old", "points", OLD),
        ("new parallel", "price-new", "printed count", NEW),
    ]
    closer = "Our sequential runs end closer to the minimum. The report's tolerance is not printed."
    for column, method, until, cells in columns:
        for name, printed in cells.items():
            if printed.minimum is None:
                continue
            tolerance = _error_ratio(name, 0.1, 10)
            known = None
            if method == "price-old":
                tolerance = _error_ratio(name, 0, 10)
            if method == "price-new" and name in SHEKELS:
                tolerance = within(2)
            if method == "crs2" and name in ("camel", "hartman3"):
                known = Known(closer, _error_ratio(name, 0.03, 0.1))
            lowest = rounded(runs[Case(method, name, until)].minimum, 8)
            table.printed(name, f"minimum, {column}", printed.minimum, lowest, tolerance, known)


def _true_minima(report: Report) -> None:
    table = report.table(
        "Table 3: true minima",
        "These test the functions, not a search. Each is held to its last printed digit.",
    )
    for name, (printed, places) in TABLE_3.items():
        table.printed(name, "true minimum", printed, _true_minimum(name), within(0.5 * 10**-places))


def _own_checks(report: Report, runs: Runs) -> None:
    table = report.table(
        "Our own checks of the searches",
        "Forty iterations of the new version must at least halve the error of its sample. "
        "price-mesh is this project's own method, and must reach the true minimum.",
    )
    for name in NEW:
        true = _true_minimum(name)
        first = runs[Case("price-new", name, "sample")].minimum
        last = runs[Case("price-new", name, "limit")].minimum
        left = round((last - true) / (first - true), 3)
        table.own(name, "share of the error left", None, left, at_most(0.5))
        lowest = rounded(runs[Case("price-mesh", name, "converged")].minimum, 8)
        table.own(name, "minimum by price-mesh", true, lowest, within(1e-4))


def _profiles(runs: Runs, axes: Axes) -> None:
    sections = [WORST, DRAW, REPLACE, "function", "sample"]
    for method, offset in (("price-old", -0.2), ("price-new", 0.2)):
        spent = runs[Case(method, "camel", "points")].sections
        seconds = [spent[section] for section in sections]
        axes.barh(np.arange(len(sections)) + offset, seconds, 0.4, label=method, log=True)
    axes.set(yticks=range(len(sections)), yticklabels=sections, xlabel="reconstructed DAP seconds")
    axes.invert_yaxis()
    axes.legend(frameon=False)


def _dots(runs: Runs, axes: Axes) -> None:
    measured = [_seconds(runs, "price-new", name) for name in NEW]
    axes.plot([each.seconds for each in NEW.values()], list(NEW), "x", label="printed")
    axes.plot(measured, list(NEW), "o", fillstyle="none", label="reconstructed")
    axes.set(xlabel="DAP seconds", xlim=0)
    axes.invert_yaxis()
    axes.legend(frameon=False)
