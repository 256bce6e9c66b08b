"""An interval holds every value that an expression takes over a box, but for NaN.

That is so for exact arithmetic and for the computer's, in which a value may overflow to infinity.

Each expression is also worked out once, in plain numbers, over the whole search box. What is
`known` from that holds on every smaller box, and needs no step: a sign, or that there is no NaN.
"""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Iterable, Sequence

import numpy as np

from dapsim_kernels.traced.loops import most_additions

from ..arithmetic import Arithmetic
from ..special import COMPOSITES, Number
from ..symbol import Symbol, any_row, is_logical, over_rows, ufunc_named
from . import logic
from .rules import (
    INF,
    NO,
    ROUNDING,
    RULES,
    UNDERFLOW,
    YES,
    Ends,
    Rule,
    in_every_row,
    in_some_row,
    unless,
)

KINKS = {"absolute", "minimum", "maximum", "where", "copysign", "max"}
MEND_NAN = {"copysign", "hypot", "power"}  # NaN ** 0 is 1, and hypot(NaN, inf) is inf
NEVER_MINUS_ZERO = {"absolute", "square", "exp", "exp2", "hypot", "log", "log2", "log10", "erfc"}
KEEP_ZERO = {"sqrt", "cbrt", "sin", "tan", "sinh", "tanh", "expm1", "log1p", "arctan", "erf"}
LOGARITHMS = {"log": 1.0, "log2": 1 / math.log(2), "log10": 1 / math.log(10)}
NEAR_ZERO = 1e-9  # of the far end; an end this small is held to what is known of it
FAR_FROM_UNDERFLOW = 2.0**-900
MODEST_DECADES = 20


class Interval(Arithmetic):
    """A logical is an interval too: `low` says that it holds surely, and `high` possibly."""

    def __init__(self, ends: Ends, known: Interval | None = None) -> None:
        self.low = ends.low
        self.high = ends.high
        self.may_be_nan = ends.may_be_nan
        self.is_nan = ends.is_nan  # all over the box
        self.is_continuous = ends.is_continuous  # with finite values: its slope bounds its change
        self._known = known
        self.may_break = False  # whether this very step may make a jump, a pole or an infinity
        self.is_flat: Number = NO  # at such a step, as 0 ** x is: it has one value, and no slope
        self.has_kinks = False
        self.has_one_slope = True  # at each point, whichever box that is taken to be in
        self.lacks_minus_zero = False
        self.multiple: tuple[Interval, Number] | None = None  # of another, by a number
        self.logarithm: tuple[Interval, Number] | None = None  # of another, times a number

    @classmethod
    def either(cls, surely: Number, possibly: Number) -> Number:
        """A logical, of which nothing is known beforehand."""
        unknown = cls(Ends(NO, YES))
        return cls(Ends(surely, possibly), unknown if isinstance(possibly, Symbol) else None)

    @property
    def known(self) -> Interval:
        return self._known or self

    @property
    def is_number(self) -> bool:
        return self.low is self.high and self._known is None

    def like(self, number: Number) -> Interval:
        return as_interval(number)

    @functools.cached_property
    def sign(self) -> int:
        """1 if it is known never to be negative, -1 if never positive, and otherwise 0."""
        if in_every_row(self.known.low >= 0):
            return 1
        return -1 if in_every_row(self.known.high <= 0) else 0

    @functools.cached_property
    def has_zero(self) -> Number:
        if in_every_row((self.known.low > 0) | (self.known.high < 0)):
            return NO
        return (self.low <= 0) & (self.high >= 0)

    def reaches(self, infinity: float) -> Number:
        end = "high" if infinity > 0 else "low"
        if not in_some_row(getattr(self.known, end) == infinity):
            return NO
        return getattr(self, end) == infinity

    @functools.cached_property
    def has_infinity(self) -> Number:
        return self.reaches(INF) | self.reaches(-INF)

    def compute(self, name: str, *operands: Number) -> Number:
        if name in COMPOSITES:
            return self.primitive(name, *operands)
        return super().compute(name, *operands)

    def primitive(self, op: str, *operands: Number) -> Interval:
        intervals = [as_interval(operand) for operand in operands]
        if op == "multiply" and operands[0] is operands[1]:
            return _apply("square", intervals[:1])
        return _exactly(op, intervals) or _as_x_log_x(op, intervals) or _apply(op, intervals)


