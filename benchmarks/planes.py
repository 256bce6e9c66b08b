"""Whole plane programs on one core, beside JAX and plain C; and the eager path beside NumPy.

All three take the same steps from the same start, and their results are compared first.
"""

import contextlib
import ctypes
import functools
import io
import os
import subprocess
import sys
import tempfile
from pathlib import Path

CORES = os.sched_getaffinity(0)
os.sched_setaffinity(0, {min(CORES)})  # before JAX counts them

import jax  # noqa: E402
import jax.numpy as jnp  # noqa: E402
import numpy as np  # noqa: E402
from _shared import heading, median_seconds, table  # noqa: E402

from dapsim import dap  # noqa: E402
from dapsim_kernels import threads  # noqa: E402

REPEATS = 3 if "--quick" in sys.argv else 9
TOLERANCE = 1e-6
C_FLAGS = "-O3", "-march=native", "-ffp-contract=off", "-fno-trapping-math"


def around(u):
    return dap.shnc(u) + dap.shsc(u) + dap.shec(u) + dap.shwc(u)


def heat(u):
    u += 0.2 * (around(u) - 4 * u)


def relaxation(u, red, black):
    old = u.copy()
    u[red] = 0.25 * around(u)
    u[black] = 0.25 * around(u)
    return dap.maxv(abs(u - old)) > TOLERANCE


def labelling(u, on):
    along = np.minimum(dap.shnc(u), dap.shsc(u))
    least = np.minimum(np.minimum(dap.shec(u), dap.shwc(u)), along)
    falls = on & (least < u)
    u[falls] = least
    return dap.any(falls)


def life(u):
    column = u + dap.shnc(u) + dap.shsc(u)
    near = column + dap.shec(column) + dap.shwc(column) - u
    u[...] = (near == 3) | ((near == 2) & (u == 1))


def neighbours(u, xp=jnp):
    return [xp.roll(u, k, axis) for k, axis in ((-1, 0), (1, 0), (1, 1), (-1, 1))]


def rolled(u, xp=jnp):
    north, south, east, west = neighbours(u, xp)
    return north + south + east + west


def jax_heat(u):
    return u + 0.2 * (rolled(u) - 4 * u), True


def jax_relaxation(u, red, black):
    half = jnp.where(red, 0.25 * rolled(u), u)
    new = jnp.where(black, 0.25 * rolled(half), half)
    return new, jnp.max(abs(new - u)) > TOLERANCE


def jax_labelling(u, on):
    least = functools.reduce(jnp.minimum, neighbours(u))
    falls = on & (least < u)
    return jnp.where(falls, least, u), jnp.any(falls)


def jax_life(u):
    column = u + jnp.roll(u, -1, 0) + jnp.roll(u, 1, 0)
    near = column + jnp.roll(column, 1, 1) + jnp.roll(column, -1, 1) - u
    return ((near == 3) | ((near == 2) & (u == 1))).astype(u.dtype), True


def starts(side):
    rng = np.random.default_rng(0)
    i, j = np.indices((side, side))
    is_free, is_red = (i > 0) & (j > 0), (i + j) % 2 == 0
    field = 1 + rng.random((side, side), np.float32)
    # One path, to and fro along every other row, so that the labels take long to settle.
    on = is_free & ((i % 2 == 1) | (j == np.where(i % 4 == 0, 1, side - 1)))
    labels = np.where(on, i * side + j, side**2).astype(np.int32)
    return {
        heat: (jax_heat, field),
        relaxation: (jax_relaxation, field, is_free & is_red, is_free & ~is_red),
        labelling: (jax_labelling, labels, on),
        life: (jax_life, (rng.random((side, side)) < 0.3).astype(np.int8)),
    }


def by_dapsim(step, arrays, steps):
    m = dap.Machine(arrays[0].shape, backend="numba")
    first, *masks = (m.matrix(each).astype(each.dtype) for each in arrays)

    def call():
        u = first.copy()
        return dap.repeat(step, u, *masks, times=steps), u

    return call


