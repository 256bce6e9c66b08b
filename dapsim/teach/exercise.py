"""An exercise is its solution, whose docstring sets the task, and a way to check an answer."""

from __future__ import annotations

import ast
import inspect
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias, TypedDict, Unpack

import numpy as np

from ..dap import Machine
from .inputs import Case, Draw, Grid, Inputs, Leftovers, Line, Plane
from .registers import Registers, bits_of

Answer: TypeAlias = Callable[..., object]
Maker: TypeAlias = Callable[[Draw], Inputs]

RANDOM = "random inputs"
REGISTERS = """
Q and C hold whatever the last program left in them, and A is set in every processor.
Each of these takes one cycle. True or False can stand for a plane.

    r.load(plane, invert=False)   Q = plane
    r.add(plane, invert=False)    Q, C = the sum and the carry of Q + C + plane
    r.set_carry(plane)            C = plane
    r.load_carry()                Q = C
    r.activate(plane)             A = plane
    r.store(plane)                plane = Q, where A is set; r.store() gives a new plane
"""
ANY_GRID = """
Take the grid's size from m.shape. Then a mistake can be shown on a grid small enough to read.
"""


class Par(NamedTuple):
    """An answer may take so many times as long as the tuned solution, and some time more.

    The default lets any plain SIMD answer through: the spare time is that of five divisions.
    An exercise whose lesson is a cost sets a par between its slow way and its quick way.
    """

    times: float = 8
    spare_seconds: float = 2.5e-3


class Details(TypedDict, total=False):
    """The fields of `Exercise` that have defaults."""

    starter: str
    par: Par
    if_over_par: str
    side: int
    real: int
    barred: tuple[str, ...]
    least: Grid
    example: Grid


@dataclass(frozen=True)
class Exercise:
    solution: Answer
    inputs: Maker
    hard: Mapping[str, Maker]  # inputs that catch the usual slips, by what is special about them
    expected: Callable[..., Plane | list[Plane]]  # works the answer out on the host
    hint: str
    starter: str = 'raise NotImplementedError("write your answer here")'
    par: Par = Par()  # noqa: RUF009
    if_over_par: str = ""  # the cause, where it is not the choice of operations
    side: int = 64
    real: int = 32
    barred: tuple[str, ...] = ()  # operations that would do the whole job
    least: Grid = (1, 1)  # on a smaller grid the task makes no sense
    example: Grid = (4, 4)  # the grid of a replay
    bits: int = 0  # if not 0, the inputs come as so many bit planes, for the registers

    @property
    def name(self) -> str:
        return self.solution.__name__

    @property
    def title(self) -> str:
        return (self.solution.__doc__ or "").partition("\n")[0].rstrip(".")

    @property
    def shape(self) -> Grid:
        return self.side, self.side

    def random_case(self, shape: Grid, seed: int = 0) -> Case:
        return Case(RANDOM, shape, self.inputs(Draw(shape, seed)))

    def cases(self, shape: Grid) -> list[Case]:
        """The hard ones, and then two random ones. They are the same every time."""
        hard = [Case(about, shape, make(Draw(shape, 0))) for about, make in self.hard.items()]
        return [*hard, self.random_case(shape, seed=1), self.random_case(shape)]

    def result_for(self, case: Case) -> list[Plane]:
        result = self.expected(*case.inputs)
        return result if isinstance(result, list) else [result]

    def named_inputs(self, case: Case) -> dict[str, object]:
        names = list(inspect.signature(self.solution).parameters)
        return dict(zip(names if self.bits else names[1:], case.inputs))

    def arguments(self, m: Machine, case: Case) -> list[object]:
        """What an answer is called with."""
        loaded = [self._load(m, each) for each in case.inputs]
        return loaded if self.bits else [m, *loaded]

    def _load(self, m: Machine, item: object) -> object:
        match item:
            case Line(values, _):
                return m.vector(values.copy())
            case Leftovers(q, c):
                registers = Registers(m)
                registers.load(m.matrix(q))
                registers.set_carry(m.matrix(c))
                registers.cycles = 0
                return registers
            case list():
                return [self._load(m, each) for each in item]
            case np.ndarray():
                matrix = m.matrix(item.copy())
                return bits_of(matrix, self.bits) if self.bits else matrix
        return item

    def definition(self, solved: bool) -> str:
        """The function's text: its task, and then the solution or the starter."""
        source = inspect.getsource(self.solution)
        function = ast.parse(source).body[0]
        assert isinstance(function, ast.FunctionDef)
        lines = source.splitlines(keepends=True)
        end_of_task = function.body[0].end_lineno
        task = "".join(lines[function.lineno - 1 : end_of_task])
        if solved:
            return task + "".join(lines[end_of_task:])
        return task + textwrap.indent(textwrap.dedent(self.starter).strip(), "    ") + "\n"

    def file(self, solved: bool) -> str:
        """The text of NAME.py."""
        definition = self.definition(solved)
        types = ", ".join(name for name in ("Machine", "Matrix", "Vector") if name in definition)
        if self.bits:
            imports = "from dapsim.dap import Matrix\nfrom dapsim.teach import Registers"
        else:
            imports = (
                f"import numpy as np\n\nfrom dapsim import dap\nfrom dapsim.dap import {types}"
            )
        about = (
            f"An exercise on a {self.side} by {self.side} DAP.\n\n"
            f"    dapsim learn check {self.name}.py\n"
            f"    dapsim learn hint {self.name}\n"
            f"    dapsim learn replay {self.name}.py\n"
            f"{REGISTERS if self.bits else ANY_GRID}"
        )
        return f'"""{about}"""\n\n{imports}\n\n\n{definition}'


def exercise(
    inputs: Maker,
    hard: Mapping[str, Maker],
    expected: Callable[..., Plane | list[Plane]],
    hint: str,
    **details: Unpack[Details],
) -> Callable[[Answer], Exercise]:
    """Makes an exercise of the solution that it decorates."""
    return lambda solution: Exercise(solution, inputs, hard, expected, hint, **details)
