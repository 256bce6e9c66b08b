"""Ducksbury's report of 1982: Price's algorithm on one processor, and old and new on the DAP."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .. import dap, problems
from ..methods.minimize import minimize
from ..methods.price import DRAW, REPLACE, WORST
from .experiments import Experiments
from .report import EXACT, Figure, Report, at_least, at_most, factor, rounded, within

TITLE = "Ducksbury (1982): Price's controlled random search on the DAP"


class Printed(NamedTuple):
    evaluations: float
    minimum: float | None
    minimizers: int  # global ones, found in one run
    seconds: float | None = None


# Tables 1 and 2. Where the report has several sequential runs, their mean count stands here.
PRINTED = {
    "crs2": {
        "camel": Printed(543, -1.0312, 1),
        "branin": Printed(679, 0.39797, 1),
        "goldstein-price": Printed(481, 3.00008, 1),
        "hartman3": Printed(503, -3.86223, 1),
        "shekel5": Printed(2732, -10.15269, 1),
        "shekel7": Printed(2423, -10.4028, 1),
        "shekel10": Printed(2567, None, 1),
        "shubert": Printed(995, -186.38818, 1),
    },
    "price-old": {
        "camel": Printed(21, -1.03035, 1, 95.6),
        "branin": Printed(9, None, 2, 25.7),
        "goldstein-price": Printed(12, 3.037369, 1, 37.78),
        "hartman3": Printed(13, -3.85532, 1, 67.33),
    },
    "price-new": {
        "camel": Printed(7, -1.030088, 2, 0.093),
        "branin": Printed(8, 0.401413, 3, 0.118),
        "goldstein-price": Printed(8, 3.041037, 1, 0.13),
        "hartman3": Printed(11, -3.85239, 1, 0.276),
        "shekel5": Printed(14, -4.85933, 1, 0.453),
        "shekel7": Printed(14, -5.106936, 1, 0.55),
        "shekel10": Printed(14, -5.2288, 1, 0.693),
        "shubert": Printed(8, -186.5548, 11, 0.233),
    },
}
TABLE_3 = {
    "camel": -1.0316285,
    "branin": 0.397887,
    "goldstein-price": 3.0,
    "hartman3": -3.86278,
    "shekel5": -10.1532,
    "shekel7": -10.4029,
    "shekel10": -10.5364,
    "shubert": -186.73091,
}
COLUMNS = {"crs2": "sequential", "price-old": "old parallel", "price-new": "new parallel"}
NEAR = 0.1  # a minimizer counts as global if its value is within this share of the minimum

REMARKS = [
    "A measured figure is the median over seeds; a printed one is a single run. DAP times come "
    "from reconstructed timings, not from ICL's. The report prints neither its boxes nor its "
    "tolerances: these runs use the usual boxes, tol = 0.1 on the DAP and ftol = 0.001 off it.",
    "The tolerances follow from the spread over seeds, which each count's quantity shows. Single "
    "runs' counts spread over a factor of about 2. Their errors in the minimum spread over a "
    "factor of 10 each way, so the measured error may be 10 times the printed one. After 14 "
    "evaluations Shekel's lowest value spreads over ±2. A minimizer counts as found if its value "
    "is within 10% of the minimum.",
]
RUNS_ON = (
    "The printed Shekel runs end after 14 evaluations, near -5, and ours agree at that point. But "
    "ours seldom meet the stopping rule, so they make all 40 iterations and get lower."
)
STALLS = "On Shubert, one population of 30 spreads over many basins, and may stall short of them."
SPLITS = "The printed runs end at one minimizer. Many of ours stop with points at a second too."
OLD_TIME = "Nothing was fitted to the old version, and the cost of reaching one element is a guess."
PICKED = "The report does not say how low a point had to be to count as a minimizer."
KEEPS_ALL = (
    "The report's old version found one of the camel back's two in a run, and needed two runs for "
    "Branin's three. This one keeps them all."
)
FITTED = "Fitted: two of the timings were set from these three rows."
OUR_OWN = "price-mesh is this project's own method, on 64-bit reals and an unlimited store."


class Runs(NamedTuple):
    """One entry for each seed."""

    evaluations: np.ndarray
    minimum: np.ndarray
    minimizers: np.ndarray
    seconds: np.ndarray
    sections: dict[str, float]  # DAP seconds of the last run


def measure(method: str, name: str, evaluations: int | None, seeds: tuple[int, ...]) -> Runs:
    """By the method's own stopping rule, or for just so many evaluations of planes."""
    problem, rows = problems.get(name), []
    options: dict[str, Any] = {"ftol": 1e-3} if method == "crs2" else {}
    if evaluations:
        options = {"tol": 0, "maxiter": evaluations - 3 * problem.n}
    for seed in seeds:
        result = minimize(problem, method=method, rng=seed, options=options, backend="numba")
        nearest = abs(result.xl[:, None] - problem.minimizers).max(axis=2).argmin(axis=1)
        found = len(set(nearest[result.funl < TABLE_3[name] + NEAR * abs(TABLE_3[name])]))
        cost = result.get("dap")
        made, seconds = (cost.evaluations, cost.seconds) if cost else (result.nfev, 0)
        rows.append((made, result.fun, found, seconds))
    sections = {name: each.seconds for name, each in cost.profile.sections.items()} if cost else {}
    counts, minima, minimizers, times = np.transpose(rows)
    return Runs(counts, minima, minimizers, times, sections)


