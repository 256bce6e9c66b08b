"""Interval arithmetic, rounded outward. The ends are symbols, so the result is one more graph.

An interval holds every value that is not NaN. An end that is itself NaN is unknown, so every test
here is written to give the cautious answer on NaN.
"""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from dapsim_kernels.fused.program import ON_LOGICALS, ROUNDINGS

from .arithmetic import Arithmetic
from .symbol import is_logical

ROUNDING = 2.0**-51  # twice what one operation and this widening can lose between them
LIBRARY = 2.0**-48  # exp, sin and the like are right to a few ulp
UNDERFLOW = 2.0**-1000
HUGE = 1e308
YES, NO = np.True_, np.False_


class Interval(Arithmetic):
    """Besides its ends, it knows whether over the box the value `may_be_nan`, whether it `is_nan`
    everywhere, and whether it `is_continuous`. A logical is an interval within [0, 1]."""

    __slots__ = ("high", "is_continuous", "is_nan", "low", "may_be_nan")

    def __init__(
        self, low: Any, high: Any, may_be_nan: Any = NO, is_nan: Any = NO, is_continuous: Any = YES
    ) -> None:
        self.low, self.high = low, high
        self.may_be_nan, self.is_nan, self.is_continuous = may_be_nan, is_nan, is_continuous

    def primitive(self, op: str, *operands: Any) -> Interval:
        intervals = [as_interval(operand) for operand in operands]
        if op == "where":
            return _where(*intervals)
        if op in ON_LOGICALS or op in _TESTS:
            surely, possibly = (_TESTS.get(op) or _LOGIC[op])(*intervals)
            return Interval(surely, possibly, is_continuous=surely | ~possibly)
        if op == "multiply" and operands[0] is operands[1]:
            op, intervals = "square", intervals[:1]
        result = _RULES[op](*intervals)
        for each in intervals:
            result.may_be_nan = result.may_be_nan | each.may_be_nan
            result.is_continuous = result.is_continuous & each.is_continuous
        if op == "copysign" or (
            op == "power" and not (intervals[1].is_number and intervals[1].low)
        ):
            # These can make a number of NaN: NaN ** 0 and 1 ** NaN are 1.
            return _unless(intervals[0].may_be_nan | intervals[1].may_be_nan, result)
        for each in intervals:
            result.is_nan = result.is_nan | each.is_nan
        return result

    @property
    def is_number(self) -> bool:
        return self.low is self.high and isinstance(self.low, np.floating)

    @property
    def has_zero(self) -> Any:
        return ~((self.low > 0) | (self.high < 0))


def as_interval(value: Any) -> Interval:
    if isinstance(value, Interval):
        return value
    number = value if isinstance(value, np.bool_) else np.float64(value)
    return Interval(number, number, number != number, number != number)


def _outward(low: Any, high: Any, share: float = ROUNDING, least: float = UNDERFLOW) -> Interval:
    return Interval(low - (abs(low) * share + least), high + (abs(high) * share + least))


def _hull(*values: Any) -> tuple[Any, Any]:
    return functools.reduce(np.minimum, values), functools.reduce(np.maximum, values)


def _clipped(a: Interval, least: float, most: float = math.inf) -> Interval:
    a.low = np.where(a.low > least, a.low, least)
    if most < math.inf:
        a.high = np.where(a.high < most, a.high, most)
    return a


def _unless(broken: Any, a: Interval, low: Any = -math.inf, high: Any = math.inf) -> Interval:
    """The interval, but only [low, high] where it has a pole or a jump."""
    ends = np.where(broken, low, a.low), np.where(broken, high, a.high)
    return Interval(*ends, a.may_be_nan, a.is_nan, a.is_continuous & ~broken)


def _scaled(scale: Callable[[Any, Any], Any], a: Interval, number: Any) -> Interval:
    if number == 0 and scale is operator.mul:
        return Interval(np.float64(0), np.float64(0))
    ends = scale(a.low, number), scale(a.high, number)
    return _outward(*(ends if number > 0 else ends[::-1]))


def _multiply(a: Interval, b: Interval) -> Interval:
    if a.is_number or b.is_number:
        return _scaled(operator.mul, *((b, a.low) if a.is_number else (a, b.low)))
    products = [x * y for x in (a.low, a.high) for y in (b.low, b.high)]
    return _outward(*_hull(*products))


def _divide(a: Interval, b: Interval) -> Interval:
    if b.is_number and b.low != 0:
        return _scaled(operator.truediv, a, b.low)
    quotient = _outward(*_hull(*(x / y for x in (a.low, a.high) for y in (b.low, b.high))))
    # A pole at one end of b leaves one side bounded.
    over_positive = (b.low >= 0) & (a.low >= 0)
    under_positive = (b.low >= 0) & (a.high <= 0)
    beside = _outward(a.low / b.high, a.high / b.high)
    low = np.where(over_positive, beside.low, -math.inf)
    result = _unless(b.has_zero, quotient, low, np.where(under_positive, beside.high, math.inf))
    result.may_be_nan = b.has_zero
    return result


