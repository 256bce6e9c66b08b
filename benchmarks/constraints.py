"""CEC 2006's g01 to g12, as pymoo has them, beside restarted SLSQP and differential_evolution.

    python benchmarks/constraints.py [--seeds 5] [--budget 10000] [--solvers auto slsqp]

Each solver may use so many distinct points, at which the function, the constraints or both are
evaluated. A run is solved at its first point that is feasible and within 1e-4 of the best known
value, absolutely and as CEC has it. Equalities are passed as equalities, and judged to 1e-4;
differential_evolution, which cannot meet them exactly, gets that band.
"""

import argparse
import contextlib
import statistics
import warnings

import numpy as np
from _shared import heading, table
from pymoo.problems import get_problem
from scipy import optimize

import dapsim

ACCURACY = 1e-4
BAND = 1e-4  # of an equality
SLACK = 1e-8  # of an inequality, since SLSQP ends a hair outside


class Finished(Exception):
    pass


class Referee:
    """Counts the points, and ends a run once it has solved the problem or used its budget."""

    def __init__(self, name, budget):
        self.problem = get_problem(name)
        self.bounds = np.column_stack([self.problem.xl, self.problem.xu])
        self.best_known = float(np.min(self.problem.pareto_front()))
        self.budget = budget
        self.seen = {}
        self.solved_at = None

    def at(self, x):
        key = x.tobytes()
        if key not in self.seen:
            if len(self.seen) >= self.budget or self.solved_at:
                raise Finished
            out = {}
            self.problem._evaluate(np.array(x)[None], out)
            f, g, h = (np.ravel(out.get(name, [])).astype(float) for name in "FGH")
            self.seen[key] = f[0], g, h
            is_inside = np.all((self.bounds[:, 0] <= x) & (x <= self.bounds[:, 1]))
            is_feasible = is_inside and np.all(g <= SLACK) and np.all(abs(h) <= BAND)
            if is_feasible and f[0] <= self.best_known + ACCURACY:
                self.solved_at = len(self.seen)
        return self.seen[key]

    def fun(self, x):
        return self.at(x)[0]

    def constraints(self, band=0.0):
        listed = []
        if self.problem.n_ieq_constr:
            listed.append(optimize.NonlinearConstraint(lambda x: self.at(x)[1], -np.inf, 0))
        if self.problem.n_eq_constr:
            listed.append(optimize.NonlinearConstraint(lambda x: self.at(x)[2], -band, band))
        return listed


def ours(method):
    def solve(referee, rng):
        while True:  # the referee's count leaves out repeats, so it is the one to end the run
            dapsim.minimize(
                referee.fun,
                referee.bounds,
                method=method,
                constraints=referee.constraints(),
                maxfev=2 * referee.budget,
                rng=rng,
            )

    return solve


def slsqp(referee, rng):
    while True:
        optimize.minimize(
            referee.fun,
            rng.uniform(*referee.bounds.T),
            method="SLSQP",
            bounds=referee.bounds,
            constraints=referee.constraints(),
            options={"ftol": 1e-10, "maxiter": 300},
        )


def evolution(referee, rng):
    while True:
        constraints = referee.constraints(BAND)
        optimize.differential_evolution(
            referee.fun, referee.bounds, constraints=constraints, rng=rng
        )


SOLVERS = {"auto": ours("auto"), "mlsl": ours("mlsl"), "slsqp": slsqp, "evolution": evolution}


def points_to_solve(solver, name, seed, budget):
    referee = Referee(name, budget)
    with contextlib.suppress(Finished), warnings.catch_warnings(action="ignore"):
        SOLVERS[solver](referee, np.random.default_rng(seed))
    return referee.solved_at


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--budget", type=int, default=10_000)
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    parser.add_argument("--problems", nargs="+", default=[f"g{k}" for k in range(1, 13)])
    arguments = parser.parse_args()
    seeds, totals = range(arguments.seeds), dict.fromkeys(arguments.solvers, 0)

    def rows():
        for name in arguments.problems:
            cells = []
            for solver in totals:
                runs = [points_to_solve(solver, name, seed, arguments.budget) for seed in seeds]
                solved = [points for points in runs if points]
                totals[solver] += len(solved)
                cells.append(f"{len(solved)} ({statistics.median(solved):.0f})" if solved else "0")
            yield [name, *cells]
        yield [f"of {len(seeds) * len(arguments.problems)}", *totals.values()]

    heading("CEC 2006: runs solved (and their median points)")
    table(["Problem", *totals], rows())


if __name__ == "__main__":
    main()
