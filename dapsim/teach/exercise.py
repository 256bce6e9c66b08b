"""An exercise is its solution, whose docstring sets the task, and a way to check an answer."""

from __future__ import annotations

import ast
import inspect
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..dap import Machine
from .bit_serial import Registers, bits_of

REGISTERS = """
Each of these takes one cycle. True or False can stand for a plane.

    r.load(plane, invert=False)   Q = plane
    r.add(plane, invert=False)    Q, C = the sum and the carry of Q + C + plane
    r.set_carry(plane)            C = plane
    r.load_carry()                Q = C
    r.activate(plane)             A = plane
    r.store(plane)                plane = Q, where A is set; r.store() gives a new plane
"""


@dataclass(frozen=True)
class Exercise:
    """`inputs` draws arrays and numbers, and `expected` works the answer out on the host."""

    solution: Callable[..., Any]
    inputs: Callable[[np.random.Generator], tuple[Any, ...]]
    expected: Callable[..., Any]
    hint: str
    starter: str = 'raise NotImplementedError("write your answer here")'
    side: int = 64
    real: int = 32
    barred: tuple[str, ...] = ()  # operations that would do the whole job
    bits: int = 0  # if not 0, the inputs come as so many bit planes, for the registers

    @property
    def name(self) -> str:
        return self.solution.__name__

    @property
    def title(self) -> str:
        return (self.solution.__doc__ or "").partition("\n")[0].rstrip(".")

    def arguments(self, m: Machine, inputs: tuple[Any, ...]) -> list[Any]:
        def load(item: Any) -> Any:
            if isinstance(item, list):
                return [load(each) for each in item]
            if not isinstance(item, np.ndarray):
                return item
            value = m.matrix(item) if item.ndim == 2 else m.vector(item)
            return bits_of(value, self.bits) if self.bits else value  # type: ignore[arg-type]

        return [Registers(m) if self.bits else m, *map(load, inputs)]

    def file(self, solved: bool) -> str:
        """The text of NAME.py."""
        source = inspect.getsource(self.solution)
        function: Any = ast.parse(source).body[0]
        lines, end = source.splitlines(keepends=True), function.body[0].end_lineno
        head = "".join(lines[function.lineno - 1 : end])
        starter = textwrap.indent(textwrap.dedent(self.starter).strip(), "    ")
        body = "".join(lines[end:]) if solved else f"{starter}\n"
        names = ", ".join(name for name in ("Machine", "Matrix", "Vector") if name in head)
        imports = [] if self.bits else ["import numpy as np\n", "from dapsim import dap"]
        imports += [f"from dapsim.dap import {names}"]
        imports += ["from dapsim.teach import Registers"] * bool(self.bits)
        commands = "".join(
            f"    dapsim learn {command}\n"
            for command in (f"check {self.name}.py", f"hint {self.name}", f"replay {self.name}.py")
        )
        about = f"An exercise on a {self.side} by {self.side} DAP.\n\n{commands}"
        return "\n".join(
            [f'"""{about}{REGISTERS * bool(self.bits)}"""\n', *imports, "\n", head + body]
        )


def exercise(**details: Any) -> Callable[[Callable[..., Any]], Exercise]:
    return lambda solution: Exercise(solution, **details)


def reals(rng: np.random.Generator, side: int = 64) -> np.ndarray:
    """From -1 to 1, and exact in 32 bits."""
    return rng.uniform(-1, 1, (side, side)).astype(np.float32).astype(float)


def integers(rng: np.random.Generator, stop: int, side: int = 64) -> np.ndarray:
    return rng.integers(1, stop, (side, side))
