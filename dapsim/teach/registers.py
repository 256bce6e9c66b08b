"""The DAP as it was built: one-bit processors with three registers each.

The registers and the cycle time are published. The instructions are this project's own, not ICL's.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from dapsim_kernels import backends
from dapsim_kernels.backends import Array
from dapsim_kernels.fused.program import INTEGER, LOGICAL
from dapsim_kernels.planes.graph import Shape

from ..dap import Machine, Matrix
from ..dap.operands import data_of
from ..dap.values import require_on

CYCLE = "cycle"  # its name in the profile


@dataclass
class _Activity:
    """The register A, in the form of a mask. It takes none of the store."""

    shape: Shape
    contents: Array
    word: str = LOGICAL
    bits: int = 0


class Registers:
    """Each processor's accumulator Q, carry C and activity bit A. Each method takes one cycle.

    Q and C start clear, and A set. Where a method takes a plane, that is a logical matrix; or True
    or False, for that bit in every processor. `cycles` counts the cycles so far.
    """

    def __init__(self, machine: Machine) -> None:
        self.machine = machine
        self.cycles = 0
        self._xp = backends.library(machine.backend)
        self._q = self._bits(False)
        self._c = self._bits(False)
        self._a = self._bits(True)

    def __repr__(self) -> str:
        counts = f"Q {int(self._q.sum())}, C {int(self._c.sum())}, A {int(self._a.sum())}"
        return f"<registers after {self.cycles} cycles; bits set: {counts}>"

    @property
    def contents(self) -> dict[str, Array]:
        """The bits of Q, C and A, by those names, as arrays. To look takes no cycle."""
        return {"Q": self._q.copy(), "C": self._c.copy(), "A": self._a.copy()}

    def _bits(self, plane: Matrix | bool) -> Array:
        self.machine.core.require_eager("work the registers")
        if isinstance(plane, int) and plane in (0, 1):
            return self._xp.full(self.machine.shape, bool(plane))
        data = data_of("Registers", plane, Matrix, logical=True)
        assert isinstance(plane, Matrix)
        require_on(self.machine, plane)
        return data.copy()

    def _cycle(self, mask: _Activity | None = None) -> None:
        self.cycles += 1
        self.machine.core.charge(CYCLE, LOGICAL, self.machine.shape, mask)

    def load(self, plane: Matrix | bool, invert: bool = False) -> None:
        """Q takes the plane, or its inverse."""
        self._q = self._bits(plane) ^ invert
        self._cycle()

    def add(self, plane: Matrix | bool, invert: bool = False) -> None:
        """The full adder: of Q + C + the plane or its inverse, Q takes the sum and C the carry."""
        bit = self._bits(plane) ^ invert
        half_sum = self._q ^ bit
        carry = (self._q & bit) | (self._c & half_sum)
        self._q = half_sum ^ self._c
        self._c = carry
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
        self._cycle(_Activity(machine.shape, self._a))
        return plane


def bits_of(a: Matrix, width: int = 32) -> list[Matrix]:
    """The lowest `width` bit planes of an integer matrix, as logical matrices, the lowest first.

    It takes no time: that is how the matrix is stored.
    """
    data = data_of("bits_of", a, Matrix)
    if a.kind != "integer" or not 1 <= width <= 32:
        raise ValueError(f"bits_of takes an integer matrix and 1 to 32 bits, not {a} and {width}")
    engine = a.machine.core.engine
    word = engine.cast(data, INTEGER, a.shape)

    def bit(k: int) -> Array:
        moved = engine.apply("right_shift", word, engine.scalar(k, INTEGER))
        lowest = engine.apply("bitwise_and", moved, engine.scalar(1, INTEGER))
        return engine.cast(lowest, LOGICAL, a.shape)

    return [Matrix(a.machine, LOGICAL, a.shape, bit(k)) for k in range(width)]


def word_of(planes: Sequence[Matrix]) -> Matrix:
    """The integer matrix with these bit planes, the lowest first. A 32nd plane is the sign."""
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
