"""Each operation of a program as vector instructions, with NumPy's answer in every corner."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable

from . import elementary
from .lanes import Lanes
from .program import BITS, C_FUNCTIONS, COMPARISONS, INTEGER, INTEGERS, REAL, ROUNDINGS


def _extreme(a: Lanes, relation: str, b: Lanes) -> Lanes:
    chosen = a.test(relation, b).choose(a, b)
    return a.test("!=", a).choose(a, chosen) if a.is_real else chosen


def _sign(a: Lanes) -> Lanes:
    return a.test(">", 0).choose(1, a.test("<", 0).choose(-1, abs(a)))


def _fmod(a: Lanes, b: Lanes) -> Lanes:
    if a.is_real:
        return a % b
    return a % (b.test("==", 0) | b.test("==", -1)).choose(1, b)  # these two would trap


def _divmod(a: Lanes, b: Lanes) -> tuple[Lanes, Lanes]:
    rest = _fmod(a, b)
    wraps = rest.test("!=", 0) & (rest.test("<", 0) ^ b.test("<", 0))
    remainder = wraps.choose(rest + b, rest)
    if not a.is_real:
        quotient = a / (b.test("==", 0) | b.test("==", -1)).choose(1, b) - wraps.cast(a.dtype)
        return b.test("==", 0).choose(0, b.test("==", -1).choose(-a, quotient)), remainder
    nearly = (a - rest) / b - wraps.cast(a.dtype)
    whole = nearly.intrinsic("floor")
    whole = (nearly - whole).test(">", 0.5).choose(whole + 1, whole)
    quotient = whole.test("==", 0).choose(whole.intrinsic("copysign", a / b), whole)
    remainder = rest.test("==", 0).choose(rest.intrinsic("copysign", b), remainder)
    return b.test("==", 0).choose(a / b, quotient), remainder


def _within_word(places: Lanes) -> Lanes:
    return places.test(">=", 0) & places.test("<", BITS[places.dtype])


_RULES: dict[str, Callable[..., Lanes]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "absolute": operator.abs,
    "square": lambda a: a * a,
    "sign": _sign,
    "gammaln": lambda a: a.test("==", -math.inf).choose(a, a.c_library("lgamma")),  # as SciPy's
    "minimum": lambda a, b: _extreme(a, "<", b),
    "maximum": lambda a, b: _extreme(a, ">", b),
    "fmod": _fmod,
    "floor_divide": lambda a, b: _divmod(a, b)[0],
    "remainder": lambda a, b: _divmod(a, b)[1],
    "left_shift": lambda a, k: _within_word(k).choose(a << (k & (BITS[k.dtype] - 1)), 0),
    "right_shift": lambda a, k: a >> _within_word(k).choose(k, BITS[k.dtype] - 1),
    "where": Lanes.choose,
    **dict.fromkeys(("logical_and", "bitwise_and"), operator.and_),
    **dict.fromkeys(("logical_or", "bitwise_or"), operator.or_),
    **dict.fromkeys(("logical_xor", "bitwise_xor"), operator.xor),
    **dict.fromkeys(("logical_not", "invert"), operator.invert),
    **{name: getattr(elementary, name) for name in ("exp", "log", "sin", "cos")},
}


def emit(op: str, dtype: str, first: Lanes, *others: Lanes) -> Lanes:
    if op in _RULES:
        return _RULES[op](first, *others)
    if op in COMPARISONS:
        return first.test(COMPARISONS[op], *others)
    if op in ROUNDINGS or op in ("sqrt", "copysign"):
        return first.intrinsic(op, *others)
    if op != "cast":
        return first.c_library(C_FUNCTIONS[op], *others)
    if dtype in INTEGERS and first.is_real:
        first = first.test("==", first).choose(first, 0).cast(REAL).clip(-(2**31), 2**31 - 1)
        first = first.cast(INTEGER)  # a short integer then wraps
    return first.cast(dtype)
