"""Sergeyev and Grishagin: the nested scheme, asynchronous against synchronous."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from .. import problems
from ..methods.minimize import minimize
from ..run.simulated import Simulated
from .experiments import Experiments
from .report import Report, Table, rounded
from .tolerances import EXACT, SAMPLING, Known, Mean, exactly, ratio_of_means, within

TITLE = "Sergeyev and Grishagin: the nested asynchronous scheme"

QUANTITIES = ("K_a", "K_s", "T_a", "T_s")  # trials and times, asynchronous and synchronous
SEQUENTIAL = 415.08
TABLE_I = {
    (2, 1): (409.46, 413.89, 204.73, 234.52),
    (2, 2): (397.96, 409.24, 99.49, 114.63),
    (2, 3): (419.40, 424.08, 69.90, 77.79),
    (2, 4): (456.00, 458.60, 57.00, 62.46),
    (2, 5): (510.60, 514.20, 51.06, 56.89),
    (3, 1): (427.23, 432.40, 123.41, 174.38),
    (3, 2): (429.18, 426.16, 71.53, 84.90),
    (3, 3): (432.90, 433.83, 48.10, 55.95),
    (3, 4): (472.20, 469.44, 39.35, 44.63),
    (3, 5): (529.95, 527.90, 35.33, 40.62),
    (4, 1): (459.88, 458.09, 114.97, 144.45),
    (4, 2): (447.12, 459.38, 55.89, 71.38),
    (4, 3): (469.32, 466.44, 39.11, 46.58),
    (4, 4): (494.40, 502.08, 30.90, 36.92),
    (4, 5): (565.20, 570.70, 28.26, 33.69),
}
TABLE_II = {  # by N and q
    (5, 1): (3111771, 3111771, 3111771, 3111771),
    (5, 2): (2635872, 2502128, 82371, 112485),
    (5, 3): (3258144, 3097143, 13408, 24119),
    (5, 4): (4786176, 4996416, 4674, 7776),
    (4, 1): (155694, 155694, 155694, 155694),
    (4, 2): (136576, 130168, 8536, 10658),
    (4, 3): (165807, 152895, 2047, 3062),
    (4, 4): (201216, 232682, 786, 1296),
    (3, 1): (7791, 7791, 7791, 7791),
    (3, 2): (7056, 6772, 882, 1013),
    (3, 3): (7884, 7548, 292, 390),
    (3, 4): (10368, 10836, 162, 216),
}
TABLE_III = {  # by case and q
    ("A", 2): (106802, 101510, 738361, 1527229),
    ("A", 3): (117270, 103671, 221739, 791559),
    ("B", 2): (105599, 101510, 11900017, 16943876),
    ("B", 3): (111774, 103671, 3629895, 5769930),
}
GAINS = {  # Table I's u = T_s / T_a, by q₁ and then q₂ from 1 to 5
    2: (1.15, 1.15, 1.11, 1.10, 1.23),
    3: (1.22, 1.19, 1.16, 1.13, 1.15),
    4: (1.26, 1.28, 1.19, 1.19, 1.19),
}
MISPRINTS = {((3, 1), "T_a"): 142.41, ((2, 5), "u"): 1.11}  # put right from the cells beside them
FUNCTIONS = 100
# The spread of a count, over its mean: the median of the cells, from 120 functions. Rare long runs
# make much of it, so a sample that has none of them would understate it.
LEAST_SPREAD = 0.3
ROUNDING = 0.005  # of a figure in Table I

ONE_DIGIT = "The two differ in one digit, and the cells around it agree: a misprint, most likely."
UNEXPLAINED = "The cause is not known. K_a is T_a · Q, so it differs with it."
KNOWN = {
    ((4, 4), "K_s"): Known(ONE_DIGIT, exactly(232692)),
    (("B", 3), "K_a"): Known(ONE_DIGIT, exactly(113774)),
    ((5, 4), "T_a"): Known(UNEXPLAINED, exactly(4404)),
    ((5, 4), "K_a"): Known(UNEXPLAINED, exactly(4404 * 4**5)),
}
RELIABILITY = 2.0
GRISHAGIN_POINTS = [0.2, 0.3, 0.7, 0.8]
LUCIDI_POINTS = [-1.2, -0.5, 0.0, 2.2]
F_MAX = 185  # printed 1.85
REMARK = (
    "K is trials and T is time on a simulated clock; a is asynchronous and s is synchronous. In "
    "Tables I and II, K_a is T_a times the number of processors, so the two are one test. In "
    "Table III, K_a counts abandoned subproblems to their end."
)

Cost = float | Callable[[np.ndarray, float], float]
COSTS: dict[str, Cost] = {
    "A": lambda x, f: 1 + int(999 * f / F_MAX),
    "B": lambda x, f: 1000 - int(999 * f / F_MAX),
}
Counts = tuple[int, int, int, int]  # the `QUANTITIES`
Case = TypeVar("Case", tuple[int, int], tuple[str, int])


def _run(
    problem: problems.Problem,
    q: tuple[int, ...],
    asynchronous: bool,
    cost: Cost = 1,
    **settings: object,
) -> tuple[int, int]:
    """Trials, and the time at which the outermost search ended."""
    times = []
    options = {"q": q, "asynchronous": asynchronous, "r": RELIABILITY, "max_trials": 10**8}
    result = minimize(
        problem,
        method="nested",
        workers=Simulated(10**6, cost),  # q is the limit; abandoned trials take no one's place
        callback=lambda so_far: times.append(so_far.simulated_time),
        options=options | settings,
    )
    return result.nfev, round(times[-1])


def _both(problem: problems.Problem, q: tuple[int, ...], eps: float, points: list[float]) -> Counts:
    run = functools.partial(_run, problem, q, eps=eps, initial=points)
    trials, time = run(asynchronous=False)
    # With equal costs, only subproblems end at different times.
    time_a = time if math.prod(q[:-1]) == 1 else run(asynchronous=True)[1]
    return time_a * math.prod(q), trials, time_a, time


def one_function(seed: int) -> dict[tuple[int, int], Counts]:
    problem = problems.get("grishagin", seed=seed)
    return {q: _both(problem, q, 0.01, GRISHAGIN_POINTS) for q in [(1, 1), *TABLE_I]}


def equal_costs(n: int, q: int) -> Counts:
    return _both(problems.get("lucidi-piccioni", n=n), (q,) * n, 0.12, LUCIDI_POINTS)


def unequal_costs(case: str, q: int) -> Counts:
    problem = problems.get("lucidi-piccioni", n=3)
    run = functools.partial(
        _run, problem, (q,) * 3, cost=COSTS[case], eps=0.01, initial=LUCIDI_POINTS, abandon=False
    )
    k_a, t_a = run(asynchronous=True)
    k_s, t_s = run(asynchronous=False)
    return k_a, k_s, t_a, t_s


def reproduce(report: Report, experiments: Experiments) -> None:
    report.remarks.append(REMARK)
    table_i(report, experiments)
    table_ii(report, experiments)
    table_iii(report, experiments)


def table_i(report: Report, experiments: Experiments) -> None:
    seeds = experiments.seeds(40, 4 * FUNCTIONS)
    functions = experiments.run("Table I", one_function, {seed: (seed,) for seed in seeds}).values()
    counts = {q: np.transpose([each[q] for each in functions]) for q in [(1, 1), *TABLE_I]}
    table = report.table(
        "Table I",
        f"The paper's {FUNCTIONS} random functions are lost, so these are new ones. Each tolerance "
        f"is {SAMPLING}. The paper prints no intervals, so its functions are taken to vary as ours "
        f"do, and by at least {LEAST_SPREAD:.0%} of a count. The gain u = T_s / T_a is mostly "
        "within its tolerance of 1, so those rows are a weak test.",
    )
    sequential = Mean.of(counts[1, 1][0])
    _compare_mean(table, (1, 1), "T_1", SEQUENTIAL, sequential)
    for q, row in TABLE_I.items():
        for quantity, printed, column in zip(QUANTITIES, row, counts[q]):
            _compare_mean(table, q, quantity, printed, Mean.of(column))
        *_, t_a, t_s = counts[q]
        _compare_mean(table, q, "u", GAINS[q[0]][q[1] - 1], ratio_of_means(t_s, t_a))
    lines = {}
    for form, quantity in (("asynchronous", "T_a"), ("synchronous", "T_s")):
        k = QUANTITIES.index(quantity)
        q_2 = range(1, 6)
        lines[f"measured {form}"] = {q: sequential.value / counts[4, q][k].mean() for q in q_2}
        lines[f"printed {form}"] = {q: SEQUENTIAL / TABLE_I[4, q][k] for q in q_2}
    report.plot("Table I: speed-up with q₁ = 4", lines, xlabel="q₂", ylabel="speed-up")


def _compare_mean(
    table: Table, q: tuple[int, int], quantity: str, printed: float, ours: Mean
) -> None:
    case = f"q = {q}"
    measured = rounded(ours.value, 5)
    corrected = MISPRINTS.get((q, quantity))
    if quantity != "u":
        ours = ours._replace(spread=max(ours.spread, LEAST_SPREAD * (corrected or printed)))
    tolerance = within(ours.gap_to(FUNCTIONS) + ROUNDING)
    if corrected:
        note = f"The paper prints {printed}, but the cells beside it give {corrected}."
        table.derived(case, quantity, corrected, measured, tolerance, note=note)
    else:
        table.printed(case, quantity, printed, measured, tolerance)


def table_ii(report: Report, experiments: Experiments) -> None:
    cases = {case: case for case in TABLE_II if case[0] < 5 or experiments.full}
    results = experiments.run("Table II", equal_costs, cases)
    _exactly(report, "Table II", "N = {}, q = {}", TABLE_II, results)
    gains: dict[str, dict[int, float]] = {}
    for (n, q), (_, _, asynchronous, synchronous) in sorted(results.items()):
        gains.setdefault(f"N = {n}", {})[q] = synchronous / asynchronous
    report.plot("Table II: the gain from asynchrony", gains, xlabel="q", ylabel="T_s / T_a")


def table_iii(report: Report, experiments: Experiments) -> None:
    results = experiments.run("Table III", unequal_costs, {case: case for case in TABLE_III})
    _exactly(report, "Table III", "case {}, q = {}", TABLE_III, results)


def _exactly(
    report: Report,
    title: str,
    label: str,
    rows: Mapping[Case, Sequence[int]],
    results: Mapping[Case, Counts],
) -> None:
    table = report.table(title, "Nothing here is random, so every digit must agree.")
    for case in sorted(results):
        for quantity, printed, measured in zip(QUANTITIES, rows[case], results[case]):
            known = KNOWN.get((case, quantity))
            table.printed(label.format(*case), quantity, printed, measured, EXACT, known)
