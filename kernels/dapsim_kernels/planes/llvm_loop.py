"""One pass over the grid in LLVM's IR, a SIMD register of elements at a time.

A row is cut where a shifted read wraps round. Between two cuts every read is one plain load, and
a register that straddles a cut is shuffled together from the row's two ends. So nothing is tested
for each element, and nothing outside an array is touched.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Iterator

import numpy as np
from llvmlite import ir

from .. import native
from ..fused.instructions import emit
from ..fused.lanes import TYPES, Lanes
from ..fused.program import INTEGER, LOGICAL, REAL
from .graph import BAND, KEY
from .plan import SINKS, Instruction, Loop

WORD, BYTE, INDEX = ir.IntType(64), ir.IntType(8), TYPES[INTEGER]
ADDRESS = BYTE.as_pointer()
# The table of the operands' addresses; then the first row, and the row after the last.
SIGNATURE = ir.FunctionType(ir.VoidType(), [ADDRESS.as_pointer(), WORD, WORD])

SIGN = -(2**63)
PAST_THE_CACHE = 2**18  # elements
MOST_STREAMS = 8  # a loop over more arrays is busy enough
AHEAD = 1024  # bytes
SMALL_BODY = 60  # instructions
WORTH_A_BRANCH = 3  # stores under one mask. Fewer cost less than a branch that is guessed wrong


def lanes_of(loop: Loop) -> int:
    """A register's worth of the widest type that the loop computes with."""
    working = [each for each in loop.body if each.op not in ("cast", "columns", "gather")]
    widest = max((np.dtype(each.dtype).itemsize for each in working), default=8)
    return min(native.register_bytes() // widest, loop.columns)


def rows_together(loop: Loop) -> int:
    """A small stencil is bound by its loads, and two rows of it have most of those in common."""
    reads_other_rows = any(each.op == "load" and each.detail[0] for each in loop.body)
    return 2 if reads_other_rows and loop.rows % 2 == 0 and len(loop.body) <= SMALL_BODY else 1


def _streams(loop: Loop) -> list[Instruction]:
    """A load or a store for each array that is worth fetching ahead: none, if all fit the cache."""
    if loop.rows * loop.columns < PAST_THE_CACHE:
        return []
    moves = [
        each for each in loop.body if each.op == "store" or (each.op == "load" and not each.args)
    ]
    streams = {each.operand: each for each in moves}
    return list(streams.values()) if len(streams) <= MOST_STREAMS else []


@contextlib.contextmanager
def counting(
    builder: ir.IRBuilder, start: ir.Value, stop: ir.Value, step: int = 1
) -> Iterator[ir.Value]:
    """A loop that runs at least once."""
    before = builder.block
    inside = builder.append_basic_block()
    builder.branch(inside)
    builder.position_at_end(inside)
    index = builder.phi(WORD)
    index.add_incoming(start, before)
    yield index
    following = builder.add(index, WORD(step), flags=["nsw"])
    index.add_incoming(following, builder.block)
    after = builder.append_basic_block()
    builder.cbranch(builder.icmp_signed("<", following, stop), inside, after)
    builder.position_at_end(after)


def _segments(loop: Loop, width: int) -> Iterator[tuple[int, int]]:
    """Ranges of columns, each a single register or free of wraps and of edges."""
    columns = loop.columns
    changes = {columns}
    for op, _, _, _, detail in loop.body:
        if op == "load" or (op in ("index", "inside", "spread") and detail[0] == 1):
            offset, *limits = detail[1:]
            changes.update((limit - offset) % columns for limit in (0, *limits))
    cuts = {0, columns}
    for column in changes:
        cuts.add(column // width * width)
        cuts.add(min(-(-column // width) * width, columns))
    return itertools.pairwise(sorted(cuts))


class _Register:
    """The elements that are worked on together: `width` of them, from `column` of `row`.

    `first` is the first column of their segment, which tells how each read of theirs wraps.
    """

    def __init__(
        self, code: _Code, row: ir.Value, column: ir.Value, first: int, width: int
    ) -> None:
        self._code = code
        self._builder = code.builder
        self._loop = code.loop
        self.row = row
        self.column = column
        self._first = first
        self.width = width

    def constants(self, numbers: list[int], dtype: str) -> Lanes:
        vector = ir.VectorType(TYPES[dtype], self.width)(numbers)
        return Lanes(self._builder, vector, dtype)

    def splat(self, scalar: ir.Value, dtype: str) -> Lanes:
        return Lanes.splat(self._builder, scalar, dtype, self.width)

    def _row_at(self, offset: int) -> ir.Value:
        builder = self._builder
        rows = self._loop.rows
        if not offset:
            return self.row
        wraps = builder.icmp_signed(">=", self.row, WORD(rows - offset))
        return builder.add(self.row, builder.select(wraps, WORD(offset - rows), WORD(offset)))

    def _columns_at(self, offset: int) -> list[int]:
        """Those of the segment's first register."""
        return [(self._first + offset + lane) % self._loop.columns for lane in range(self.width)]

    def _pointer(self, at: Instruction, row: ir.Value, column: ir.Value) -> ir.Value:
        builder = self._builder
        index = builder.add(builder.mul(row, WORD(self._loop.columns)), column)
        element = self._code.element(at, index)
        return builder.bitcast(
            element, ir.VectorType(_in_memory(at.dtype), self.width).as_pointer()
        )

    def load(self, at: Instruction, row: ir.Value, offset: int = 0) -> Lanes:
        builder = self._builder
        columns = self._columns_at(offset)
        if columns[-1] >= columns[0]:
            column = builder.add(self.column, WORD(columns[0] - self._first))
            loaded = builder.load(self._pointer(at, row, column), align=1)
        else:
            tail = self._loop.columns - self.width
            ends = [builder.load(self._pointer(at, row, WORD(j)), align=1) for j in (tail, 0)]
            lanes = [j - tail if j >= columns[0] else self.width + j for j in columns]
            loaded = builder.shuffle_vector(*ends, self.constants(lanes, INTEGER).ir)
        return Lanes(builder, _from_memory(builder, loaded, at.dtype), at.dtype)

    def prefetch(self, at: Instruction) -> None:
        """Ask for memory past the rows that a stencil is reading. Any address is harmless."""
        builder = self._builder
        module = self._builder.module
        signature = ir.FunctionType(ir.VoidType(), [ADDRESS, INDEX, INDEX, INDEX])
        name = "llvm.prefetch.p0"
        prefetch = module.globals.get(name) or ir.Function(module, signature, name)
        ahead = builder.add(self.row, WORD(rows_together(self._loop)))
        address = builder.bitcast(self._pointer(at, ahead, self.column), ADDRESS)
        to_read = INDEX(0)
        to_keep = INDEX(3)
        as_data = INDEX(1)
        builder.call(prefetch, [builder.gep(address, [WORD(AHEAD)]), to_read, to_keep, as_data])

    def what_is_there(self, store: Instruction) -> Lanes:
        """Before AVX-512, a masked store is far slower on AMD's processors than a load, a blend
        and a plain store. So LLVM must not see that this is the place that is stored to."""
        if native.register_bytes() > 32:
            return self.load(store, self.row)
        return self.load(store, self._builder.add(self.row, self._code.hidden_zero))

    def store(self, at: Instruction, row: ir.Value, value: Lanes) -> None:
        stored = value.ir
        if value.dtype == LOGICAL:
            stored = self._builder.zext(stored, ir.VectorType(BYTE, self.width))
        self._builder.store(stored, self._pointer(at, row, self.column), align=1)

    def _index(self, axis: int, offset: int) -> Lanes:
        builder = self._builder
        if axis == 0:
            return self.splat(builder.trunc(self._row_at(offset), INDEX), INTEGER)
        past_first = builder.trunc(builder.sub(self.column, WORD(self._first)), INDEX)
        return self.splat(past_first, INTEGER) + self.constants(self._columns_at(offset), INTEGER)

    def _inside(self, axis: int, offset: int, start: int, stop: int) -> Lanes:
        if axis == 1:
            return self.constants([start <= j < stop for j in self._columns_at(offset)], LOGICAL)
        past_start = self._builder.sub(self._row_at(offset), WORD(start))
        return self.splat(self._builder.icmp_unsigned("<", past_start, WORD(stop - start)), LOGICAL)

    def _gather(self, at: Instruction, index: Lanes) -> Lanes:
        builder = self._builder
        index = index.clip(0, at.detail[0] - 1)
        gathered = index.type_of(at.dtype)(ir.Undefined)
        for lane in map(INDEX, range(self.width)):
            element = self._code.read(at, builder.extract_element(index.ir, lane))
            gathered = builder.insert_element(gathered, element, lane)
        return index.like(gathered, at.dtype)

    def compute(self, instruction: Instruction, args: list[Lanes]) -> Lanes:
        op, _, dtype, operand, detail = instruction
        if op == "load":
            return self.load(instruction, self._row_at(detail[0]), detail[1])
        if op == "scalar":
            return self.splat(self._code.scalars[operand], dtype)
        if op == "literal":
            return self.constants([np.dtype(dtype).type(detail[0]).item()] * self.width, dtype)
        if op == "spread" and detail[0] == 0:
            return self.splat(self._code.read(instruction, self._row_at(detail[1])), dtype)
        if op == "spread":
            return self.load(instruction, WORD(0), detail[1])
        if op == "index":
            return self._index(*detail)
        if op == "inside":
            return self._inside(*detail)
        if op == "gather":
            return self._gather(instruction, args[-1])
        if op == "decode":
            return _decode(*args).cast(dtype)
        return emit(op, dtype, *args)


def _in_memory(dtype: str) -> ir.Type:
    return BYTE if dtype == LOGICAL else TYPES[dtype]


def _from_memory(builder: ir.IRBuilder, loaded: ir.Value, dtype: str) -> ir.Value:
    return builder.icmp_unsigned("!=", loaded, loaded.type(None)) if dtype == LOGICAL else loaded


def _encode(number: Lanes) -> Lanes:
    bits = number.bits()
    return bits ^ ((bits >> 63) | SIGN)


def _decode(key: Lanes) -> Lanes:
    return (key ^ ((~key >> 63) | SIGN)).bits()


class _Code:
    """The function for one loop."""

    def __init__(self, function: ir.Function, loop: Loop) -> None:
        self.loop = loop
        self.builder = builder = ir.IRBuilder(function.append_basic_block())
        self._entry = ir.IRBuilder(builder.block)
        self._table, start, stop = function.args
        self._running: dict[tuple[Instruction, int, str], tuple[ir.Value, str]] = {}
        first = builder.append_basic_block()
        builder.position_at_end(first)
        operands = {each.operand for each in loop.body if each.operand >= 0}
        self._addresses = {k: builder.load(builder.gep(self._table, [WORD(k)])) for k in operands}
        self.scalars = {
            each.operand: self.read(each, WORD(0)) for each in loop.body if each.op == "scalar"
        }
        word = builder.bitcast(self._table, WORD.as_pointer())
        self.hidden_zero = builder.xor(
            builder.load(word), builder.load_atomic(word, "monotonic", 8)
        )
        with counting(builder, start, stop, rows_together(loop)) as row:
            self._rows(row)
        self._publish()
        builder.ret_void()
        self._entry.branch(first)

    def _address(self, at: Instruction) -> ir.Value:
        builder = self.builder
        address = self._addresses[at.operand]
        is_picked = (at.op, len(at.args)) in (("load", 1), ("gather", 2))
        if not is_picked:
            return address
        position = self.scalars[self.loop.body[at.args[0]].operand]
        return builder.load(builder.gep(builder.bitcast(address, ADDRESS.as_pointer()), [position]))

    def element(self, at: Instruction, index: ir.Value) -> ir.Value:
        kind = _in_memory(at.dtype).as_pointer()
        return self.builder.gep(self.builder.bitcast(self._address(at), kind), [index])

    def read(self, at: Instruction, index: ir.Value) -> ir.Value:
        return _from_memory(self.builder, self.builder.load(self.element(at, index)), at.dtype)

    def _rows(self, row: ir.Value) -> None:
        full = lanes_of(self.loop)
        for first, stop in _segments(self.loop, full):
            width = min(full, stop - first)
            with counting(self.builder, WORD(first), WORD(stop), width) as column:
                loaded: dict[Instruction, Lanes] = {}
                for below in range(rows_together(self.loop)):
                    lower = self.builder.add(row, WORD(below))
                    register = _Register(self, lower, column, first, width)
                    for stream in _streams(self.loop):
                        register.prefetch(stream)
                    self._body(register, below, loaded)

    def _body(self, register: _Register, below: int, loaded: dict[Instruction, Lanes]) -> None:
        """`loaded` has the loads so far, with their offsets from the first row of the pair."""
        values: list[Lanes] = []
        stores = []
        for instruction in self.loop.body:
            args = [values[arg] for arg in instruction.args]
            if instruction.op == "load":
                down, across = instruction.detail
                load = instruction._replace(detail=((down + below) % self.loop.rows, across))
                if load not in loaded:
                    loaded[load] = register.compute(instruction, args)
                values.append(loaded[load])
            elif instruction.op not in SINKS:
                values.append(register.compute(instruction, args))
            elif instruction.op == "store":
                stores.append(instruction)
            elif instruction.op == "columns":
                self._add_to_band(register, instruction, *args)
            elif instruction.op == "total":
                self._add_up(instruction, *args)
            else:
                self._keep_largest(instruction, *args)
        for masks, under_one in itertools.groupby(stores, lambda store: store.args[1:]):
            group = list(under_one)
            mask = values[masks[0]] if masks else None
            may_skip = len(group) >= WORTH_A_BRANCH
            with mask.if_any() if mask and may_skip else contextlib.nullcontext():
                for store in group:
                    value = values[store.args[0]]
                    if mask is not None:
                        value = mask.choose(value, register.what_is_there(store))
                    register.store(store, register.row, value)

    def _add_to_band(self, register: _Register, sink: Instruction, value: Lanes) -> None:
        builder = self.builder
        band = builder.udiv(register.row, WORD(BAND))
        is_first = builder.icmp_unsigned("==", builder.urem(register.row, WORD(BAND)), WORD(0))
        so_far = register.splat(is_first, LOGICAL).choose(0, register.load(sink, band))
        register.store(sink, band, so_far + value)

    def _accumulate(
        self, sink: Instruction, part: str, start: Lanes, update: Callable[[Lanes], Lanes]
    ) -> None:
        """Update one part of a fold's running value. Each width of register has its own."""
        key = sink, start.width, part
        if key not in self._running:
            self._running[key] = self._entry.alloca(start.ir.type), start.dtype
            self._entry.store(start.ir, self._running[key][0])
        variable, _ = self._running[key]
        self.builder.store(update(start.like(self.builder.load(variable))).ir, variable)

    def _add_up(self, sink: Instruction, value: Lanes) -> None:
        if value.dtype == LOGICAL:
            true = self.builder.ctpop(self.builder.zext(value.packed(), WORD))
            value = Lanes.splat(self.builder, self.builder.trunc(true, INDEX), INTEGER, 1)
        term = value.cast(INTEGER)
        self._accumulate(sink, "sum", term.lift(0), lambda total: total + term)

    def _keep_largest(self, sink: Instruction, value: Lanes) -> None:
        if value.is_real:
            ones_if_nan = -value.test("!=", value).cast(value.bits().dtype)
            self._accumulate(sink, "NaN", ones_if_nan.lift(0), lambda seen: seen | ones_if_nan)
        lowest = value.lift(-np.inf if value.is_real else np.iinfo(value.dtype).min)
        self._accumulate(
            sink, "largest", lowest, lambda top: value.test(">", top).choose(value, top)
        )

    def _publish(self) -> None:
        """Fold the running values into their cells, which other threads do too."""
        builder = self.builder
        for (sink, _, part), (variable, dtype) in self._running.items():
            running = Lanes(builder, builder.load(variable), dtype)
            if part == "largest":
                running = _encode(running.cast(REAL))
            elif part == "NaN":
                running = running.cast(KEY)  # all ones, the last key, is one of NaN's
            op = "add" if part == "sum" else "umax"
            kind = running.ir.type.element
            name = f"llvm.vector.reduce.{op}.v{running.width}{kind.intrinsic_name}"
            reduce = builder.module.globals.get(name) or ir.Function(
                builder.module, ir.FunctionType(kind, [running.ir.type]), name
            )
            cell = builder.bitcast(self._addresses[sink.operand], kind.as_pointer())
            builder.atomic_rmw(op, cell, builder.call(reduce, [running.ir]), "monotonic")


def define_loop(module: ir.Module, loop: Loop) -> ir.Function:
    function = ir.Function(module, SIGNATURE, module.get_unique_name("loop"))
    function.linkage = "internal"
    function.attributes.add("noinline")
    _Code(function, loop)
    return function
