"""What a plane program computes: a graph of operations on scalars, vectors and matrices."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from ..fused.program import COMPARISONS, INTEGER, LOGICAL, REAL, SINGLE, Program

Shape = tuple[int, ...]

BAND = 64  # rows. Reals are added in order within a band, so that threads cannot change a sum
KEY = "int64"  # a number's bits, arranged to have the number's order as unsigned integers


class Node(NamedTuple):
    """An operation on earlier nodes. Most are NumPy's, element by element. The others:

    op        args            detail           value
    array                     its position     an input
    number                    its position     a real scalar, given with each call
    constant                  its position     a scalar that new values need no new code for
    literal                   the number       a scalar that is compiled in
    random                    its turn         a matrix of uniform reals
    draw                      its turn         one uniform real
    index                     axis             each element's row or column
    inside                    axis, from, to   whether that index is in the range
    shift     a               rows, columns    a[i + rows, j + columns], round both rings
    spread    v               axis             v[i] or v[j]
    pick      k                                the input at position k, which must be of this type
    pick      k, i                             a gather from that input
    gather    a, k                             a.flat[k], with k kept within the array
    function  table, x...     its position     a traced function, for a GPU only
    total     a                                the sum of integers or logicals, in 32 bits
    largest   a                                the KEY of the largest element, or of NaN
    decode    key                              the number that has this key
    columns   a                                for each band of rows, their sum

    A vector is one row, so its axis is 1.
    """

    op: str
    args: tuple[int, ...]
    dtype: str
    shape: Shape
    detail: tuple[int, ...] = ()


def grid_of(shape: Shape) -> tuple[int, int]:
    rows, columns = (1, 1, *shape)[-2:]
    return rows, columns


class Graph:
    """Nodes are known by their positions. Each distinct node is held once."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.constants: list[np.generic] = []
        self.functions: list[Program] = []
        self._positions: dict[Hashable, int] = {}

    def add(self, op: str, args: tuple[int, ...], dtype: str, shape: Shape, *detail: int) -> int:
        node = Node(op, args, dtype, shape, detail)
        position = self._positions.setdefault(node, len(self.nodes))
        if position == len(self.nodes):
            self.nodes.append(node)
        return position

    def constant(self, number: np.generic) -> int:
        key = number.dtype.name, number.tobytes()
        if key not in self._positions:
            self._positions[key] = self.add("constant", (), key[0], (), len(self.constants))
            self.constants.append(number)
        return self._positions[key]

    def literal(self, number: int, dtype: str) -> int:
        return self.add("literal", (), dtype, (), number)

    def value_of(self, position: int) -> np.generic | None:
        """The number, if this node is a constant."""
        node = self.nodes[position]
        return self.constants[node.detail[0]] if node.op == "constant" else None

    def apply(self, op: str, *args: int) -> int:
        """One of NumPy's operations, on operands of one type. Scalars among them are broadcast."""
        dtype = LOGICAL if op in COMPARISONS else self.nodes[args[-1]].dtype
        return self.add(op, args, dtype, max((self.nodes[arg].shape for arg in args), key=len))

    def cast(self, position: int, dtype: str, shape: Shape | None = None) -> int:
        """With a shape, it broadcasts a scalar too."""
        node = self.nodes[position]
        shape = node.shape if shape is None else shape
        if (dtype, shape) == (node.dtype, node.shape):
            return position
        if node.op == "cast" and node.dtype == REAL and dtype == SINGLE:
            (narrow,) = node.args
            if self.nodes[narrow].dtype == SINGLE:  # there and back changes nothing
                return self.cast(narrow, dtype, shape)
        return self.add("cast", (position,), dtype, shape)

    def index(self, shape: Shape, axis: int) -> int:
        return self.add("index", (), INTEGER, shape, axis)

    def gather(self, source: int, index: int) -> int:
        node = self.nodes[source]
        shape = self.nodes[index].shape
        if node.op == "pick" and len(node.args) == 1 and shape == node.shape:  # it needs no copy
            return self.add("pick", (*node.args, index), node.dtype, shape)
        return self.add("gather", (source, index), node.dtype, shape)

    def function(self, program: Program, table: int, x: list[int]) -> int:
        if program not in self.functions:
            self.functions.append(program)
        shape = self.nodes[x[0]].shape
        return self.add("function", (table, *x), REAL, shape, self.functions.index(program))

    def total(self, source: int) -> int:
        return self.add("total", (source,), INTEGER, ())

    def largest(self, source: int) -> int:
        key = self.add("largest", (source,), KEY, ())
        return self.add("decode", (key,), self.nodes[source].dtype, ())

    def add_rows(self, source: int) -> int:
        """The rows added together into a vector: by bands, and then the bands by bands."""
        dtype = self.nodes[source].dtype
        rows, columns = grid_of(self.nodes[source].shape)
        while True:
            rows = -(-rows // BAND)
            shape = (columns,) if rows == 1 else (rows, columns)
            source = self.add("columns", (source,), dtype, shape)
            if rows == 1:
                return source
