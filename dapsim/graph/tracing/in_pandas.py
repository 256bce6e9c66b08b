"""Stand-ins that the user has put into pandas, which holds them as objects.

pandas skips NaN, and takes it that no object is one. So its sums and products get values in which
NaN has been replaced already. After any other search for NaN, the graph is right only where those
values are numbers. Elsewhere it is made -inf: no bound then holds, and the check refuses the point.

Python takes over the changes that a trace function makes to a frame's variables.
"""

from __future__ import annotations

import math
from types import FrameType

import numpy as np

from ..special import Number
from . import frames
from .series import Series
from .session import current, refuse
from .stand_ins import Scalar, Symbols, apply, holds_stand_ins

NEUTRAL = {"nansum": 0.0, "nanprod": 1.0}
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
    elif name in NEUTRAL and _can_be_mended(frame):
        arguments = frame.f_locals
        arguments["values"] = _without_nan(arguments["values"], NEUTRAL[name])
    elif name == "_ensure_numeric" and holds_stand_ins(frame.f_locals.get("values")):
        frame.f_locals["values"] = frame.f_locals["values"].view(Symbols)  # it has astype(float)
    elif frames.module_of(frame) in SEARCHES and not _is_mended(frame):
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


def _can_be_mended(frame: FrameType) -> bool:
    arguments = frame.f_locals
    is_plain_sum = arguments.get("skipna") and arguments.get("min_count") == 0
    return bool(is_plain_sum) and holds_stand_ins(arguments.get("values"))


def _is_mended(frame: FrameType) -> bool:
    """Whether it runs within a sum that has no NaN left, or that lets NaN through."""
    return any(
        each.f_code.co_name in NEUTRAL and each.f_locals.get("min_count") == 0
        for each in frames.outward(frame)
    )


def _without_nan(values: np.ndarray, neutral: float) -> np.ndarray:
    mended = np.empty(values.shape, object)
    for index, value in np.ndenumerate(values):
        mended[index] = apply("where", apply("equal", value, value), value, neutral)
    return mended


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
