"""What is timed: each kernel's inputs, its call, and the check of its answer."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dapsim_kernels import screen, start_points
from dapsim_kernels.backends import Array, to_host

from .. import dap, problems
from ..dap.fuse import fuse_trusted
from ..methods.price import new_step
from ..run.minimizers import critical_distance
from ..run.planes import OnMachine, Points

Call = Callable[[], Any]
Arrays = list[Array]

N = 4  # variables


class Case(NamedTuple):
    what: str
    unit: str
    sizes: tuple[int, ...]  # --quick takes the first three
    bytes_each: int  # of input
    inputs: Callable[[np.random.Generator, int], Arrays]
    prepare: Callable[[Arrays, str], Call]
    is_right: Callable[[Arrays, Any], bool]  # of the inputs on the host, and a first call's answer
    most_for_numpy: float = np.inf


def _spiral(arrays: Arrays, backend: str) -> Call:
    x, f = arrays
    return lambda: start_points(x, f, critical_distance(N, len(f)), backend=backend)


def _spiral_is_right(arrays: Arrays, answer: Any) -> bool:
    """All pairs would take too long, so this checks the first starts and the first others."""
    (x, f), starts = arrays, to_host(answer)
    if len(f) <= 4096:
        return np.array_equal(starts, _spiral(arrays, "numpy")())
    r = critical_distance(N, len(f))
    chosen = [*np.flatnonzero(starts)[:20], *np.flatnonzero(~starts)[:20]]
    return all(
        starts[k] != (((x[f < f[k]] - x[k]) ** 2).sum(axis=1) <= r * r).any() for k in chosen
    )


def _screen(arrays: Arrays, backend: str) -> Call:
    return lambda: screen(arrays[0], arrays[1], 0.5, 0.0, 0.01, backend=backend)


def _screen_is_right(arrays: Arrays, answer: Any) -> bool:
    return all(map(np.array_equal, map(to_host, answer), _screen(arrays, "numpy")()))


_fused_step = fuse_trusted(new_step)


def _price_inputs(rng: np.random.Generator, size: int) -> Arrays:
    side = round(size**0.5)
    planes = rng.random((2 * N, N + 1, side, side), np.float32)
    planes[:, N] *= -1
    return list(planes)


def _price(arrays: Arrays, backend: str) -> Call:
    m = dap.Machine(arrays[0].shape[1:], store_bits=None, backend=backend)
    population = dap.MatrixSet(
        Points(tuple(map(m.matrix, planes[:N])), m.matrix(planes[N])) for planes in arrays
    )
    shekel = OnMachine(problems.get("shekel10")._graph, (0.0,) * N, (10.0,) * N)
    drawn = [points.x for points in population[:N]]
    return lambda: _fused_step(shekel, population, drawn, [0.4] * N).f


def _price_is_right(arrays: Arrays, answer: Any) -> bool:
    return np.allclose(np.asarray(answer), np.asarray(_price(arrays, "numpy")()), rtol=1e-4)


CASES = {
    "spiral": Case(
        f"start points among uniform points in {N} variables, at the critical distance",
        "points",
        (64, 4096, 65536, 1 << 20),
        8 * (N + 1),
        lambda rng, size: [rng.random((size, N)), rng.random(size)],
        _spiral,
        _spiral_is_right,
        most_for_numpy=4096,  # it compares all pairs
    ),
    "screen": Case(
        f"screening boxes of {N} variables",
        "boxes",
        (64, 4096, 1 << 20, 1 << 22),
        8 * (N + 1),
        lambda rng, size: [rng.random(size), rng.random((size, N))],
        _screen,
        _screen_is_right,
    ),
    "price": Case(
        "one step of new Price on Shekel 10, as a fused program",
        "trials",
        (64, 4096, 65536, 1 << 20),
        4 * (N * N + 2 * N),
        _price_inputs,
        _price,
        _price_is_right,
    ),
}
