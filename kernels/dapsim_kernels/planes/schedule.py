"""Cut a graph into as few passes over the grid as its shifts and aggregates allow.

Any node can be computed at any offset from its own operands, so a shift needs no pass of its own.
A node is kept in memory only where that would repeat much work, or where all of it must be ready
before any of it is read.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..fused.program import SINGLE
from .graph import Graph, Node, Shape, grid_of
from .memory import share_memory
from .plan import (
    DIRECTORY,
    FAILED,
    FIRST_NUMBER,
    GOES_ON,
    Instruction,
    Layout,
    Loop,
    Pass,
    Place,
    Plan,
)

CHEAP = 10  # operations and loads. Doing so few again is quicker than a trip to memory
LARGEST_LOOP = 1500  # nodes; compile time grows faster than length, so a longer loop is cut
LARGEST_ON_GPU = 20_000  # there a cut costs a launch
LONG_ROW = 4096  # elements

PLACED = ("index", "inside", "spread", "columns")  # these depend on an element's row or column
GIVEN = ("array", "number", "constant", "random", "draw")  # in memory before the first pass
READERS = ("gather", "spread", "function")  # these read their first argument from memory
FOLDS = ("total", "largest", "columns")  # in memory once their operand's pass is over


class Wanted(NamedTuple):
    """The nodes that a program is run for."""

    results: Sequence[int] = ()  # to go in new arrays
    updates: Sequence[tuple[int, int]] = ()  # an input's position, and its new contents
    answers: Sequence[int] = ()  # real scalars
    tallies: Sequence[int] = ()  # totals, to be added up over the steps
    failed: int | None = None  # real scalars, for the frame's cells of these names
    goes_on: int | None = None

    def roots(self) -> list[int]:
        flags = [flag for flag in (self.failed, self.goes_on) if flag is not None]
        updated = [node for _, node in self.updates]
        return [*self.results, *updated, *self.answers, *self.tallies, *flags]


class Schedule(NamedTuple):
    plan: Plan
    frame: np.ndarray  # as it is before a call, with the constants in their cells
    exposed: frozenset[int]  # inputs read out of step with the stores: no store may alias them


class Stage(NamedTuple):
    """When a pass runs. In a round the small go first, so a matrix can use its scalars."""

    round: int
    size: int
    shape: Shape


def _stage(round: int, shape: Shape) -> Stage:
    return Stage(round, math.prod(shape) if shape else 0, shape)


class Stages:
    """The earliest stage of each node that is needed, and the nodes to keep in memory."""

    def __init__(self, nodes: Sequence[Node], roots: Iterable[int], largest: int) -> None:
        self._nodes = nodes
        self.of: dict[int, Stage] = {}
        self.kept: set[int] = set()
        self._costs: dict[int, int] = {}
        needed = set(roots)
        for position in range(len(nodes) - 1, -1, -1):
            if position in needed:
                needed.update(nodes[position].args)
        for count, position in enumerate(sorted(needed)):
            self._place(position, count // largest)

    def _place(self, position: int, earliest: int) -> None:
        node = self._nodes[position]
        self._costs[position] = 1 if node.shape else 0
        if node.op in GIVEN:
            self.kept.add(position)
            self.of[position] = _stage(-1, ())
            return
        if node.op in FOLDS:
            self.kept.add(position)
            self.of[position] = self.first_pass_with(node.args[0])
            return
        rounds = [self._ready(node, arg) for arg in node.args]
        stage = self.of[position] = _stage(max([earliest, *rounds]), node.shape)
        for arg in node.args:
            if self.of[arg] < stage and (self._costs[arg] > CHEAP or self._is_narrowed(arg)):
                self.kept.add(arg)
        if node.op == "function":
            self._costs[position] = CHEAP + 1
        elif node.shape:
            costs = [
                1 if self.is_ready(arg, stage) else self._costs[arg] for arg in self._arrays(node)
            ]
            self._costs[position] = min(sum(costs) + (node.op != "shift"), CHEAP + 1)

    def _is_narrowed(self, position: int) -> bool:
        """A number is rounded to 32 bits once, so that later passes need no 64-bit arithmetic."""
        op, _, dtype, shape, _ = self._nodes[position]
        return (op, dtype, shape) == ("cast", SINGLE, ())

    def _arrays(self, node: Node) -> list[int]:
        return [arg for arg in node.args if self._nodes[arg].shape]

    def _ready(self, node: Node, arg: int) -> int:
        """The first round in which a node can have this argument."""
        operand, stage = self._nodes[arg], self.of[arg]
        if operand.op == "literal":
            return 0
        from_memory = (
            operand.op in FOLDS
            or operand.shape != node.shape
            or (node.op in READERS and arg == node.args[0])
            or (node.op == "shift" and self._costs[arg] > CHEAP)
        )
        if not from_memory:
            return stage.round
        self.kept.add(arg)
        return stage.round if stage < _stage(stage.round, node.shape) else stage.round + 1

    def first_pass_with(self, position: int) -> Stage:
        """The first pass of a node's own shape that has its value."""
        node, stage = self._nodes[position], self.of[position]
        is_loaded = node.op in GIVEN or node.op in FOLDS
        return _stage(stage.round + 1, node.shape) if is_loaded else stage

    def is_ready(self, position: int, stage: Stage) -> bool:
        """Whether a node is in memory when this stage begins."""
        return position in self.kept and self.of[position] < stage


