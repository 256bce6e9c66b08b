"""For each operation: the least and the most that it gives over its operands' intervals.

A rule takes no account of rounding, of NaN in an operand, or of a jump in one: `interval.py` does.
"""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dapsim_kernels.fused.program import ROUNDINGS

from ..special import Number
from ..symbol import ufunc_named

if TYPE_CHECKING:
    from .interval import Interval

YES, NO = np.True_, np.False_
INF = math.inf

ROUNDING = 2.0**-51  # twice what one operation and its widening can lose between them
LIBRARY = 2.0**-48  # exp, sin and the like are right to a few ulp
SPECIAL = 2.0**-42  # erfc and gammaln, in some libraries, only to a few hundred
UNDERFLOW = 2.0**-1000
TROUGH_OF_GAMMALN = 1.4616321449683623, -0.1214862905358497  # where, and how low


class Ends(NamedTuple):
    low: Number
    high: Number
    may_be_nan: Number = NO
    is_nan: Number = NO
    is_continuous: Number = YES


class Rule(NamedTuple):
    ends: Callable[..., Ends]
    error: float = 0.0  # relative, of the ends
    underflows: bool = False
    least: float = -INF  # of all its values
    most: float = INF


def in_every_row(flag: Number) -> bool:
    """As `np.all` of a plain flag, which is slow for the single numbers that most are."""
    return bool(flag.all() if isinstance(flag, np.ndarray) else flag)


def in_some_row(flag: Number) -> bool:
    return bool(flag.any() if isinstance(flag, np.ndarray) else flag)


def _hull(*values: Number) -> Ends:
    return Ends(functools.reduce(np.minimum, values), functools.reduce(np.maximum, values))


def _distinct(a: Interval) -> tuple[Number, ...]:
    return (a.low,) if a.low is a.high else (a.low, a.high)


def unless(broken: Number, ends: Ends, low: Number = -INF, high: Number = INF) -> Ends:
    """The ends, but only [low, high] where there is a pole or a jump."""
    return ends._replace(
        low=np.where(broken, low, ends.low),
        high=np.where(broken, high, ends.high),
        is_continuous=ends.is_continuous & ~broken,
    )


def _ends_of(a: Interval) -> Ends:
    return Ends(a.low, a.high, a.may_be_nan, a.is_nan, a.is_continuous)


def _add(a: Interval, b: Interval) -> Ends:
    may_cancel = (a.reaches(INF) & b.reaches(-INF)) | (a.reaches(-INF) & b.reaches(INF))
    return Ends(a.low + b.low, a.high + b.high, may_cancel)


def _subtract(a: Interval, b: Interval) -> Ends:
    may_cancel = (a.reaches(INF) & b.reaches(INF)) | (a.reaches(-INF) & b.reaches(-INF))
    return Ends(a.low - b.high, a.high - b.low, may_cancel)


def _by_sign(a: Interval, end: Number, if_positive: Number, if_negative: Number) -> Number:
    if a.sign > 0 or if_positive is if_negative:
        return if_positive
    return if_negative if a.sign < 0 else np.where(end >= 0, if_positive, if_negative)


def _corners(combine: Callable[[Number, Number], Number], a: Interval, b: Ends, sign: int) -> Ends:
    """Of a product or a quotient. `b.low` gives the lower result if `a` is positive."""
    if not sign:
        others = (b.low,) if b.low is b.high else (b.low, b.high)
        return _hull(*[combine(x, y) for x in _distinct(a) for y in others])
    first, last = (a.low, a.high) if sign > 0 else (a.high, a.low)
    low = combine(first, _by_sign(a, first, b.low, b.high))
    return Ends(low, combine(last, _by_sign(a, last, b.high, b.low)))


def _nan_as_zero(combine: Callable[[Number, Number], Number]) -> Callable[..., Number]:
    """Beside a corner such as 0 * inf, the values that are numbers reach 0."""

    def combined(x: Number, y: Number) -> Number:
        result = combine(x, y)
        return np.where(result == result, result, 0.0)

    return combined


