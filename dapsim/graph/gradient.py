"""The gradient of a graph, by one sweep back over its steps. It works on intervals too."""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from dapsim_kernels.fused.program import LOGICAL, ROUNDINGS
from dapsim_kernels.traced.loops import REDUCTIONS, varying

from .function import Graph
from .special import Number
from .symbol import Symbol, over_rows, ufunc_named

Share = Callable[..., Number]

BELL = 2 / math.sqrt(math.pi)  # the slope of erf at 0


def _if_first(test: Callable[[Number, Number], Number]) -> tuple[Share, Share]:
    return (
        lambda d, y, a, b: np.where(test(a, b), d, 0.0),
        lambda d, y, a, b: np.where(test(a, b), 0.0, d),
    )


def _weight(a: Number, b: Number) -> Number:
    """exp(a) / (exp(a) + exp(b))"""
    return 1 / (1 + np.exp(b - a))


def _trigamma(a: Number) -> Number:
    """By a central difference. Only a search follows it: no bound is drawn from it."""
    step = 1e-5 * np.where(a > 0, a, abs(a - np.rint(a)))
    psi = ufunc_named("psi")
    return (psi(a + step) - psi(a - step)) / (2 * step)


# For each operand of an operation: its share of d, the slope of the function by the result y.
SHARES: dict[str, tuple[Share | None, ...]] = {
    "add": (lambda d, y, a, b: d, lambda d, y, a, b: d),
    "subtract": (lambda d, y, a, b: d, lambda d, y, a, b: -d),
    "multiply": (lambda d, y, a, b: d * b, lambda d, y, a, b: d * a),
    "divide": (lambda d, y, a, b: d / b, lambda d, y, a, b: -d * (y / b)),
    "negative": (lambda d, y, a: -d,),
    "absolute": (lambda d, y, a: d * np.sign(a),),
    "square": (lambda d, y, a: (2 * d) * a,),
    "sqrt": (lambda d, y, a: (0.5 * d) / y,),
    "cbrt": (lambda d, y, a: d / (3 * np.square(y)),),
    "power": (
        lambda d, y, a, b: d * (b * np.power(a, b - 1)),
        lambda d, y, a, b: d * (y * np.log(a)),
    ),
    "hypot": (lambda d, y, a, b: d * (a / y), lambda d, y, a, b: d * (b / y)),
    "exp": (lambda d, y, a: d * y,),
    "exp2": (lambda d, y, a: d * (y * math.log(2)),),
    "expm1": (lambda d, y, a: d * np.exp(a),),
    "log": (lambda d, y, a: d / a,),
    "log2": (lambda d, y, a: d / (a * math.log(2)),),
    "log10": (lambda d, y, a: d / (a * math.log(10)),),
    "log1p": (lambda d, y, a: d / (1 + a),),
    "logaddexp": (lambda d, y, a, b: d * _weight(a, b), lambda d, y, a, b: d * _weight(b, a)),
    "sin": (lambda d, y, a: d * np.cos(a),),
    "cos": (lambda d, y, a: -d * np.sin(a),),
    "tan": (lambda d, y, a: d * (1 + np.square(y)),),
    "sinh": (lambda d, y, a: d * np.cosh(a),),
    "cosh": (lambda d, y, a: d * np.sinh(a),),
    "tanh": (lambda d, y, a: d * (1 - np.square(y)),),
    "arcsin": (lambda d, y, a: d / np.sqrt(1 - np.square(a)),),
    "arccos": (lambda d, y, a: -d / np.sqrt(1 - np.square(a)),),
    "arctan": (lambda d, y, a: d / (1 + np.square(a)),),
    "arctan2": (
        lambda d, y, a, b: d * (b / (np.square(a) + np.square(b))),
        lambda d, y, a, b: -d * (a / (np.square(a) + np.square(b))),
    ),
    "arcsinh": (lambda d, y, a: d / np.sqrt(1 + np.square(a)),),
    "arccosh": (lambda d, y, a: d / np.sqrt(np.square(a) - 1),),
    "arctanh": (lambda d, y, a: d / (1 - np.square(a)),),
    "erf": (lambda d, y, a: d * (np.exp(-np.square(a)) * BELL),),
    "erfc": (lambda d, y, a: -d * (np.exp(-np.square(a)) * BELL),),
    "gammaln": (lambda d, y, a: d * ufunc_named("psi")(a),),
    "psi": (lambda d, y, a: d * _trigamma(a),),
    "copysign": (lambda d, y, a, b: d * (np.sign(a) * np.copysign(1.0, b)), None),
    "fmod": (lambda d, y, a, b: d, lambda d, y, a, b: -d * np.trunc(a / b)),
    "remainder": (lambda d, y, a, b: d, lambda d, y, a, b: -d * (a // b)),
    "minimum": _if_first(np.less_equal),
    "maximum": _if_first(np.greater_equal),
    "where": (
        None,
        lambda d, y, mask, a, b: np.where(mask, d, 0.0),
        lambda d, y, mask, a, b: np.where(mask, 0.0, d),
    ),
}
STEPWISE = {*ROUNDINGS, "sign", "floor_divide"}
# These hand d on, and multiply it by nothing.
PASSING = {"add", "subtract", "negative", "sum", "max", "where", "minimum", "maximum", "store"}
# These have finite slopes wherever the function is finite.
TAME = {*PASSING, "multiply", "square", "absolute", "sin", "cos"}


class Sweep:
    """Reverse accumulation, over the `values` of a graph's steps."""

    def __init__(self, graph: Graph, values: Sequence[Number]) -> None:
        self.graph = graph
        self.values = values
        self.adjoints: dict[int, Number] = {}  # the slope of the function by each step's result
        self.rows_at = self._count_rows()
        self._has_x = self._find_dependence()
        # What each step has been given, by the number of rows that are yet to be summed.
        self._given: dict[int, dict[int, Number]] = defaultdict(dict)

    def _find_dependence(self) -> list[bool]:
        has_x: list[bool] = []
        for op, args, dtype, _ in self.graph.program:
            cancels = op == "subtract" and args[0] == args[1]  # its shares could be inf and -inf
            has_slope = dtype != LOGICAL and op not in STEPWISE and not cancels
            has_x.append(op == "plane" or (has_slope and any(has_x[arg] for arg in args)))
        return has_x

    def _count_rows(self) -> list[int]:
        """For each step that the result depends on: its number of rows, or 0."""
        program = self.graph.program
        varies = varying(program)
        rows_at = [0] * len(program)
        for index in reversed(range(len(program))):
            op, args, _, slot = program[index]
            rows = self.graph.rows_of(slot) if op in REDUCTIONS else rows_at[index]
            for arg in args:
                rows_at[arg] = rows if varies[arg] else 0
        return rows_at

    def gradient(self, one: Number = 1.0) -> list[Number]:
        program = self.graph.program
        gradient: list[Number] = [0.0] * self.graph.inputs
        self._give(program[-1].args[0], one, 0)
        for index in reversed(range(len(program))):
            if index not in self._given:
                continue
            parts = [
                over_rows(part, "sum", rows) if rows else part
                for rows, part in self._given.pop(index).items()
            ]
            adjoint = self.adjoints[index] = functools.reduce(np.add, parts)
            op, args, _, slot = program[index]
            if op == "plane":
                gradient[slot] = adjoint
            elif op in REDUCTIONS:
                rows = self.graph.rows_of(slot)
                share = adjoint if op == "sum" else self.share_of_max(index, adjoint, rows)
                self._give(args[0], share, rows)
            else:
                self._hand_on(index, adjoint)
        return gradient

    def _hand_on(self, index: int, adjoint: Number) -> None:
        op, args, _, _ = self.graph.program[index]
        operands = [self.values[arg] for arg in args]
        for arg, share_of in zip(args, SHARES.get(op, ())):
            if share_of is not None and self._has_x[arg]:
                share = share_of(adjoint, self.values[index], *operands)
                if op not in PASSING:
                    share = self.mended(index, share)
                self._give(arg, share, self.rows_at[index])

    def _give(self, index: int, share: Number, rows: int) -> None:
        if self._has_x[index]:
            given = self._given[index]
            to_sum = 0 if self.rows_at[index] else rows
            given[to_sum] = given[to_sum] + share if to_sum in given else share

    def share_of_max(self, index: int, adjoint: Number, rows: int) -> Number:
        """The rows that tie for the maximum share its slope."""
        is_top = self.values[self.graph.program[index].args[0]] == self.values[index]
        return np.where(is_top, adjoint / over_rows(is_top, "sum", rows), 0.0)

    def mended(self, index: int, share: Number) -> Number:
        """Nothing times infinity is nothing here.

        Such a NaN comes from a branch that was not taken, or from a zero among the data under a
        root or a power. Where the function has a value, that row or branch adds no slope.
        """
        if self._is_tame:
            return share
        return np.where(share == share, share, 0.0)

    @functools.cached_property
    def _is_tame(self) -> bool:
        """Whether the slopes are finite wherever the function is, so that none needs mending."""
        operations = {op for op, args, _, _ in self.graph.program if args}
        return operations <= TAME and bool(np.isfinite(self.graph.table).all())


def with_gradient(graph: Graph) -> Graph:
    """A graph whose outputs are the function's value and then its n partial derivatives."""

    def build(x: list[Symbol]) -> list[Number]:
        values = graph.steps_at(x)
        return [values[-1], *Sweep(graph, values).gradient()]

    return graph.derived("gradient", lambda: Graph(build, graph.inputs))
