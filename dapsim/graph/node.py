"""An expression graph, and its translation into a program."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from dapsim_kernels.fused.program import LOGICAL, Program, Step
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


class Layout(NamedTuple):
    """A program, and what goes into each of its slots."""

    program: Program
    planes: list[Node]  # read from the first slots
    constants: list[float]  # one for each scalar slot
    scalars: dict[int, Node]  # the slots among those whose value comes at run time


class _Writer:
    """Emits each distinct step once, depth first, which keeps few results alive at a time."""

    def __init__(self, planes: Sequence[Node]) -> None:
        self.layout = Layout((), list(planes), [], {})
        self.slot_of = {node: slot for slot, node in enumerate(planes)}
        self.steps: list[Step] = []
        self.index_of: dict[Node, int] = {}
        self.index_of_step: dict[Any, int] = {}

    def write(self, root: Node) -> int:
        stack = [root]
        while stack:
            node = stack[-1]
            args = () if node in self.slot_of or node.op == "scalar" else node.args
            if waiting := [arg for arg in reversed(args) if arg not in self.index_of]:
                stack += waiting
            elif stack.pop() not in self.index_of:
                self.index_of[node] = self._emit(node)
        return self.index_of[root]

    def _emit(self, node: Node) -> int:
        layout, key = self.layout, None
        if node in self.slot_of:
            step = Step("plane", (), node.dtype, self.slot_of[node])
        elif node.op in ("constant", "scalar"):
            # Constants go in at run time, so that new data needs no new code.
            step = Step("scalar", (), node.dtype, len(layout.constants))
            key = (node.dtype, node.value.hex() if node.op == "constant" else node.args)
        else:
            step = Step(node.op, tuple(self.index_of[arg] for arg in node.args), node.dtype)
        index = self.index_of_step.setdefault(key or step, len(self.steps))
        if index == len(self.steps):
            self.steps.append(step)
            if node.op == "scalar":
                layout.scalars[step.slot] = node.args[0]
            if step.op == "scalar":
                layout.constants.append(0.0 if node.op == "scalar" else node.value)
        return index


def lay_out(
    planes: list[Node], stores: Iterable[tuple[int, Node]], tallies: Iterable[Node] = ()
) -> Layout:
    """The program that reads `planes`, stores nodes in the given slots, and counts `tallies`."""
    writer, last = _Writer(planes), []
    for slot, node in stores:
        masked = (
            node.op == "where" and node not in planes and planes[slot : slot + 1] == [node.args[2]]
        )
        args = node.args[1::-1] if masked else (node,)
        last.append(Step("store", tuple(map(writer.write, args)), node.dtype, slot))
    for slot, node in enumerate(tallies):
        writer.steps.append(Step("tally", (writer.write(node),), LOGICAL, slot))
    return writer.layout._replace(program=(*writer.steps, *last))
