"""Runs a plane program on stand-ins, keeping its graph, its charges and its use of the store."""

from __future__ import annotations

import weakref
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from dapsim_kernels.fused.program import INTEGER, LOGICAL, REAL

from ..graph.node import Node, constant
from .clock import Charge, Clock
from .machine import Machine
from .scalar import Scalar
from .store import Store
from .values import Value

LARGEST_LOOP = 4000  # steps; compile time grows faster than length, so a longer loop is cut


class _Ledger(Clock):
    """A clock that lists its charges. How many processors are active may be a mask's node."""

    def __init__(self, processors: int) -> None:
        super().__init__(processors)
        self.entries: dict[tuple[Any, ...], list[int]] = defaultdict(lambda: [0, 0])

    def charge(self, op: str, nanoseconds: int, active: Any) -> None:
        entry = self.entries[self.section, op, active]
        entry[0] += 1
        entry[1] += nanoseconds


class Tracer:
    """Stands in for `Engine`.

    Work that is not elementwise on matrices is a `call` node, done between loops. Each node has a
    stage: the calls of stage k run, in their order, before loop k.
    """

    def __init__(self) -> None:
        self.machine: Any = None
        self.inputs: list[tuple[Value, Node, Any]] = []  # each with its own data, to be put back
        self.written: dict[int, Value] = {}
        self.late: set[int] = set()  # the inputs touched once any of them has been written
        self.calls: list[Node] = []
        self.stage: dict[Node, int] = defaultdict(int)
        self._known: set[int] = set()
        self._steps = 0

    def attach(self, machine: Machine) -> Tracer:
        if self.machine is None:
            self.machine = machine
            self._own = machine._clock, machine._store, machine._masks, machine._active
            self.ledger, self.store = _Ledger(machine.processors), Store(None)
            machine._clock, machine._store = self.ledger, self.store
        elif machine is not self.machine:
            raise ValueError("a fused function runs on one machine, and this one uses two")
        return self

    def detach(self) -> None:
        """Put everything back as it was."""
        for value, _, data in self.inputs:
            value._data = data
        if (machine := self.machine) is not None:
            machine._clock, machine._store, machine._masks, machine._active = self._own

    def twin(self, value: Value) -> Value:
        """A stand-in for an argument. One value passed twice gets two, and so is two inputs."""
        self.attach(value.machine)
        twin = Value.__new__(type(value))
        twin.machine, twin._dtype, twin.shape = value.machine, value._dtype, value.shape
        twin._store, twin._bits, twin._data = self.store, 0, None
        self.read(twin)
        return twin

    def start(self, masks: list[Value]) -> None:
        """Take the activity masks in force as the last arguments."""
        for mask in map(self.twin, masks):
            self.machine._masks = {**self.machine._masks, mask.shape: mask}
            if mask.shape == self.machine.shape:
                self.machine._active = mask._data

    def read(self, value: Value) -> Node:
        if not isinstance(value._data, Node):
            node = Node("input", (), value._dtype)
            self.inputs.append((value, node, value._data))
            self._known.add(id(value))
            value._data = node
        if self.written and id(value) in self._known:
            self.late.add(id(value))
        return value._data

    def write(self, value: Value, data: Node) -> None:
        if id(value) in self._known:
            self.written[id(value)] = value
            self.late.add(id(value))
        value._data = data

    def scalar(self, number: Any, dtype: str) -> Node:
        if not isinstance(number, Scalar):
            return constant(self.machine._eager.scalar(number, dtype), dtype)
        source = number.node
        if dtype in (INTEGER, LOGICAL):
            source = self.call(self.machine._eager.scalar, dtype, number, dtype)
        node = Node("scalar", (source,), dtype)
        self.stage[node] = self.stage[source]
        return node

    def apply(self, op: str, dtype: str, shape: tuple[int, ...], *operands: Node) -> Node:
        if len(shape) == 1:
            return self.call(self.machine._eager.apply, dtype, op, dtype, shape, *operands)
        node = Node(op, operands, dtype)
        self._steps += 1
        self.stage[node] = max(self._steps // LARGEST_LOOP, *(self.stage[x] for x in operands))
        return node

    def call(self, function: Callable[..., Any], dtype: str, *operands: Any) -> Node:
        args = tuple(map(self._argument, operands))
        node = Node("call", args, dtype, function)
        ready = [self.stage[arg] + (not is_at_hand(arg)) for arg in (*self.calls[-1:], *args)]
        self.stage[node] = max(ready, default=0)
        self.calls.append(node)
        return node

    def change(self, function: Callable[..., None], value: Value, *operands: Any) -> None:
        def on_a_copy(array: Any, *operands: Any) -> Any:
            function(array := array.copy(), *operands)
            return array

        self.write(value, self.call(on_a_copy, value._dtype, self.read(value), *operands))

    def count(self, mask: Node) -> Node:
        return mask

    def _argument(self, operand: Any) -> Node:
        if isinstance(operand, Scalar):
            return operand.node
        if isinstance(operand, Machine):
            return Node("machine", (), REAL)
        if not isinstance(operand, Node):
            return Node("fixed", (), REAL, operand)
        if operand.op == "constant":
            return self._argument(self.machine._eager.scalar(operand.value, operand.dtype))
        if operand.op == "scalar":
            convert = self.machine._eager.scalar
            return self.call(convert, operand.dtype, operand.args[0], operand.dtype)
        return operand

    def charges(self) -> tuple[list[Charge], list[Node]]:
        """The charges, and the masks whose tallies they need."""
        masks: dict[Node, int] = {}
        charges = [
            Charge(section, op, calls, time, 0, masks.setdefault(active, len(masks)))
            if isinstance(active, Node)
            else Charge(section, op, calls, time, active, None)
            for (section, op, active), (calls, time) in self.ledger.entries.items()
        ]
        return charges, list(masks)

    def captured(self, arguments: int) -> list[weakref.ref[Value]]:
        """The inputs that were not arguments. A plan must not keep them in the store."""
        return [weakref.ref(value) for value, _, _ in self.inputs[arguments:]]


def is_at_hand(node: Node) -> bool:
    """Whether a node's value exists outside any loop."""
    return node.op in ("input", "call", "fixed", "machine")
