"""Sergeyev and Grishagin: the nested scheme, asynchronous against synchronous."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .. import problems
from ..methods.minimize import minimize
from ..run.simulated import Simulated
from .experiments import Experiments
from .report import EXACT, Report, percent, rounded

TITLE = "Sergeyev and Grishagin: the nested asynchronous scheme"

QUANTITIES = ("K_a", "K_s", "T_a", "T_s")  # trials and times, asynchronous and synchronous
SEQUENTIAL = 415.08
TABLE_I = {
    (2, 1): (409.46, 413.89, 204.73, 234.52),
    (2, 2): (397.96, 409.24, 99.49, 114.63),
    (2, 3): (419.40, 424.08, 69.90, 77.79),
    (2, 4): (456.00, 458.60, 57.00, 62.46),
    (2, 5): (510.60, 514.20, 51.06, 56.89),
    (3, 1): (427.23, 432.40, 142.41, 174.38),  # printed 123.41, but K_a = 3 T_a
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
ONE_DIGIT = "The two differ in one digit, and the cells around it agree: a misprint, most likely."
UNEXPLAINED = "The cause is not known. K_a is T_a · Q, so it differs with it."
KNOWN = {
    ((4, 4), "K_s"): ONE_DIGIT,
    (("B", 3), "K_a"): ONE_DIGIT,
    ((5, 4), "T_a"): UNEXPLAINED,
    ((5, 4), "K_a"): UNEXPLAINED,
}
INITIAL = [-1.2, -0.5, 0.0, 2.2]
REMARKS = [
    "K is trials and T is time on a simulated clock; a is asynchronous and s is synchronous. In "
    "Tables I and II, K_a is T_a times the number of processors. In Table III, K_a counts "
    "abandoned subproblems to their end. The paper's 100 random functions are lost, so Table I "
    "uses 100 new ones, whose means agree with another hundred's to within 15%.",
]
COSTS = {"A": lambda x, f: 1 + int(999 * f / 185), "B": lambda x, f: 1000 - int(999 * f / 185)}


def _run(
    problem: Any, q: tuple[int, ...], asynchronous: bool, cost: Any = 1, **options: Any
) -> tuple[int, int]:
    """Trials, and the time at which the outermost search ended."""
    times = []
    result = minimize(
        problem,
        method="nested",
        workers=Simulated(10**6, cost),  # q is the limit; abandoned trials take no one's place
        callback=lambda so_far: times.append(so_far.simulated_time),
        options={"q": q, "asynchronous": asynchronous, "max_trials": 10**8, **options},
    )
    return result.nfev, round(times[-1])


def _both(problem: Any, q: tuple[int, ...], **options: Any) -> tuple[int, ...]:
    trials, time = _run(problem, q, False, **options)
    # With equal costs, only subproblems end at different times.
    time_a = time if math.prod(q[:-1]) == 1 else _run(problem, q, True, **options)[1]
    return time_a * math.prod(q), trials, time_a, time


def one_function(seed: int) -> dict[Any, tuple[int, ...]]:
    problem = problems.get("grishagin", seed=seed)
    return {q: _both(problem, q) for q in [(1, 1), *TABLE_I]}


def equal_costs(n: int, q: int) -> tuple[int, ...]:
    return _both(problems.get("lucidi-piccioni", n=n), (q,) * n, eps=0.12, initial=INITIAL)


def unequal_costs(case: str, q: int) -> tuple[int, ...]:
    problem = problems.get("lucidi-piccioni", n=3)
    options = {"eps": 0.01, "initial": INITIAL, "abandon": False}
    (k_a, t_a), (k_s, t_s) = (
        _run(problem, (q,) * 3, form, COSTS[case], **options) for form in (True, False)
    )
    return k_a, k_s, t_a, t_s


def reproduce(report: Report, experiments: Experiments) -> None:
    report.remarks += REMARKS
    _table_i(report, experiments)
    cases = [case for case in TABLE_II if case[0] < 5 or experiments.full]
    second = experiments.run("Table II", equal_costs, cases)
    _exactly(report.table("Table II"), "N = {}, q = {}", TABLE_II, second)
    third = experiments.run("Table III", unequal_costs, TABLE_III)
    _exactly(report.table("Table III"), "case {}, q = {}", TABLE_III, third)
    gains: dict[str, dict[int, float]] = {}
    for (n, q), (_, _, asynchronous, synchronous) in sorted(second.items()):
        gains.setdefault(f"N = {n}", {})[q] = synchronous / asynchronous
    report.plot("Table II: the gain from asynchrony", gains, xlabel="q", ylabel="T_s / T_a")


def _table_i(report: Report, experiments: Experiments) -> None:
    functions = experiments.run("Table I", one_function, zip(experiments.seeds(100, 100))).values()
    means = {q: np.mean([each[q] for each in functions], axis=0) for q in [(1, 1), *TABLE_I]}
    compare, sequential = report.table("Table I"), means[1, 1][0]
    compare("q = (1, 1)", "T_1", SEQUENTIAL, rounded(sequential, 5), percent(15))
    for q, row in TABLE_I.items():
        for quantity, printed, measured in zip(QUANTITIES, row, means[q]):
            compare(f"q = {q}", quantity, printed, rounded(measured, 5), percent(15))
    sources: Any = ("measured", sequential, means), ("printed", SEQUENTIAL, TABLE_I)
    lines = {
        f"{label} {form}": {q[1]: first / row[column] for q, row in rows.items() if q[0] == 4}
        for label, first, rows in sources
        for form, column in (("asynchronous", 2), ("synchronous", 3))
    }
    report.plot("Table I: speed-up with q₁ = 4", lines, xlabel="q₂", ylabel="speed-up")


def _exactly(compare: Any, label: str, rows: dict[Any, Any], results: dict[Any, Any]) -> None:
    for case in sorted(results):
        for quantity, printed, measured in zip(QUANTITIES, rows[case], results[case]):
            known = KNOWN.get((case, quantity), "")
            compare(label.format(*case), quantity, printed, measured, EXACT, known=known)
