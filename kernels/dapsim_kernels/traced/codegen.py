"""A program as vector instructions.

Outside its loops, each lane has a point. A loop takes the points in turn, and gives each lane a
row of the data, so that one point alone is as quick as any in a batch.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterator

from llvmlite import ir

from ..fused.instructions import emit
from ..fused.lanes import Lanes
from ..fused.program import C_FUNCTIONS, LOGICAL, REAL, Program, slots
from .loops import BLOCK, REDUCTIONS, START, Loop, schedule
from .point import HEADER

WORD = ir.IntType(64)
DOUBLE = ir.DoubleType()
REALS = DOUBLE.as_pointer()
VOID = ir.VoidType()
DATA_OFFSET = object.__basicsize__  # NumPy's C API puts the data pointer first in an array

LONG_OPERATIONS = {*C_FUNCTIONS, "floor_divide", "remainder"}  # of dozens of instructions each
MOST_INLINED = 24  # with more of those, each is compiled once and called
STEPS_IN_A_BLOCK = 100  # LLVM's time for one basic block grows faster than its length


@contextlib.contextmanager
def _counting(
    builder: ir.Value, start: ir.Value, stop: ir.Value, step: int = 1
) -> Iterator[ir.Value]:
    """The body of `for index in range(start, stop, step)`."""
    before = builder.block
    head, body, after = (builder.append_basic_block() for _ in range(3))
    builder.branch(head)
    builder.position_at_end(head)
    index = builder.phi(WORD)
    index.add_incoming(start, before)
    builder.cbranch(builder.icmp_signed("<", index, stop), body, after)
    builder.position_at_end(body)
    yield index
    index.add_incoming(builder.add(index, WORD(step)), builder.block)
    builder.branch(head)
    builder.position_at_end(after)


def _define(module: ir.Value, name: str, result: ir.Value, *parameters: ir.Value) -> ir.Value:
    function = ir.Function(module, ir.FunctionType(result, parameters), name)
    function.attributes.add("nounwind")
    function.attributes.add("noinline")
    return ir.IRBuilder(function.append_basic_block())


def _vector_at(builder: ir.Value, reals: ir.Value, index: ir.Value, width: int) -> ir.Value:
    return builder.bitcast(builder.gep(reals, [index]), ir.VectorType(DOUBLE, width).as_pointer())


class _Block:
    """Writes `block(x, outputs, stride, table, active)`, for one register of points."""

    def __init__(self, module: ir.Value, program: Program, width: int, row_width: int) -> None:
        self.program = program
        self.width = width
        self.row_width = row_width
        self.builder = _define(module, "block", VOID, REALS, REALS, WORD, REALS, WORD)
        self.x, self.outputs, self.stride, self.table, self.active = self.builder.function.args
        self.inlines = sum(step.op in LONG_OPERATIONS for step in program) <= MOST_INLINED
        self.written = 0

    def write(self) -> ir.Value:
        builder = self.builder
        values: dict[int, Lanes] = {}
        for part in schedule(self.program):
            if isinstance(part, Loop):
                self._loop(part, values)
                continue
            op, args, _, slot = self.program[part]
            if op == "store":
                stored = self._operand(args[0], values, self.width)
                builder.store(stored.ir, self._row(self.outputs, slot), align=8)
            elif op == "plane":
                values[part] = Lanes(builder, builder.load(self._row(self.x, slot), align=8), REAL)
            elif op != "scalar":
                values[part] = self._operation(part, values, self.width)
        builder.ret_void()
        return builder.function

    def _row(self, array: ir.Value, slot: int) -> ir.Value:
        place = self.builder.mul(self.stride, WORD(slot))
        return _vector_at(self.builder, array, place, self.width)

    def _entry(self, slot: int) -> ir.Value:
        return self.builder.load(self.builder.gep(self.table, [WORD(slot)]))

    def _operand(self, index: int, values: dict[int, Lanes], width: int) -> Lanes:
        """A constant is read where it is used, so that it never waits in a register."""
        op, _, dtype, slot = self.program[index]
        if op != "scalar":
            return values[index]
        return Lanes.splat(self.builder, self._entry(slot), REAL, width).cast(dtype)

    def _operation(self, index: int, values: dict[int, Lanes], width: int) -> Lanes:
        builder = self.builder
        op, args, dtype, _ = self.program[index]
        self.written += 1
        if self.written % STEPS_IN_A_BLOCK == 0:
            self._end_block()
        operands = [self._operand(arg, values, width) for arg in args]
        if self.inlines or op not in LONG_OPERATIONS:
            return emit(op, dtype, *operands)
        vectors = [operand.ir for operand in operands]
        return Lanes(builder, builder.call(self._subroutine(op, vectors), vectors), REAL)

    def _end_block(self) -> None:
        """By a branch that is never taken, but that LLVM cannot remove."""
        builder = self.builder
        with builder.if_then(builder.icmp_signed("<", self.active, WORD(-self.written)), False):
            builder.ret_void()

    def _subroutine(self, op: str, vectors: list[ir.Value]) -> ir.Value:
        module = self.builder.module
        kind = vectors[0].type
        name = f"{op}_{kind.count}"
        if name not in module.globals:
            builder = _define(module, name, kind, *[kind] * len(vectors))
            operands = [Lanes(builder, arg, REAL) for arg in builder.function.args]
            builder.ret(emit(op, REAL, *operands).ir)
        return module.globals[name]

    def _variable(self, width: int) -> ir.Value:
        here = self.builder.block
        self.builder.position_at_start(self.builder.function.entry_basic_block)
        variable = self.builder.alloca(ir.VectorType(DOUBLE, width))
        self.builder.position_at_end(here)
        return variable

    def _loop(self, loop: Loop, values: dict[int, Lanes]) -> None:
        builder = self.builder
        results = {index: self._variable(self.width) for index in loop.reductions}
        for result in results.values():
            builder.store(result.allocated_type(None), result)
        given = {k: values[k].cast(REAL) for k in loop.given if self.program[k].op != "scalar"}
        with _counting(builder, WORD(0), self.active) as lane:
            inside = {}
            for index, vector in given.items():
                number = builder.extract_element(vector.ir, lane)
                spread = Lanes.splat(builder, number, REAL, self.row_width)
                inside[index] = spread.cast(self.program[index].dtype)
            for index, total in self._over_rows(loop, inside).items():
                updated = builder.insert_element(builder.load(results[index]), total, lane)
                builder.store(updated, results[index])
        for index, result in results.items():
            values[index] = Lanes(builder, builder.load(result), REAL)

    def _over_rows(self, loop: Loop, inside: dict[int, Lanes]) -> dict[int, ir.Value]:
        """Each reduction's result for one point."""
        builder = self.builder
        width = self.row_width
        rows = builder.fptosi(self._entry(loop.slot), WORD)
        totals = self._accumulators(loop)
        with _counting(builder, WORD(0), rows, BLOCK * width) as first:
            parts = self._accumulators(loop)
            last = builder.add(first, WORD(BLOCK * width))
            last = builder.select(builder.icmp_signed("<", last, rows), last, rows)
            with _counting(builder, first, last, width) as row:
                self._body(loop, inside, row)
                is_row = self._first_lanes(builder.sub(rows, row))
                for index in loop.reductions:
                    op, (arg,), _, _ = self.program[index]
                    term = is_row.choose(self._operand(arg, inside, width), START[op])
                    self._join(index, parts[index], term)
            for index in loop.reductions:
                self._join(index, totals[index], Lanes(builder, builder.load(parts[index]), REAL))
        return {index: self._across_lanes(index, totals[index]) for index in loop.reductions}

    def _body(self, loop: Loop, inside: dict[int, Lanes], row: ir.Value) -> None:
        builder = self.builder
        for index in loop.body:
            op, _, _, slot = self.program[index]
            if op == "data":
                place = builder.add(builder.fptosi(self._entry(slot), WORD), row)
                address = _vector_at(builder, self.table, place, self.row_width)
                inside[index] = Lanes(builder, builder.load(address, align=8), REAL)
            else:
                inside[index] = self._operation(index, inside, self.row_width)

    def _first_lanes(self, count: ir.Value) -> Lanes:
        builder = self.builder
        width = self.row_width
        numbers = ir.VectorType(WORD, width)([WORD(lane) for lane in range(width)])
        limit = Lanes.splat(builder, count, "int64", width)
        return Lanes(builder, builder.icmp_signed("<", numbers, limit.ir), LOGICAL)

    def _accumulators(self, loop: Loop) -> dict[int, ir.Value]:
        made = {index: self._variable(self.row_width) for index in loop.reductions}
        for index, variable in made.items():
            start = DOUBLE(START[self.program[index].op])
            self.builder.store(variable.allocated_type([start] * self.row_width), variable)
        return made

    def _join(self, index: int, variable: ir.Value, term: Lanes) -> None:
        so_far = Lanes(self.builder, self.builder.load(variable), REAL)
        self.builder.store(
            emit(REDUCTIONS[self.program[index].op], REAL, so_far, term).ir, variable
        )

    def _across_lanes(self, index: int, variable: ir.Value) -> ir.Value:
        """Join each lane with its partner, in halves, until the first holds them all."""
        builder = self.builder
        width = self.row_width
        distance = width // 2
        while distance:
            partners = [ir.IntType(32)(lane ^ distance) for lane in range(width)]
            vector = builder.load(variable)
            order = ir.VectorType(ir.IntType(32), width)(partners)
            self._join(
                index, variable, Lanes(builder, builder.shuffle_vector(vector, vector, order), REAL)
            )
            distance //= 2
        return builder.extract_element(builder.load(variable), WORD(0))


