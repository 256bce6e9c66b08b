"""Whole plane programs: arithmetic, shifts, aggregates and a loop round them, compiled together.

A `Graph` says what is computed, `schedule` cuts it into passes over the grid, and each back end
compiles that `Plan`. The oracle is the same program, run an operation at a time in NumPy.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from .. import backends
from ..backends import Array
from .graph import Graph
from .plan import Layout, Plan
from .schedule import Wanted, schedule

PAGE, LINE = 4096, 64  # bytes
STAGGER = 9 * LINE


class Program(Protocol):
    """A compiled plan. Nothing is checked, so the arrays must be just as the plan describes."""

    def run(
        self,
        arrays: Sequence[Array],
        frame: np.ndarray,
        tallies: Array,
        generator: Any,
        draws: np.ndarray,
        times: int,
    ) -> None:
        """Take from one to `times` steps, and leave their number and their scalars in the frame.

        A step that fails is not counted, and changes no input. After an odd number of steps, each
        of the plan's `swaps` has its new contents in the spare array. `generator` fills the random
        planes, and `draws` holds the uniform numbers of each step in turn.
        """


@functools.lru_cache(maxsize=256)
def compile_plan(plan: Plan, backend: str) -> Program:
    program: Program = backends.version_of("planes", backend).Program(plan)
    return program


def new_scratch(plan: Plan, backend: str) -> list[Array]:
    if backend == "cupy":
        empty = backends.library(backend).empty
        return [  # a GPU makes each random number where it is used
            empty(0 if array in plan.randoms else shape, dtype)
            for array, (shape, dtype) in enumerate(plan.scratch, plan.inputs + len(plan.results))
        ]
    return [_staggered(layout, k + 1) for k, layout in enumerate(plan.scratch)]


def aligned(array: Array) -> Array:
    """The array, or a copy that starts on a cache line. NumPy's own start anywhere in one."""
    if type(array) is not np.ndarray or array.ctypes.data % LINE == 0:
        return array
    copy = _staggered(Layout(array.shape, array.dtype.name), 0)
    copy[...] = array
    return copy


def _staggered(layout: Layout, turn: int) -> np.ndarray:
    """Large arrays all start at one place in a page. A processor then takes a load from one for a
    load of what it has just stored in another, and stalls. So each gets a place of its own."""
    size = math.prod(layout.shape) * np.dtype(layout.dtype).itemsize
    memory = np.empty(size + PAGE, np.uint8)
    start = (turn * STAGGER - memory.ctypes.data) % PAGE
    return memory[start : start + size].view(layout.dtype).reshape(layout.shape)


def elementwise(op: str, operands: Sequence[Array], backend: str) -> Array:
    """One operation, on contiguous arrays of one shape and on NumPy's scalars, all of one type."""
    graph = Graph()
    arrays = list[Array]()
    nodes = []
    for operand in operands:
        if isinstance(operand, np.generic):
            nodes.append(graph.constant(operand))
        else:
            nodes.append(graph.add("array", (), operand.dtype.name, operand.shape, len(arrays)))
            arrays.append(operand)
    plan, frame, _ = schedule(graph, Wanted([graph.apply(op, *nodes)]), len(arrays), 0)
    xp = backends.library(backend)
    result = xp.empty(*plan.results[0])
    compile_plan(plan, backend).run(
        [*arrays, result], frame, xp.zeros(1, "int64"), None, np.zeros(0), 1
    )
    return result
