"""Broadcasts and shifts: how processors learn of one another's values."""

from __future__ import annotations

import numpy as np

from ... import dap
from ...dap import Machine, Matrix, Vector
from ..exercise import exercise, integers, reals


@exercise(
    inputs=lambda rng: (reals(rng)[0], reals(rng)[0]),
    expected=lambda u, v: abs(u[:, None] - v),
    hint="dap.matc(u) makes every column u, and dap.matr(v) makes every row v.",
)
def broadcast(m: Machine, u: Vector, v: Vector) -> Matrix:
    """Spread two vectors over the grid.

    Return the table of distances: |u[i] - v[j]| in row i and column j.
    """
    return abs(dap.matc(u) - dap.matr(v))


@exercise(
    inputs=lambda rng: (reals(rng),),
    expected=lambda a: a - a.mean(axis=0),
    hint="dap.sumr(a) adds the rows together, into a vector. Send that back with dap.matr.",
)
def centre(m: Machine, a: Matrix) -> Matrix:
    """Gather, then broadcast.

    Subtract from each element the mean of its column.
    """
    return a - dap.matr(dap.sumr(a) / 64)


@exercise(
    inputs=lambda rng: (integers(rng, 1000),),
    expected=lambda a: np.full(a.shape, a.sum()),
    barred=("sum",),
    hint="After a + dap.shnc(a, 1) each processor has the sum of two. Shift that by 2 and add, and "
    "it has the sum of four. Six steps add up a column; then do the rows with dap.shec.",
)
def reduction(m: Machine, a: Matrix) -> Matrix:
    """Sum by shifts, in twelve additions.

    Leave the sum of all of a in every processor, without dap.sum, dap.sumr or dap.sumc.
    dap.shnc(a, k) moves a matrix k places north, and dap.shec east, round a ring.
    """
    for k in (1, 2, 4, 8, 16, 32):
        a = a + dap.shnc(a, k)
        a = a + dap.shec(a, k)
    return a


@exercise(
    inputs=lambda rng: (integers(rng, 1000),),
    expected=lambda a: a.cumsum(axis=1),
    hint="Double the distance, as in the reduction. dap.shep is planar: zeros come in at the edge.",
)
def prefix_sum(m: Machine, a: Matrix) -> Matrix:
    """A running total that does not run.

    Return a[i, 0] + ... + a[i, j] in row i and column j.
    """
    for k in (1, 2, 4, 8, 16, 32):
        a = a + dap.shep(a, k)
    return a


def _generations(alive: np.ndarray, count: int) -> np.ndarray:
    for _ in range(count):
        block = sum(np.roll(alive, (i, j), (0, 1)) * 1 for i in (-1, 0, 1) for j in (-1, 0, 1))
        alive = (block - alive == 3) | (alive & (block - alive == 2))
    return alive


@exercise(
    inputs=lambda rng: (reals(rng) > 0.3, 8),
    expected=_generations,
    hint="alive.astype(int) can be added. Add north and south first, and then shift that sum east "
    "and west: four shifts and four additions count a whole block of nine.",
)
def life(m: Machine, alive: Matrix, generations: int) -> Matrix:
    """A stencil: Conway's Life, on a torus.

    A cell is alive next time if 3 of its 8 neighbours are, or if it is alive and 2 of them are.
    Return the logical matrix after so many generations.
    """
    for _ in range(generations):
        cell = alive.astype(int)
        column = cell + dap.shnc(cell) + dap.shsc(cell)
        block = column + dap.shec(column) + dap.shwc(column)
        alive = (block == 3) | (alive & (block == 4))
    return alive


@exercise(
    inputs=lambda rng: (reals(rng),),
    expected=lambda a: np.sort(a, axis=1),
    hint="Odd-even transposition: order the pairs of columns (0, 1), (2, 3)..., then (1, 2), "
    "(3, 4)..., for 64 rounds in all. The left of a pair decides; shift its mask to the right.",
)
def mesh_sort(m: Machine, a: Matrix) -> Matrix:
    """Sort, when a value can move only to a neighbour.

    Return a with each row in rising order.
    """
    for turn in range(64):
        is_left = (m.altc(1) if turn % 2 else ~m.altc(1)) & ~m.col(63)
        left, right = dap.shep(a), dap.shwp(a)
        swap = is_left & (a > right)
        a[swap] = right
        a[dap.shep(swap)] = left
    return a


@exercise(
    inputs=lambda rng: (reals(rng, 32), reals(rng, 32)),
    expected=np.matmul,
    side=32,
    hint="The product is a sum of 32 outer products: column k of a, a[:, k], times row k of b, "
    "b[k, :]. Spread each over the grid, as in the exercise `broadcast`.",
)
def matrix_product(m: Machine, a: Matrix, b: Matrix) -> Matrix:
    """A matrix product in 32 multiplications.

    Return the product of the two 32 by 32 matrices. a * b multiplies element by element.
    """
    product = m.mat(0.0)
    for k in range(32):
        product += dap.matc(a[:, k]) * dap.matr(b[k, :])
    return product
