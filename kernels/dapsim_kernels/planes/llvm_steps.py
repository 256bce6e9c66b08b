"""A plan's steps in LLVM's IR: the passes in order, and the loop round them.

The function takes a tuple of NumPy arrays, and finds their data itself: asking sixty
arrays for their addresses in Python would take longer than a step of Price's algorithm.
"""

from __future__ import annotations

from llvmlite import ir

from ..fused.lanes import TYPES
from ..fused.program import INTEGER, REAL, SINGLE
from . import llvm_team
from .graph import grid_of
from .llvm_loop import ADDRESS, WORD, counting, define_loop
from .plan import DIRECTORY, DONE, FAILED, GOES_ON, Plan

DATA_OFFSET = object.__basicsize__  # NumPy's C API puts the data pointer first in an array
ITEMS_OFFSET = tuple.__basicsize__  # and Python's puts a tuple's items last

# The tuple holds these, and then the plan's arrays. SOURCE has the addresses of a NumPy bit
# generator's state, and of its functions for 32 bits and for a 64-bit real.
FRAME, TALLIES, SOURCE, DRAWS, BOARD, FIRST_ARRAY = range(6)

DOUBLE, FLOAT, INT = TYPES[REAL], TYPES[SINGLE], TYPES[INTEGER]


class _Run:
    """`run(arrays, times)`."""

    def __init__(self, module: ir.Module, plan: Plan) -> None:
        function = ir.Function(module, ir.FunctionType(ir.VoidType(), [ADDRESS, WORD]), "run")
        distinct = dict.fromkeys(each.loop for each in plan.passes)
        self._loops = {loop: define_loop(module, loop) for loop in distinct}
        if any(map(llvm_team.rows_in_a_share, distinct)):
            self._lead = llvm_team.define_team(module)
        self._plan = plan
        self.builder = builder = ir.IRBuilder(function.append_basic_block())
        most_operands = max((len(each.operands) for each in plan.passes), default=0)
        self._table = builder.alloca(ADDRESS, WORD(most_operands))
        count = FIRST_ARRAY + plan.inputs + len(plan.results) + len(plan.scratch)
        addresses = builder.alloca(ADDRESS, WORD(count + 1))
        self._data = [builder.gep(addresses, [WORD(k)]) for k in range(count + 1)]
        items = self._at(builder.gep(function.args[0], [WORD(ITEMS_OFFSET)]), ADDRESS, 0)
        for k in range(count):
            array = builder.load(builder.gep(items, [WORD(k)]))
            data = self._at(builder.gep(array, [WORD(DATA_OFFSET)]), ADDRESS, 0)
            builder.store(builder.load(data), self._data[k])
        with counting(builder, WORD(0), function.args[1]) as step:
            self._begin(step)
            for number in range(len(plan.passes)):
                self._sweep(number)
            self._finish(step)
        builder.ret_void()

    def _at(self, address: ir.Value, kind: ir.Type, index: ir.Value) -> ir.Value:
        index = WORD(index) if isinstance(index, int) else index
        return self.builder.gep(self.builder.bitcast(address, kind.as_pointer()), [index])

    def _element(self, array: int, kind: ir.Type, index: ir.Value) -> ir.Value:
        return self._at(self.builder.load(self._data[array]), kind, index)

    def _cell(self, position: int) -> ir.Value:
        return self._element(FRAME, DOUBLE, position)

    def _is_set(self, cell: int) -> ir.Value:
        return self.builder.fcmp_unordered("!=", self.builder.load(self._cell(cell)), DOUBLE(0))

    def _fill_with_random(self, array: int) -> None:
        """The numbers that `Generator.random` would give."""
        builder = self.builder
        shape, dtype = self._plan.layout_of(array)
        rows, columns = grid_of(shape)
        state, bits, real = (builder.load(self._element(SOURCE, ADDRESS, k)) for k in range(3))
        source, kind = (real, DOUBLE) if dtype == REAL else (bits, INT)
        draw = builder.bitcast(source, ir.FunctionType(kind, [ADDRESS]).as_pointer())
        with counting(builder, WORD(0), WORD(rows * columns)) as index:
            number = builder.call(draw, [state])
            if dtype == SINGLE:
                number = builder.sitofp(builder.lshr(number, INT(8)), FLOAT)
                number = builder.fmul(number, FLOAT(2.0**-24))
            builder.store(number, self._element(FIRST_ARRAY + array, TYPES[dtype], index))

    def _begin(self, step: ir.Value) -> None:
        builder = self.builder
        plan = self._plan
        for cell in plan.folds:
            builder.store(DOUBLE(0), self._cell(cell))
        for array in plan.randoms:
            self._fill_with_random(array)
        for k, cell in enumerate(plan.draws):
            index = builder.add(builder.mul(step, WORD(len(plan.draws))), WORD(k))
            builder.store(builder.load(self._element(DRAWS, DOUBLE, index)), self._cell(cell))

    def _sweep(self, number: int) -> None:
        builder = self.builder
        (loop, operands) = self._plan.passes[number]
        for k, place in enumerate(operands):
            if place.is_cell:
                address = builder.bitcast(self._cell(place.position), ADDRESS)
            elif place == DIRECTORY:
                address = builder.bitcast(self._data[FIRST_ARRAY], ADDRESS)
            else:
                address = builder.load(self._data[FIRST_ARRAY + place.position])
            builder.store(address, builder.gep(self._table, [WORD(k)]))
        if share := llvm_team.rows_in_a_share(loop):
            job = self._loops[loop], self._table, WORD(loop.rows), WORD(share)
            builder.call(self._lead, [self._element(BOARD, WORD, 0), *job])
        else:
            builder.call(self._loops[loop], [self._table, WORD(0), WORD(loop.rows)])
        if number == self._plan.failing_pass:
            with builder.if_then(self._is_set(FAILED)):
                builder.ret_void()

    def _finish(self, step: ir.Value) -> None:
        """Count the step, and return if it was the last."""
        builder = self.builder
        plan = self._plan
        for k, cell in enumerate(plan.tallies):
            count = builder.load(self._at(self._cell(cell), INT, 0))
            tally = self._element(TALLIES, WORD, k)
            builder.store(builder.add(builder.load(tally), builder.zext(count, WORD)), tally)
        builder.store(builder.sitofp(builder.add(step, WORD(1)), DOUBLE), self._cell(DONE))
        with builder.if_then(builder.not_(self._is_set(GOES_ON))):
            builder.ret_void()
        for pair in plan.swaps:
            first, second = (self._data[FIRST_ARRAY + array] for array in pair)
            held = builder.load(first)
            builder.store(builder.load(second), first)
            builder.store(held, second)


def build(plan: Plan) -> ir.Module:
    module = ir.Module()
    _Run(module, plan)
    return module
