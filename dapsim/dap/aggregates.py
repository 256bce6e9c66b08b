"""The built-in functions that sum, search and select."""

from __future__ import annotations

import math

from dapsim_kernels.fused.program import INTEGER, LOGICAL

from .engine import Number
from .operands import data_of
from .timings import share_of_aggregate
from .values import Matrix, Operand, V, Value, Vector, word_beside
from .words import RANGES

TIMED_SIDE = 64  # of the grid that the table of times is for


def _charge(op: str, a: Value, axis: int | None = None, mask: Value | None = None) -> None:
    if axis is None:
        share = share_of_aggregate(math.prod(a.shape), TIMED_SIDE ** len(a.shape))
    else:
        share = share_of_aggregate(a.shape[axis], TIMED_SIDE)
    a.machine.core.charge(op, a.word, a.shape, mask, share)


def sum(a: Value) -> Number:
    """The sum of all elements; of a logical, the count."""
    data = data_of("sum", a)
    engine = a.machine.core.engine
    _charge("sum", a)
    return engine.number(engine.add_up(data, None))


def _sum_along(name: str, a: Matrix, axis: int) -> Vector:
    data = data_of(name, a, Matrix)
    _charge("sum", a, axis)
    word = a.word if a.kind == "real" else INTEGER
    return Vector(a.machine, word, (a.shape[1 - axis],), a.machine.core.engine.add_up(data, axis))


def sumr(a: Matrix) -> Vector:
    """The rows added together."""
    return _sum_along("sumr", a, 0)


def sumc(a: Matrix) -> Vector:
    """The columns added together."""
    return _sum_along("sumc", a, 1)


def _neutral(word: str, largest: bool) -> float:
    """What cannot win a search."""
    if word == LOGICAL:
        return not largest
    if word in RANGES:
        return RANGES[word][0 if largest else -1]
    return -math.inf if largest else math.inf


def _extreme(name: str, a: Value, mask: Value | None, largest: bool) -> object:
    """The engine's data for the largest or the smallest element under the mask."""
    candidates = data_of(name, a)
    engine = a.machine.core.engine
    if mask is not None:
        gate = data_of(name, mask, type(a), logical=True)
        word_beside(a, mask)
        neutral = engine.scalar(_neutral(a.word, largest), a.word)
        candidates = engine.apply("where", gate, candidates, neutral)
    _charge(name, a, mask=mask)
    return engine.extreme(candidates, largest)


def _extreme_value(name: str, a: Value, mask: Value | None, largest: bool) -> Number:
    extreme = _extreme(name, a, mask, largest)
    engine = a.machine.core.engine
    if mask is not None:
        engine.require(
            engine.number(engine.add_up(engine.read(mask), None)) > 0,
            lambda: ValueError("there is no element to choose from: the mask is all false"),
        )
    return engine.number(extreme)


def _extreme_places(name: str, a: V, mask: Value | None, largest: bool) -> V:
    extreme = _extreme(name, a, mask, largest)
    engine = a.machine.core.engine
    places = engine.apply("equal", engine.read(a), extreme)
    if mask is not None:
        places = engine.apply("logical_and", places, engine.read(mask))
    return type(a)(a.machine, LOGICAL, a.shape, places)


def maxv(a: Value, mask: Value | None = None) -> Number:
    """The largest element, of those under the mask. NaN if one of them is NaN."""
    return _extreme_value("maxv", a, mask, largest=True)


def minv(a: Value, mask: Value | None = None) -> Number:
    """The smallest element, of those under the mask. NaN if one of them is NaN."""
    return _extreme_value("minv", a, mask, largest=False)


def maxp(a: V, mask: Value | None = None) -> V:
    """A logical, true wherever the largest element under the mask stands."""
    return _extreme_places("maxp", a, mask, largest=True)


def minp(a: V, mask: Value | None = None) -> V:
    """A logical, true wherever the smallest element under the mask stands."""
    return _extreme_places("minp", a, mask, largest=False)


def _count(name: str, a: Value) -> Number:
    data = data_of(name, a, logical=True)
    engine = a.machine.core.engine
    _charge(name, a)
    return engine.number(engine.add_up(data, None))


def all(a: Value) -> bool:
    """Whether every element is true."""
    return _count("all", a) >= math.prod(a.shape)


def any(a: Value) -> bool:
    """Whether some element is true."""
    return _count("any", a) >= 1


def _combined(name: str, a: Matrix, axis: int, needs_all: bool) -> Vector:
    data = data_of(name, a, Matrix, logical=True)
    engine = a.machine.core.engine
    _charge(name, a, axis)
    count = engine.add_up(data, axis)
    needed = engine.scalar(a.shape[axis] if needs_all else 1, INTEGER)
    has_enough = engine.apply("greater_equal", count, needed)
    return Vector(a.machine, LOGICAL, (a.shape[1 - axis],), has_enough)


def androws(a: Matrix) -> Vector:
    """The rows combined by "and"."""
    return _combined("androws", a, 0, needs_all=True)


def orrows(a: Matrix) -> Vector:
    """The rows combined by "or"."""
    return _combined("orrows", a, 0, needs_all=False)


def andcols(a: Matrix) -> Vector:
    """The columns combined by "and"."""
    return _combined("andcols", a, 1, needs_all=True)


def orcols(a: Matrix) -> Vector:
    """The columns combined by "or"."""
    return _combined("orcols", a, 1, needs_all=False)


def merge(a: Operand, b: Operand, mask: V) -> V:
    """`a` where the mask is true, else `b`. Either may be a scalar."""
    data_of("merge", mask, logical=True)
    return mask.primitive("where", mask, a, b)


def frst(a: V) -> V:
    """Only the first true element, in long-vector order: down each column in turn."""
    data = data_of("frst", a, logical=True)
    engine = a.machine.core.engine
    _charge("frst", a)
    column, row = divmod(engine.first(data), a.shape[0])
    only = data
    for axis, (length, index) in enumerate(zip(a.shape, (row, column))):
        line = engine.apply("equal", engine.count_up(length), engine.scalar(index, INTEGER))
        stripe = line if len(a.shape) == 1 else engine.spread(line, axis, a.shape)
        only = engine.apply("logical_and", only, stripe)
    return type(a)(a.machine, LOGICAL, a.shape, only)


def _first_index(name: str, a: Value, across: int | None = None) -> int:
    data = data_of(name, a, Value if across is None else Matrix, logical=True)
    core = a.machine.core
    engine = core.engine
    core.charge_scalar("element access")
    if across is not None:
        data = engine.cast(engine.add_up(data, across), LOGICAL, (a.shape[1 - across],))
    index = engine.first(data)
    engine.require(
        index >= 0, lambda: ValueError(f"dap.{name} finds no true element: ask dap.any first")
    )
    return index


def eln(a: Value) -> int:
    """The index of the first true element, in long-vector order."""
    return _first_index("eln", a)


def rown(a: Matrix) -> int:
    """The index of the first row that has a true element."""
    return _first_index("rown", a, across=1)


def coln(a: Matrix) -> int:
    """The index of the first column that has a true element."""
    return _first_index("coln", a, across=0)
