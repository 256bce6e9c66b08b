"""One pass over memory for each step: the plain version, and the oracle of the other two."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..backends import Array
from ..fused.program import Program, slots, ufunc_of
from .loops import REDUCTIONS, START, Loop, schedule

AT_ONCE = 1 << 15  # elements in one step of a loop, so that its arrays stay in the cache


def _with_last_uses(program: Program, steps: list[int], kept: Iterable[int]) -> list[list[int]]:
    last = {arg: place for place, index in enumerate(steps) for arg in program[index].args}
    for index in kept:
        last.pop(index, None)
    dying: list[list[int]] = [[] for _ in steps]
    for arg, place in last.items():
        dying[place].append(arg)
    return dying


class Kernel:
    def __init__(self, program: Program) -> None:
        self._program = program
        self._order = schedule(program)
        self._outputs = slots(program, "store")
        self._functions = {
            step.op: ufunc_of(step.op)
            for step in program
            if step.op not in ("plane", "scalar", "data", "store", *REDUCTIONS)
        }
        loops = [part for part in self._order if isinstance(part, Loop)]
        once = [part for part in self._order if not isinstance(part, Loop)]
        given = [index for loop in loops for index in loop.given]
        self._dying = dict(zip(once, _with_last_uses(program, once, given)))
        self._dying_in = {}
        for loop in loops:
            kept = [*loop.given, *(program[index].args[0] for index in loop.reductions)]
            self._dying_in[loop.reductions[0]] = _with_last_uses(program, loop.body, kept)

    def __call__(self, x: Array, table: Array) -> Array:
        outputs = np.empty((self._outputs, x.shape[1]))
        values: dict[int, Array] = {}
        with np.errstate(all="ignore"):
            for part in self._order:
                if isinstance(part, Loop):
                    self._run_loop(part, values, table, x.shape[1])
                    continue
                op, args, dtype, slot = self._program[part]
                if op == "plane":
                    values[part] = x[slot]
                elif op == "scalar":
                    values[part] = table[slot].astype(dtype)
                elif op == "store":
                    outputs[slot] = values[args[0]]
                else:
                    values[part] = self._functions[op](*[values[arg] for arg in args])
                for arg in self._dying[part]:
                    del values[arg]
        return outputs

    def _run_loop(self, loop: Loop, values: dict[int, Array], table: Array, points: int) -> None:
        """A value in the loop has a point to each row, and the data's rows along it."""
        rows = int(table[loop.slot])
        for index in loop.reductions:
            values[index] = np.full(points, START[self._program[index].op])
        height = max(1, AT_ONCE // rows)
        for first in range(0, points, height):
            these = slice(first, first + height)
            inside = {
                k: values[k][these, None] if values[k].ndim else values[k] for k in loop.given
            }
            for start in range(0, rows, AT_ONCE):
                length = min(AT_ONCE, rows - start)
                self._run_body(loop, inside, table, start, length)
                for index in loop.reductions:
                    op, (arg,), _, _ = self._program[index]
                    join = ufunc_of(REDUCTIONS[op])
                    total = values[index][these]
                    terms = np.broadcast_to(inside[arg], (len(total), length))
                    join(total, join.reduce(terms, axis=1), out=total)  # type: ignore[attr-defined]

    def _run_body(
        self, loop: Loop, inside: dict[int, Array], table: Array, start: int, length: int
    ) -> None:
        for index, dying in zip(loop.body, self._dying_in[loop.reductions[0]]):
            op, args, _, slot = self._program[index]
            if op == "data":
                first = int(table[slot]) + start
                inside[index] = table[first : first + length]
            else:
                inside[index] = self._functions[op](*[inside[arg] for arg in args])
            for arg in dying:
                del inside[arg]
