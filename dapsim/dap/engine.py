"""What does the machine's arithmetic: an array library at once, or a tracer for `fuse`.

Values and built-in functions check their arguments, charge the clock and claim the store. So those
are the same with either engine, which only moves data.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import Any, Protocol, TypeAlias, TypeVar

from dapsim_kernels.backends import Array
from dapsim_kernels.planes.graph import Shape

from ..graph.function import Graph

Data = TypeVar("Data")  # an array or one of NumPy's scalars; while tracing, a node of the graph
# While tracing, any number here may be a `Scalar` that passes for one of Python's.
Number: TypeAlias = float
Index: TypeAlias = tuple[int | None, ...]  # None takes the whole of an axis

# The tracer at work in this thread, if there is one.
tracing: ContextVar[Engine[Any] | None] = ContextVar("tracing", default=None)


class Held(Protocol):
    """A value, as an engine sees it."""

    word: str
    shape: Shape
    bits: int  # that it holds in the store
    contents: Any


class Engine(Protocol[Data]):
    """No method changes its operands. Each gives data that belongs to nothing else."""

    def read(self, value: Held) -> Data:
        """The exception: this data is still the value's."""

    def write(self, value: Held, data: Data) -> None: ...

    def load(self, array: Array) -> Data: ...

    def scalar(self, number: Number, word: str) -> Data: ...

    def number(self, scalar: Data) -> Number: ...

    def require(self, holds: bool, error: Callable[[], Exception]) -> None:
        """The program is in error unless this is true."""

    def apply(self, op: str, *operands: Data) -> Data:
        """One of NumPy's operations, element by element. As on the DAP, nothing warns."""

    def evaluate(self, function: Graph, x: Sequence[Data]) -> Data:
        """A traced function of matrices of 64-bit reals. It can be fused only for a GPU."""

    def cast(self, data: Data, word: str, shape: Shape) -> Data:
        """It spreads a scalar too."""

    def random(self, word: str, shape: Shape) -> Data: ...

    def draw(self, count: int) -> int:
        """A random one of `range(count)`."""

    def count_up(self, length: int) -> Data:
        """The vector 0, 1, 2 and so on."""

    def spread(self, vector: Data, axis: int, shape: Shape) -> Data:
        """The matrix whose index on this axis is the vector's."""

    def shift(self, data: Data, axis: int, k: int, cyclic: bool) -> Data:
        """`result[i]` is `data[i + k]`, along one axis."""

    def roll(self, matrix: Data, down: int, across: int) -> Data:
        """Two cyclic shifts, each by less than its axis. The distances need not be known yet."""

    def flip(self, data: Data, axis: int) -> Data: ...

    def transpose(self, matrix: Data) -> Data: ...

    def add_up(self, data: Data, axis: int | None) -> Data:
        """Reals are added in 64 bits, in the order of `Graph.add_rows`, and others in 32."""

    def extreme(self, data: Data, largest: bool) -> Data:
        """NaN if there is one. A zero has no sign."""

    def first(self, logical: Data) -> int:
        """The long-vector index of the first true element, or -1."""

    def at_first(self, logical: Data, matrices: Sequence[Data]) -> list[Data]:
        """Each one's element where the logical is first true, which it is somewhere."""

    def element(self, value: Held, index: Index) -> Number: ...

    def part(self, data: Data, index: Index) -> Data:
        """A row or a column."""

    def set_part(self, value: Held, index: Index, new: Data, mask: Data | None) -> None:
        """The mask has the shape of the value."""

    def count(self, logical: Data) -> Any:
        """The number of true elements, in the form that this engine's clock takes."""
