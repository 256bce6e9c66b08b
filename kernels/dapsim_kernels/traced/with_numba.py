"""The whole program as machine code, on several cores if there is enough to do."""

from __future__ import annotations

import ctypes
import functools

import numpy as np

from .. import native, threads
from ..backends import Array
from ..fused.program import Program, slots
from . import codegen
from .loops import PADDING, Loop, schedule
from .point import HEADER

# More lanes would slow a call for one point. Only bounds are longer, and they come in batches.
FEW_LANES = 4
LONG_PROGRAM = 1000  # steps
# Rows fill several registers at once, since in one alone each step would wait for the last.
ROWS_AT_ONCE = 8
SHORT_BODY = 60  # steps of a loop that takes twice as many rows
MOST_OPTIMIZED = 2500  # steps; past this, LLVM's passes over the IR cost more than they gain
STEPS_PER_THREAD = 4_000_000  # waking a thread for less than this many element-steps does not pay


class Kernel:
    def __init__(self, program: Program) -> None:
        loops = [part for part in schedule(program) if isinstance(part, Loop)]
        register = native.register_bytes() // 8
        width = register if len(program) > LONG_PROGRAM else min(register, FEW_LANES)
        is_short = all(len(loop.body) <= SHORT_BODY for loop in loops)
        row_width = PADDING if is_short else ROWS_AT_ONCE
        build = functools.partial(codegen.module_of, program, width, row_width)
        level = 2 if len(program) <= MOST_OPTIMIZED else 1
        self._library = native.library(("traced", tuple(map(tuple, program))), build, level)
        self._run = self._library.function("run", None, *[ctypes.c_int64] * 6)
        self._inputs = slots(program, "plane")
        self._outputs = slots(program, "store")
        self._steps = len(program)
        self._loops = [(loop.slot, len(loop.body)) for loop in loops]

    def __call__(self, x: Array, table: Array) -> Array:
        size = x.shape[1]
        outputs = np.empty((self._outputs, size))
        if size == 1:
            self._run(id(x), id(outputs), id(table), 1, 0, 1)
            return outputs
        run = functools.partial(self._run, id(x), id(outputs), id(table), size)
        steps = self._steps + sum(int(table[slot]) * body for slot, body in self._loops)
        threads.in_parts(run, size, max(STEPS_PER_THREAD // steps, threads.ALIGNMENT))
        return outputs

    def workspace(self, table: Array) -> Array:
        workspace = np.zeros(HEADER + self._inputs + self._outputs, np.int64)
        workspace[:HEADER] = self._library.address("at_point"), table.ctypes.data
        return workspace
