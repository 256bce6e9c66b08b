"""`auto` beside SciPy and NLopt on BBOB and GKLS: `python benchmarks/suites.py [PLOT.png]`.

A case is solved when one of the first 10,000 evaluations is within 1e-4 of the minimum. A solver
that stops early is started again with another seed.
"""

import itertools
import math
import sys
import warnings

import gkls
import ioh
import loky
import numpy as np
from _shared import heading, nlopt_run, table
from scipy import optimize

import dapsim

BUDGET, TARGET = 10_000, 1e-4
CASES = {
    "BBOB": list(itertools.product(range(1, 25), range(1, 6), (2, 3, 5, 10))),
    "GKLS": list(itertools.product(("nd", "d", "d2"), range(101, 121), (2, 3, 4))),
}
SOLVERS = {
    "dapsim auto": lambda f, box, seed: dapsim.minimize(f, box, rng=seed, maxfev=BUDGET),
    "NLopt CRS2": lambda f, box, seed: nlopt_run("GN_CRS2_LM", f, box, seed, ftol_abs=1e-10),
    "NLopt MLSL": lambda f, box, seed: nlopt_run("G_MLSL_LDS", f, box, seed, maxeval=BUDGET),
    "differential_evolution": lambda f, box, seed: optimize.differential_evolution(
        f, box, rng=seed, tol=0, atol=1e-6
    ),
    "dual_annealing": lambda f, box, seed: optimize.dual_annealing(f, box, rng=seed),
    "direct": lambda f, box, seed: optimize.direct(
        f,
        box,
        maxfun=BUDGET,
        maxiter=BUDGET,
        eps=1e-8,
        vol_tol=0,
        len_tol=1e-9,
        locally_biased=not seed % 2,
    ),
}


class Ended(Exception):
    pass


def make(suite, kind, instance, n):
    if suite == "BBOB":
        problem = ioh.get_problem(kind, instance, n)
        return problem, [(-5, 5)] * n, problem.optimum.y
    function = getattr(gkls.GKLS(n, 10, [-1, 1], -1, gen=instance), f"get_{kind}_f")
    return (lambda x: function(x.tolist())), [(-1, 1)] * n, -1


def evaluations_to_solve(solver, suite, case):
    function, box, minimum = make(suite, *case)
    made, solved_at = 0, math.inf

    def counted(x):
        nonlocal made, solved_at
        if made == BUDGET or solved_at < math.inf:
            raise Ended
        made, f = made + 1, function(x)
        solved_at = made if f <= minimum + TARGET else math.inf
        return f

    warnings.simplefilter("ignore")
    for restart in range(BUDGET):
        try:
            SOLVERS[solver](counted, box, 1000 * case[1] + restart)
        except Exception:  # NLopt and DIRECT may pass Ended on as an error of their own
            if made < BUDGET and solved_at == math.inf:
                raise
            break
    return solved_at


def plot(results, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.4), layout="constrained")
    budgets = np.geomspace(10, BUDGET, 200)
    for axes, (suite, by_solver) in zip(figure.subplots(1, 2, sharey=True), results.items()):
        for solver, counts in by_solver.items():
            share = (counts <= budgets[:, None]).mean(axis=1)
            axes.semilogx(budgets, share, label=solver, linewidth=2.5 if "auto" in solver else 1.2)
        axes.set(title=suite, xlabel="evaluations", ylabel="share solved", ylim=(0, 1))
    figure.axes[0].legend(fontsize=8, frameon=False)
    figure.savefig(path, dpi=100)


def main():
    heading("Cases solved, and the median evaluations of those")
    executor, results = loky.get_reusable_executor(), {}
    for suite, cases in CASES.items():
        sizes = np.array([case[2] for case in cases])
        results[suite], rows = {}, []
        for solver in SOLVERS:
            runs = executor.map(
                evaluations_to_solve, [solver] * len(cases), [suite] * len(cases), cases
            )
            counts = results[suite][solver] = np.array(list(runs))
            solved = counts < math.inf
            both = solved & (results[suite]["dapsim auto"] < math.inf)
            ratio = np.median(counts[both] / results[suite]["dapsim auto"][both])
            by_size = [solved[sizes == n].sum() for n in np.unique(sizes)]
            rows.append(
                [solver, solved.sum(), *by_size, f"{np.median(counts[solved]):.0f}", f"{ratio:.2f}"]
            )
        header = [f"{suite}, {len(cases)} cases", "solved", *(f"n = {n}" for n in np.unique(sizes))]
        table([*header, "median", "against auto, where both solve"], rows)
    if len(sys.argv) > 1:
        plot(results, sys.argv[1])


if __name__ == "__main__":
    main()
