"""`auto` at its defaults: on Dixon and Szegő's nine beside NLopt's CRS2, and on harder ones."""

import collections
import functools
import itertools
import statistics

from _classics import CLASSICS
from _shared import compiled, heading, median_seconds, nlopt_run, table

import dapsim
from dapsim.problems.dixon_szego import PROBLEMS

SEEDS = range(20)
CLASSIC_SEEDS = range(2, 5)


def auto(function, bounds):
    return [dapsim.minimize(function, bounds, rng=seed) for seed in SEEDS]


def crs2(function, bounds):
    return [nlopt_run("GN_CRS2_LM", function, bounds, seed, ftol_abs=1e-9) for seed in SEEDS]


def classics():
    heading("Classic functions with many minima: runs that miss the minimum by more than 1e-4")
    runs = 0
    missed = collections.Counter()
    for function, sizes, ends, minimum in CLASSICS:
        for n, seed in itertools.product(sizes, CLASSIC_SEEDS):
            result = dapsim.minimize(function, [ends] * n, rng=seed)
            runs += 1
            if result.fun > minimum + 1e-4 * max(1, abs(minimum)):
                missed[function.__name__, n] += 1
    table(["", "n", "missed"], [(*case, count) for case, count in missed.items()])
    print(f"{missed.total()} of {runs} runs")


def the_nine():
    heading("Runs of 20 that end within 1e-6 of the minimum")
    rows, ratios = [], []
    for problem in PROBLEMS:
        function, level = compiled(problem), problem.minimum + 1e-6
        ours = functools.partial(auto, problem, problem.bounds)
        theirs = functools.partial(crs2, function, problem.bounds)
        plain, times = auto(function, problem.bounds), median_seconds({0: ours, 1: theirs}, 7)
        ratios.append(times[0] / times[1])
        rows.append(
            (
                problem.name,
                sum(result.fun < level for result in plain),
                f"{statistics.median(result.nfev for result in plain):,.0f}",
                sum(result.fun < level for result in ours()),
                f"{1e3 * times[0] / len(SEEDS):.1f}",
                sum(solver.last_optimum_value() < level for solver in theirs()),
                f"{1e3 * times[1] / len(SEEDS):.1f}",
            )
        )
    table(["", "auto, plain", "evaluations", "auto, compiled", "ms", "NLopt CRS2", "ms"], rows)
    print(f"Compiled, auto takes {statistics.geometric_mean(ratios):.2f} times as long as CRS2")


if __name__ == "__main__":
    the_nine()
    classics()
