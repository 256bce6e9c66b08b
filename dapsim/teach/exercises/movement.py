"""Broadcasts and shifts: how processors learn of one another's values."""

from __future__ import annotations

import numpy as np

from ... import dap
from ...dap import Machine, Matrix, Vector
from ..exercise import Par, exercise
from ..inputs import Draw, Inputs, Line, Plane

DOUBLING = Par(2.5, spare_seconds=2e-4)  # moving one place at a time takes over three times as long


def _vectors(column: Plane, row: Plane) -> Inputs:
    return Line(column[:, 0], axis=0), Line(row[0], axis=1)


@exercise(
    inputs=lambda draw: _vectors(draw.reals(), draw.reals()),
    hard={
        "two rising vectors": lambda draw: _vectors(
            draw.by_place(lambda i, j: 10.0 * i), draw.by_place(lambda i, j: j + 1.0)
        )
    },
    least=(2, 2),
    expected=lambda u, v: abs(u.values[:, None] - v.values),
    hint="dap.matc(u) makes every column u, and dap.matr(v) makes every row v.",
)
def broadcast(m: Machine, u: Vector, v: Vector) -> Matrix:
    """Spread two vectors over the grid.

    Return the table of distances: |u[i] - v[j]| in row i and column j.
    """
    return abs(dap.matc(u) - dap.matr(v))


@exercise(
    inputs=lambda draw: (draw.reals(),),
    hard={
        "columns with different means": lambda draw: (
            draw.by_place(lambda i, j: 2.0 * (i % 2) + j + 1),
        )
    },
    least=(2, 1),
    expected=lambda a: a - a.mean(axis=0),
    hint="dap.sumr(a) adds the rows together, into a vector. Send that back with dap.matr.",
)
def centre(m: Machine, a: Matrix) -> Matrix:
    """Gather, then broadcast.

    Subtract from each element the mean of its column.
    """
    return a - dap.matr(dap.sumr(a) / m.shape[0])


@exercise(
    inputs=lambda draw: (draw.integers(1, 100),),
    hard={
        "a grid of ones": lambda draw: (draw.full(1),),
        "numbers of both signs": lambda draw: (draw.integers(-9, 10),),
        "numbers too large for 16 bits": lambda draw: (draw.long_integers(),),
    },
    par=DOUBLING,
    least=(2, 2),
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
    k = 1
    while k < m.shape[0]:
        a = a + dap.shnc(a, k)
        a = a + dap.shec(a, k)
        k *= 2
    return a


@exercise(
    inputs=lambda draw: (draw.integers(1, 100),),
    hard={
        "rows of ones": lambda draw: (draw.full(1),),
        "numbers of both signs": lambda draw: (draw.integers(-9, 10),),
        "numbers too large for 16 bits": lambda draw: (draw.long_integers(),),
    },
    par=DOUBLING,
    least=(1, 2),
    example=(4, 8),
    expected=lambda a: a.cumsum(axis=1),
    hint="Double the distance, as in the reduction. dap.shep is planar: zeros come in at the edge.",
)
def prefix_sum(m: Machine, a: Matrix) -> Matrix:
    """A running total that does not run.

    Return a[i, 0] + ... + a[i, j] in row i and column j. Six additions are enough for 64 columns.
    """
    k = 1
    while k < m.shape[1]:
        a = a + dap.shep(a, k)
        k *= 2
    return a


def _blinker(draw: Draw) -> Plane:
    alive = draw.full(False)
    alive[0, [-1, 0, 1]] = True
    return alive


def _generations(alive: Plane, count: int) -> Plane:
    for _ in range(count):
        block = sum(
            np.roll(alive.astype(int), (i, j), (0, 1)) for i in (-1, 0, 1) for j in (-1, 0, 1)
        )
        alive = (block - alive == 3) | (alive & (block - alive == 2))
    return alive


@exercise(
    inputs=lambda draw: (draw.reals() > 0.3, 8),
    hard={
        "a line of three across the edge": lambda draw: (_blinker(draw), 1),
        "one generation": lambda draw: (draw.reals() > 0.3, 1),
        "a crowded grid": lambda draw: (draw.reals() > -0.5, 1),
        "no generations at all": lambda draw: (draw.reals() > 0.3, 0),
    },
    least=(4, 4),
    example=(6, 6),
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


def _nearly_sorted(draw: Draw, left: int) -> Inputs:
    """One pair is exchanged, so a round on the other pairs finds nothing to do."""
    return (draw.by_place(lambda i, j: 1.0 * j + (j == left) - (j == left + 1)),)


@exercise(
    inputs=lambda draw: (draw.reals(),),
    hard={
        "a reversed row": lambda draw: (draw.by_place(lambda i, j: draw.shape[1] - 1.0 * j),),
        "negative numbers": lambda draw: (draw.by_place(lambda i, j: -1.0 - j),),
        "a row with its smallest last": lambda draw: (
            draw.by_place(lambda i, j: (j + 1.0) % draw.shape[1]),
        ),
        "a row with its largest first": lambda draw: (
            draw.by_place(lambda i, j: (j - 1.0) % draw.shape[1]),
        ),
        "ties": lambda draw: (draw.among([-1.0, 0.0, 1.0]),),
        "a row with only columns 1 and 2 out of order": lambda draw: _nearly_sorted(draw, 1),
        "a row with only columns 0 and 1 out of order": lambda draw: _nearly_sorted(draw, 0),
        "numbers very far from 0": lambda draw: (draw.huge(-2, -1, 1, 2),),
    },
    least=(1, 2),
    example=(4, 6),
    expected=lambda a: np.sort(a, axis=1),
    hint="Odd-even transposition: order the pairs of columns (0, 1), (2, 3)..., then (1, 2), "
    "(3, 4)..., for 64 rounds in all. The left of a pair decides; shift its mask to the right.",
)
def mesh_sort(m: Machine, a: Matrix) -> Matrix:
    """Sort, when a value can move only to a neighbour.

    Return a with each row in rising order.
    """
    columns = m.shape[1]
    for turn in range(columns):
        is_left = (m.altc(1) if turn % 2 else ~m.altc(1)) & ~m.col(columns - 1)
        left, right = dap.shep(a), dap.shwp(a)
        swap = is_left & (a > right)
        a[swap] = right
        a[dap.shep(swap)] = left
    return a


@exercise(
    inputs=lambda draw: (draw.reals(), draw.reals()),
    hard={
        "small whole numbers": lambda draw: (
            draw.among([1.0, 2.0, 3.0]),
            draw.among([1.0, 2.0, 5.0]),
        )
    },
    least=(2, 2),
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
    for k in range(m.shape[0]):
        product += dap.matc(a[:, k]) * dap.matr(b[k, :])
    return product
