"""Stand-ins that the user has put into pandas, which holds them as objects.

pandas skips NaN, and takes it that no object is one. So its common reductions are swapped for
NumPy's. After any other search for NaN, the graph is right only where those
values are numbers. Elsewhere it is made -inf: no bound then holds, and the check refuses the point.

Python takes over the changes that a trace function makes to a frame's variables.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from types import FrameType

import numpy as np

from ..special import Number
from . import frames
from .series import Series
from .session import current, refuse
from .stand_ins import Operand, Scalar, cells_of, holds_stand_ins, wrap

REDUCTIONS = ("sum", "prod", "mean", "var", "std", "min", "max")
# Where pandas looks for NaN. A group's reduction does so in compiled code.
SEARCHES = ("pandas.core.dtypes.missing", "pandas.core.groupby.ops")
# These match a column's labels only if it is pandas' own.
TAKE_COLUMNS = {"__setitem__", "__init__", "insert", "concat"}


def on_call(frame: FrameType) -> None:
    """A function of pandas is about to run in this frame."""
    name = frame.f_code.co_name
    if "inplace" in frame.f_code.co_varnames and frame.f_locals.get("inplace") is True:
        _refuse_on_a_copy(frame.f_locals.get("self"))
    if name in TAKE_COLUMNS:
        arguments = frame.f_locals
        for key, value in list(arguments.items()):
            arguments[key] = _with_real_columns(value)
    elif name == "_reduce" and frame.f_locals.get("name") in REDUCTIONS:
        arguments = frame.f_locals
        if "op" in arguments:
            arguments["op"] = functools.partial(_reduce, arguments["name"], arguments["op"])
    elif frames.module_of(frame) in SEARCHES:
        for value in frame.f_locals.values():
            _take_for_numbers(value)


def _refuse_on_a_copy(column: object) -> None:
    if any(column is each for each in current().copies):
        refuse("inplace=True is not traced on a column that depends on x. Assign the result")


def _with_real_columns(value: object) -> object:
    if isinstance(value, Series):
        return value.as_objects()
    if type(value) is list and any(isinstance(each, Series) for each in value):
        return list(map(_with_real_columns, value))
    if type(value) is dict and any(isinstance(each, Series) for each in value.values()):
        return {key: _with_real_columns(each) for key, each in value.items()}
    return value


def _reduce(
    name: str, theirs: Callable[..., object], values: np.ndarray, **options: Operand
) -> object:
    if options.get("min_count") or not holds_stand_ins(values):
        return theirs(values, **options)
    ours = getattr(np, f"nan{name}" if options.get("skipna", True) else name)
    shared = {key: options[key] for key in ("axis", "ddof") if key in options}
    result = ours(wrap(cells_of(values)), **shared)
    return np.array(result) if np.ndim(result) else result


def _take_for_numbers(value: object) -> None:
    if isinstance(value, Scalar):
        current().taken_for_numbers[value.symbol.node] = value.symbol
    elif isinstance(value, np.ndarray) and value.dtype == object:
        for each in np.asarray(value).flat:
            _take_for_numbers(each)


def guarded(result: Number) -> Number:
    """The result, where all that pandas took for numbers are numbers."""
    session = current()
    if not session.taken_for_numbers:
        return result
    missing: Number = np.float64(0)
    for symbol in session.taken_for_numbers.values():
        missing = missing + np.where(symbol == symbol, 0.0, 1.0)
    return np.where(missing > 0, -math.inf, result)
