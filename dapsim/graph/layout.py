"""From nodes to a program and its table. `dapsim_kernels.traced.loops` describes both."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np

from dapsim_kernels.fused.program import LOGICAL, REAL, Program, Step
from dapsim_kernels.traced.loops import PADDING, REDUCTIONS

from .node import Node, constant, in_order


class _Writer:
    """Emits each distinct step once. Numbers go to the table, so new data needs no new code."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.index_of: dict[Node, int] = {}
        self.entries: list[float] = []
        self.columns: dict[int, np.ndarray] = {}  # by their slots
        self._index_of_step: dict[Step, int] = {}
        self._slot_of: dict[Hashable, int] = {}

    def emit(self, step: Step) -> int:
        index = self._index_of_step.setdefault(step, len(self.steps))
        if index == len(self.steps):
            self.steps.append(step)
        return index

    def write(self, node: Node) -> int:
        """The node's operands have been written."""
        if node.op == "constant":
            slot = self._slot(node.value.hex(), node.value)
            return self.emit(Step("scalar", (), node.dtype, slot))
        if node.op == "data":
            return self._write_data(node)
        args = tuple([self.index_of[arg] for arg in node.args])
        slot = self._slot(node.value, node.value) if node.op in REDUCTIONS else -1
        return self.emit(Step(node.op, args, node.dtype, slot))

    def _write_data(self, node: Node) -> int:
        slot = self._slot(node.value.tobytes(), 0.0)
        self.columns[slot] = node.value
        reals = self.emit(Step("data", (), REAL, slot))
        if node.dtype == REAL:
            return reals
        return self.emit(Step("not_equal", (reals, self.write(constant(0, REAL))), LOGICAL))

    def _slot(self, key: Hashable, entry: float) -> int:
        slot = self._slot_of.setdefault(key, len(self.entries))
        if slot == len(self.entries):
            self.entries.append(entry)
        return slot


def lay_out(
    planes: Sequence[Node], results: Sequence[Node]
) -> tuple[Program, np.ndarray, dict[int, slice]]:
    """The program, its table, and where in the table each `data` slot has its column."""
    writer = _Writer()
    slot_of = {node: slot for slot, node in enumerate(planes)}
    # The last plane is read even if it is not used: it tells a kernel how many there are.
    for node in in_order([*results, *planes[-1:]]):
        if node.op == "plane":
            writer.index_of[node] = writer.emit(Step("plane", (), REAL, slot_of[node]))
        else:
            writer.index_of[node] = writer.write(node)
    for slot, node in enumerate(results):
        writer.emit(Step("store", (writer.index_of[node],), REAL, slot))

    parts = [np.array(writer.entries, float)]
    places = {}
    start = len(writer.entries)
    for slot, values in writer.columns.items():
        parts[0][slot] = start
        places[slot] = slice(start, start + len(values))
        parts += [values, np.full(PADDING, values[-1])]
        start += len(values) + PADDING
    return tuple(writer.steps), np.concatenate(parts), places
