"""The `screen` kernel, `covering` beside SciPy's `direct`, and the nine certificates."""

import functools

import numpy as np
from _shared import compiled, heading, median_seconds, table
from scipy.optimize import direct

import dapsim
from dapsim.problems.dixon_szego import PROBLEMS
from dapsim_kernels import screen, threads


def kernel():
    rng, size = np.random.default_rng(0), 4_000_000
    f, widths = rng.random(size), rng.random((size, 4)) / 20
    calls = {
        backend: functools.partial(screen, f, widths, 2.0, 0.1, 0.01, backend=backend)
        for backend in ("numba", "numpy")
    }
    calls["reading the input"] = lambda: f.max() + widths.max()
    times = median_seconds(calls)
    rows = [(name, f"{1e3 * t:.1f}", f"{t / times['numba']:.2f}") for name, t in times.items()]
    table(["screen, 4 million boxes of 4 variables", "ms", "against numba"], rows)


def throughput():
    rows = []
    for name, lipschitz in [("camel", 135), ("hartman3", 30), ("shekel10", 100)]:
        problem = dapsim.problems.get(name)
        function, options = compiled(problem), {"lipschitz": lipschitz, "eps": 1e-9}
        cover = functools.partial(dapsim.minimize, problem, method="covering", options=options)
        peer = functools.partial(direct, function, problem.bounds.tolist(), vol_tol=0, len_tol=0)
        calls = {
            "boxes": functools.partial(cover, maxfev=2_000_000),
            "nfev": functools.partial(peer, maxfun=20_000, maxiter=20_000),
        }
        with threads.limited(1):
            ours, theirs = (calls[key]()[key] / t for key, t in median_seconds(calls, 11).items())
        rows.append((name, f"{ours / 1e6:.1f}", f"{theirs / 1e6:.2f}", f"{ours / theirs:.0f}"))
    table(["one core, millions a second", "covering's boxes", "direct's points", "ratio"], rows)


def certificates():
    calls = {p.name: functools.partial(dapsim.minimize, p, method="covering") for p in PROBLEMS}
    rows = []
    for name, seconds in median_seconds(calls).items():
        result = calls[name]()
        rows.append((name, result.certified, f"{result.boxes:,}", f"{1e3 * seconds:.1f}"))
    table(["eps = 1e-6, no constant given", "certified", "boxes", "ms"], rows)


if __name__ == "__main__":
    heading("Coverings")
    kernel()
    throughput()
    certificates()
