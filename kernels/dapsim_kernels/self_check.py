"""A quick test of the GPU, which "auto" must see pass before it uses one.

`python -m dapsim_kernels.self_check` runs it.
"""

from __future__ import annotations

import sys

import numpy as np

from . import backends, planes, screen, start_points, traced
from .backends import Array
from .fused.program import REAL, Step
from .planes.graph import Graph
from .planes.schedule import Wanted, schedule

POINTS = 300  # more than a block's worth

# The sum over some data of x times each. The table has their number, their place, and then them.
_SUM_OVER_DATA = (
    Step("plane", (), REAL, 0),
    Step("data", (), REAL, 1),
    Step("multiply", (0, 1), REAL),
    Step("sum", (2,), REAL, 0),
    Step("store", (3,), REAL, 0),
)


def _largest_exp(f: Array) -> float:
    """A pass over the grid, a fold, and a pass on scalars by the last block."""
    cupy = backends.library("cupy")
    graph = Graph()
    largest = graph.largest(graph.apply("exp", graph.add("array", (), REAL, f.shape, 0)))
    plan, frame, _ = schedule(graph, Wanted(answers=[largest]), 1, 0)
    program = planes.compile_plan(plan, "cupy")
    program.run([cupy.asarray(f)], frame, cupy.zeros(1, "int64"), None, np.zeros(0), 1)
    return float(frame[plan.answers[0]])


def _answers(x: Array, f: Array, backend: str) -> dict[str, Array]:
    xp = backends.library(backend)
    table = xp.asarray(np.concatenate([[len(f), 2], f]))
    samples = [(x, f), (x.astype("float32"), f.astype("float32")), (np.tile(x, 5), f)]
    starts = [start_points(points, values, 0.1, backend=backend) for points, values in samples]
    return {
        "spiral": np.concatenate(starts),
        "screen": np.concatenate(screen(f, x, 0.5, 0.2, 0.01, backend=backend)),
        "planes": np.array(_largest_exp(f) if backend == "cupy" else np.exp(f).max()),
        "traced": backends.to_host(
            traced.kernel(_SUM_OVER_DATA, backend)(xp.asarray(f[None]), table)
        ),
    }


def compare_with_cpu() -> None:
    """Raise an error unless each kernel gives NumPy's answer."""
    rng = np.random.default_rng(0)
    x = rng.random((POINTS, 2))
    f = rng.random(POINTS)
    expected = _answers(x, f, "numpy")
    for name, ours in _answers(x, f, "cupy").items():
        theirs = expected[name]
        if ours.shape != theirs.shape or not np.allclose(ours, theirs, rtol=1e-12, atol=0):
            raise RuntimeError(f"its {name} kernel disagrees with NumPy")


if __name__ == "__main__":
    if reason := backends.missing("cupy"):
        sys.exit(reason)
    compare_with_cpu()
    print("Each kernel gives NumPy's answer on the GPU.")