def as_interval(value: Number) -> Interval:
    if isinstance(value, Interval):
        return value
    number = np.asarray(value, bool if is_logical(value) else float)[()]
    is_nan = _settled(number != number)
    if is_nan is not NO:
        number = np.where(is_nan, 0.0, number)[()]
    interval = Interval(Ends(number, number, is_nan, is_nan))
    interval.lacks_minus_zero = not in_some_row(np.signbit(number) & (number == 0))
    return interval


def variable(low: Number, high: Number, floor: float, ceiling: float) -> Interval:
    """A variable between `low` and `high`, in a search box from `floor` to `ceiling`."""
    known = Interval(Ends(np.float64(floor), np.float64(ceiling)))
    interval = Interval(Ends(low, high), known)
    interval.lacks_minus_zero = known.lacks_minus_zero = not np.signbit(floor)
    return interval


def _settled(flag: Number) -> Number:
    """YES or NO itself, if a plain flag is the same in every row."""
    if isinstance(flag, Symbol):
        return flag
    if in_every_row(flag):
        return YES
    return flag if in_some_row(flag) else NO


def _any(flags: Iterable[Number]) -> Number:
    return functools.reduce(operator.or_, flags)


def _apply(op: str, operands: Sequence[Interval], rows: int = 0) -> Interval:
    known = None
    if any(each.known is not each for each in operands):
        known = _apply(op, [each.known for each in operands], rows)
    if op in logic.VERDICTS:
        return _verdict(op, operands, known)
    if op == "where":
        result = Interval(_gated(logic.where(*operands), known), known)
    elif rows:
        result = _gathered(op, operands[0], rows, known)
    else:
        rule = RULES[op]
        result = _finished(op, rule.ends(*operands), rule, operands, known)
    sources = operands[1:] if op == "where" else operands
    result.has_kinks = op in KINKS or any(each.has_kinks for each in sources)
    is_ambiguous = result.has_kinks and result.is_flat is not NO
    result.has_one_slope = all(each.has_one_slope for each in sources) and not is_ambiguous
    result.lacks_minus_zero = _lacks_minus_zero(op, sources)
    _note_form(op, operands, result)
    return result


def _verdict(op: str, operands: Sequence[Interval], known: Interval | None) -> Interval:
    if known and in_every_row(known.low == known.high):
        return known
    surely, possibly = map(_settled, logic.VERDICTS[op](*operands))
    return Interval(Ends(surely, possibly, is_continuous=surely | ~possibly), known)


def _gated(ends: Ends, known: Interval | None) -> Ends:
    """Without the flags that cannot be raised."""
    if known and known.may_be_nan is NO:
        ends = ends._replace(may_be_nan=NO, is_nan=NO)
    if known and known.is_continuous is YES:
        ends = ends._replace(is_continuous=YES)
    flags = map(_settled, (ends.may_be_nan, ends.is_nan, ends.is_continuous))
    return Ends(ends.low, ends.high, *flags)


