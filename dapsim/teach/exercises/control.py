"""Masks in place of branches and loops."""

from __future__ import annotations

import numpy as np

from ... import dap
from ...dap import Machine, Matrix
from ..exercise import exercise, integers, reals


@exercise(
    inputs=lambda rng: (reals(rng),),
    expected=lambda a: np.maximum(a, 0),
    hint="a < 0 is a logical matrix: a mask. a[mask] = 0.0 stores only where the mask is true.",
    starter="""
        if a < 0:  # run the check, and see what the DAP makes of this
            a = 0.0
        return a
    """,
)
def masks(m: Machine, a: Matrix) -> Matrix:
    """A mask in place of `if`.

    Each of the 4096 processors holds one element of a. Return a with 0 for each negative element.
    """
    a[a < 0] = 0.0
    return a


@exercise(
    inputs=lambda rng: (integers(rng, 1000),),
    expected=lambda n: np.where(n % 2, 3 * n + 1, n // 2),
    hint="Every processor computes both branches. Then dap.merge(a, b, mask) takes a where the "
    "mask is true, and b elsewhere.",
)
def branches(m: Machine, n: Matrix) -> Matrix:
    """Both sides of a branch.

    Return one step of Collatz's sequence: n // 2 where n is even, and 3n + 1 where it is odd.
    """
    return dap.merge(n // 2, 3 * n + 1, n % 2 == 0)


def _chessboard(a: np.ndarray) -> np.ndarray:
    i, j = np.indices(a.shape)
    return np.where(((i + j) % 2 == 1) & (i > 0) & (i < 63), -a, a)


@exercise(
    inputs=lambda rng: (reals(rng),),
    expected=_chessboard,
    hint="m.altr(1) is true on the odd rows, m.altc(1) on the odd columns, and m.rows(1, 63) on "
    "rows 1 to 62. Combine masks with & | ^ ~, or nest `with m.where(mask):` blocks.",
)
def patterns(m: Machine, a: Matrix) -> Matrix:
    """Masks that depend on a processor's place.

    Negate a[i, j] where i + j is odd, but leave the first and the last row as they are.
    """
    with m.where(m.rows(1, 63)):
        a[m.altr(1) ^ m.altc(1)] = -a
    return a


@exercise(
    inputs=lambda rng: (integers(rng, 10_000), integers(rng, 10_000)),
    expected=np.gcd,
    hint="All must loop until the last has finished: `while dap.any(busy)`. Inside, "
    "`with m.where(busy):` keeps the others' answers safe. It gates a[...] = b, but not a = b.",
)
def euclid(m: Machine, a: Matrix, b: Matrix) -> Matrix:
    """A loop that ends at a different time in each processor.

    Return the greatest common divisors: while b is not 0, replace a, b by b, a % b.
    """
    while dap.any(busy := b != 0):
        with m.where(busy):
            rest = a % b
            a[...] = b
            b[...] = rest
    return a


def _view(rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    x, y = np.meshgrid(np.linspace(-2.1, 0.7, 64), np.linspace(-1.3, 1.3, 64))
    return x + rng.uniform(-0.1, 0.1), y + rng.uniform(-0.1, 0.1)


def _escape_times(cx: np.ndarray, cy: np.ndarray) -> np.ndarray:
    z, steps = np.zeros(cx.shape, complex), np.zeros(cx.shape, int)
    for _ in range(30):
        busy = abs(z) <= 2
        z, steps = np.where(busy, z * z + cx + 1j * cy, z), steps + busy
    return steps


@exercise(
    inputs=_view,
    expected=_escape_times,
    real=64,
    hint="Keep z as two matrices, and make all 30 steps under the mask x² + y² <= 4. Squares cost "
    "half as much as products, so use each twice. Then look at the share of active processors.",
)
def mandelbrot(m: Machine, cx: Matrix, cy: Matrix) -> Matrix:
    """The Mandelbrot set, where most processors finish early.

    With c = cx + i cy and z = 0, repeat z = z² + c while |z| <= 2, at most 30 times. Return how
    many steps each processor made.
    """
    x, y, steps = m.mat(0.0), m.mat(0.0), m.mat(0)
    for _ in range(30):
        xx, yy = x**2, y**2
        with m.where(xx + yy <= 4):
            y[...] = 2 * x * y + cy
            x[...] = xx - yy + cx
            steps += 1
    return steps


@exercise(
    inputs=lambda rng: (reals(rng), reals(rng)),
    expected=lambda a, b: np.exp(np.sin(abs(a) + abs(b))),
    hint="A mask saves no time: a processor that is switched off waits just as long. Use the masks "
    "to choose each processor's argument, and then call the costly functions once.",
    starter="""
        result = m.mat(0.0)
        with m.where((a >= 0) & (b >= 0)):
            result[...] = np.exp(np.sin(a + b))
        with m.where((a >= 0) & (b < 0)):
            result[...] = np.exp(np.sin(a - b))
        with m.where((a < 0) & (b >= 0)):
            result[...] = np.exp(np.sin(b - a))
        with m.where((a < 0) & (b < 0)):
            result[...] = np.exp(np.sin(-a - b))
        return result
    """,
)
def idle(m: Machine, a: Matrix, b: Matrix) -> Matrix:
    """What idle processors cost.

    Return exp(sin(|a| + |b|)). Four cases, each under its own mask, give the right answer with
    three processors in four idle. Keep them all busy.
    """
    a[a < 0] = -a
    b[b < 0] = -b
    return np.exp(np.sin(a + b))
