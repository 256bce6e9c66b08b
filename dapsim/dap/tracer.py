"""The engine that writes a plane program down as a graph, with its charges."""

from __future__ import annotations

import itertools
import math
import typing
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, NoReturn, TypeVar

import numpy as np

from dapsim_kernels import backends
from dapsim_kernels.backends import Array
from dapsim_kernels.fused.program import INTEGER, INTEGERS, LOGICAL, REAL, SINGLE
from dapsim_kernels.planes.graph import Graph, Shape

from ..graph.function import Graph as Function
from .clock import Bill, Charge, Clock, Path, Total
from .eager import as_word
from .engine import Held, Index, Number
from .scalar import EXACT, NeedsValue, Scalar
from .words import RANGES

N = TypeVar("N", bound=Number)

STRAIGHT_LINE = (
    "a fused function is one straight line, so it cannot branch or loop on an aggregate or on "
    "m.randint, nor hand one to Python, as round() and a shift's distance would. Use a mask, or "
    "return the number and use it outside"
)
PICKED_TO_READ = (
    "in a fused function, a member of a MatrixSet that is picked by a varying index can only be "
    "read, and only before any store into that set. Store into each member under a mask"
)
NOWHERE = RANGES[INTEGER][-1]  # past every place on a grid


class Tally(NamedTuple):
    """The number of processors at work, where only the running program can tell."""

    node: int


class Ledger(Clock):
    """A clock that lists its charges."""

    def __init__(self, processors: int) -> None:
        super().__init__(processors)
        self._entries: dict[tuple[Path, str, int | Tally], Total] = defaultdict(Total)

    def charge(self, op: str, nanoseconds: int, active: int | Tally, calls: int = 1) -> None:
        self._entries[self.section, op, active].add(calls, nanoseconds, 0)

    def bill(self) -> tuple[Bill, list[int]]:
        """With the nodes of its tallies."""
        tallies: dict[int, int] = {}
        charges = []
        for (section, op, active), total in self._entries.items():
            if isinstance(active, Tally):
                at_work: tuple[int, int | None] = 0, tallies.setdefault(active.node, len(tallies))
            else:
                at_work = active, None
            charges.append(Charge(section, op, total.calls, total.nanoseconds, *at_work))
        return Bill(charges, len(tallies)), list(tallies)


class Input(NamedTuple):
    """An array that the program reads: a value's, or else one that it loads from the host."""

    value: Held | None
    array: Array
    node: int


