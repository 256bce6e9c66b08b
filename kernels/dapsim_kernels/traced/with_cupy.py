"""The whole program as one CUDA kernel, with one thread to a point.

The threads of a warp read the same row of the data at the same time, so each read is a broadcast.
"""

from __future__ import annotations

from .. import backends, cuda
from ..backends import Array
from ..fused.program import Program, slots
from ..fused.with_cupy import C_TYPES, expression
from .loops import BLOCK, Loop, schedule

_START = {"sum": "0.0", "max": "-1.0 / 0.0"}
_JOIN = {"sum": "{0} = {0} + {1};", "max": "{0} = np_maximum({0}, {1});"}
_KERNEL = """
extern "C" __global__ void run_traced(
    const double* x, double* outputs, const double* table, long long size) {
    const long long i = (long long)blockIdx.x * BLOCK + threadIdx.x;
    if (i < size) at_point(x + i, outputs + i, table, size);
}
"""


def _indented(lines: list[str]) -> list[str]:
    return [f"    {line}" for line in lines]


def _statement(program: Program, index: int) -> str:
    op, args, dtype, slot = program[index]
    if op == "store":
        return f"outputs[{slot} * stride] = v{args[0]};"
    reads = {
        "plane": f"x[{slot} * stride]",
        "scalar": f"table[{slot}]",
        "data": f"table[(long long)table[{slot}] + row]",
    }
    return f"const {C_TYPES[dtype]} v{index} = {reads.get(op) or expression(program, index)};"


def _loop(program: Program, loop: Loop) -> list[str]:
    """A sum starts afresh in each block of rows, which keeps its rounding small."""
    rows = f"(long long)table[{loop.slot}]"
    gathered = [(index, program[index].op, program[index].args[0]) for index in loop.reductions]
    body = [_statement(program, index) for index in loop.body]
    body += [_JOIN[op].format(f"part{index}", f"v{arg}") for index, op, arg in gathered]
    block = [
        *(f"double part{index} = {_START[op]};" for index, op, _ in gathered),
        f"for (long long row = first; row < first + {BLOCK} && row < {rows}; row++) {{",
        *_indented(body),
        "}",
        *(_JOIN[op].format(f"v{index}", f"part{index}") for index, op, _ in gathered),
    ]
    return [
        *(f"double v{index} = {_START[op]};" for index, op, _ in gathered),
        f"for (long long first = 0; first < {rows}; first += {BLOCK}) {{",
        *_indented(block),
        "}",
    ]


def function_source(program: Program, name: str) -> str:
    """The program at one point. Its inputs lie `stride` apart, and so do its outputs."""
    parameters = "const double* x, double* outputs, const double* table, long long stride"
    lines = []
    for part in schedule(program):
        lines += _loop(program, part) if isinstance(part, Loop) else [_statement(program, part)]
    return "\n".join([f"__device__ inline void {name}({parameters}) {{", *_indented(lines), "}\n"])


def source_of(program: Program) -> str:
    return cuda.source_of("fused") + function_source(program, "at_point") + _KERNEL


class Kernel:
    def __init__(self, program: Program) -> None:
        self._kernel = cuda.Kernel(source_of(program), "run_traced")
        self._outputs = slots(program, "store")

    def __call__(self, x: Array, table: Array) -> Array:
        size = x.shape[1]
        outputs = backends.library("cupy").empty((self._outputs, size))
        self._kernel(size, x, outputs, table, size)
        return outputs
