"""The store: one address for all, few bits for each, and arithmetic one bit at a time."""

from __future__ import annotations

import numpy as np

from ...dap import Machine, Matrix
from .. import bit_serial
from ..exercise import Exercise, exercise, integers, reals


@exercise(
    inputs=lambda rng: ([reals(rng) for _ in range(6)], integers(rng, 7) - 1),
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


def _sum_of_terms(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    terms = [a, b]
    while len(terms) < 200:
        terms.append((terms[-1] + terms[-2]) & 1023)
    return np.sum(terms, axis=0)


@exercise(
    inputs=lambda rng: (integers(rng, 1024), integers(rng, 1024)),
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


def _two_bytes(rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    return integers(rng, 257) - 1, integers(rng, 257) - 1


def _planes(number: np.ndarray) -> list[np.ndarray]:
    return [(number >> k) & 1 == 1 for k in range(8)]


bit_add = Exercise(
    bit_serial.bit_add,
    _two_bytes,
    lambda a, b: _planes(a + b),
    "Clear the carry once. Then each bit takes three cycles: load, add, store.",
    bits=8,
)
bit_less = Exercise(
    bit_serial.bit_less,
    _two_bytes,
    np.less,
    "Inverting a's bits gives 255 - a. Add that to b, store nothing, and look at the last carry.",
    bits=8,
)
bit_multiply = Exercise(
    bit_serial.bit_multiply,
    _two_bytes,
    lambda a, b: _planes(a * b),
    "Long multiplication: for bit k of b, activate that bit and add a into the product from its "
    "plane k up. Shifting by k is free: it is only a change of address.",
    bits=8,
)
