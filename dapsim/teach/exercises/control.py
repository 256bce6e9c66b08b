"""Masks in place of branches and loops."""

from __future__ import annotations

import numpy as np

from ... import dap
from ...dap import Machine, Matrix
from ..exercise import Par, exercise
from ..inputs import Draw, Inputs, Plane


@exercise(
    inputs=lambda draw: (draw.reals(),),
    hard={
        "zeros among tiny and huge numbers": lambda draw: (
            draw.among([-1e6, -2, -1e-3, 0, 1e-3, 2, 1e6]),
        ),
        "numbers very near 0": lambda draw: (draw.among([-2e-4, 2e-4]),),
        "numbers very far from 0": lambda draw: (draw.huge(-1, 1),),
    },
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
    inputs=lambda draw: (draw.integers(1, 1000),),
    hard={
        "the smallest numbers": lambda draw: (draw.integers(1, 9),),
        "numbers too large for 16 bits": lambda draw: (draw.integers(70_000, 100_000),),
    },
    expected=lambda n: np.where(n % 2, 3 * n + 1, n // 2),
    hint="Every processor computes both branches. Then dap.merge(a, b, mask) takes a where the "
    "mask is true, and b elsewhere.",
)
def branches(m: Machine, n: Matrix) -> Matrix:
    """Both sides of a branch.

    Return one step of Collatz's sequence: n // 2 where n is even, and 3n + 1 where it is odd.
    """
    return dap.merge(n // 2, 3 * n + 1, n % 2 == 0)


def _chessboard(a: Plane) -> Plane:
    i, j = np.indices(a.shape)
    return np.where(((i + j) % 2 == 1) & (i > 0) & (i < len(a) - 1), -a, a)


@exercise(
    inputs=lambda draw: (draw.reals(),),
    hard={"a grid of ones": lambda draw: (draw.full(1.0),)},
    expected=_chessboard,
    least=(3, 2),
    hint="m.altr(1) is true on the odd rows, m.altc(1) on the odd columns, and m.rows(1, 63) on "
    "rows 1 to 62. Combine masks with & | ^ ~, or nest `with m.where(mask):` blocks.",
)
def patterns(m: Machine, a: Matrix) -> Matrix:
    """Masks that depend on a processor's place.

    Negate a[i, j] where i + j is odd, but leave the first and the last row as they are.
    Make the mask on the DAP, not in NumPy.
    """
    with m.where(m.rows(1, m.shape[0] - 1)):
        a[m.altr(1) ^ m.altc(1)] = -a
    return a


@exercise(
    inputs=lambda draw: (draw.integers(1, 10_000), draw.integers(1, 10_000)),
    hard={
        "small numbers": lambda draw: (draw.integers(1, 25), draw.integers(1, 25)),
        "a b that is 0 from the start": lambda draw: (draw.integers(1, 25), draw.among([0, 6])),
        "Fibonacci numbers that take many steps": lambda draw: (
            draw.among([12, 832_040]),
            draw.among([8, 1_346_269]),
        ),
        "an a that is 0 from the start": lambda draw: (draw.among([0, 4]), draw.among([0, 6])),
        "larger Fibonacci numbers": lambda draw: (draw.full(9_227_465), draw.full(14_930_352)),
    },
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


def _view(draw: Draw) -> Inputs:
    rows, columns = draw.shape
    x, y = np.meshgrid(np.linspace(-2.1, 0.7, columns), np.linspace(-1.3, 1.3, rows))
    across, down = draw.rng.uniform(-0.1, 0.1, 2)
    return np.round(x + across, 3), np.round(y + down, 3)


def _round_numbers(draw: Draw) -> Inputs:
    values = [-2.0, -1.0, 0.0, 0.5, 1.0, 2.0]
    return draw.among(values), draw.among(values)


def _escape_times(cx: Plane, cy: Plane) -> Plane:
    z = np.zeros(cx.shape, complex)
    steps = np.zeros(cx.shape, int)
    for _ in range(30):
        busy = abs(z) <= 2
        z = np.where(busy, z * z + cx + 1j * cy, z)
        steps += busy
    return steps


@exercise(
    inputs=_view,
    hard={"round numbers that can make |z| exactly 2": _round_numbers},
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
    x = m.mat(0.0)
    y = m.mat(0.0)
    steps = m.mat(0)
    for _ in range(30):
        xx, yy = x**2, y**2
        with m.where(xx + yy <= 4):
            y[...] = 2 * x * y + cy
            x[...] = xx - yy + cx
            steps += 1
    return steps


@exercise(
    inputs=lambda draw: (draw.reals(), draw.reals()),
    hard={
        "zeros among both signs": lambda draw: (draw.among([-1.0, 0, 2]), draw.among([-2.0, 0, 1])),
        "small and large numbers": lambda draw: (
            draw.among([-20, -5e-4, 5e-4, 20]),
            draw.among([-10, -5e-4, 5e-4, 10]),
        ),
    },
    par=Par(2.2, spare_seconds=0),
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
