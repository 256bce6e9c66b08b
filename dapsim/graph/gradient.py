"""The gradient of a graph, by one sweep back over its steps."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from dapsim_kernels.fused.program import LOGICAL, ROUNDINGS

from .function import Graph
from .symbol import Symbol

# For each operation: its partial derivatives, from its result y and its operands.
PARTIALS: dict[str, Callable[..., tuple[Any, ...]]] = {
    "add": lambda y, a, b: (1, 1),
    "subtract": lambda y, a, b: (1, -1),
    "multiply": lambda y, a, b: (b, a),
    "divide": lambda y, a, b: (1 / b, -a / np.square(b)),
    "negative": lambda y, a: (-1,),
    "absolute": lambda y, a: (np.sign(a),),
    "square": lambda y, a: (2 * a,),
    "sqrt": lambda y, a: (0.5 / y,),
    "cbrt": lambda y, a: (1 / (3 * np.square(y)),),
    "power": lambda y, a, b: (b * np.power(a, b - 1), y * np.log(a)),
    "hypot": lambda y, a, b: (a / y, b / y),
    "exp": lambda y, a: (y,),
    "exp2": lambda y, a: (y * math.log(2),),
    "expm1": lambda y, a: (y + 1,),
    "log": lambda y, a: (1 / a,),
    "log2": lambda y, a: (1 / (a * math.log(2)),),
    "log10": lambda y, a: (1 / (a * math.log(10)),),
    "log1p": lambda y, a: (1 / (1 + a),),
    "sin": lambda y, a: (np.cos(a),),
    "cos": lambda y, a: (-np.sin(a),),
    "tan": lambda y, a: (1 + np.square(y),),
    "sinh": lambda y, a: (np.cosh(a),),
    "cosh": lambda y, a: (np.sinh(a),),
    "tanh": lambda y, a: (1 - np.square(y),),
    "arcsin": lambda y, a: (1 / np.sqrt(1 - np.square(a)),),
    "arccos": lambda y, a: (-1 / np.sqrt(1 - np.square(a)),),
    "arctan": lambda y, a: (1 / (1 + np.square(a)),),
    "arctan2": lambda y, a, b: (b / (a**2 + b**2), -a / (a**2 + b**2)),
    "arcsinh": lambda y, a: (1 / np.sqrt(1 + np.square(a)),),
    "arccosh": lambda y, a: (1 / np.sqrt(np.square(a) - 1),),
    "arctanh": lambda y, a: (1 / (1 - np.square(a)),),
    "copysign": lambda y, a, b: (np.sign(a) * np.sign(y), None),
    "fmod": lambda y, a, b: (1, -np.trunc(a / b)),
    "remainder": lambda y, a, b: (1, -np.floor(a / b)),
}
CHOICES: dict[str, Callable[..., Any]] = {
    "where": lambda mask, a, b: mask,
    "minimum": lambda a, b: a <= b,
    "maximum": lambda a, b: a >= b,
}
STEPWISE = {*ROUNDINGS, "sign", "floor_divide"}


def _sweep_back(graph: Graph, x: list[Symbol]) -> list[Any]:
    values: list[Any] = []
    (f,) = graph(x, keep=values)
    *steps, store = graph.program
    adjoints: dict[int, Any] = {store.args[0]: 1.0}
    on_a_branch: set[int] = set()
    gradient: list[Any] = [0.0] * len(x)

    def add(arg: int, share: Any, branch: bool) -> None:
        if isinstance(values[arg], Symbol):
            adjoints[arg] = adjoints[arg] + share if arg in adjoints else share
            if branch:
                on_a_branch.add(arg)

    for index, (op, args, dtype, slot) in reversed(list(enumerate(steps))):
        if index not in adjoints or dtype == LOGICAL or op in STEPWISE or op == "scalar":
            continue
        adjoint, operands = adjoints[index], [values[arg] for arg in args]
        if op == "plane":
            gradient[slot] = adjoint
        elif op in CHOICES:
            first = CHOICES[op](*operands)
            add(args[-2], np.where(first, adjoint, 0.0), True)
            add(args[-1], np.where(first, 0.0, adjoint), True)
        else:
            for arg, partial in zip(args, PARTIALS[op](values[index], *operands)):
                if partial is not None:
                    share = (
                        -adjoint if type(partial) is int and partial == -1 else adjoint * partial
                    )
                    if index in on_a_branch:  # the branch not taken may have a NaN slope
                        share = np.where(adjoint == 0, 0.0, share)
                    add(arg, share, index in on_a_branch)
    return [f, *gradient]


@functools.lru_cache(maxsize=32)
def with_gradient(graph: Graph) -> Graph:
    """A graph whose outputs are the function's value and then its n partial derivatives."""
    with np.errstate(all="ignore"):
        return Graph(functools.partial(_sweep_back, graph), graph.inputs)