def _multiply(a: Interval, b: Interval) -> Ends:
    if a.sign and not b.sign:
        a, b = b, a
    may_be_nan = (a.has_zero & b.has_infinity) | (a.has_infinity & b.has_zero)
    combine = operator.mul if may_be_nan is NO else _nan_as_zero(operator.mul)
    return _corners(combine, a, Ends(b.low, b.high), b.sign)._replace(may_be_nan=may_be_nan)


def _divide(a: Interval, b: Interval) -> Ends:
    may_be_nan = (a.has_zero & b.has_zero) | (a.has_infinity & b.has_infinity)
    combine = operator.truediv if may_be_nan is NO else _nan_as_zero(operator.truediv)
    if b.has_zero is NO:
        return _corners(combine, a, Ends(b.high, b.low), b.sign)._replace(may_be_nan=may_be_nan)
    # A pole at the lower end of b leaves one side bounded, if that zero cannot be -0.
    low, high = (np.where(end == 0, 0.0, end) for end in (b.low, b.high))
    ends = _corners(combine, a, Ends(high, low), max(b.sign, 0))
    is_one_sided = (b.low >= 0) & np.bool_(b.lacks_minus_zero)
    ends = unless(b.has_zero & ~is_one_sided, ends)
    return ends._replace(may_be_nan=may_be_nan, is_continuous=~b.has_zero)


def _absolute(a: Interval) -> Ends:
    if a.sign:
        return Ends(a.low, a.high) if a.sign > 0 else Ends(-a.high, -a.low)
    nearest = np.where(a.low > 0, a.low, np.where(a.high < 0, -a.high, 0.0))
    return Ends(nearest, np.maximum(-a.low, a.high))


def _even(name: str) -> Callable[[Interval], Ends]:
    def rule(a: Interval) -> Ends:
        size = _absolute(a)
        return Ends(ufunc_named(name)(size.low), ufunc_named(name)(size.high))

    return rule


def _monotone(
    name: str, start: float = -INF, stop: float = INF, falls: bool = False
) -> Callable[[Interval], Ends]:
    """It has values from `start` to `stop`, and may be infinitely steep there."""

    def rule(a: Interval) -> Ends:
        low = a.low
        high = a.high
        may_be_nan = NO
        is_nan = NO
        is_continuous = YES
        if start > -INF:
            low = np.where(low > start, low, start)
            may_be_nan = a.low < start
            is_nan = a.high < start
            is_continuous = a.low > start
        if stop < INF:
            high = np.where(high < stop, high, stop)
            may_be_nan = may_be_nan | (a.high > stop)
            is_nan = is_nan | (a.low > stop)
            is_continuous = is_continuous & (a.high < stop)
        low, high = map(ufunc_named(name), (high, low) if falls else (low, high))
        return Ends(low, high, may_be_nan, is_nan, is_continuous)

    return rule


def _stepwise(name: str) -> Callable[[Interval], Ends]:
    def rule(a: Interval) -> Ends:
        low, high = ufunc_named(name)(a.low), ufunc_named(name)(a.high)
        return Ends(low, high, is_continuous=low == high)

    return rule


def _misses(a: Interval, offset: float, period: float) -> Number:
    """Whether no offset + k * period is in the interval."""
    first, last = a.low / period, a.high / period
    slack = (abs(first) + abs(last) + 1) * LIBRARY
    return np.floor(last - offset / period + slack) < first - offset / period - slack


def _wave(name: str, peak: float) -> Callable[[Interval], Ends]:
    def rule(a: Interval) -> Ends:
        ends = _hull(*map(ufunc_named(name), _distinct(a)))
        if a.low is a.high:
            return ends._replace(may_be_nan=a.has_infinity)
        low = np.where(_misses(a, peak + math.pi, math.tau), ends.low, -1.0)
        return Ends(low, np.where(_misses(a, peak, math.tau), ends.high, 1.0), a.has_infinity)

    return rule


def _tan(a: Interval) -> Ends:
    ends = Ends(np.tan(a.low), np.tan(a.high), a.has_infinity)
    return unless(~_misses(a, math.pi / 2, math.pi), ends)


