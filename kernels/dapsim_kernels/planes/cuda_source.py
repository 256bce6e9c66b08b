"""A plan as CUDA source.

A pass over the grid is a kernel, with a thread to an element. The small passes after it, such as
those on scalars, need no launch of their own: the block that ends last goes on to do them.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

from .. import cuda
from ..fused.program import INTEGERS, LOGICAL, REAL
from ..fused.with_cupy import C_TYPES, c_expression
from ..traced.with_cupy import function_source
from .graph import BAND, KEY
from .plan import DIRECTORY, DONE, FAILED, GOES_ON, HALTED, SINKS, Instruction, Loop, Place, Plan

MOST_FOR_ONE_BLOCK = 1 << 14  # elements of a pass

_TYPES = {**C_TYPES, KEY: "Key"}
_HEAD = (
    'extern "C" __global__ void run_pass('
    "const long long* table, unsigned long long* cells, int step, unsigned long long stream) {"
)


class Launch(NamedTuple):
    """A kernel's arguments are the table, the cells, the step's number and its place in the stream.

    The table holds the addresses of the `operands`, since arguments could take only 4 KB. After the
    plan's cells come one that counts blocks, and then the draws of each step in turn.
    """

    source: str
    threads: int


def operands(plan: Plan) -> list[Place]:
    """Those of each pass, and then the inputs, which the DIRECTORY names. The tallies come last."""
    inputs = [Place(False, position) for position in range(plan.inputs)]
    return [*(place for each in plan.passes for place in each.operands), *inputs]


def random_offsets(plan: Plan) -> list[int]:
    """Where each random plane starts in a step's part of the stream, and where that part ends."""
    sizes = (math.prod(plan.layout_of(array).shape) for array in plan.randoms)
    return list(itertools.accumulate(sizes, initial=0))


def _indented(lines: list[str]) -> list[str]:
    return [f"    {line}" for line in lines]