def _write_few(
    module: ir.Value, block: ir.Value, inputs: int, outputs: int, width: int
) -> ir.Value:
    """`few`, which is as `block` for less than a register of points. It works on a copy."""
    builder = _define(module, "few", VOID, REALS, REALS, WORD, REALS, WORD)
    x, results, stride, table, active = builder.function.args
    x_copy = builder.alloca(DOUBLE, max(inputs, 1) * width)
    results_copy = builder.alloca(DOUBLE, outputs * width)

    def at(array: ir.Value, row: ir.Value, stride: ir.Value, lane: ir.Value) -> ir.Value:
        return builder.gep(array, [builder.add(builder.mul(row, stride), lane)])

    with _counting(builder, WORD(0), WORD(inputs)) as row:
        # The idle lanes repeat the first point, so that they take no slow path of their own.
        first = Lanes.splat(builder, builder.load(at(x, row, stride, WORD(0))), REAL, width)
        place = _vector_at(builder, x_copy, builder.mul(row, WORD(width)), width)
        builder.store(first.ir, place, align=8)
        with _counting(builder, WORD(1), active) as lane:
            builder.store(
                builder.load(at(x, row, stride, lane)), at(x_copy, row, WORD(width), lane)
            )
    builder.call(block, [x_copy, results_copy, WORD(width), table, active])
    with (
        _counting(builder, WORD(0), WORD(outputs)) as row,
        _counting(builder, WORD(0), active) as lane,
    ):
        result = builder.load(at(results_copy, row, WORD(width), lane))
        builder.store(result, at(results, row, stride, lane))
    builder.ret_void()
    return builder.function


