"""An expression graph."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from dapsim_kernels.traced.loops import REDUCTIONS

T = TypeVar("T")


class Node:
    """An operation on other nodes, or a leaf: a `plane` to be read, a `constant`, or `data`.

    Data is a column of numbers. It has `rows`, and so has every node that is computed from it,
    until a `sum` or a `max` gathers them. Such a node's `value` is the number that it gathered.
    """

    __slots__ = ("args", "dtype", "op", "rows", "value")

    def __init__(
        self, op: str, args: tuple[Node, ...], dtype: str, value: Any = None, rows: int = 0
    ) -> None:
        self.op = op
        self.args = args
        self.dtype = dtype
        self.value = value
        self.rows = rows


def constant(value: float, dtype: str) -> Node:
    return Node("constant", (), dtype, float(value))


def column(values: np.ndarray, dtype: str) -> Node:
    """A node with a row for each value, or a constant if they are all the same."""
    reals = np.ascontiguousarray(values, dtype).astype(float, copy=False)
    bits = reals.view(np.int64)
    if (bits == bits[0]).all():
        return constant(reals[0], dtype)
    return Node("data", (), dtype, reals, len(reals))


def with_args(node: Node, args: Iterable[Node]) -> Node:
    """The same operation on other operands."""
    args = tuple(args)
    if args == node.args:
        return node
    rows = 0 if node.op in REDUCTIONS else max(arg.rows for arg in args)
    return Node(node.op, args, node.dtype, node.value, rows)


def upward(roots: Iterable[T], below: Callable[[T], Sequence[T]]) -> Iterator[T]:
    """Each item once, after those that are below it. A graph can be too deep for recursion."""
    seen: set[T] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        item, is_ready = stack.pop()
        if is_ready:
            yield item
        elif item not in seen:
            seen.add(item)
            stack.append((item, True))
            stack += [(each, False) for each in reversed(below(item)) if each not in seen]


def in_order(roots: Iterable[Node]) -> Iterator[Node]:
    """Depth first, which keeps few results alive at a time."""
    return upward(roots, operator.attrgetter("args"))
