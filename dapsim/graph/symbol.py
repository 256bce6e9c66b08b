"""A symbol: arithmetic on it builds a graph."""

from __future__ import annotations

import functools
import importlib
from collections.abc import Callable
from typing import NoReturn

import numpy as np

from dapsim_kernels.fused.program import COMPARISONS, LOGICAL, ON_INTEGERS, ON_LOGICALS, REAL
from dapsim_kernels.traced.loops import REDUCTIONS

from .arithmetic import Arithmetic
from .node import Node, column, constant
from .special import COMPOSITES, Number

BITWISE_AS_LOGICAL = {
    "bitwise_and": "logical_and",
    "bitwise_or": "logical_or",
    "bitwise_xor": "logical_xor",
    "invert": "logical_not",
}
# What NumPy does if all the operands are logicals.
ON_TWO_LOGICALS = {
    "add": "logical_or",
    "maximum": "logical_or",
    "multiply": "logical_and",
    "minimum": "logical_and",
}
IDENTITY = {"add": 0, "subtract": 0, "multiply": 1, "divide": 1, "logical_and": 1, "logical_or": 0}
COMMUTATIVE = {"add", "multiply", "logical_and", "logical_or"}


class TraceError(TypeError):
    """A function does something that cannot be traced."""


@functools.cache
def ufunc_named(name: str) -> Callable[..., Number]:
    """NumPy's function of this name, or else SciPy's."""
    home = np if hasattr(np, name) else importlib.import_module("scipy.special")
    function: Callable[..., Number] = getattr(home, name)
    return function


def node_of(value: Number, dtype: str) -> Node:
    if not isinstance(value, Symbol):
        if isinstance(value, np.ndarray) and value.ndim:
            return column(value, dtype)
        return constant(bool(value) if dtype == LOGICAL else value, dtype)
    node = value.node
    if node.dtype == dtype:
        return node
    if dtype == LOGICAL:
        return Node("not_equal", (node, constant(0, REAL)), LOGICAL, rows=node.rows)
    return Node("where", (node, constant(1, REAL), constant(0, REAL)), REAL, rows=node.rows)


def value_of(node: Node) -> Number:
    """A symbol, or plain numbers if the node holds nothing else."""
    if node.op == "constant":
        return np.dtype(node.dtype).type(node.value)
    if node.op == "data":
        return node.value.astype(node.dtype, copy=False)
    return Symbol(node)


def is_logical(value: Number) -> bool:
    if isinstance(value, Symbol):
        return value.node.dtype == LOGICAL
    return isinstance(value, bool) or getattr(value, "dtype", None) == np.bool_


def _shortcut(op: str, args: tuple[Node, ...]) -> Node | None:
    """x + 0, 1 * x and the like need no step."""
    if op == "where":
        mask, if_true, if_false = args
        if mask.op == "constant":
            return if_true if mask.value else if_false
        return if_true if if_true is if_false else None
    if op not in IDENTITY:
        return None
    kept, other = args
    if kept.op == "constant" and op in COMMUTATIVE:
        kept, other = other, kept
    if other.op != "constant":
        return None
    if other.value == IDENTITY[op]:
        return kept
    return other if op in ON_LOGICALS else None


class Symbol(Arithmetic):
    """Stands for a real or a logical, or for one in each row. An array beside it is a column."""

    __slots__ = ("node",)

    def __init__(self, node: Node) -> None:
        self.node = node

    def compute(self, name: str, *operands: Number) -> Number:
        if name in COMPOSITES:
            return self.primitive(name, *operands)
        if name == "power" and isinstance(exponent := operands[1], np.ndarray):
            operands = operands[0], value_of(node_of(exponent, REAL))  # its rows may be one number
        return super().compute(name, *operands)

    def primitive(self, op: str, *operands: Number) -> Number:
        if op in ON_INTEGERS:
            if op not in BITWISE_AS_LOGICAL or not all(map(is_logical, operands)):
                raise TraceError("bitwise operators trace only on comparisons")
            op = BITWISE_AS_LOGICAL[op]
        elif op in ON_TWO_LOGICALS and all(map(is_logical, operands)):
            op = ON_TWO_LOGICALS[op]
        elif op == "absolute" and is_logical(self):
            return self
        if op == "where":
            dtype = LOGICAL if all(map(is_logical, operands[1:])) else REAL
            args = tuple(map(node_of, operands, (LOGICAL, dtype, dtype)))
        else:
            dtype = LOGICAL if op in ON_LOGICALS else REAL
            args = tuple([node_of(operand, dtype) for operand in operands])
        if (result := _shortcut(op, args)) is not None:
            return value_of(result)
        rows = max([arg.rows for arg in args])
        return Symbol(Node(op, args, LOGICAL if op in COMPARISONS else dtype, rows=rows))

    def __bool__(self) -> NoReturn:
        raise TraceError("a symbol is neither true nor false")


@functools.singledispatch
def over_rows(value: Number, op: str, rows: int) -> Number:
    """The `sum` or the `max` of a value over the rows of the data."""
    if isinstance(value, Symbol) and value.node.rows:
        return Symbol(Node(op, (node_of(value, REAL),), REAL, rows))
    if isinstance(value, np.ndarray) and value.ndim:
        return getattr(np, REDUCTIONS[op]).reduce(value, dtype=float)
    return value * float(rows if op == "sum" else 1)


def any_row(flag: Number, rows: int) -> Number:
    if isinstance(flag, Symbol):
        return over_rows(flag, "max", rows) > 0 if flag.node.rows else flag
    return np.any(flag)