def _write_run(module: ir.Value, block: ir.Value, few: ir.Value, width: int) -> None:
    """`run(x, outputs, table, stride, start, stop)`, which takes NumPy's arrays as objects."""
    builder = _define(module, "run", VOID, *[WORD] * 6)
    *objects, stride, start, stop = builder.function.args
    x, outputs, table = (
        builder.load(builder.inttoptr(builder.add(each, WORD(DATA_OFFSET)), REALS.as_pointer()))
        for each in objects
    )
    with _counting(builder, start, stop, width) as first:
        left = builder.sub(stop, first)
        is_full = builder.icmp_signed(">=", left, WORD(width))
        arrays = [builder.gep(array, [first]) for array in (x, outputs)]
        active = builder.select(is_full, WORD(width), left)
        builder.call(builder.select(is_full, block, few), [*arrays, stride, table, active])
    builder.ret_void()


def _write_at_point(module: ir.Value, few: ir.Value, inputs: int) -> None:
    """`at_point(workspace)`. After its header, a workspace has the point and then the outputs."""
    builder = _define(module, "at_point", VOID, REALS)
    word = functools.partial(builder.gep, builder.function.args[0])
    table = builder.load(builder.bitcast(word([WORD(1)]), REALS.as_pointer()))
    builder.call(
        few, [word([WORD(HEADER)]), word([WORD(HEADER + inputs)]), WORD(1), table, WORD(1)]
    )
    builder.ret_void()


def module_of(program: Program, width: int, row_width: int) -> ir.Value:
    module = ir.Module()
    inputs = slots(program, "plane")
    block = _Block(module, program, width, row_width).write()
    few = _write_few(module, block, inputs, slots(program, "store"), width)
    _write_run(module, block, few, width)
    _write_at_point(module, few, inputs)
    return module