def _power(a: Interval, b: Interval) -> Ends:
    is_whole = b.low % 1 == 0 if b.is_number else YES
    if b.is_number and in_every_row(is_whole):
        return _whole_power(a, b.low)
    bases = np.where(a.low > 0, a.low, 0.0), np.where(a.high > 0, a.high, 0.0)
    ends = _hull(*[np.power(x, y) for x in bases for y in _distinct(b)])
    high = ends.high + np.where(a.high == 0, 0.0, UNDERFLOW)  # a power of 0 is exact
    ends = Ends(ends.low - UNDERFLOW, high, a.low < 0, NO, a.low > 0)
    # A negative base has a value at a whole exponent, and so has -inf at any.
    has_values = (a.low < 0) & (is_whole | a.reaches(-INF) | b.has_infinity)
    is_signed = (a.low <= 0) & (b.low < 0) & is_whole & np.bool_(not a.lacks_minus_zero)
    return unless(has_values | is_signed, ends._replace(is_nan=(a.high < 0) & ~has_values))


def _whole_power(a: Interval, exponent: Number) -> Ends:
    if in_some_row(exponent < 0):
        rising = np.power(a, a.like(abs(exponent)))  # type: ignore[call-overload]
        return _ends_of(np.where(exponent < 0, 1.0 / rising, rising))
    size = _absolute(a)
    is_odd = exponent % 2 == 1
    low = np.power(np.where(is_odd, a.low, size.low), exponent)
    high = np.power(np.where(is_odd, a.high, size.high), exponent)
    is_positive = ~is_odd | (a.low >= 0)
    low = np.where(is_positive & (low < UNDERFLOW), 0.0, low - UNDERFLOW)
    return Ends(low, high + np.where(size.high == 0, 0.0, UNDERFLOW))


def _hypot(a: Interval, b: Interval) -> Ends:
    first, second = _absolute(a), _absolute(b)
    return Ends(np.hypot(first.low, second.low), np.hypot(first.high, second.high))


def _arctan2(a: Interval, b: Interval) -> Ends:
    ends = _hull(*[np.arctan2(y, x) for y in _distinct(a) for x in _distinct(b)])
    return unless(a.has_zero & ~(b.low > 0), ends, -math.pi, math.pi)


def _copysign(a: Interval, b: Interval) -> Ends:
    size = _absolute(a)
    low = np.where(b.low > 0, size.low, -size.high)
    return Ends(low, np.where(b.high < 0, -size.low, size.high), is_continuous=~b.has_zero)


def _floor_divide(a: Interval, b: Interval) -> Ends:
    quotient = a / b
    ends = _ends_of(np.floor(quotient))
    # -1 // inf is -1, though the quotient is -0.
    return unless(b.has_infinity, ends._replace(may_be_nan=quotient.may_be_nan | a.has_infinity))


def _remainder(whole: Callable[[Number], Number]) -> Callable[[Interval, Interval], Ends]:
    def rule(a: Interval, b: Interval) -> Ends:
        times = whole(a / b)
        reach = _absolute(b).high
        sign = b if whole is np.floor else a
        low = np.where(sign.low >= 0, 0.0, -reach)
        high = np.where(sign.high <= 0, 0.0, reach)
        rest = a - times * b
        is_wild = a.has_infinity | b.has_zero
        ends = Ends(np.maximum(rest.low, low), np.minimum(rest.high, high), is_wild)
        jumps = (times.low != times.high) | times.has_infinity
        return unless(jumps | is_wild | b.has_infinity, ends, low, high)

    return rule


def _logaddexp(a: Interval, b: Interval) -> Ends:
    """Its two parts may cancel, if the larger operand is a little below 0."""
    low, high = np.logaddexp(a.low, b.low), np.logaddexp(a.high, b.high)
    low = low - LIBRARY * np.minimum(abs(np.maximum(a.low, b.low)), 1.0)
    return Ends(low, high + LIBRARY * np.minimum(abs(np.maximum(a.high, b.high)), 1.0))


def _with_trough(a: Interval, ends: Ends, place: float, depth: float) -> Ends:
    """For a function that falls to one lowest value, and then rises."""
    return ends._replace(low=np.where((a.low > place) | (a.high < place), ends.low, depth))