class _Pass:
    def __init__(self, plan: Plan, number: int) -> None:
        self._loop, self._operands = plan.passes[number]
        self._first = sum(len(each.operands) for each in plan.passes[:number])  # in the table
        self._inputs = sum(len(each.operands) for each in plan.passes)  # likewise
        places = (Place(False, array) for array in plan.randoms)
        self._randoms = dict(zip(places, random_offsets(plan)))
        # To add rows in order, one thread must walk down a band.
        self._rows_each = BAND if any(each.op == "columns" for each in self._loop.body) else 1
        self.elements = self._loop.rows * self._loop.columns
        self.threads = -(-self._loop.rows // self._rows_each) * self._loop.columns

    @property
    def computes_in_64_bits(self) -> bool:
        body = self._loop.body
        working = (each for each in body if each.op != "store")
        if self.elements > 1 and any(each.dtype == REAL for each in body):
            return True
        return any(body[arg].dtype == REAL for each in working for arg in each.args)

    def _element(self, at: Instruction, index: str) -> str:
        place = self._operands[at.operand]
        entry = f"{self._first + at.operand}"
        if place in self._randoms:
            return f"uniform_{_TYPES[at.dtype]}(stream + {self._randoms[place]} + ({index}))"
        if place == DIRECTORY:
            entry = f"{self._inputs} + v{at.args[0]}"
        return f"(({_TYPES[at.dtype]}*)table[{entry}])[{index}]"

    def _expression(self, instruction: Instruction) -> str:
        op, args, dtype, _, detail = instruction
        loop = self._loop
        names = [f"v{arg}" for arg in args]
        if op == "load":
            row, column = _index(loop, 0, detail[0]), _index(loop, 1, detail[1])
            return self._element(instruction, f"{row} * {loop.columns} + {column}")
        if op == "scalar":
            return self._element(instruction, "0")
        if op == "literal":
            return str(detail[0])
        if op == "spread":
            return self._element(instruction, _index(loop, *detail))
        if op == "index":
            return _index(loop, *detail)
        if op == "inside":
            index = _index(loop, *detail[:2])
            return f"{index} >= {detail[2]} && {index} < {detail[3]}"
        if op == "gather":
            return self._element(instruction, f"within({names[-1]}, {detail[0]})")
        if op == "function":
            table = f"&{self._element(instruction, '0')}"
            return f"value_of<function_{detail[0]}>({table}, {', '.join(names)})"
        if op == "decode":
            return f"decode_{'int' if dtype in INTEGERS else _TYPES[dtype]}({names[0]})"
        operand_type = loop.body[args[0]].dtype
        if op == "cast" and dtype == REAL != operand_type and self.elements == 1:
            return f"widened({names[0]})"
        return c_expression(op, dtype, operand_type, names)

    def _sink(self, sink: Instruction, name: str) -> tuple[str, str, str]:
        """Its lines before a thread's elements, for each of them, and after them."""
        value = f"v{sink.args[0]}"
        cell = f"table[{self._first + sink.operand}]"
        if sink.op == "store":
            gate = f"if (v{sink.args[1]}) " if sink.args[1:] else ""
            element = self._element(sink, f"row * {self._loop.columns} + column")
            return "", f"{gate}{element} = {value};", ""
        if sink.op == "columns":
            kind = "unsigned" if sink.dtype in INTEGERS else _TYPES[sink.dtype]
            after = f"if (thread < {self.threads}) {self._element(sink, 'thread')} = {name};"
            return f"{kind} {name} = 0;", f"{name} += {value};", after
        if sink.op == "largest":
            update = f"if (encode({value}) > {name}) {name} = encode({value});"
            return f"Key {name} = 0;", update, f"fold_largest({cell}, {name});"
        fold = "fold_count" if sink.dtype == LOGICAL and self._rows_each == 1 else "fold_total"
        return f"unsigned {name} = 0;", f"{name} += {value};", f"{fold}({cell}, {name});"

    def _lines(self) -> list[str]:
        """The work of the thread numbered `thread`. One past the last has no rows, but it folds."""
        rows, columns, instructions = self._loop
        parts = [
            self._sink(each, f"v{k}")
            if each.op in SINKS
            else ("", f"const {_TYPES[each.dtype]} v{k} = {self._expression(each)};", "")
            for k, each in enumerate(instructions)
        ]
        before, body, after = (list(filter(None, lines)) for lines in zip(*parts))
        return [
            f"const int top = thread / {columns} * {self._rows_each}, column = thread % {columns};",
            *before,
            f"for (int row = top; row < top + {self._rows_each} && row < {rows}; row++) {{",
            *_indented(body),
            "}",
            *after,
        ]

    def by_all_blocks(self) -> list[str]:
        # In a pass on scalars one thread may set FAILED, once the others have read it.
        test = "is_over_for_block" if self.elements == 1 else "is_over"
        thread = "const int thread = blockIdx.x * BLOCK + threadIdx.x;"
        return [f"if ({test}(cells)) return;", "{", *_indented([thread, *self._lines()]), "}"]

    def by_one_block(self) -> list[str]:
        return [
            "if (is_over_for_block(cells)) return;",
            f"for (int first = 0; first < {self.threads}; first += BLOCK) {{",
            *_indented(["const int thread = first + threadIdx.x;", *self._lines()]),
            "}",
        ]


def _index(loop: Loop, axis: int, offset: int) -> str:
    name, length = (("row", loop.rows), ("column", loop.columns))[axis]
    return f"wrapped({name} + {offset}, {length})" if offset else name


def _closing(plan: Plan) -> list[str]:
    """One thread counts the step, and makes the cells ready for the next."""
    if not (plan.folds or plan.draws or plan.can_fail or plan.can_stop):
        return []
    tallies = f"((long long*)table[{len(operands(plan))}])"
    draws = f"{plan.cells + 1} + (step + 1) * {len(plan.draws)}"
    return [
        "if (is_over_for_block(cells) || threadIdx.x != 0) return;",
        *(f"{tallies}[{k}] += (unsigned)cells[{cell}];" for k, cell in enumerate(plan.tallies)),
        f"cells[{DONE}] = __double_as_longlong(widened(step + 1));",
        f"cells[{HALTED}] = !cells[{GOES_ON}];",
        *(f"cells[{cell}] = 0;" for cell in plan.folds),
        *(f"cells[{cell}] = cells[{draws} + {k}];" for k, cell in enumerate(plan.draws)),
    ]


def _in_kernels(passes: list[_Pass]) -> list[list[_Pass]]:
    """A small pass joins the kernel before it, but brings no 64-bit arithmetic to a 32-bit one."""
    widest = max((each.elements for each in passes), default=0)

    def is_small(each: _Pass) -> bool:
        return each.elements < min(widest, MOST_FOR_ONE_BLOCK + 1)

    def may_join(each: _Pass, head: _Pass) -> bool:
        is_harmless = is_small(head) or head.computes_in_64_bits or not each.computes_in_64_bits
        return is_small(each) and is_harmless

    kernels: list[list[_Pass]] = []
    for each in passes:
        if kernels and may_join(each, kernels[-1][0]):
            kernels[-1].append(each)
        else:
            kernels.append([each])
    return kernels


def _source(plan: Plan, lines: list[str]) -> str:
    cells = f"#define FAILED {FAILED}\n#define HALTED {HALTED}\n"
    helpers = "".join(map(cuda.source_of, ("fused", "uniform", "planes")))
    functions = [function_source(each, f"function_{k}") for k, each in enumerate(plan.functions)]
    return "\n".join([cells + helpers, *functions, _HEAD, *_indented(lines), "}\n"])


def launches(plan: Plan) -> list[Launch]:
    """Those of one step."""
    kernels = _in_kernels([_Pass(plan, number) for number in range(len(plan.passes))])
    closing = _closing(plan)
    if not kernels:
        return [Launch(_source(plan, closing), 1)] if closing else []
    found = []
    for head, *rest in kernels:
        tail = [line for each in rest for line in each.by_one_block()]
        if head is kernels[-1][0]:
            tail += closing
        if tail:
            tail.insert(0, f"if (!is_last_block(cells + {plan.cells})) return;")
        found.append(Launch(_source(plan, [*head.by_all_blocks(), *tail]), head.threads))
    return found
