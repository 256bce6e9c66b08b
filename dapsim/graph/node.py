"""An expression graph, and its translation into a program."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from dapsim_kernels.fused.program import LOGICAL, Program, Step


class Node:
    """An operation on other nodes, or a leaf: a `constant`, or a `plane` or `scalar` to be read."""

    __slots__ = ("args", "dtype", "op", "value")

    def __init__(self, op: str, args: tuple[Node, ...], dtype: str, value: Any = None) -> None:
        self.op, self.args, self.dtype, self.value = op, args, dtype, value


def constant(value: float, dtype: str) -> Node:
    return Node("constant", (), dtype, float(value))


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
