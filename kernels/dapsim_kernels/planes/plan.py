"""A plane program as passes over the grid. It holds no data, so equal plans share their code."""

from __future__ import annotations

from typing import NamedTuple

from ..fused.program import Program
from .graph import Shape

# A scalar lives in a cell of the frame, an array of 64-bit reals. One of another type takes the
# first bytes of its cell. These cells come first, and then the numbers given with the call.
DONE = 0  # the steps completed
FAILED = 1  # not 0 if the last step met an error, and so changed no input
GOES_ON = 2  # 0 if the last step asked to stop
HALTED = 3  # not 0 once the steps that a GPU has queued are to be skipped
FIRST_NUMBER = 4

SINKS = ("store", "total", "largest", "columns")


class Instruction(NamedTuple):
    """As a graph's node, but a shift has become the offset at which its operands are read.

    op        detail                   value
    load      rows, columns            operand[i + rows, j + columns], round both rings
                                       With an argument, it reads that input of the DIRECTORY
    scalar                             the operand's one element
    spread    axis, offset
    gather    the operand's size       With two arguments, the first is as a load's
    function  its position             the operand is its table
    index     axis, offset
    inside    axis, offset, from, to

    The `SINKS` write to their operand, and come last. A `store` may have a mask, as its second
    argument.
    """

    op: str
    args: tuple[int, ...]
    dtype: str
    operand: int = -1
    detail: tuple[int, ...] = ()


class Loop(NamedTuple):
    rows: int
    columns: int
    body: tuple[Instruction, ...]


class Place(NamedTuple):
    """One of the arrays, or a cell of the frame."""

    is_cell: bool
    position: int


DIRECTORY = Place(False, -1)  # the addresses of the inputs


class Pass(NamedTuple):
    loop: Loop
    operands: tuple[Place, ...]


class Layout(NamedTuple):
    shape: Shape
    dtype: str


class Plan(NamedTuple):
    """The arrays are the inputs, and then the `results` and the `scratch`, which come empty."""

    passes: tuple[Pass, ...]
    inputs: int
    results: tuple[Layout, ...]
    scratch: tuple[Layout, ...]
    swaps: tuple[tuple[int, int], ...]  # an input, and the spare array that takes its new contents
    randoms: tuple[int, ...]  # the arrays to fill before a step, in order
    cells: int
    draws: tuple[int, ...]  # the cells to fill before a step
    folds: tuple[int, ...]  # the cells to clear before a step
    tallies: tuple[int, ...]  # those of the folds that are added to the tallies after it
    answers: tuple[int, ...]  # the cells of the scalars asked for, as reals
    failing_pass: int | None  # the pass that sets FAILED, and may so end a step
    can_stop: bool
    functions: tuple[Program, ...]

    @property
    def can_fail(self) -> bool:
        return self.failing_pass is not None

    def layout_of(self, array: int) -> Layout:
        return (self.results + self.scratch)[array - self.inputs]
