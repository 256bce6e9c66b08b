"""Whole plane programs: arithmetic, shifts, aggregates and a loop round them, compiled together.

A `Graph` says what is computed, `schedule` cuts it into passes over the grid, and each back end
compiles that `Plan`. The oracle is the same program, run an operation at a time in NumPy.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from .. import backends
from ..backends import Array
from .graph import Graph
from .plan import Plan
from .schedule import Wanted, schedule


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


def elementwise(op: str, operands: Sequence[Array], backend: str) -> Array:
    """One operation, on contiguous arrays of one shape and on NumPy's scalars, all of one type."""
    graph, arrays, nodes = Graph(), list[Array](), []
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
