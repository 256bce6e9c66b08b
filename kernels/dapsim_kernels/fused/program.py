"""A straight-line program over planes. Its operations have NumPy's names and meanings."""

from __future__ import annotations

import functools
import importlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

REAL, SINGLE, INTEGER, LOGICAL = "float64", "float32", "int32", "bool"
BYTE, SHORT = "int8", "int16"
INTEGERS = (BYTE, SHORT, INTEGER)
BITS = {LOGICAL: 1, BYTE: 8, SHORT: 16, INTEGER: 32, SINGLE: 32, REAL: 64}

# NumPy's name: C's name.
C_FUNCTIONS = {
    **{name: name for name in ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{name: name for name in ("exp2", "expm1", "log2", "log10", "log1p", "cbrt", "hypot")},
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
    "power": "pow",
    "erf": "erf",
    "erfc": "erfc",
    "gammaln": "lgamma",
}
OF_SCIPY = {"erf", "erfc", "gammaln"}  # these have the names and meanings of scipy.special
COMPARISONS = {
    "less": "<",
    "less_equal": "<=",
    "greater": ">",
    "greater_equal": ">=",
    "equal": "==",
    "not_equal": "!=",
}
ROUNDINGS = {"floor", "ceil", "rint", "trunc"}
ON_REALS = {*C_FUNCTIONS, *ROUNDINGS, "divide", "sqrt", "copysign"}
ON_NUMBERS = {
    *("add", "subtract", "multiply", "negative", "absolute", "square", "sign"),
    *("minimum", "maximum", "fmod", "remainder", "floor_divide"),
}
ON_INTEGERS = {"bitwise_and", "bitwise_or", "bitwise_xor", "invert", "left_shift", "right_shift"}
ON_LOGICALS = {"logical_and", "logical_or", "logical_xor", "logical_not"}
OPERATIONS = {*ON_REALS, *ON_NUMBERS, *ON_INTEGERS, *ON_LOGICALS, *COMPARISONS, "where"}


@functools.cache
def ufunc_of(op: str) -> Callable[..., Any]:
    """The function that gives an operation its meaning."""
    home = importlib.import_module("scipy.special") if op in OF_SCIPY else np
    return getattr(home, op)


class Step(NamedTuple):
    """One operation on the results of earlier steps, all of one type but for a `where`'s mask.

    Others are not NumPy's: `plane` and `scalar` read input number `slot`, `store` writes output
    `slot`, and `cast` changes type.
    """

    op: str
    args: tuple[int, ...]
    dtype: str
    slot: int = -1


Program = tuple[Step, ...]


def slots(program: Program, *ops: str) -> int:
    """How many planes or scalars the given operations address."""
    return 1 + max((step.slot for step in program if step.op in ops), default=-1)


def last_uses(program: Program) -> list[list[int]]:
    """For each step, the earlier results that nothing after it needs."""
    last = {arg: index for index, step in enumerate(program) for arg in step.args}
    dying: list[list[int]] = [[] for _ in program]
    for arg, index in last.items():
        dying[index].append(arg)
    return dying
