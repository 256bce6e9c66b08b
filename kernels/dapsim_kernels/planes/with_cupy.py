"""A plan as CUDA kernels, one for each loop, with a thread to an element.

Scalars stay on the device, and so does the decision to stop: many steps are queued at once, and
those after the last do nothing.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import backends, cuda
from ..backends import Array
from ..fused.program import INTEGERS, LOGICAL
from ..fused.with_cupy import C_TYPES, c_expression
from .graph import BAND, KEY
from .plan import DIRECTORY, DONE, FAILED, GOES_ON, HALTED, SINKS, Instruction, Loop, Plan

_TYPES = {**C_TYPES, KEY: "Key"}
_HEAD = 'extern "C" __global__ void run_pass(const long long* table, double* cells, int threads) {'


def _element(at: Instruction, index: str) -> str:
    address = f"table[{at.operand}]"
    if at.op == "load" and at.args:  # the directory's entry says where in the table it starts
        address = f"table[{address} + v{at.args[0]}]"
    return f"(({_TYPES[at.dtype]}*){address})[{index}]"


def _index(loop: Loop, axis: int, offset: int) -> str:
    name, length = (("row", loop.rows), ("column", loop.columns))[axis]
    return f"wrapped({name} + {offset}, {length})" if offset else name


def _expression(loop: Loop, instruction: Instruction) -> str:
    op, args, dtype, _, detail = instruction
    names = [f"v{arg}" for arg in args]
    if op == "load":
        row, column = _index(loop, 0, detail[0]), _index(loop, 1, detail[1])
        return _element(instruction, f"{row} * {loop.columns} + {column}")
    if op == "scalar":
        return _element(instruction, "0")
    if op == "literal":
        return str(detail[0])
    if op == "spread":
        return _element(instruction, _index(loop, *detail))
    if op == "index":
        return _index(loop, *detail)
    if op == "inside":
        index = _index(loop, *detail[:2])
        return f"{index} >= {detail[2]} && {index} < {detail[3]}"
    if op == "gather":
        return _element(instruction, f"within({names[0]}, {detail[0]})")
    if op == "decode":
        return f"decode_{'int' if dtype in INTEGERS else _TYPES[dtype]}({names[0]})"
    return c_expression(op, dtype, loop.body[args[0]].dtype, names)


def _rows_each(loop: Loop) -> int:
    """To add rows in order, one thread must walk down a band."""
    return BAND if any(each.op == "columns" for each in loop.body) else 1


def _sink(loop: Loop, sink: Instruction, name: str) -> tuple[str, str, str]:
    """Its lines before a thread's elements, for each of them, and after them."""
    value, cell = f"v{sink.args[0]}", f"table[{sink.operand}]"
    if sink.op == "store":
        gate = f"if (v{sink.args[1]}) " if sink.args[1:] else ""
        return "", f"{gate}{_element(sink, f'row * {loop.columns} + column')} = {value};", ""
    if sink.op == "columns":
        kind = "unsigned" if sink.dtype in INTEGERS else _TYPES[sink.dtype]
        after = f"if (thread < threads) {_element(sink, 'thread')} = {name};"
        return f"{kind} {name} = 0;", f"{name} += {value};", after
    if sink.op == "largest":
        update = f"if (encode({value}) > {name}) {name} = encode({value});"
        return f"Key {name} = 0;", update, f"fold_largest({cell}, {name});"
    fold = "fold_count" if sink.dtype == LOGICAL and _rows_each(loop) == 1 else "fold_total"
    return f"unsigned {name} = 0;", f"{name} += {value};", f"{fold}({cell}, {name});"


def source_of(loop: Loop) -> str:
    """`table` holds the operands' addresses: a kernel's own arguments could take only 4 KB."""
    parts = [
        _sink(loop, each, f"v{k}")
        if each.op in SINKS
        else ("", f"const {_TYPES[each.dtype]} v{k} = {_expression(loop, each)};", "")
        for k, each in enumerate(loop.body)
    ]
    before, body, after = (list(filter(None, lines)) for lines in zip(*parts))
    rows = _rows_each(loop)
    lines = [
        "const int thread = blockIdx.x * BLOCK + threadIdx.x;",
        # One thread of a pass on scalars may set FAILED, so the others must not read it.
        *(["if (thread >= threads) return;"] if not after else []),
        "if (is_over(cells)) return;",
        f"const int top = thread / {loop.columns} * {rows}, column = thread % {loop.columns};",
        *before,
        f"for (int row = top; row < top + {rows} && row < {loop.rows}; row++) {{",
        *(f"    {line}" for line in body),
        "}",
        *after,
    ]
    return _kernel_source(lines)