def _absolute(a: Interval) -> Interval:
    nearest = np.where(a.low > 0, a.low, np.where(a.high < 0, -a.high, 0.0))
    return Interval(nearest, np.maximum(-a.low, a.high))


def _square(a: Interval) -> Interval:
    a = _absolute(a)
    low = np.minimum(np.square(a.low), HUGE) * (1 - ROUNDING) - UNDERFLOW
    return Interval(np.maximum(low, 0.0), np.square(a.high) * (1 + ROUNDING) + UNDERFLOW)


def _monotone(
    name: str, domain: tuple[float, float] | None = None, least: float | None = None
) -> Callable[[Interval], Interval]:
    function = getattr(np, name)

    def rule(a: Interval) -> Interval:
        start, stop = domain or (-math.inf, math.inf)
        low = np.maximum(a.low, start) if domain else a.low
        high = np.minimum(a.high, stop) if stop < math.inf else a.high
        low, high = (function(end) for end in ((high, low) if name == "arccos" else (low, high)))
        if name in _OVERFLOWING:
            low, high = np.minimum(low, HUGE), np.maximum(high, -HUGE) if name == "sinh" else high
        result = _outward(low, high, LIBRARY)
        if domain:
            result.may_be_nan = ~((a.low >= start) & (a.high <= stop))
            result.is_nan = (a.high < start) | (a.low > stop)
            result.is_continuous = (a.low > start) & (a.high < stop)
        return result if least is None else _clipped(result, least)

    return rule


def _stepwise(name: str) -> Callable[[Interval], Interval]:
    def rule(a: Interval) -> Interval:
        low, high = getattr(np, name)(a.low), getattr(np, name)(a.high)
        return Interval(low, high, is_continuous=low == high)

    return rule


def _misses(a: Interval, offset: float, period: float) -> Any:
    """Whether no offset + k * period is in the interval."""
    turns = _outward(
        a.low / period - offset / period, a.high / period - offset / period, LIBRARY, 1e-15
    )
    return np.floor(turns.high) < turns.low


def _wave(name: str, peak: float) -> Callable[[Interval], Interval]:
    def rule(a: Interval) -> Interval:
        ends = _outward(*_hull(getattr(np, name)(a.low), getattr(np, name)(a.high)), LIBRARY)
        low = np.where(_misses(a, peak + math.pi, math.tau), ends.low, -1.0)
        return _clipped(Interval(low, np.where(_misses(a, peak, math.tau), ends.high, 1.0)), -1, 1)

    return rule


def _tan(a: Interval) -> Interval:
    ends = _outward(np.tan(a.low), np.tan(a.high), LIBRARY)
    return _unless(~_misses(a, math.pi / 2, math.pi), ends)


def _power(a: Interval, b: Interval) -> Interval:
    if b.is_number and b.low % 1 == 0:
        if b.low == 0:
            return as_interval(1.0)
        if b.low < 0:
            return _divide(as_interval(1.0), _power(a, as_interval(-b.low)))
        base = a if b.low % 2 else _absolute(a)
        result = _outward(np.power(base.low, b.low), np.power(base.high, b.low), LIBRARY)
        return result if b.low % 2 else _clipped(result, 0)
    corners = (
        np.power(abs(x), y) for x in (np.maximum(a.low, 0.0), a.high) for y in (b.low, b.high)
    )
    result = _clipped(_outward(*_hull(*corners), LIBRARY), 0)
    result.may_be_nan, result.is_continuous = ~(a.low >= 0), a.low > 0
    if b.is_number:
        result.is_nan = a.high < 0
        return result
    return _unless(result.may_be_nan, result)  # a negative base has a value at whole exponents


def _hypot(a: Interval, b: Interval) -> Interval:
    a, b = _absolute(a), _absolute(b)
    return _clipped(_outward(np.hypot(a.low, b.low), np.hypot(a.high, b.high), LIBRARY), 0)


def _arctan2(a: Interval, b: Interval) -> Interval:
    corners = (np.arctan2(y, x) for y in (a.low, a.high) for x in (b.low, b.high))
    return _unless(a.has_zero & ~(b.low > 0), _outward(*_hull(*corners), LIBRARY), -3.1416, 3.1416)


def _copysign(a: Interval, b: Interval) -> Interval:
    size = _absolute(a)
    low = np.where(b.low > 0, size.low, -size.high)
    return Interval(low, np.where(b.high < 0, -size.low, size.high), is_continuous=~b.has_zero)


def _floor_divide(a: Interval, b: Interval) -> Interval:
    return np.floor(_divide(a, b))


