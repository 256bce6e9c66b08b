"""Comparisons of intervals, and logic on them: whether each holds surely, and whether possibly."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ..special import Number
from .rules import NO, YES, Ends

if TYPE_CHECKING:
    from .interval import Interval

Verdict = tuple[Number, Number]


def _test(a: Interval, b: Interval, always: Number, never: Number) -> Verdict:
    """A comparison with NaN is false."""
    return always & ~(a.may_be_nan | b.may_be_nan), ~(never | a.is_nan | b.is_nan)


def _less(a: Interval, b: Interval) -> Verdict:
    return _test(a, b, a.high < b.low, a.low >= b.high)


def _less_equal(a: Interval, b: Interval) -> Verdict:
    return _test(a, b, a.high <= b.low, a.low > b.high)


def _equal(a: Interval, b: Interval) -> Verdict:
    if a is b:
        return _test(a, b, YES, NO)
    return _test(a, b, (a.low >= b.high) & (a.high <= b.low), (a.low > b.high) | (a.high < b.low))


def _not_equal(a: Interval, b: Interval) -> Verdict:
    surely, possibly = _equal(a, b)
    return ~possibly, ~surely


def _xor(a: Interval, b: Interval) -> Verdict:
    return (a.low & ~b.high) | (b.low & ~a.high), (a.high & ~b.low) | (b.high & ~a.low)


VERDICTS: dict[str, Callable[..., Verdict]] = {
    "less": _less,
    "less_equal": _less_equal,
    "greater": lambda a, b: _less(b, a),
    "greater_equal": lambda a, b: _less_equal(b, a),
    "equal": _equal,
    "not_equal": _not_equal,
    "logical_and": lambda a, b: (a.low & b.low, a.high & b.high),
    "logical_or": lambda a, b: (a.low | b.low, a.high | b.high),
    "logical_not": lambda a: (~a.high, ~a.low),
    "logical_xor": _xor,
}


def where(mask: Interval, a: Interval, b: Interval) -> Ends:
    def either(ours: Number, theirs: Number, both: Number) -> Number:
        if ours is theirs is both:
            return ours
        return np.where(mask.low, ours, np.where(mask.high, both, theirs))

    def joined(ours: Number, theirs: Number, join: np.ufunc) -> Number:
        both = np.where(a.is_nan, theirs, np.where(b.is_nan, ours, join(ours, theirs)))
        return either(ours, theirs, both)

    return Ends(
        joined(a.low, b.low, np.minimum),
        joined(a.high, b.high, np.maximum),
        either(a.may_be_nan, b.may_be_nan, a.may_be_nan | b.may_be_nan),
        either(a.is_nan, b.is_nan, a.is_nan & b.is_nan),
        either(a.is_continuous, b.is_continuous, NO),
    )