def _kernel_source(lines: list[str]) -> str:
    cells = f"#define FAILED {FAILED}\n#define HALTED {HALTED}\n"
    helpers = cells + cuda.source_of("fused") + cuda.source_of("planes")
    return "\n    ".join([f"{helpers}\n{_HEAD}", *lines]) + "\n}\n"


def source_of_finish(plan: Plan) -> str:
    """One thread counts a step, and makes the frame ready for the next.

    Its table has the address of the tallies. The draws of all the steps follow the cells.
    """
    draws = f"{plan.cells} + (int)cells[{DONE}] * {len(plan.draws)}"
    lines = [
        "if (threadIdx.x != 0 || is_over(cells)) return;",
        *(
            f"((long long*)table[0])[{k}] += *(unsigned*)(cells + {cell});"
            for k, cell in enumerate(plan.tallies)
        ),
        f"cells[{DONE}] += 1;",
        f"cells[{HALTED}] = cells[{GOES_ON}] == 0;",
        *(f"cells[{cell}] = 0;" for cell in plan.folds),
        *(f"cells[{cell}] = cells[{draws} + {k}];" for k, cell in enumerate(plan.draws)),
    ]
    return _kernel_source(lines)


@functools.lru_cache(maxsize=1024)
def kernel_of(source: str) -> cuda.Kernel:
    return cuda.Kernel(source, "run_pass")


class Program:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._launches = [
            (source_of(loop), -(-loop.rows // _rows_each(loop)) * loop.columns)
            for loop, _ in plan.passes
        ]
        self._finish = source_of_finish(plan)

    def run(
        self,
        arrays: Sequence[Array],
        frame: np.ndarray,
        tallies: Array,
        generator: Any,
        draws: np.ndarray,
        times: int,
    ) -> None:
        plan, xp = self._plan, backends.library("cupy")
        may_end_early = plan.can_fail or plan.can_stop
        if may_end_early and plan.randoms:
            times = 1  # a step that is skipped must not use up random numbers
        frame[list(plan.draws)] = draws[: len(plan.draws)]
        cells = xp.asarray(np.concatenate([frame, draws, np.zeros(len(plan.draws))]))
        is_counted = plan.tallies or may_end_early or (times > 1 and (plan.folds or plan.draws))
        sides = [list(arrays), list(arrays)]
        for array, spare in plan.swaps:
            sides[1][array], sides[1][spare] = arrays[spare], arrays[array]
        tables = [self._tables(side, cells, tallies) for side in sides[:times]]
        for step in range(times):
            for array in plan.randoms:
                shape, dtype = plan.layout_of(array)
                generator.random(shape, dtype=np.dtype(dtype), out=arrays[array])
            *of_passes, of_finish = tables[step % 2]
            for (source, threads), table in zip(self._launches, of_passes):
                kernel_of(source)(threads, table, cells, threads)
            if is_counted:
                kernel_of(self._finish)(1, of_finish, cells, 1)
        if plan.answers or may_end_early:  # or else there is no need to wait
            frame[:] = cells[: plan.cells].get()
        if not may_end_early:
            frame[DONE] = times

    def _tables(self, arrays: Sequence[Array], cells: Array, tallies: Array) -> list[Array]:
        """The table of each pass, and then that of the finish. They go to the device as one."""
        addresses: list[int] = []
        starts = []
        for _, operands in self._plan.passes:
            starts.append(len(addresses))
            for place in operands:
                if place.is_cell:
                    addresses.append(backends.address_of(cells) + cells.itemsize * place.position)
                elif place == DIRECTORY:
                    addresses.append(len(operands))
                else:
                    addresses.append(backends.address_of(arrays[place.position]))
            if DIRECTORY in operands:
                addresses += [backends.address_of(array) for array in arrays[: self._plan.inputs]]
        starts.append(len(addresses))
        addresses.append(backends.address_of(tallies))
        table = backends.library("cupy").asarray(np.array(addresses, np.int64))
        return [table[start:] for start in starts]
