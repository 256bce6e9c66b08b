"""One pass over memory for the whole program, a SIMD register of elements at a time."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic

from .. import threads
from ..backends import Array, c_function, jit
from .instructions import emit
from .lanes import TYPES, Lanes
from .program import LOGICAL, REAL, Program, plane_types, slots

HAS_AVX512 = "+avx512f" in (config.CPU_FEATURES or get_host_cpu_features())
# More lanes would slow a call for one point, which only programs on 64-bit reals get.
WIDE_LANES, NARROW_LANES = 4, 16 if HAS_AVX512 else 8
STEPS_PER_THREAD = 4_000_000  # waking a thread for less than this many element-steps does not pay
DATA_OFFSET = object.__basicsize__  # NumPy's C API puts the data pointer first in an array
ITEMS_OFFSET = tuple.__basicsize__  # and Python's puts a tuple's items last

WORD, BYTE = ir.IntType(64), ir.IntType(8)
# The addresses of the table of planes, the scalars and the tallies; then start and stop.
SIGNATURE = types.void(*[types.int64] * 5)


def _emit_loop(builder: Any, program: Program, width: int, arguments: Sequence[Any]) -> None:
    table, scalars, tallies, start, stop = arguments

    def element(address: Any, kind: Any, index: Any) -> Any:
        return builder.gep(builder.inttoptr(address, kind.as_pointer()), [index])

    def register(slot: int, dtype: str, index: Any) -> Any:
        kind = BYTE if dtype == LOGICAL else TYPES[dtype]
        first = element(builder.load(element(table, WORD, WORD(slot))), kind, index)
        return builder.bitcast(first, ir.VectorType(kind, width).as_pointer())

    def load(slot: int, dtype: str, index: Any) -> Lanes:
        loaded = builder.load(register(slot, dtype, index), align=1)
        if dtype == LOGICAL:
            loaded = builder.icmp_unsigned("!=", loaded, loaded.type(None))
        return Lanes(builder, loaded, dtype)

    def store(slot: int, index: Any, value: Lanes, mask: Lanes | None = None) -> None:
        if mask is not None:
            value = mask.choose(value, load(slot, value.dtype, index))
        stored = value.ir
        if value.dtype == LOGICAL:
            stored = builder.zext(stored, ir.VectorType(BYTE, width))
        builder.store(stored, register(slot, value.dtype, index), align=1)

    values: dict[int, Lanes] = {}
    counters = {}
    for number, (op, _, dtype, slot) in enumerate(program):
        if op == "scalar":
            scalar = builder.load(element(scalars, TYPES[REAL], WORD(slot)))
            values[number] = Lanes.splat(builder, scalar, REAL, width).cast(dtype)
        elif op == "tally":
            counters[slot] = cgutils.alloca_once_value(builder, WORD(0))

    with cgutils.for_range_slice(builder, start, stop, WORD(width)) as (index, _):
        left = builder.sub(stop, index)
        left = builder.select(builder.icmp_signed("<", left, WORD(width)), left, WORD(width))
        real_lanes = builder.sub(builder.shl(WORD(1), left), WORD(1))
        for number, (op, args, dtype, slot) in enumerate(program):
            operands = [values[arg] for arg in args]
            if op == "plane":
                values[number] = load(slot, dtype, index)
            elif op == "tally":
                true = builder.and_(builder.zext(operands[0].packed(), WORD), real_lanes)
                total = builder.add(builder.load(counters[slot]), builder.ctpop(true))
                builder.store(total, counters[slot])
            elif op not in ("scalar", "store"):
                values[number] = emit(op, dtype, *operands)
        stores = [step for step in program if step.op == "store"]
        for mask, group in itertools.groupby(stores, lambda step: step.args[1:]):
            # Most of a masked store's cost is memory, which a register with no lane at work skips.
            with values[mask[0]].if_any() if mask else contextlib.nullcontext():
                for step in group:
                    store(step.slot, index, *(values[arg] for arg in step.args))

    for slot, counter in counters.items():  # other threads add to the same tallies
        target = element(tallies, WORD, WORD(slot))
        builder.atomic_rmw("add", target, builder.load(counter), "monotonic")


def _compile(program: Program, width: int) -> Any:
    @intrinsic
    def steps(context: Any, table: Any, scalars: Any, tallies: Any, start: Any, stop: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            _emit_loop(builder, program, width, arguments)
            return context.get_dummy_value()

        return SIGNATURE, generate

    def loop(table: int, scalars: int, tallies: int, start: int, stop: int) -> None:
        steps(table, scalars, tallies, start, stop)

    loop.__qualname__ = f"loop_{hashlib.sha256(repr(program).encode()).hexdigest()[:32]}"
    return c_function(loop, SIGNATURE)


@intrinsic
def _call(context: Any, loop: Any, a: Any, b: Any, c: Any, start: Any, stop: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [WORD] * 5)
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), arguments[1:])
        return context.get_dummy_value()

    return types.void(*[types.int64] * 6), generate


@intrinsic
def _copy(context: Any, target: Any, source: Any, size: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        to, origin = (builder.inttoptr(at, BYTE.as_pointer()) for at in arguments[:2])
        cgutils.raw_memcpy(builder, to, origin, arguments[2], 1)
        return context.get_dummy_value()

    return types.void(*[types.int64] * 3), generate


@jit
def _sweep(
    layout: Array, planes: int, scalars: Array, tallies: Array, start: int, stop: int
) -> None:
    """Run a loop over whole registers, then over a padded copy of the elements that are left.

    `planes` is the address of a tuple of arrays: unboxing sixty of them would take longer than
    running Price's step on them.
    """
    loop, width, count = layout[0], layout[1], layout[2]
    sizes, written = layout[3 : 3 + count], layout[3 + count :]
    table = np.empty(count, np.int64)
    _copy(table.ctypes.data, planes + ITEMS_OFFSET, 8 * count)
    for k in range(count):
        _copy(table.ctypes.data + 8 * k, table[k] + DATA_OFFSET, 8)
    rest = (stop - start) % width
    whole = stop - rest
    _call(loop, table.ctypes.data, scalars.ctypes.data, tallies.ctypes.data, start, whole)
    if rest:
        padded = np.zeros(count + count * width, np.int64)  # a second table, then its planes
        for k in range(count):
            padded[k] = np.int64(padded.ctypes.data) + 8 * (count + width * k)
            _copy(padded[k], table[k] + whole * sizes[k], rest * sizes[k])
        _call(loop, padded.ctypes.data, scalars.ctypes.data, tallies.ctypes.data, 0, rest)
        for k in written:
            _copy(table[k] + whole * sizes[k], padded[k], rest * sizes[k])


class Loop:
    def __init__(self, program: Program) -> None:
        self.width = WIDE_LANES if any(step.dtype == REAL for step in program) else NARROW_LANES
        self.compiled = _compile(program, self.width)
        self.grain = max(STEPS_PER_THREAD // len(program), 4 * threads.ALIGNMENT)
        dtypes = plane_types(program)
        self.count = slots(program, "plane", "store")
        sizes = [np.dtype(dtypes[k]).itemsize if k in dtypes else 0 for k in range(self.count)]
        written = [step.slot for step in program if step.op == "store"]
        self.layout = np.array(
            [self.compiled.address, self.width, self.count, *sizes, *written], np.int64
        )

    def __call__(self, planes: Sequence[Array], scalars: Array, tallies: Array) -> None:
        planes, size = tuple(planes), planes[0].size
        if len(planes) < self.count:  # `_sweep` would read past the tuple
            raise ValueError(f"the program takes {self.count} planes, not {len(planes)}")
        arguments = self.layout, id(planes), scalars, tallies
        if size < 2 * self.grain:
            _sweep(*arguments, 0, size)
        else:
            threads.in_parts(functools.partial(_sweep, *arguments), size, self.grain)

    def for_one_point(self, scalars: Array) -> Array:
        """A workspace for `at_point`, for a program from real planes to those after them.

        It holds the addresses of the loop and of the scalars, then the table of planes, the
        planes and the scalars. A plane is one word. The lanes past it are idle, and what they
        store is overwritten, since the planes are stored in order.
        """
        planes_at, scalars_at = 2 + self.count, 2 + 2 * self.count + self.width
        workspace = np.zeros(scalars_at + len(scalars), np.int64)
        base = workspace.ctypes.data
        workspace[:2] = self.compiled.address, base + 8 * scalars_at
        workspace[2:planes_at] = base + 8 * (planes_at + np.arange(self.count))
        workspace[scalars_at:] = scalars.view(np.int64)
        return workspace


@jit
def outputs_at(workspace: Array, x: Array, count: int) -> Array:
    """A view of the program's `count` values at one point. Other compiled code may call this."""
    planes = workspace[2 + len(x) + count :].view(np.float64)
    for k in range(len(x)):
        planes[k] = x[k]
    _call(workspace[0], workspace.ctypes.data + 16, workspace[1], 0, 0, 1)
    return planes[len(x) : len(x) + count]


@jit
def at_point(workspace: Array, x: Array) -> float:
    return outputs_at(workspace, x, 1)[0]
