"""`auto` beside its peers on BBOB and GKLS: `python benchmarks/suites.py [PLOT.png [PEER ...]]`.

A case is solved when one of the first 10,000 evaluations is within 1e-4 of the minimum. A solver
that stops early is started again with another seed.
"""

import functools
import itertools
import math
import sys

import gkls
import ioh
import loky
import numpy as np
from _shared import heading, table
from _solvers import AUTO, SOLVERS, evaluations_to_reach

BUDGET, TARGET = 10_000, 1e-4
CASES = {
    "BBOB": list(itertools.product(range(1, 25), range(1, 6), (2, 3, 5, 10))),
    "GKLS": list(itertools.product(("nd", "d", "d2"), range(101, 121), (2, 3, 4))),
}


def make(suite, kind, instance, n):
    if suite == "BBOB":
        problem = ioh.get_problem(kind, instance, n)
        return problem, [(-5, 5)] * n, problem.optimum.y
    function = getattr(gkls.GKLS(n, 10, [-1, 1], -1, gen=instance), f"get_{kind}_f")
    return (lambda x: function(x.tolist())), [(-1, 1)] * n, -1


def evaluations_to_solve(solver, suite, case):
    function, box, minimum = make(suite, *case)
    seed = 1000 * case[1]
    return evaluations_to_reach(minimum + TARGET, SOLVERS[solver], function, box, seed, BUDGET)


def plot(results, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.4), layout="constrained")
    budgets = np.geomspace(10, BUDGET, 200)
    for axes, (suite, by_solver) in zip(figure.subplots(1, 2, sharey=True), results.items()):
        for solver, counts in by_solver.items():
            share = (counts <= budgets[:, None]).mean(axis=1)
            axes.semilogx(budgets, share, label=solver, linewidth=2.5 if solver == AUTO else 1.2)
        axes.set(title=suite, xlabel="evaluations", ylabel="share solved", ylim=(0, 1))
    figure.axes[0].legend(fontsize=8, frameon=False)
    figure.savefig(path, dpi=100)


def report(suite, by_solver):
    sizes, ours, rows = np.array([case[2] for case in CASES[suite]]), by_solver[AUTO], []
    for solver, counts in by_solver.items():
        solved = counts < math.inf
        both = solved & (ours < math.inf)
        by_size = [solved[sizes == n].sum() for n in np.unique(sizes)]
        typical = [f"{average(counts[solved]):.0f}" for average in (np.median, np.mean)]
        ratio = np.median(counts[both] / ours[both])
        rows.append([solver, solved.sum(), *by_size, *typical, f"{ratio:.2f}"])
    header = [f"{suite}, {len(sizes)} cases", "solved", *(f"n = {n}" for n in np.unique(sizes))]
    table([*header, "median", "mean", "against auto, where both solve"], rows)


def main():
    heading("Cases solved, and the evaluations of those")
    executor, results = loky.get_reusable_executor(), {}
    solvers = [AUTO, *sys.argv[2:]] if sys.argv[2:] else SOLVERS
    for suite, cases in CASES.items():
        results[suite] = {}
        for solver in solvers:
            runs = executor.map(functools.partial(evaluations_to_solve, solver, suite), cases)
            results[suite][solver] = np.array(list(runs))
        report(suite, results[suite])
    if len(sys.argv) > 1:
        plot(results, sys.argv[1])


if __name__ == "__main__":
    main()