def store_needed(name: str) -> tuple[bool, int]:
    """Whether the new version fits the store of 1982, and the bits that it needs."""

    def peak(store_bits: int | None) -> int:
        m = dap.Machine(store_bits=store_bits, backend="numpy")
        options = {"machine": m, "maxiter": 1}
        minimize(problems.get(name), method="price-new", options=options, backend="numpy")
        return m.peak_bits

    try:
        return True, peak(4096)
    except dap.StoreFull:
        return False, peak(None)


def reproduce(report: Report, experiments: Experiments) -> None:
    report.remarks += REMARKS
    counts = {"price-old": (3, 11), "price-new": (41, 101), "crs2": (31, 101)}
    seeds = {method: tuple(experiments.seeds(*counts[method])) for method in counts}
    cases: list[Any] = []
    for method in counts:
        cases += [(method, name, None, seeds[method]) for name in PRINTED[method]]
    for name, printed in PRINTED["price-new"].items():
        cases.append(("price-new", name, printed.evaluations, seeds["price-new"]))
        cases.append(("price-mesh", name, None, tuple(experiments.seeds(1, 11))))
    runs = {case[:3]: each for case, each in experiments.run("runs", measure, cases).items()}
    _table_1(report.table("Table 1"), runs)
    _table_2(report.table("Table 2"), runs)
    _table_3(report, runs)
    report.figures += [
        Figure("Where the DAP's time goes, on the camel back", lambda axes: _profiles(axes, runs)),
        Figure("New parallel times, at the printed evaluations", lambda axes: _times(axes, runs)),
    ]


def _cells() -> Iterator[tuple[str, str, str, Printed, str]]:
    """Each cell's method, problem and label, what is printed, and why its search may differ."""
    for method, column in COLUMNS.items():
        for name, printed in PRINTED[method].items():
            known = RUNS_ON * (method == "price-new" and name.startswith("shekel"))
            known = STALLS if (method, name) == ("crs2", "shubert") else known
            yield method, name, f"{name}, {column}", printed, known


def _spread(counts: np.ndarray) -> str:
    least, most = counts.min(), counts.max()
    return f"{least:.0f} to {most:.0f}" if least < most else f"always {least:.0f}"


def _table_1(compare: Any, runs: dict[Any, Runs]) -> None:
    for method, name, case, printed, known in _cells():
        counts = runs[method, name, None].evaluations
        quantity = f"evaluations ({_spread(counts)})"
        compare(case, quantity, printed.evaluations, np.median(counts), factor(2), known=known)
        if method == "price-new":
            seconds = rounded(np.median(runs[method, name, printed.evaluations].seconds), 3)
            quantity = f"DAP seconds, {printed.evaluations} evaluations"
            note = FITTED * name.startswith("shekel")
            compare(case, quantity, printed.seconds, seconds, factor(2), note)
        elif method == "price-old":
            _old_times(compare, name, runs[method, name, None], runs["price-new", name, None])
    for name, printed_fits in (("shekel10", True), ("hartman6", False)):
        fits, bits = store_needed(name)
        quantity = f"fits in 4096 bits (needs {bits})"
        compare(f"{name}, new parallel", quantity, printed_fits, fits, EXACT)


