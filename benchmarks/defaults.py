"""`auto` at its default settings on the nine Dixon–Szegő problems, beside NLopt's CRS2."""

import functools
import statistics

from _shared import compiled, heading, median_seconds, nlopt_run, table

import dapsim
from dapsim.problems.dixon_szego import PROBLEMS

SEEDS = range(20)


def auto(function, bounds):
    return [dapsim.minimize(function, bounds, rng=seed) for seed in SEEDS]


def crs2(function, bounds):
    return [nlopt_run("GN_CRS2_LM", function, bounds, seed, ftol_abs=1e-9) for seed in SEEDS]


def main():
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
    main()
