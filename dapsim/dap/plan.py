"""A traced plane program as loops, with the calls that come between them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from dapsim_kernels import fused

from ..graph.node import Node, lay_out
from .tracer import Tracer, is_at_hand

Stage = Callable[[list[Any], Any], None]


class Plan:
    """Works on a list of registers: the machine, the inputs, and then all else that is kept.

    `results` are the nodes of new matrices and `others` those of vectors and numbers: they are
    left in `self.registers`, in that order. Each of `updates` is an input matrix's node, and the
    node to be stored over it.
    """

    def __init__(
        self,
        trace: Tracer,
        inputs: Sequence[Node],
        results: Sequence[Node],
        updates: Sequence[tuple[Node, Node]],
        tallies: Sequence[Node],
        others: Sequence[Node],
    ) -> None:
        self._stage, self._machine = trace.stage, trace.machine
        self._register = {node: k for k, node in enumerate(inputs, start=1)}
        self.blank: list[Any] = [None] * (1 + len(inputs))
        first_spare = len(self.blank)
        last = max(trace.stage.values(), default=0)

        # From the last stage back, since each loop computes just what later stages need.
        self._wanted: list[dict[Node, None]] = [{} for _ in range(last + 1)]
        kept = [(self._new_register(), node) for node in results]
        self.registers = [register for register, _ in kept] + list(map(self._register_of, others))
        if tallies and not kept and not updates:
            kept = [(self._new_register(), tallies[0])]  # a loop needs a plane to tell it the size
        stages: list[Stage] = []
        for stage in range(last, -1, -1):
            loop = self._loop(stage, *((kept, updates, tallies) if stage == last else ([], (), ())))
            calls = [self._call(node) for node in trace.calls if trace.stage[node] == stage]
            stages[:0] = [*calls, *loop]
        self.stages, self.spare = stages, self.blank[first_spare:]
        del self._stage, self._machine, self._register, self._wanted, self.blank

    def _new_register(self, content: Any = None) -> int:
        self.blank.append(content)
        return len(self.blank) - 1

    def _register_of(self, node: Node) -> int:
        if node.op == "machine":
            return 0
        if node not in self._register:
            self._register[node] = self._new_register(node.value if node.op == "fixed" else None)
            if not is_at_hand(node):
                self._wanted[self._stage[node]][node] = None
        return self._register[node]

    def _call(self, node: Node) -> Stage:
        function, target = node.value, self._register_of(node)
        sources = [self._register_of(arg) for arg in node.args]

        def call(registers: list[Any], tallies: Any) -> None:
            registers[target] = function(*[registers[k] for k in sources])

        return call

    def _planes_read(self, stage: int, roots: list[Node]) -> list[Node]:
        planes, seen = [], set()
        while roots:
            if (node := roots.pop()) in seen or node.op in ("constant", "scalar"):
                continue
            seen.add(node)
            if is_at_hand(node) or self._stage[node] < stage:
                planes.append(node)
            else:
                roots += node.args
        return planes

    def _loop(
        self,
        stage: int,
        kept: list[tuple[int, Node]],
        updates: Sequence[tuple[Node, Node]],
        tallies: Sequence[Node],
    ) -> list[Stage]:
        kept = kept + [(self._register[node], node) for node in self._wanted[stage]]
        roots = [node for _, node in kept] + [node for pair in updates for node in pair]
        if not roots:
            return []
        planes = self._planes_read(stage, [*roots, *tallies])
        slot_of = {node: slot for slot, node in enumerate(planes)}
        stores = [(slot, node) for slot, (_, node) in enumerate(kept, start=len(planes))]
        layout = lay_out(planes, stores + [(slot_of[old], new) for old, new in updates], tallies)

        machine = self._machine
        loop = fused.compile_loop(layout.program, machine.backend)
        empty, shape = machine._xp.empty, machine.shape
        fresh = [(register, np.dtype(node.dtype)) for register, node in kept]
        sources = [*map(self._register_of, planes), *(register for register, _ in kept)]
        gather: Any = itemgetter(*sources) if len(sources) > 1 else lambda held: [held[sources[0]]]
        constants = np.array(layout.constants)
        variables = [(slot, self._register_of(node)) for slot, node in layout.scalars.items()]

        def run(registers: list[Any], tallies: Any) -> None:
            for register, dtype in fresh:
                registers[register] = empty(shape, dtype)
            scalars = constants.copy()
            for slot, register in variables:
                scalars[slot] = registers[register]
            loop(gather(registers), scalars, tallies)

        return [run]
