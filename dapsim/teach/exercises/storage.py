"""The store: one address for all, few bits for each, and arithmetic one bit at a time."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...dap import Machine, Matrix
from .. import bit_serial
from ..exercise import Answer, Exercise, Maker, Par, exercise
from ..inputs import Draw, Inputs, Leftovers, Plane

BYTE = 8


@exercise(
    inputs=lambda draw: ([draw.reals() for _ in range(6)], draw.integers(0, 6)),
    hard={
        "planes that hold 10, 20, 30 and so on": lambda draw: (
            [draw.full(10.0 * k) for k in range(1, 7)],
            draw.integers(0, 6),
        )
    },
    expected=lambda planes, index: np.choose(index, planes),
    hint="Visit every plane. For plane k, the processors whose index is k keep it.",
    starter="return planes[index]",
)
def pick_plane(m: Machine, planes: list[Matrix], index: Matrix) -> Matrix:
    """Each processor wants another plane, but all use one address.

    Return planes[index[i, j]][i, j] in row i and column j.
    """
    picked = m.mat(0.0)
    for k, plane in enumerate(planes):
        picked[index == k] = plane
    return picked


def _sum_of_terms(a: Plane, b: Plane) -> Plane:
    terms = [a, b]
    while len(terms) < 200:
        terms.append((terms[-1] + terms[-2]) & 1023)
    return np.sum(terms, axis=0)


@exercise(
    inputs=lambda draw: (draw.integers(1, 1024), draw.integers(1, 1024)),
    hard={
        "the least and the largest terms": lambda draw: (
            draw.among([0, 1, 1023]),
            draw.among([0, 1, 1023]),
        ),
        "first terms above 1023": lambda draw: (
            draw.among([1, 1024, 70_000]),
            draw.among([1, 1024, 70_000]),
        ),
    },
    expected=_sum_of_terms,
    hint="A matrix leaves the store when no name or list holds it. Keep only the last two terms "
    "and the total.",
    starter="""
        terms = [a, b]
        while len(terms) < 200:
            terms.append((terms[-1] + terms[-2]) & 1023)
        return sum(terms)
    """,
)
def fit_the_store(m: Machine, a: Matrix, b: Matrix) -> Matrix:
    """Make do with 4096 bits.

    A sequence starts a, b, and each later term is the sum of the two before, & 1023. Return the
    sum of its first 200 terms. A processor has room for 128 numbers.
    """
    total = a + b
    for _ in range(198):
        a, b = b, (a + b) & 1023
        total = total + b
    return total


def _bytes(draw: Draw, values: Plane, q: bool = False, c: bool = False) -> Inputs:
    return Leftovers(draw.full(q), draw.full(c)), draw.among(values), draw.among(values)


def _planes(number: Plane) -> list[Plane]:
    return [(number >> k) & 1 == 1 for k in range(BYTE)]


def _bit_serial(
    solution: Answer, expected: Callable[..., Plane | list[Plane]], hint: str
) -> Exercise:
    edges = np.array([0, 1, 2, 3, 127, 128, 255])
    hard: dict[str, Maker] = {
        "equal numbers and long carries": lambda draw: _bytes(draw, edges),
        "a carry left set": lambda draw: _bytes(draw, edges, c=True),
        "an accumulator left set": lambda draw: _bytes(draw, edges, q=True),
    }
    return Exercise(
        solution,
        lambda draw: _bytes(draw, np.arange(2**BYTE)),
        hard,
        expected,
        hint,
        par=Par(5, spare_seconds=0),
        example=(2, 3),
        bits=BYTE,
    )


bit_add = _bit_serial(
    bit_serial.bit_add,
    lambda r, a, b: _planes(a + b),
    "Clear the carry once. Then each bit takes three cycles: load, add, store.",
)
bit_less = _bit_serial(
    bit_serial.bit_less,
    lambda r, a, b: a < b,
    "Inverting a's bits gives 255 - a. Add that to b, store nothing, and look at the last carry.",
)
bit_multiply = _bit_serial(
    bit_serial.bit_multiply,
    lambda r, a, b: _planes(a * b),
    "Long multiplication: for bit k of b, activate that bit and add a into the product from its "
    "plane k up. Shifting by k is free: it is only a change of address.",
)