def _remainder(whole: Any) -> Callable[[Interval, Interval], Interval]:
    def rule(a: Interval, b: Interval) -> Interval:
        times, reach = whole(_divide(a, b)), _absolute(b).high
        sign = b if whole is np.floor else a
        low, high = np.where(sign.low >= 0, 0.0, -reach), np.where(sign.high <= 0, 0.0, reach)
        return _unless(~(times.low == times.high), a - times * b, low, high)

    return rule


def _where(mask: Interval, a: Interval, b: Interval) -> Interval:
    def either(ours: Any, theirs: Any, both: Any) -> Any:
        return np.where(mask.low, ours, np.where(mask.high, both, theirs))

    if is_logical(a.low):
        low, high = a.low & b.low, a.high | b.high
    else:
        low = np.where(a.is_nan, b.low, np.where(b.is_nan, a.low, np.minimum(a.low, b.low)))
        high = np.where(a.is_nan, b.high, np.where(b.is_nan, a.high, np.maximum(a.high, b.high)))
    return Interval(
        either(a.low, b.low, low),
        either(a.high, b.high, high),
        either(a.may_be_nan, b.may_be_nan, a.may_be_nan | b.may_be_nan),
        either(a.is_nan, b.is_nan, a.is_nan & b.is_nan),
        either(a.is_continuous, b.is_continuous, NO),
    )


def _test(a: Interval, b: Interval, always: Any, never: Any) -> tuple[Any, Any]:
    """A comparison with NaN is false."""
    return always & ~(a.may_be_nan | b.may_be_nan), ~(never | a.is_nan | b.is_nan)


def _equal(a: Interval, b: Interval) -> tuple[Any, Any]:
    if a is b:
        return _test(a, b, YES, NO)
    return _test(a, b, (a.low >= b.high) & (a.high <= b.low), (a.low > b.high) | (a.high < b.low))


_TESTS: dict[str, Callable[..., tuple[Any, Any]]] = {
    "less": lambda a, b: _test(a, b, a.high < b.low, a.low >= b.high),
    "less_equal": lambda a, b: _test(a, b, a.high <= b.low, a.low > b.high),
    "greater": lambda a, b: _TESTS["less"](b, a),
    "greater_equal": lambda a, b: _TESTS["less_equal"](b, a),
    "equal": _equal,
    "not_equal": lambda a, b: (~_equal(a, b)[1], ~_equal(a, b)[0]),
}
_LOGIC: dict[str, Callable[..., tuple[Any, Any]]] = {
    "logical_and": lambda a, b: (a.low & b.low, a.high & b.high),
    "logical_or": lambda a, b: (a.low | b.low, a.high | b.high),
    "logical_not": lambda a: (~a.high, ~a.low),
    "logical_xor": lambda a, b: (
        (a.low & ~b.high) | (b.low & ~a.high),
        (a.high & ~b.low) | (b.high & ~a.low),
    ),
}
_OVERFLOWING = {"exp", "exp2", "expm1", "sinh", "cosh"}
_POSITIVE = (0.0, math.inf)
_RULES: dict[str, Callable[..., Interval]] = {
    "add": lambda a, b: _outward(a.low + b.low, a.high + b.high, least=0),  # a sum cannot underflow
    "subtract": lambda a, b: _outward(a.low - b.high, a.high - b.low, least=0),
    "multiply": _multiply,
    "divide": _divide,
    "negative": lambda a: Interval(-a.high, -a.low),
    "absolute": _absolute,
    "square": _square,
    "minimum": lambda a, b: Interval(np.minimum(a.low, b.low), np.minimum(a.high, b.high)),
    "maximum": lambda a, b: Interval(np.maximum(a.low, b.low), np.maximum(a.high, b.high)),
    "sin": _wave("sin", math.pi / 2),
    "cos": _wave("cos", 0.0),
    "tan": _tan,
    "cosh": lambda a: _monotone("cosh")(_absolute(a)),
    "power": _power,
    "hypot": _hypot,
    "arctan2": _arctan2,
    "copysign": _copysign,
    "floor_divide": _floor_divide,
    "remainder": _remainder(np.floor),
    "fmod": _remainder(np.trunc),
    "sqrt": _monotone("sqrt", _POSITIVE, least=0),
    "log1p": _monotone("log1p", (-1.0, math.inf)),
    "arccosh": _monotone("arccosh", (1.0, math.inf), least=0),
    **{name: _monotone(name, least=0) for name in ("exp", "exp2")},
    **{name: _monotone(name, _POSITIVE) for name in ("log", "log2", "log10")},
    **{name: _monotone(name, (-1.0, 1.0)) for name in ("arcsin", "arccos", "arctanh")},
    **{name: _monotone(name) for name in ("expm1", "sinh", "tanh", "cbrt", "arctan", "arcsinh")},
    **{name: _stepwise(name) for name in (*ROUNDINGS, "sign")},
}