def by_jax(step, arrays, steps):
    @jax.jit
    def loop(u, *masks):
        return jax.lax.while_loop(
            lambda state: (state[0] < steps) & state[2],
            lambda state: (state[0] + 1, *step(state[1], *masks)),
            (0, u, True),
        )[:2]

    on_device = [jnp.asarray(each) for each in arrays]
    return lambda: jax.block_until_ready(loop(*on_device))


@functools.cache
def c_library(side):
    with tempfile.TemporaryDirectory() as folder:
        library, source = Path(folder, "planes.so"), Path(__file__).with_suffix(".c")
        flags = [*C_FLAGS, "-shared", "-fPIC"]
        subprocess.run(["gcc", *flags, f"-DSIDE={side}", source, "-o", library], check=True)
        return ctypes.CDLL(str(library))


def by_c(name, arrays, steps):
    function, spare = getattr(c_library(len(arrays[0])), name), np.empty_like(arrays[0])

    def call():
        u = arrays[0].copy()
        return function(u.ctypes, spare.ctypes, steps, *(each.ctypes for each in arrays[1:])), u

    return call


def compare(side, steps):
    rows = []
    for step, (jax_step, *arrays) in starts(side).items():
        calls = {
            "dapsim": by_dapsim(step, arrays, steps),
            "JAX": by_jax(jax_step, arrays, steps),
            "C": by_c(step.__name__, arrays, steps),
        }
        for name, call in calls.items():
            done, u = call()
            assert done == steps, f"{name} stopped early"
            np.testing.assert_allclose(np.asarray(u), calls["C"]()[1], rtol=1e-5, err_msg=name)
        ours, by_xla, in_c = (
            1e6 * each / steps for each in median_seconds(calls, REPEATS).values()
        )
        figures = ours, by_xla, in_c, by_xla / ours, ours / in_c
        rows.append((step.__name__, *(f"{each:.2f}" for each in figures)))
    header = f"{side}×{side}, µs a step", "dapsim", "JAX", "C", "JAX / dapsim", "dapsim / C"
    table(header, rows)


def all_cores(side, steps):
    os.sched_setaffinity(0, CORES)
    rows = []
    for step, (_, *arrays) in starts(side).items():
        call = by_dapsim(step, arrays, steps)
        calls = {count: threads.limited(count)(call) for count in (1, len(CORES))}
        seconds = median_seconds(calls, REPEATS)
        rows.append((step.__name__, f"{seconds[1] / seconds[len(CORES)]:.2f}"))
    table([f"{side}×{side}", f"speed-up on {len(CORES)} cores"], rows)


def eager(count=2000):
    m = dap.Machine(rng=0)
    a, b = m.random(), m.random()
    x, y = np.asarray(a), np.asarray(b)

    def numpy_heat(u):
        u += 0.2 * (rolled(u, np) - 4 * u)

    def many(work):
        def call():
            for _ in range(count):
                work()

        return call

    rows = []
    for name, pair in {
        "a + b": (lambda: a + b, lambda: x + y),
        "heat": (lambda: heat(a), lambda: numpy_heat(x)),
    }.items():
        ours, theirs = median_seconds(dict(enumerate(map(many, pair))), 2 * REPEATS).values()
        figures = 1e6 * ours / count, 1e6 * theirs / count, ours / theirs
        rows.append((name, *(f"{each:.2f}" for each in figures)))
    table(["64×64, µs", "eager", "NumPy", "eager / NumPy"], rows)


def plate():
    """The README's own program, whole, with its first step and its tracing left to the warm-up."""
    readme = (Path(__file__).parents[1] / "README.md").read_text("utf-8")
    (source,) = [each for each in readme.split("```") if "dap.repeat(" in each and "\nm = " in each]
    program = compile(source.removeprefix("python"), "README.md", "exec")
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        (seconds,) = median_seconds({"plate": lambda: exec(program, {})}, REPEATS).values()
    said = printed.getvalue().splitlines()[0]
    table(["the README's plate", "ms here"], [(said, f"{1000 * seconds:.1f}")])


def main():
    heading("Plane programs under dap.repeat")
    compare(1024, 50)
    compare(64, 1000)
    plate()
    eager()
    all_cores(1024, 50)


if __name__ == "__main__":
    main()
