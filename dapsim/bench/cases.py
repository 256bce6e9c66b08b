"""What is timed: each kernel's inputs, its call, its baseline, and the least work that it needs."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dapsim_kernels import screen, start_points
from dapsim_kernels.backends import Array

from .. import dap, problems
from ..dap.fuse import fuse_trusted
from ..graph.tracing import trace
from ..methods.price import new_step
from ..run.minimizers import critical_distance
from ..run.planes import OnMachine, Points
from . import baselines

Call = Callable[[], Any]  # it gives a sequence of arrays, or of a machine's matrices
Arrays = list[Array]

N = 4  # variables
LIPSCHITZ, LEVEL = 0.5, -0.01  # these keep two boxes in five
BEST, SHEKEL_WIDTH, SHEKEL_TERMS = 0.4, 10.0, 10
STEPS = 50  # of the stencil, in a call
T = np.linspace(0, 10, 200)
Y = 4 * np.exp(-0.6 * T) + 1
EXP = 28  # operations: a reduction, and a polynomial of degree 11, the least for 64 bits


class Work(NamedTuple):
    """The least for one item. A division or a comparison counts as one operation."""

    held: int  # bytes in memory
    moved: int  # bytes read or written
    operations: int
    dtype: str


class Case(NamedTuple):
    what: str
    unit: str
    sizes: tuple[int, ...]  # --quick takes the first three
    work: Work
    inputs: Callable[[np.random.Generator, int], Arrays]
    kernel: Callable[[Arrays, str], Call]  # on a back end, from inputs that are already there
    baseline: Callable[[Arrays], Call]
    baseline_is: str
    tolerance: float = 0.0  # relative, between their first answers


def _spiral(arrays: Arrays, backend: str) -> Call:
    x, f = arrays
    return lambda: [start_points(x, f, critical_distance(N, len(f)), backend=backend)]


def _spiral_baseline(arrays: Arrays) -> Call:
    x, f = arrays
    return lambda: [baselines.start_points(x, f, critical_distance(N, len(f)))]


def _screen(arrays: Arrays, backend: str) -> Call:
    f, half_widths = arrays
    return lambda: screen(f, half_widths, LIPSCHITZ, LEVEL, 0.0, backend=backend)


def _screen_baseline(arrays: Arrays) -> Call:
    f, half_widths = arrays
    return lambda: baselines.screen(f, half_widths, LIPSCHITZ, LEVEL)


def _price_inputs(rng: np.random.Generator, size: int) -> Arrays:
    grid = math.isqrt(size), math.isqrt(size)
    return [rng.random((2 * N, N, *grid), np.float32), -rng.random((2 * N, *grid), np.float32)]


_fused_step = fuse_trusted(new_step)


def _price(arrays: Arrays, backend: str) -> Call:
    x, f = arrays
    m = dap.Machine((f.shape[1], f.shape[2]), store_bits=None, backend=backend)
    population = dap.MatrixSet(
        Points(tuple(map(m.matrix, planes)), m.matrix(values)) for planes, values in zip(x, f)
    )
    shekel = OnMachine(problems.get("shekel10").graph, (0.0,) * N, (SHEKEL_WIDTH,) * N)
    drawn = [points.x for points in population[:N]]
    values = [points.f for points in population]

    def step() -> list[dap.Matrix]:
        _fused_step(shekel, population, drawn, [BEST] * N)
        return values

    return step


def _price_baseline(arrays: Arrays) -> Call:
    x = arrays[0].reshape(2 * N, N, -1).copy()
    f = arrays[1].reshape(2 * N, -1).copy()
    return lambda: baselines.price_step(x, f, BEST, SHEKEL_WIDTH)


def _relax(u: dap.Matrix) -> None:
    u[...] = 0.25 * (dap.shnc(u) + dap.shsc(u) + dap.shec(u) + dap.shwc(u))


def _stencil(arrays: Arrays, backend: str) -> Call:
    (grid,) = arrays
    u = dap.Machine((len(grid), len(grid)), backend=backend).matrix(grid)

    def relax() -> list[dap.Matrix]:
        dap.repeat(_relax, u, times=STEPS)
        return [u]

    return relax


def _stencil_baseline(arrays: Arrays) -> Call:
    stencil = baselines.Stencil(arrays[0])
    return lambda: [stencil.relax(STEPS)]


def _fit(arrays: Arrays, backend: str) -> Call:
    graph = trace(lambda p: np.sum((p[0] * np.exp(-p[1] * T) + p[2] - Y) ** 2), 3)
    return lambda: graph.evaluate(arrays[0], backend)


def _fit_baseline(arrays: Arrays) -> Call:
    return lambda: [baselines.misfits(arrays[0], T, Y)]


CASES = {
    "spiral": Case(
        f"start points among uniform points in {N} variables, at the critical distance",
        "points",
        (4096, 1 << 14, 1 << 16, 1 << 20),
        # Each point is read, and held against one other.
        Work(held=8 * (N + 1), moved=8 * (N + 1) + 1, operations=3 * N, dtype="float64"),
        lambda rng, size: [rng.random((size, N)), rng.random(size)],
        _spiral,
        _spiral_baseline,
        "SciPy's cKDTree on all cores, asked for more neighbours only where undecided",
    ),
    "screen": Case(
        f"screening boxes of {N} variables",
        "boxes",
        (4096, 1 << 16, 1 << 20, 1 << 22),
        Work(held=8 * (N + 1), moved=8 * (N + 1), operations=N + 2, dtype="float64"),
        lambda rng, size: [rng.random(size), rng.random((size, N))],
        _screen,
        _screen_baseline,
        "NumPy, with np.maximum over columns, in blocks that fit the cache",
    ),
    "price": Case(
        "one step of new Price on Shekel 10, as a fused program",
        "trials",
        (4096, 1 << 16, 1 << 18, 1 << 20),
        # The drawn points and all the values are read, and each trial is formed and evaluated.
        Work(
            held=4 * (N * N + 2 * N),
            moved=4 * (N * N + 2 * N),
            operations=N * (N + 4) + SHEKEL_TERMS * (3 * N + 2) + 2 * N,
            dtype="float32",
        ),
        _price_inputs,
        _price,
        _price_baseline,
        "NumPy on 32-bit reals, in blocks, evaluating only the feasible trials",
        tolerance=1e-4,
    ),
    "stencil": Case(
        f"{STEPS} steps of a five-point relaxation, by dap.repeat",
        "cells",
        (4096, 1 << 16, 1 << 20, 1 << 22),
        Work(held=8, moved=8 * STEPS, operations=4 * STEPS, dtype="float32"),
        lambda rng, size: [rng.random((math.isqrt(size), math.isqrt(size)), np.float32)],
        _stencil,
        _stencil_baseline,
        "NumPy on contiguous slices of a grid with a halo, in place",
    ),
    "fit": Case(
        f"the misfit of an exponential to {len(T)} data, as a traced function",
        "points",
        (256, 4096, 1 << 16, 1 << 18),
        Work(held=8 * 4, moved=8 * 4, operations=len(T) * (EXP + 6), dtype="float64"),
        lambda rng, size: [rng.random((3, size))],
        _fit,
        _fit_baseline,
        "NumPy's broadcasting, in place, in blocks that fit the cache",
        tolerance=1e-12,
    ),
}