Visit = tuple[int, int, int]  # a node, at an offset in rows and in columns


class _Writer:
    """Writes one loop, depth first, which keeps few results alive at a time."""

    def __init__(self, scheduler: _Scheduler, stage: Stage) -> None:
        self._scheduler = scheduler
        self._stage = stage
        self._grid = grid_of(stage.shape)
        self._written: dict[Visit, int] = {}
        self._body: dict[Instruction, int] = {}
        self._sinks: list[Instruction] = []
        self._operands: dict[Place, int] = {}

    def _operand(self, place: Place) -> int:
        return self._operands.setdefault(place, len(self._operands))

    def _needs(self, visit: Visit) -> list[Visit]:
        position, down, across = visit
        node = self._scheduler.nodes[position]
        if self._scheduler.stages.is_ready(position, self._stage) or node.op == "spread":
            return []
        if node.op == "shift":
            down = (down + node.detail[0]) % self._grid[0]
            across = (across + node.detail[1]) % self._grid[1]
        return [(arg, down, across) for arg in (node.args[1:] if node.op in READERS else node.args)]

    def _instruction(self, visit: Visit, args: tuple[int, ...]) -> Instruction:
        position = visit[0]
        offset = visit[1:]
        nodes, homes = self._scheduler.nodes, self._scheduler.homes
        op, sources, dtype, shape, detail = nodes[position]
        if self._scheduler.stages.is_ready(position, self._stage):
            operand = self._operand(homes[position])
            if not shape:
                return Instruction("scalar", (), dtype, operand)
            return Instruction("load", (), dtype, operand, offset)
        if op == "pick" and len(args) == 2:
            return Instruction("gather", args, dtype, self._operand(DIRECTORY), (math.prod(shape),))
        if op == "pick":
            return Instruction("load", args, dtype, self._operand(DIRECTORY), offset)
        if op in ("index", "inside", "spread"):
            axis, *limits = detail
            detail = axis, offset[axis], *limits
        if op == "gather":
            detail = (math.prod(nodes[sources[0]].shape),)
        operand = self._operand(homes[sources[0]]) if op in READERS else -1
        return Instruction(op, args, dtype, operand, detail)

    def _value(self, root: int) -> int:
        stack = [(root, 0, 0)]
        while stack:
            visit = stack[-1]
            needs = self._needs(visit)
            if waiting := [need for need in reversed(needs) if need not in self._written]:
                stack += waiting
                continue
            stack.pop()
            args = tuple(self._written[need] for need in needs)
            if args and self._scheduler.nodes[visit[0]].op == "shift":
                self._written[visit] = args[0]
            else:
                instruction = self._instruction(visit, args)
                self._written[visit] = self._body.setdefault(instruction, len(self._body))
        return self._written[root, 0, 0]

    def sink(self, op: str, position: int, place: Place) -> None:
        dtype = self._scheduler.nodes[position].dtype
        self._sinks.append(Instruction(op, (self._value(position),), dtype, self._operand(place)))

    def finish(self) -> Pass:
        loop = Loop(*self._grid, (*self._body, *self._sinks))
        return Pass(_with_long_rows(loop), tuple(self._operands))


