"""The data axis of a program, and the order of its loops.

A `data` step reads one row of a column, and every step that uses it is then done for each row,
until a reduction, `sum` or `max`, gathers the rows into one number. The program says nothing of
how many rows there are. That is in its table, an array of reals: the entry at a `scalar`'s slot is
its value, that at a reduction's slot is its number of rows, and that at a `data`'s slot is the
place in the table where the column starts.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from ..backends import Array
from ..fused.program import Program

REDUCTIONS = {"sum": "add", "max": "maximum"}  # with the operation that joins two rows
START = {"sum": 0.0, "max": -float("inf")}
PADDING = 16  # spare entries after a column, so that a register may read past its end
BLOCK = 256  # rows that a lane adds up before it starts afresh, which keeps rounding small


def most_additions(rows: int) -> int:
    """How many roundings a term of a sum may pass through, on any back end."""
    return min(rows, BLOCK + rows // BLOCK + PADDING)


class Loop(NamedTuple):
    slot: int  # of its number of rows
    body: list[int]  # the steps done for each row, in order
    reductions: list[int]
    given: list[int]  # the steps outside the loop that it reads


def varying(program: Program) -> list[bool]:
    """For each step, whether it has a value for each row."""
    varies: list[bool] = []
    for op, args, _, _ in program:
        varies.append(op == "data" or (op not in REDUCTIONS and any(varies[k] for k in args)))
    return varies


def schedule(program: Program) -> list[int | Loop]:
    """The steps that are done once, and the loops, in an order that works.

    Reductions share a loop unless one needs the other's result. No column of results is stored:
    a loop that needs one computes it again.
    """
    varies = varying(program)
    stages: list[int] = []
    once: dict[int, list[int]] = defaultdict(list)
    gathered: dict[int, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for index, (op, args, _, slot) in enumerate(program):
        stage = max((stages[k] for k in args), default=0)
        if op in REDUCTIONS:
            gathered[stage][slot].append(index)
            stage += 1
        elif not varies[index]:
            once[stage].append(index)
        stages.append(stage)
    order: list[int | Loop] = []
    for stage in range(max(stages, default=0) + 1):
        order += once[stage]
        order += [_loop(program, varies, *each) for each in gathered[stage].items()]
    return order


def _loop(program: Program, varies: list[bool], slot: int, reductions: list[int]) -> Loop:
    reached = set()
    waiting = [program[index].args[0] for index in reductions]
    while waiting:
        index = waiting.pop()
        if index not in reached:
            reached.add(index)
            waiting += program[index].args if varies[index] else ()
    body = sorted(index for index in reached if varies[index])
    return Loop(slot, body, reductions, sorted(reached.difference(body)))


def counts(program: Program, table: Sequence[float] | Array) -> Counter[str]:
    """How often one point takes each operation. A reduction counts as its joins."""
    counted: Counter[str] = Counter()
    for part in schedule(program):
        if not isinstance(part, Loop):
            counted[program[part].op] += 1
            continue
        for index in part.body + part.reductions:
            op = program[index].op
            counted[REDUCTIONS.get(op, op)] += int(table[part.slot])
    return counted
