"""Real and simulated workers on a function that sleeps, and the cost of the driver."""

import functools
import os
import statistics
import tempfile
import time
import uuid
import zlib
from pathlib import Path

import numpy as np
from _shared import compiled, heading, median_seconds, table
from scipy.optimize import differential_evolution

import dapsim

BOX = [(-4, 5)] * 4
WORKERS = 16
MAXFEV = 3000
SHORTEST, LONGEST = 0.001, 0.1  # seconds of one call
NINE = dapsim.problems.names()[:9]
SEEDS = range(10)
ACCURACY = 1e-4


def sphere(x):
    return x @ x


def rastrigin(x):
    return np.sum(x**2 - 10 * np.cos(2 * np.pi * x) + 10)


def duration(x, f=None):
    """Uniform, and fixed by the point, so that real and simulated workers meet the same costs."""
    return SHORTEST + (LONGEST - SHORTEST) * zlib.crc32(x.tobytes()) / 2**32


def sleeper(folder, x):
    """Each process waits at its first call for the others, which leaves start-up out."""
    if not (log := Path(folder, str(os.getpid()))).exists():
        log.touch()
        while len(os.listdir(folder)) < WORKERS:
            time.sleep(0.01)
    began = time.monotonic()
    time.sleep(duration(x))
    with log.open("a") as file:
        file.write(f"{began} {time.monotonic()}\n")
    return rastrigin(x)


def busy_share(solve):
    """Of the workers' time from the start of the first call to the end of the last."""
    with tempfile.TemporaryDirectory() as folder:
        solve(functools.partial(sleeper, folder))
        spans = np.vstack([np.loadtxt(log) for log in Path(folder).iterdir()])
    return np.diff(spans).sum() / (WORKERS * np.ptp(spans))


def evolution(f, maxiter=49, **settings):
    return differential_evolution(f, BOX, maxiter=maxiter, tol=0, polish=False, rng=0, **settings)


def workers_kept_busy():
    heading(f"{WORKERS} processes kept busy by calls of 1 to 100 ms, {MAXFEV} calls")
    rows = []
    for method in ("auto", "mlsl", "rpcrs"):
        solve = functools.partial(dapsim.minimize, bounds=BOX, method=method, maxfev=MAXFEV, rng=0)
        real = busy_share(functools.partial(solve, workers=WORKERS))
        predicted = solve(rastrigin, workers=dapsim.Simulated(WORKERS, duration)).utilization
        rows.append((method, f"{real:.0%}", f"{predicted:.0%}"))
    real = busy_share(functools.partial(evolution, workers=WORKERS, updating="deferred"))
    table(["", "busy", "`Simulated` says"], [*rows, ("differential_evolution", f"{real:.0%}", "")])


def time_to_reach(problem, workers, seed):
    """On the virtual clock, as the callback sees it. The function is passed as a plain one."""
    target = problem.minimum + ACCURACY
    result = dapsim.minimize(
        compiled(problem),
        problem.bounds,
        workers=dapsim.Simulated(workers),
        rng=seed,
        maxfev=100_000,
        callback=lambda so_far: so_far.fun <= target,
    )
    return result.simulated_time if result.fun <= target else np.inf


def gain_from_workers():
    heading(f"Time for auto to come within {ACCURACY:g}, in calls: means of {len(SEEDS)} seeds")
    rows, gains = [], []
    for name in NINE:
        problem = dapsim.problems.get(name)
        one, eight = (np.mean([time_to_reach(problem, p, seed) for seed in SEEDS]) for p in (1, 8))
        gains.append(one / eight)
        rows.append((name, f"{one:.0f}", f"{eight:.1f}", f"{one / eight:.1f}"))
    rows.append(("geometric mean", "", "", f"{statistics.geometric_mean(gains):.1f}"))
    table(["", "1 simulated worker", "8", "gain"], rows)


def cost_of_an_evaluation():
    heading("The cost of an evaluation")
    with tempfile.TemporaryDirectory() as folder:
        crs = functools.partial(dapsim.minimize, sphere, BOX, method="crs", rng=0)
        calls = {
            "crs": crs,
            "crs with a checkpoint": lambda: crs(checkpoint=Path(folder, uuid.uuid4().hex)),
            "auto": lambda: dapsim.minimize(sphere, BOX, rng=0, maxfev=5000),
            "differential_evolution": lambda: evolution(sphere, maxiter=80),
        }
        times = median_seconds(calls)
        rows = [(name, f"{1e6 * times[name] / call().nfev:.1f}") for name, call in calls.items()]
    table(["one core, x @ x in four variables", "µs an evaluation"], rows)


if __name__ == "__main__":
    workers_kept_busy()
    gain_from_workers()
    cost_of_an_evaluation()
