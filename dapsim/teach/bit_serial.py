"""Arithmetic as the DAP did it, a bit plane at a time. Each function is an exercise too.

A number is a list of logical matrices, the lowest bit first.
"""

from __future__ import annotations

from ..dap import Matrix
from .registers import Registers


def bit_add(r: Registers, a: list[Matrix], b: list[Matrix]) -> list[Matrix]:
    """Add two numbers with the one-bit adder.

    a and b are equally long lists of bit planes, the lowest first. Return as many planes of a + b.
    """
    r.set_carry(False)
    r.activate(True)
    total = []
    for x, y in zip(a, b, strict=True):
        r.load(x)
        r.add(y)
        total.append(r.store())
    return total


def bit_less(r: Registers, a: list[Matrix], b: list[Matrix]) -> Matrix:
    """Compare two numbers with nothing but an adder.

    a and b are the bit planes of numbers with no sign. Return one plane, true where a < b.
    """
    r.set_carry(False)
    r.activate(True)
    for x, y in zip(a, b, strict=True):  # b + ~a carries out just when b > a
        r.load(y)
        r.add(x, invert=True)
    r.load_carry()
    return r.store()


def bit_multiply(r: Registers, a: list[Matrix], b: list[Matrix]) -> list[Matrix]:
    """Multiply, with the activity bit in place of `if`.

    a and b are equally long lists of bit planes. Return as many planes of a * b, the lowest first.
    """
    r.activate(True)
    r.load(False)
    product = [r.store() for _ in zip(a, b, strict=True)]
    for shift, bit in enumerate(b):
        r.activate(bit)
        r.set_carry(False)
        for x, total in zip(a, product[shift:]):
            r.load(total)
            r.add(x)
            r.store(total)
    return product