def _old_times(compare: Any, name: str, old: Runs, new: Runs) -> None:
    case, seconds = f"{name}, old parallel", np.median(old.seconds)
    theirs: Any = [PRINTED[method][name].seconds for method in ("price-old", "price-new")]
    compare(case, "DAP seconds", theirs[0], rounded(seconds, 3), factor(2), known=OLD_TIME)
    ratio = round(seconds / np.median(new.seconds))
    compare(case, "old time / new time", round(theirs[0] / theirs[1]), ratio, at_least(50))
    sequential = sum(old.sections[section] for section in (WORST, DRAW, REPLACE))
    share = rounded(sequential / sum(old.sections.values()), 3)
    compare(case, "share of the 3 sequential sections", None, share, at_least(0.9))


def _table_2(compare: Any, runs: dict[Any, Runs]) -> None:
    for method, name, case, printed, known in _cells():
        own, true = runs[method, name, None], TABLE_3[name]
        as_printed = runs.get((method, name, printed.evaluations), own)
        lowest = rounded(np.median(own.minimum), 7)
        if known == RUNS_ON:
            early = rounded(np.median(as_printed.minimum), 7)
            compare(case, "minimum, 14 evaluations", printed.minimum, early, within(2))
            compare(case, "minimum", printed.minimum, lowest, within(2), known=known)
            continue  # the report locates these only roughly
        if printed.minimum is not None:
            tolerance = at_most(true + 10 * (printed.minimum - true))
            compare(case, "minimum", printed.minimum, lowest, tolerance, known=known)
        if name in ("camel", "branin") and method != "price-new":
            known = KEEPS_ALL if method == "price-old" else SPLITS
        known, found = known or PICKED * (name == "shubert"), as_printed.minimizers
        quantity = f"global minimizers found ({_spread(found)})"
        compare(case, quantity, printed.minimizers, np.median(found), EXACT, known=known)


def _table_3(report: Report, runs: dict[Any, Runs]) -> None:
    compare, compare_ours = report.table("Table 3"), report.table("Our own column")
    for name, printed in TABLE_3.items():
        problem, mesh = problems.get(name), runs["price-mesh", name, None]
        value = rounded(problem(problem.minimizers[0]), 8)
        compare(name, "true minimum", printed, value, within(5e-5))
        made, seconds, lowest = np.median([mesh.evaluations, mesh.seconds, mesh.minimum], axis=1)
        cost = f"minimum ({made:.0f} evaluations, {seconds:.3g} DAP s)"
        case = f"{name}, price-mesh"
        compare_ours(case, cost, printed, rounded(lowest, 8), within(1e-4), OUR_OWN)


def _profiles(axes: Any, runs: dict[Any, Runs]) -> None:
    sections = [WORST, DRAW, REPLACE, "function", "sample"]
    for method, offset in (("price-old", -0.2), ("price-new", 0.2)):
        seconds = [runs[method, "camel", None].sections[section] for section in sections]
        axes.barh(np.arange(len(sections)) + offset, seconds, 0.4, label=COLUMNS[method], log=True)
    axes.set(yticks=range(len(sections)), yticklabels=sections, xlabel="reconstructed DAP seconds")
    axes.invert_yaxis()
    axes.legend(frameon=False)


def _times(axes: Any, runs: dict[Any, Runs]) -> None:
    printed = PRINTED["price-new"]
    measured = [
        np.median(runs["price-new", name, each.evaluations].seconds)
        for name, each in printed.items()
    ]
    axes.plot([each.seconds for each in printed.values()], list(printed), "x", label="printed")
    axes.plot(measured, list(printed), "o", fillstyle="none", label="reconstructed")
    axes.set(xlabel="DAP seconds", xlim=0)
    axes.invert_yaxis()
    axes.legend(frameon=False)
