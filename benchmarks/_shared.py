"""What the benchmarks share: interleaved timing, and printing."""

import contextlib
import statistics
import time

import numpy as np

from dapsim.bench.hardware import describe_hardware
from dapsim.run.box import Box
from dapsim.run.objective import Objective
from dapsim_kernels import lazy


def heading(title):
    print(f"\n## {title}\n\n{describe_hardware()}\n")


def median_seconds(calls, repeats=7):
    """Warm each call up, then time them in turn, so that a busy moment slows them all alike."""
    with lazy.eagerly():
        for call in calls.values():
            call()
    times = {name: [] for name in calls}
    for _ in range(repeats):
        for name, call in calls.items():
            began = time.perf_counter()
            call()
            times[name].append(time.perf_counter() - began)
    return {name: statistics.median(each) for name, each in times.items()}


def table(header, rows):
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def nlopt_run(algorithm, function, bounds, seed, **settings):
    """One run of an NLopt algorithm from a random point. `settings` name its `set_` methods."""
    import nlopt

    lower, upper = np.array(bounds, float).T
    nlopt.srand(seed)
    solver = nlopt.opt(getattr(nlopt, algorithm), len(lower))
    solver.set_lower_bounds(lower)
    solver.set_upper_bounds(upper)
    solver.set_min_objective(lambda x, gradient: function(x))
    if "MLSL" in algorithm:
        local = nlopt.opt(nlopt.LN_BOBYQA, len(lower))
        local.set_ftol_abs(1e-8)
        local.set_xtol_rel(1e-7)
        solver.set_local_optimizer(local)
    for name, value in settings.items():
        getattr(solver, f"set_{name}")(value)
    with contextlib.suppress(nlopt.RoundoffLimited):
        solver.optimize(np.random.default_rng(seed).uniform(lower, upper))
    return solver


def compiled(problem):
    """A problem's compiled code as a plain function of one point, for a peer to call."""
    return Objective(problem, Box(problem.bounds), graph=problem.graph).value