def _with_long_rows(loop: Loop) -> Loop:
    """Each row has a cost of its own, so a loop that need not know its place joins some."""
    rows, columns, body = loop
    if any(op in PLACED or (op == "load" and any(detail)) for op, _, _, _, detail in body):
        return loop
    most = max(min(LONG_ROW // columns, rows), 1)
    joined = next(k for k in range(most, 0, -1) if rows % k == 0)
    return Loop(rows // joined, columns * joined, body)


class _Scheduler:
    def __init__(
        self, graph: Graph, wanted: Wanted, inputs: int, numbers: int, largest: int
    ) -> None:
        self.nodes = graph.nodes
        self.stages = Stages(graph.nodes, wanted.roots(), largest)
        self.homes: dict[int, Place] = {}
        self.inputs = inputs
        self.layouts: list[Layout] = []  # of the arrays after the inputs
        self.cells = FIRST_NUMBER + numbers
        self._sinks: dict[Stage, list[tuple[str, int, Place]]] = defaultdict(list)

    def new_place(self, position: int) -> Place:
        node = self.nodes[position]
        if node.shape:
            self.layouts.append(Layout(node.shape, node.dtype))
            return Place(False, self.inputs + len(self.layouts) - 1)
        self.cells += 1
        return Place(True, self.cells - 1)

    def store(self, position: int, place: Place | None = None) -> Place:
        """Have a node's value put in a place, by default a new one."""
        place = place or self.new_place(position)
        stage = self.stages.first_pass_with(position)
        if stage == self.stages.of[position]:  # or else this is a copy, from where it is
            self.homes.setdefault(position, place)
        self._sinks[stage].append(("store", position, place))
        return place

    def house(self, position: int) -> Place:
        """Where a kept node is."""
        node = self.nodes[position]
        if position in self.homes:
            return self.homes[position]
        if node.op == "array":
            place = Place(False, node.detail[0])
        elif node.op == "number":
            place = Place(True, FIRST_NUMBER + node.detail[0])
        elif node.op in GIVEN or node.op in FOLDS:
            place = self.new_place(position)
        else:
            place = self.store(position)
        if node.op in FOLDS:
            self._sinks[self.stages.of[position]].append((node.op, node.args[0], place))
        self.homes[position] = place
        return place

    def house_all(self, op: str) -> tuple[int, ...]:
        """The positions of all the random planes or all the draws: the unused are drawn too."""
        found = sorted((node.detail, k) for k, node in enumerate(self.nodes) if node.op == op)
        return tuple(self.house(position).position for _, position in found)

    def passes(self) -> list[Pass]:
        for position in sorted(self.stages.kept):
            self.house(position)
        passes = []
        for stage, sinks in sorted(self._sinks.items()):
            writer = _Writer(self, stage)
            for sink in sinks:
                writer.sink(*sink)
            passes.append(writer.finish())
        return passes


def schedule(
    graph: Graph, wanted: Wanted, inputs: int, numbers: int, backend: str = "numba"
) -> Schedule:
    largest = LARGEST_ON_GPU if backend == "cupy" else LARGEST_LOOP
    scheduler = _Scheduler(graph, wanted, inputs, numbers, largest)
    for position in wanted.results:
        scheduler.store(position)
    spares = {array: scheduler.store(position).position for array, position in wanted.updates}
    answers = tuple(scheduler.store(position).position for position in wanted.answers)
    for flag, cell in ((wanted.failed, FAILED), (wanted.goes_on, GOES_ON)):
        if flag is not None:
            scheduler.store(flag, Place(True, cell))
    randoms = scheduler.house_all("random")
    draws = scheduler.house_all("draw")
    passes = scheduler.passes()
    homes = scheduler.homes

    folds = [homes[k] for k in sorted(homes) if graph.nodes[k].op in ("total", "largest")]
    failing = (k for k, each in enumerate(passes) if Place(True, FAILED) in each.operands)
    plan = Plan(
        passes=tuple(passes),
        inputs=inputs,
        results=tuple(scheduler.layouts[: len(wanted.results)]),
        scratch=tuple(scheduler.layouts[len(wanted.results) :]),
        swaps=tuple(spares.items()),
        randoms=randoms,
        cells=scheduler.cells,
        draws=draws,
        folds=tuple(place.position for place in folds),
        tallies=tuple(homes[total].position for total in wanted.tallies),
        answers=answers,
        failing_pass=next(failing, None),
        can_stop=wanted.goes_on is not None,
        functions=tuple(graph.functions),
    )
    frame = np.zeros(plan.cells)
    frame[GOES_ON] = 1
    for position, place in homes.items():
        if (constant := graph.value_of(position)) is not None:
            frame[place.position :].view(constant.dtype)[0] = constant
    plan, exposed = share_memory(plan)
    return Schedule(plan, frame, exposed)
