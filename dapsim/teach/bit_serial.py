"""The DAP as it was built: one-bit processors, which do arithmetic a bit plane at a time.

A number is a list of logical matrices, the lowest bit first. The registers and the cycle time are
published. The instructions are this project's own, not ICL's.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from dapsim_kernels import backends
from dapsim_kernels.fused.program import INTEGER, LOGICAL

from ..dap import Machine, Matrix
from ..dap.operands import data_of
from ..dap.values import require_on

CYCLE = "cycle"  # its name in the profile


class Registers:
    """Each processor's accumulator Q, carry C and activity bit A. Each method takes one cycle.

    Where a method takes a plane, True or False stands for that bit in every processor.
    """

    def __init__(self, machine: Machine) -> None:
        self.machine, self.cycles = machine, 0
        self._xp = backends.library(machine.backend)
        self._q, self._c, self._a = map(self._bits, (False, False, True))

    def __repr__(self) -> str:
        counts = f"Q {int(self._q.sum())}, C {int(self._c.sum())}, A {int(self._a.sum())}"
        return f"<registers after {self.cycles} cycles; bits set: {counts}>"

    def _bits(self, plane: Matrix | bool) -> Any:
        self.machine.core.require_eager("work the registers")
        if isinstance(plane, int) and plane in (0, 1):
            return self._xp.full(self.machine.shape, bool(plane))
        data = data_of("Registers", plane, Matrix, logical=True)
        require_on(self.machine, plane)  # type: ignore[arg-type]
        return data.copy()

    def _cycle(self) -> None:
        self.cycles += 1
        self.machine.core.charge(CYCLE, LOGICAL, self.machine.shape)

    def load(self, plane: Matrix | bool, invert: bool = False) -> None:
        """Q takes the plane, or its inverse."""
        self._q = self._bits(plane) ^ invert
        self._cycle()

    def add(self, plane: Matrix | bool, invert: bool = False) -> None:
        """The full adder: of Q + C + the plane or its inverse, Q takes the sum and C the carry."""
        q, c, bit = self._q, self._c, self._bits(plane) ^ invert
        self._q, self._c = q ^ c ^ bit, (q & bit) | (c & (q ^ bit))
        self._cycle()

    def set_carry(self, plane: Matrix | bool) -> None:
        """C takes the plane."""
        self._c = self._bits(plane)
        self._cycle()

    def load_carry(self) -> None:
        """Q takes C."""
        self._q = self._c
        self._cycle()

    def activate(self, plane: Matrix | bool) -> None:
        """A takes the plane."""
        self._a = self._bits(plane)
        self._cycle()

    def store(self, plane: Matrix | None = None) -> Matrix:
        """Where A is set, the plane takes Q. With no plane, a new one is used, false elsewhere."""
        machine = self.machine
        old = self._bits(False if plane is None else plane)
        if plane is None:
            plane = Matrix(machine, LOGICAL, machine.shape, old)
        plane.contents = self._xp.where(self._a, self._q, old)
        self._cycle()
        return plane


def bits_of(a: Matrix, width: int = 32) -> list[Matrix]:
    """The lowest bit planes of an integer matrix. It takes no time: that is how it is stored."""
    data = data_of("bits_of", a, Matrix)
    if a.kind != "integer" or not 1 <= width <= 32:
        raise ValueError(f"bits_of takes an integer matrix and 1 to 32 bits, not {a} and {width}")
    engine = a.machine.core.engine
    word = engine.cast(data, INTEGER, a.shape)

    def bit(k: int) -> Any:
        moved = engine.apply("right_shift", word, engine.scalar(k, INTEGER))
        lowest = engine.apply("bitwise_and", moved, engine.scalar(1, INTEGER))
        return engine.cast(lowest, LOGICAL, a.shape)

    return [Matrix(a.machine, LOGICAL, a.shape, bit(k)) for k in range(width)]


def word_of(planes: Sequence[Matrix]) -> Matrix:
    """The integer matrix with these bit planes. A 32nd plane is the sign."""
    if not 1 <= len(planes) <= 32:
        raise ValueError(f"a word has 1 to 32 bit planes, not {len(planes)}")
    bits = [data_of("word_of", plane, Matrix, logical=True) for plane in planes]
    machine = planes[0].machine
    engine = machine.core.engine
    word = engine.scalar(0, INTEGER)
    for k, bit in enumerate(bits):
        wide = engine.cast(bit, INTEGER, machine.shape)
        moved = engine.apply("left_shift", wide, engine.scalar(k, INTEGER))
        word = engine.apply("bitwise_or", word, moved)
    return Matrix(machine, INTEGER, machine.shape, word)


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
