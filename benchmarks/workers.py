"""Real processes on a function that sleeps, and what the driver and the journal cost."""

import functools
import tempfile
import time
import uuid
from pathlib import Path

import numpy as np
from _shared import heading, median_seconds, table
from scipy.optimize import differential_evolution

import dapsim

BOX = [(-5, 5)] * 4


def sphere(x):
    return x @ x


def sleeper(log, shortest, longest, x):
    began = time.monotonic()
    time.sleep(np.random.default_rng().uniform(shortest, longest))
    with open(log, "a") as file:
        file.write(f"{began} {time.monotonic()}\n")
    return sphere(x)


def workers_asleep(solve, shortest, longest):
    """The mean number of workers inside the function, once a third of the calls have begun."""
    with tempfile.NamedTemporaryFile() as log:
        solve(functools.partial(sleeper, log.name, shortest, longest))
        spans = np.loadtxt(log.name)
    start, stop = np.quantile(spans[:, 0], [1 / 3, 1])
    return np.diff(spans.clip(start, stop)).sum() / (stop - start)


def rpcrs(p):
    settings = {"method": "rpcrs", "rng": 0, "options": {"ftol": 0, "xtol": 0}}
    return lambda f: dapsim.minimize(f, BOX, workers=p, maxfev=600 * p, **settings)


def evolution(f, maxiter=50, **settings):
    return differential_evolution(f, BOX, maxiter=maxiter, tol=0, polish=False, rng=0, **settings)


def main():
    heading("Workers kept busy, start-up aside")
    in_parallel = functools.partial(evolution, workers=16, updating="deferred")
    cases = [
        ("rpcrs", 8, rpcrs(8), 30, 30),
        ("rpcrs", 16, rpcrs(16), 30, 30),
        ("rpcrs", 16, rpcrs(16), 1, 100),
        ("differential_evolution", 16, in_parallel, 1, 100),
    ]
    rows = []
    for name, p, solve, low, high in cases:
        busy = workers_asleep(solve, low / 1000, high / 1000)
        sleep = low if low == high else f"{low} to {high}"
        rows.append((name, p, sleep, f"{busy:.1f}", f"{busy / p:.0%}"))
    table(["", "processes", "sleep, ms", "speed-up", "busy"], rows)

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
    main()