def _finished(
    op: str, ends: Ends, rule: Rule, operands: Sequence[Interval], known: Interval | None
) -> Interval:
    """A rule's ends, with what rounding and the operands' own flags add to them."""
    may_take_nan = _any(each.may_be_nan for each in operands)
    is_nan = ends.is_nan | _any(each.is_nan for each in operands)
    keeps_nan = op == "power" and operands[1].is_number and operands[1].has_zero is NO
    if op in MEND_NAN and not keeps_nan:
        ends = unless(may_take_nan, ends)
        is_nan = ends.is_nan & ~may_take_nan
    may_be_nan = ends.may_be_nan | may_take_nan

    low, high = _outward(ends.low, ends.high, rule, known)
    if known is None or known.may_be_nan is not NO or known.may_break:
        low = np.where(low == low, low, -INF)
        high = np.where(high == high, high, INF)
    least, most = _limits(op, rule, operands, known)
    if in_some_row(least > -INF):
        low = np.where(low > least, low, least)
    if in_some_row(most < INF):
        high = np.where(high < most, high, most)

    is_continuous = YES
    is_flat = NO
    if known is None or known.may_break:
        is_continuous = _settled(ends.is_continuous & (low > -INF) & (high < INF))
    may_break = is_continuous is not YES
    if may_break and rule.error:
        is_flat = _settled((low == high) & ~may_be_nan)
    is_continuous = is_continuous & ~_any(~each.is_continuous for each in operands)
    ends = Ends(low, high, may_be_nan, is_nan, is_continuous | is_flat)
    result = Interval(_gated(ends, known), known)
    result.may_break = may_break
    result.is_flat = is_flat
    return result


def _outward(
    low: Number, high: Number, rule: Rule, known: Interval | None
) -> tuple[Number, Number]:
    error = rule.error
    if error and known and known.sign:
        low = low * (1 - known.sign * error)
        high = high * (1 + known.sign * error)
    elif error:
        low = low * (1 - np.copysign(error, low))
        high = high * (1 + np.copysign(error, high))
    is_far = known and in_every_row(
        (known.low > FAR_FROM_UNDERFLOW) | (known.high < -FAR_FROM_UNDERFLOW)
    )
    if rule.underflows and not is_far:
        return low - UNDERFLOW, high + UNDERFLOW
    return low, high


def _limits(
    op: str, rule: Rule, operands: Sequence[Interval], known: Interval | None
) -> tuple[Number, Number]:
    """What the ends are held to, so that rounding outward takes no value across 0."""
    if known is None:
        is_positive, is_negative = _signs(op, operands)
        least = np.where(is_positive, max(rule.least, 0.0), rule.least)
        return least, np.where(is_negative, min(rule.most, 0.0), rule.most)
    if not rule.error or (op in ("add", "sum") and all(a.sign == known.sign for a in operands)):
        return -INF, INF
    is_near_below = (known.low >= 0) & (known.low <= NEAR_ZERO * known.high + FAR_FROM_UNDERFLOW)
    is_near_above = (known.high <= 0) & (known.high >= NEAR_ZERO * known.low - FAR_FROM_UNDERFLOW)
    floor = known.low if in_some_row(is_near_below) else -INF
    ceiling = known.high if in_some_row(is_near_above) else INF
    return floor, ceiling


def _signs(op: str, operands: Sequence[Interval]) -> tuple[Number, Number]:
    """Whether the result of plain intervals is surely at least 0, and surely at most 0."""
    a = operands[0]
    b = operands[-1]
    is_zero = (a.low == 0) & (a.high == 0)
    if op == "square":
        return YES, is_zero
    if op == "power":
        return (a.low > 0) | ((a.low == 0) & (a.lacks_minus_zero | (b.low >= 0))), NO
    if op not in ("multiply", "divide"):
        return NO, NO
    is_above = b.low >= 0
    is_below = b.high <= 0
    if op == "divide":
        is_above = (b.low > 0) | (is_above & b.lacks_minus_zero)
        is_below = b.high < 0
    else:
        is_zero = is_zero | (is_above & is_below)
    agree = ((a.low >= 0) & is_above) | ((a.high <= 0) & is_below)
    differ = ((a.low >= 0) & is_below) | ((a.high <= 0) & is_above)
    return agree | is_zero, differ | is_zero


def _lacks_minus_zero(op: str, operands: Sequence[Interval]) -> bool:
    lacks = [each.lacks_minus_zero for each in operands]
    if op in ("add", "sum"):
        return any(lacks)
    if op == "subtract":
        return lacks[0]
    if op in ("where", "minimum", "maximum", "max"):
        return all(lacks)
    if op in ("multiply", "divide"):
        return all(lacks) and all(each.sign > 0 for each in operands)
    if op == "power" or op in KEEP_ZERO:
        return lacks[0] and operands[0].sign > 0
    return op in NEVER_MINUS_ZERO