class Tracer:
    """While it works, a value's contents are a node: its position in the graph.

    `guesses` are the answers to give when the function branches on a number that is not known.
    """

    def __init__(self, guesses: Iterable[bool] = ()) -> None:
        self.graph = Graph()
        self.inputs: list[Input] = []
        self.written: set[int] = set()  # positions among the inputs
        self.late: set[int] = set()  # the inputs touched once any of them has been written
        self.checks: list[int] = []
        self.guessed: dict[int, bool] = {}
        self.numbers_seen: list[Number] = []  # before the machine rounded them
        self.has_real_arguments = False
        self.has_truth_values = False  # that only the running program can tell
        self.has_needed_value = False
        self._guesses = iter(guesses)
        self._position_of: dict[int, int] = {}
        self._stand_ins: list[Held] = []
        self._turns = 0
        self._picks: dict[int, set[int]] = {}  # by node: the inputs that it may be

    def put_back(self) -> None:
        for value, array, _ in self.inputs:
            if value is not None:
                value.contents = array
        for stand_in in self._stand_ins:
            stand_in.contents = None

    def adopt(self, stand_in: Held) -> None:
        """Take a value as the next input. It will be left with no contents."""
        self.read(stand_in)
        self._stand_ins.append(stand_in)

    def position_of(self, value: object) -> int | None:
        return self._position_of.get(id(value))

    def check(self, holds: int) -> None:
        self.checks.append(holds)

    def guess(self, logical: int) -> bool:
        if logical not in self.guessed:
            if (guess := next(self._guesses, None)) is None:
                self.needs_value()
            self.guessed[logical] = guess
            self.check(logical if guess else self.apply("logical_not", logical))
        return self.guessed[logical]

    def needs_value(self, reason: str = STRAIGHT_LINE) -> NoReturn:
        self.has_needed_value = True  # the function may catch the error
        raise NeedsValue(reason)

    def _new_input(self, value: Held | None, array: Array) -> int:
        node = self.graph.add("array", (), array.dtype.name, array.shape, len(self.inputs))
        self.inputs.append(Input(value, array, node))
        return node

    def _shape(self, node: int) -> Shape:
        return self.graph.nodes[node].shape

    def _word(self, node: int) -> str:
        return self.graph.nodes[node].dtype

    def _whole(self, number: int) -> int:
        return self.graph.literal(number, INTEGER)

    def pick(self, values: Sequence[Held], k: Scalar) -> int:
        """The node of `values[k]`. It is good only until one of them is stored into."""
        for value in values:
            self.read(value)
        found = [self.position_of(value) for value in values]
        positions = [position for position in found if position is not None]
        forms = {(value.word, value.shape) for value in values}
        strides = {later - earlier for earlier, later in itertools.pairwise(positions)}
        if len(positions) < len(values) or len(forms) > 1 or len(strides) > 1:
            self.needs_value()
        self.require((k >= 0) & (k < len(values)), IndexError)
        index = self.apply("maximum", self.graph.cast(k.node, INTEGER), self._whole(0))
        index = self.apply("minimum", index, self._whole(len(values) - 1))
        offset = self.apply("multiply", index, self._whole(min(strides, default=0)))
        position = self.apply("add", offset, self._whole(positions[0]))
        node = self.graph.add("pick", (position,), *forms.pop())
        self._picks[node] = set(positions)
        return node

    def is_picked(self, value: Held) -> bool:
        is_named_anew = value.bits == 0 and id(value) not in self._position_of
        return is_named_anew and value.contents in self._picks

    def read(self, value: Held) -> int:
        if self.written and type(value.contents) is int and self.is_picked(value):
            self.late |= self._picks[value.contents]
            if self.written & self._picks[value.contents]:
                self.needs_value(PICKED_TO_READ)
        if type(value.contents) is not int:
            self._position_of[id(value)] = len(self.inputs)
            value.contents = self._new_input(value, value.contents)
        if self.written and id(value) in self._position_of:
            self.late.add(self._position_of[id(value)])
        return value.contents

    def write(self, value: Held, data: int) -> None:
        self.read(value)
        if self.is_picked(value):
            self.needs_value(PICKED_TO_READ)
        if (position := self.position_of(value)) is not None:
            self.written.add(position)
            self.late.add(position)
        value.contents = data

    def load(self, array: Array) -> int:
        return self._new_input(None, array)

    def scalar(self, number: Number, word: str) -> int:
        if not isinstance(number, Scalar):
            self.numbers_seen.append(number)
            return self.graph.constant(as_word(number, word))
        if word in INTEGERS and isinstance(number, int | np.integer):
            self.require((number >= RANGES[word][0]) & (number <= RANGES[word][-1]), OverflowError)
        return self.graph.cast(number.node, word)

    def _unknown(self, node: int, example: N, bound: int = EXACT) -> N:
        """A number that only the running program can tell. It passes for one like the example."""
        return typing.cast(N, Scalar(self, node, example, bound))

    def number(self, scalar: int) -> Number:
        word = self._word(scalar)
        if word == LOGICAL:
            return self._unknown(scalar, True, bound=1)
        if word in INTEGERS:
            return self._unknown_whole(scalar)
        return self._unknown(self.graph.cast(scalar, REAL), 1.0)

    def _unknown_whole(self, scalar: int) -> int:
        return self._unknown(self.graph.cast(scalar, REAL), 1, RANGES[self._word(scalar)].stop)

    def require(self, holds: bool | Scalar, error: Callable[[], Exception]) -> None:
        if isinstance(holds, Scalar):
            self.check(holds.node)
        elif not holds:
            raise error()

    def apply(self, op: str, *operands: int) -> int:
        if op == "divide" and (reciprocal := self._exact_reciprocal(operands[1])) is not None:
            return self.graph.apply("multiply", operands[0], reciprocal)
        return self.graph.apply(op, *operands)

    def _exact_reciprocal(self, divisor: int) -> int | None:
        """That of a power of two. A product is the same number as the quotient, and far quicker."""
        number = self.graph.value_of(divisor)
        if number is None:
            return None
        fraction, exponent = np.frexp(number)
        if abs(fraction) != 0.5 or abs(exponent) >= np.finfo(SINGLE).maxexp - 2:
            return None
        return self.graph.constant(np.reciprocal(number))

    def evaluate(self, function: Function, x: Sequence[int]) -> int:
        table = self.load(backends.library("cupy").asarray(function.expanded.table))
        return self.graph.function(function.expanded.program, table, list(x))

    def cast(self, data: int, word: str, shape: Shape) -> int:
        return self.graph.cast(data, word, shape)

    def _random(self, op: str, word: str, shape: Shape) -> int:
        self._turns += 1
        return self.graph.add(op, (), word, shape, self._turns)

    def random(self, word: str, shape: Shape) -> int:
        return self._random("random", word, shape)

    def draw(self, count: int) -> int:
        scaled = self.apply("multiply", self._random("draw", REAL, ()), self.scalar(count, REAL))
        bound = EXACT if isinstance(count, Scalar) else min(math.ceil(count), EXACT)
        return self._unknown(self.apply("floor", scaled), 1, bound)

    def count_up(self, length: int) -> int:
        return self.graph.index((length,), 1)

    def spread(self, vector: int, axis: int, shape: Shape) -> int:
        if self.graph.nodes[vector].op == "index":
            return self.graph.index(shape, axis)
        return self.graph.add("spread", (vector,), self._word(vector), shape, axis)

    def shift(self, data: int, axis: int, k: int, cyclic: bool) -> int:
        word = self._word(data)
        shape = self._shape(data)
        length = shape[axis]
        axis += 2 - len(shape)  # a vector is one row
        offset = (0, k % length) if axis else (k % length, 0)
        moved = self.graph.add("shift", (data,), word, shape, *offset) if any(offset) else data
        if cyclic or k == 0:
            return moved
        start = min(max(-k, 0), length)
        stop = min(max(length - k, 0), length)
        inside = self.graph.add("inside", (), LOGICAL, shape, axis, start, stop)
        return self.apply("where", inside, moved, self.graph.literal(0, word))

    def _indices(self, shape: Shape) -> list[int]:
        return [self.graph.index(shape, axis) for axis in range(2 - len(shape), 2)]

    def _gather(self, data: int, index: list[int]) -> int:
        """`data[i]` or `data[i, j]`, for indices that are nodes."""
        flat = index[-1]
        if len(index) == 2:
            row_start = self.apply("multiply", index[0], self._whole(self._shape(data)[1]))
            flat = self.apply("add", row_start, flat)
        return self.graph.gather(data, flat)

    def roll(self, matrix: int, down: int, across: int) -> int:
        shape = self._shape(matrix)
        index = []
        for own, distance, length in zip(self._indices(shape), (down, across), shape):
            moved = self.apply("add", own, self._checked_index(distance))
            wrapped = self.apply("subtract", moved, self._whole(length))
            is_inside = self.apply("less", moved, self._whole(length))
            index.append(self.apply("where", is_inside, moved, wrapped))
        return self._gather(matrix, index)

    def flip(self, data: int, axis: int) -> int:
        shape = self._shape(data)
        index = self._indices(shape)
        index[axis] = self.apply("subtract", self._whole(shape[axis] - 1), index[axis])
        return self._gather(data, index)

    def transpose(self, matrix: int) -> int:
        height, width = self._shape(matrix)
        row, column = self._indices((width, height))
        return self._gather(matrix, [column, row])

    def add_up(self, data: int, axis: int | None) -> int:
        graph = self.graph
        word = self._word(data)
        is_real = word in (SINGLE, REAL)
        if axis is None and not is_real:
            return graph.total(data)
        rows = self.transpose(data) if axis == 1 else data
        total = graph.cast(rows, REAL if is_real else INTEGER)
        if len(self._shape(data)) == 2:
            total = graph.add_rows(total)
        if axis is None:
            column = graph.gather(total, graph.index((*self._shape(total), 1), 0))
            total = graph.gather(graph.add_rows(column), self._whole(0))
        return graph.cast(total, word) if is_real else total

    def extreme(self, data: int, largest: bool) -> int:
        graph = self.graph
        word = self._word(data)
        if word == LOGICAL:
            needed = 1 if largest else int(np.prod(self._shape(data)))
            return self.apply("greater_equal", graph.total(data), self._whole(needed))
        reverse = "invert" if word in INTEGERS else "negative"
        if largest:
            found = graph.largest(data)
        else:
            found = self.apply(reverse, graph.largest(self.apply(reverse, data)))
        return self.apply("add", found, graph.literal(0, word))

    def _first_place(self, logical: int) -> int:
        """A node: the long-vector index of the first true element, or NOWHERE."""
        shape = self._shape(logical)
        place, *columns = self._indices(shape)
        for column in columns:
            place = self.apply("add", place, self.apply("multiply", column, self._whole(shape[0])))
        return self.extreme(self.apply("where", logical, place, self._whole(NOWHERE)), False)

    def first(self, logical: int) -> int:
        place = self._first_place(logical)
        is_found = self.apply("less", place, self._whole(NOWHERE))
        return self._unknown_whole(self.apply("where", is_found, place, self._whole(-1)))

    def at_first(self, logical: int, matrices: Sequence[int]) -> list[int]:
        place = self._first_place(logical)
        rows = self._whole(self._shape(logical)[0])
        index = [self.apply(op, place, rows) for op in ("remainder", "floor_divide")]
        return [self._gather(matrix, index) for matrix in matrices]

    def _checked_index(self, index: Number) -> int:
        if isinstance(index, Scalar):
            return self.graph.cast(index.node, INTEGER)
        return self.scalar(int(index), INTEGER)

    def element(self, value: Held, index: Index) -> Number:
        return self.number(self.part(self.read(value), index))

    def part(self, data: int, index: Index) -> int:
        nodes = [
            self.count_up(length) if each is None else self._checked_index(each)
            for each, length in zip(index, self._shape(data))
        ]
        return self._gather(data, nodes)

    def set_part(self, value: Held, index: Index, new: int, mask: int | None) -> None:
        for axis, (each, own) in enumerate(zip(index, self._indices(value.shape))):
            if each is not None:
                is_here = self.apply("equal", own, self._checked_index(each))
                mask = is_here if mask is None else self.apply("logical_and", mask, is_here)
            elif self._shape(new):
                new = self.spread(new, axis, value.shape)
        assert mask is not None
        self.write(value, self.apply("where", mask, new, self.read(value)))

    def count(self, logical: int) -> Tally:
        return Tally(self.graph.total(logical))
