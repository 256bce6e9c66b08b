"""`start_points` beside SciPy's k-d tree, and `mlsl` beside `shgo` on Shubert's function."""

import functools

import numpy as np
from _shared import compiled, heading, median_seconds, table
from scipy.optimize import shgo

import dapsim
from dapsim.bench.baselines import start_points as by_tree
from dapsim.run.minimizers import critical_distance
from dapsim_kernels import start_points

FIND_THEM_ALL = {"samples": 32768, "gamma": 0.02, "maxiter": 1}


def selection():
    rows, rng = [], np.random.default_rng(0)
    sizes = [(n, size) for n in (2, 4, 6) for size in (4096, 100_000, 1_000_000)]
    for n, size in [*sizes, (10, 4096), (10, 100_000), (20, 4096), (20, 20_000)]:
        x = rng.random((size, n))
        f, r = np.sin(9 * x).sum(axis=1), critical_distance(n, size)
        calls = {each: functools.partial(each, x, f, r) for each in (start_points, by_tree)}
        assert np.array_equal(*(call() for call in calls.values()))
        ours, theirs = median_seconds(calls, 21 if size < 10_000 else 3).values()
        figures = f"{1e3 * ours:,.2f}", f"{1e3 * theirs:,.1f}", f"{theirs / ours:.1f}"
        rows.append((n, f"{size:,}", *figures))
    table(["n", "points", "start_points, ms", "cKDTree, ms", "ratio"], rows)


def shubert():
    problem = dapsim.problems.get("shubert")
    mlsl = functools.partial(dapsim.minimize, problem, method="mlsl", options=FIND_THEM_ALL)
    function = compiled(problem)
    calls = {"mlsl": mlsl, "shgo(n=4096)": lambda: shgo(function, problem.bounds, n=4096)}

    def listed(result):
        return (result.funl < problem.minimum + 1e-4).sum()

    times = median_seconds(calls, 3)
    rows = [(name, f"{1e3 * times[name]:.0f}", listed(call())) for name, call in calls.items()]
    table(["Shubert, compiled", "ms", "global minimizers listed, of 18"], rows)
    print(f"mlsl lists just 18 in {sum(listed(mlsl(rng=k)) == 18 for k in range(20))} of 20 seeds")


if __name__ == "__main__":
    heading("Start points at the critical distance")
    selection()
    shubert()
