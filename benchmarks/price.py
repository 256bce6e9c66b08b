"""Trial points per second of `price-new` on Shekel 10, through `minimize`."""

import tracemalloc

from _shared import compiled, heading, median_seconds, nlopt_run, table

import dapsim
from dapsim import dap

SHEKEL = dapsim.problems.get("shekel10")
DEFAULTS = "price-new at its defaults, ten seeds"
LONG = "price-new, 1000 iterations with no early stop"
PEER = "NLopt CRS2, compiled function"


def price(side, backend, iterations):
    machine = dap.Machine((side, side), backend=backend)
    options = {"machine": machine, "tol": 0, "maxiter": iterations}
    return dapsim.minimize(SHEKEL, method="price-new", rng=0, options=options).nfev


def at_its_defaults():
    """Ten seeds, each with all that a call costs: the machine, the sample and the result."""
    return sum(dapsim.minimize(SHEKEL, method="price-new", rng=seed).nfev for seed in range(10))


def crs2(function):
    """In runs of 2000, which end before it has converged."""
    runs = (nlopt_run("GN_CRS2_LM", function, SHEKEL.bounds, k, maxeval=2000) for k in range(10))
    return sum(solver.get_numevals() for solver in runs)


def rates(calls, repeats):
    return {name: calls[name]() / time for name, time in median_seconds(calls, repeats).items()}


def main():
    heading("Price on a 64×64 grid")
    function = compiled(SHEKEL)
    calls = {
        DEFAULTS: at_its_defaults,
        LONG: lambda: price(64, "numba", 1000),
        "price-new on numpy, 1000 iterations": lambda: price(64, "numpy", 1000),
        PEER: lambda: crs2(function),
    }
    speeds = rates(calls, 9)
    rows = [
        (name, f"{speed / 1e6:.2f}", f"{speed / speeds[PEER]:.1f}")
        for name, speed in speeds.items()
    ]
    table(["", "million points a second", "times NLopt's"], rows)

    rows = []
    calls = {side: lambda side=side: price(side, "numba", 40) for side in (256, 1024)}
    for side, speed in rates(calls, 3).items():
        tracemalloc.start()
        calls[side]()
        size = tracemalloc.get_traced_memory()[1] / side**2
        tracemalloc.stop()
        rows.append((f"{side}×{side}", f"{1e9 / speed:.1f}", f"{size:.0f}"))
    table(["grid, 40 iterations", "ns a point", "peak bytes a processor"], rows)


if __name__ == "__main__":
    main()