def _gathered(op: str, a: Interval, rows: int, known: Interval | None) -> Interval:
    """The sum or the maximum over the rows."""
    error = (most_additions(rows) + 2) * ROUNDING / 2 if op == "sum" else 0.0
    low, high = _outward(a.low, a.high, Rule(Ends, error), a.known)
    may_be_nan = any_row(a.may_be_nan, rows)
    if op == "sum":
        may_be_nan = may_be_nan | (any_row(a.reaches(INF), rows) & any_row(a.reaches(-INF), rows))
    is_continuous = ~any_row(~a.is_continuous, rows)
    low, high = over_rows(low, op, rows), over_rows(high, op, rows)
    ends = Ends(low, high, may_be_nan, any_row(a.is_nan, rows), is_continuous)
    return _finished(op, ends, Rule(Ends), [as_interval(0.0)], known)


@over_rows.register
def _over_rows(value: Interval, op: str, rows: int) -> Interval:
    return _apply(op, [value], rows)


def _exactly(op: str, operands: Sequence[Interval]) -> Interval | None:
    """The result, if it takes no rounding. So a whole exponent stays whole."""
    a = operands[0]
    b = operands[-1]
    if op == "multiply":
        for kept, factor in ((a, b), (b, a)):
            if factor.is_number and in_every_row(factor.low == 1):
                return kept
    if not all(each.is_number and each.may_be_nan is NO for each in operands):
        return None
    if op in ("negative", "absolute"):
        return as_interval(ufunc_named(op)(a.low))
    if op in ("add", "subtract"):
        term = b.low if op == "add" else -b.low
        total = a.low + term
        is_exact = (total - a.low == term) & (total - term == a.low)
        return as_interval(total) if in_every_row(is_exact) else None
    if op == "multiply":
        product = a.low * b.low
        scales = _is_power_of_two(a.low) | _is_power_of_two(b.low)
        is_normal = (abs(product) > FAR_FROM_UNDERFLOW) & (abs(product) < INF)
        return as_interval(product) if in_every_row(scales & is_normal) else None
    return None


def _is_power_of_two(number: Number) -> Number:
    fraction, _ = np.frexp(number)
    return abs(fraction) == 0.5


def _is_modest(a: Interval) -> bool:
    """Whether it is a number, and one that leaves a product far from overflow."""
    is_number = a.is_number and a.may_be_nan is NO
    return is_number and in_every_row(abs(np.log10(abs(a.low))) < MODEST_DECADES)


def _note_form(op: str, operands: Sequence[Interval], result: Interval) -> None:
    a = operands[0]
    b = operands[-1]
    if op in LOGARITHMS:
        result.logarithm = a, LOGARITHMS[op]
        return
    if op == "multiply" and a.is_number:
        a, b = b, a
    if op == "negative":
        factor = -1.0
    elif op in ("multiply", "divide") and _is_modest(b):
        factor = b.low if op == "multiply" else 1 / b.low
    else:
        return
    root, so_far = a.multiple or (a, 1.0)
    result.multiple = root, so_far * factor
    if a.logarithm:
        result.logarithm = a.logarithm[0], a.logarithm[1] * factor


def _as_x_log_x(op: str, operands: Sequence[Interval]) -> Interval | None:
    """A multiple of x, times the logarithm of another multiple of x."""
    if op != "multiply":
        return None
    for a, b in (operands, operands[::-1]):
        if b.logarithm and not a.is_number:
            inner, base = b.logarithm
            root, outer_factor = a.multiple or (a, 1.0)
            inner_root, inner_factor = inner.multiple or (inner, 1.0)
            if root is inner_root:
                scale = as_interval(base * outer_factor / inner_factor)
                return _apply("multiply", [_apply("x_log_x", [inner]), scale])
    return None