def _gammaln(a: Interval) -> Ends:
    ends = _with_trough(a, _hull(*map(ufunc_named("gammaln"), _distinct(a))), *TROUGH_OF_GAMMALN)
    ends = Ends(ends.low - LIBRARY, ends.high + LIBRARY, is_continuous=a.low > 0)
    return unless(a.low < 0, ends)


def _psi(a: Interval) -> Ends:
    psi = ufunc_named("psi")
    return unless(~(a.low > 0), Ends(psi(a.low) - SPECIAL, psi(a.high) + SPECIAL, a.low < 0))


def x_log_x(a: Interval) -> Ends:
    """The two factors alone would give no bound near 0."""
    values = [np.where(end > 0, end * np.log(end), 0.0) for end in _distinct(a)]
    ends = _with_trough(a, _hull(*values), 1 / math.e, -1 / math.e)
    return Ends(ends.low, ends.high, a.low <= 0, a.high <= 0, a.low > 0)


def _library(name: str, least: float = -INF, most: float = INF) -> Rule:
    return Rule(_monotone(name), LIBRARY, least=least, most=most)


RULES: dict[str, Rule] = {
    "add": Rule(_add, ROUNDING),
    "subtract": Rule(_subtract, ROUNDING),
    "multiply": Rule(_multiply, ROUNDING, underflows=True),
    "divide": Rule(_divide, ROUNDING, underflows=True),
    "negative": Rule(lambda a: Ends(-a.high, -a.low)),
    "absolute": Rule(_absolute),
    "square": Rule(_even("square"), ROUNDING, underflows=True, least=0),
    "minimum": Rule(lambda a, b: Ends(np.minimum(a.low, b.low), np.minimum(a.high, b.high))),
    "maximum": Rule(lambda a, b: Ends(np.maximum(a.low, b.low), np.maximum(a.high, b.high))),
    "sin": Rule(_wave("sin", math.pi / 2), LIBRARY, least=-1, most=1),
    "cos": Rule(_wave("cos", 0.0), LIBRARY, least=-1, most=1),
    "tan": Rule(_tan, LIBRARY),
    "cosh": Rule(_even("cosh"), LIBRARY, least=1),
    "power": Rule(_power, LIBRARY),
    "hypot": Rule(_hypot, LIBRARY, underflows=True, least=0),
    "arctan2": Rule(_arctan2, LIBRARY, underflows=True),
    "copysign": Rule(_copysign),
    "floor_divide": Rule(_floor_divide),
    "remainder": Rule(_remainder(np.floor)),
    "fmod": Rule(_remainder(np.trunc)),
    "logaddexp": Rule(_logaddexp, LIBRARY, underflows=True),
    "gammaln": Rule(_gammaln, SPECIAL),
    "psi": Rule(_psi, SPECIAL),
    "erf": Rule(_monotone("erf"), LIBRARY, underflows=True, least=-1, most=1),
    "erfc": Rule(_monotone("erfc", falls=True), SPECIAL, underflows=True, least=0, most=2),
    "sqrt": Rule(_monotone("sqrt", 0.0), ROUNDING),
    "cbrt": _library("cbrt"),
    "log1p": Rule(_monotone("log1p", -1.0), LIBRARY),
    "arccosh": Rule(_monotone("arccosh", 1.0), LIBRARY),
    "arccos": Rule(_monotone("arccos", -1.0, 1.0, falls=True), LIBRARY),
    "expm1": _library("expm1", least=-1),
    "tanh": _library("tanh", -1, 1),
    **{name: _library(name) for name in ("sinh", "arctan", "arcsinh")},
    **{name: Rule(_monotone(name), LIBRARY, underflows=True, least=0) for name in ("exp", "exp2")},
    **{name: Rule(_monotone(name, 0.0), LIBRARY) for name in ("log", "log2", "log10")},
    **{name: Rule(_monotone(name, -1.0, 1.0), LIBRARY) for name in ("arcsin", "arctanh")},
    **{name: Rule(_stepwise(name)) for name in (*ROUNDINGS, "sign")},
    "x_log_x": Rule(x_log_x, LIBRARY, underflows=True),
}
