"""The whole program as one CUDA kernel, with one thread to an element."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .. import backends, cuda
from ..backends import Array
from .program import (
    C_FUNCTIONS,
    COMPARISONS,
    INTEGER,
    LOGICAL,
    REAL,
    ROUNDINGS,
    SINGLE,
    Program,
    plane_types,
    slots,
)

C_TYPES = {REAL: "double", SINGLE: "float", INTEGER: "int", LOGICAL: "bool"}
_INFIX = {
    **COMPARISONS,
    "add": "+",
    "subtract": "-",
    "multiply": "*",
    "divide": "/",
    **{
        f"{kind}_{name}": sign
        for kind in ("logical", "bitwise")
        for name, sign in (("and", "&"), ("or", "|"), ("xor", "^"))
    },
}
_FORMS = {
    **{op: f"{{0}} {sign} {{1}}" for op, sign in _INFIX.items()},
    "negative": "-{0}",
    "square": "{0} * {0}",
    "absolute": "fabs({0})",
    "logical_not": "!{0}",
    "invert": "~{0}",
    "where": "{0} ? {1} : {2}",
    "cast": "{0}",
    "gammaln": "{0} < 0 && {0} * 2 == {0} ? {0} : lgamma({0})",  # SciPy's keeps -inf
}
# An int's overflow is undefined in C, and NumPy's wraps round.
_ON_INTEGERS = {
    **{op: f"(unsigned){_FORMS[op]}" for op in ("add", "subtract", "multiply", "square")},
    "negative": "0u - {0}",
    "absolute": "{0} < 0 ? 0u - {0} : {0}",
}
_FUNCTIONS = {**C_FUNCTIONS, **{name: name for name in (*ROUNDINGS, "sqrt", "copysign")}}


def expression(program: Program, index: int) -> str:
    op, args, dtype, slot = program[index]
    names = [f"v{arg}" for arg in args]
    if op == "plane":
        return f"((const {C_TYPES[dtype]}*)table[{slot}])[i]"
    if op == "scalar":
        return f"scalars[{slot}]"
    if op == "cast" and dtype == INTEGER and program[args[0]].dtype in (REAL, SINGLE):
        return f"saturated({names[0]})"
    if form := (dtype == INTEGER and _ON_INTEGERS.get(op)) or _FORMS.get(op):
        return form.format(*names)
    return f"{_FUNCTIONS.get(op, f'np_{op}')}({', '.join(names)})"


def source_of(program: Program) -> str:
    """`table` holds the addresses of the planes and of the tallies, and then the scalars."""
    planes, tallies = slots(program, "plane", "store"), range(slots(program, "tally"))
    body = []
    for index, (op, args, dtype, slot) in enumerate(program):
        if op == "store":
            gate = f"if (v{args[1]}) " if args[1:] else ""
            body.append(f"{gate}(({C_TYPES[dtype]}*)table[{slot}])[i] = v{args[0]};")
        elif op == "tally":
            body.append(f"tally{slot} = v{args[0]};")
        else:
            body.append(f"const {C_TYPES[dtype]} v{index} = {expression(program, index)};")
    lines = [
        "const long long i = (long long)blockIdx.x * BLOCK + threadIdx.x;",
        f"const double* scalars = (const double*)(table + {planes + 1});",
        *(f"bool tally{slot} = false;" for slot in tallies),
        "if (i < size) {",
        *(f"    {line}" for line in body),
        "}",
    ]
    for slot in tallies:
        total = f"(unsigned long long*)table[{planes}] + {slot}"
        lines += [
            f"const unsigned long long count{slot} = __syncthreads_count(tally{slot});",
            f"if (threadIdx.x == 0) atomicAdd({total}, count{slot});",
        ]
    head = 'extern "C" __global__ void run_program(const long long* table, long long size) {'
    return "\n    ".join([f"{cuda.source_of('fused')}\n{head}", *lines]) + "\n}\n"


class Loop:
    def __init__(self, program: Program) -> None:
        self.kernel = cuda.Kernel(source_of(program), "run_program")
        self.dtypes, self.has_tallies = plane_types(program), slots(program, "tally") > 0

    def __call__(self, planes: Sequence[Array], scalars: Array, tallies: Array) -> None:
        # A kernel's own arguments hold only 4 KB, which a large program's addresses would pass.
        for slot, dtype in self.dtypes.items():
            cuda.require_array(f"plane {slot}", planes[slot], dtype)
        if self.has_tallies:
            cuda.require_array("tallies", tallies, "int64")
        addresses = [
            *(plane.data.ptr for plane in planes),
            tallies.data.ptr if self.has_tallies else 0,
        ]
        table = np.concatenate([np.array(addresses, np.int64), scalars.view(np.int64)])
        self.kernel(planes[0].size, backends.library("cupy").asarray(table), planes[0].size)
