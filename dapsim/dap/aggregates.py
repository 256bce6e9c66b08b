"""The built-in functions that sum, search and select."""

from __future__ import annotations

import math
from typing import Any

from dapsim_kernels.fused.program import INTEGER, LOGICAL

from .engine import Number
from .operands import data_of
from .timings import share_of_aggregate
from .values import Matrix, Value, Vector, new_value, word_beside
from .words import RANGES


def _charge(op: str, a: Value, axis: int | None = None, mask: Value | None = None) -> None:
    if axis is None:
        share = share_of_aggregate(math.prod(a.shape), 64 ** len(a.shape))
    else:
        share = share_of_aggregate(a.shape[axis], 64)
    a.machine.core.charge(op, a.word, a.shape, mask, share)


def _sum(name: str, a: Value, axis: int | None) -> Any:
    data = data_of(name, a, Value if axis is None else Matrix)
    engine = a.machine.core.engine
    _charge("sum", a, axis)
    total = engine.add_up(data, axis)
    if axis is None:
        return engine.number(total)
    return Vector(a.machine, a.word if a.kind == "real" else INTEGER, (a.shape[1 - axis],), total)


def sum(a: Value) -> Any:
    """The sum of all elements; of a logical, the count."""
    return _sum("sum", a, None)


def sumr(a: Matrix) -> Vector:
    """The rows added together."""
    return _sum("sumr", a, 0)


def sumc(a: Matrix) -> Vector:
    """The columns added together."""
    return _sum("sumc", a, 1)


def _neutral(word: str, largest: bool) -> float:
    """What cannot win a search."""
    if word == LOGICAL:
        return not largest
    if word in RANGES:
        return RANGES[word][0 if largest else -1]
    return -math.inf if largest else math.inf


def _search(name: str, a: Value, mask: Value | None) -> Any:
    data = candidates = data_of(name, a)
    engine = a.machine.core.engine
    largest = name.startswith("max")
    if mask is not None:
        gate = data_of(name, mask, type(a), logical=True)
        word_beside(a, mask)
        neutral = engine.scalar(_neutral(a.word, largest), a.word)
        candidates = engine.apply("where", gate, data, neutral)
    _charge(name, a, mask=mask)
    extreme = engine.extreme(candidates, largest)
    if name.endswith("p"):
        places = engine.apply("equal", data, extreme)
        if mask is not None:
            places = engine.apply("logical_and", places, gate)
        return new_value(a.machine, LOGICAL, a.shape, places)
    if mask is not None:
        engine.require(
            engine.number(engine.add_up(gate, None)) > 0,
            lambda: ValueError("there is no element to choose from: the mask is all false"),
        )
    return engine.number(extreme)


def maxv(a: Value, mask: Value | None = None) -> Any:
    """The largest element, of those under the mask. NaN if one of them is NaN."""
    return _search("maxv", a, mask)


def minv(a: Value, mask: Value | None = None) -> Any:
    """The smallest element, of those under the mask. NaN if one of them is NaN."""
    return _search("minv", a, mask)


def maxp(a: Value, mask: Value | None = None) -> Any:
    """A logical, true wherever the largest element under the mask stands."""
    return _search("maxp", a, mask)


def minp(a: Value, mask: Value | None = None) -> Any:
    """A logical, true wherever the smallest element under the mask stands."""
    return _search("minp", a, mask)


def _logical(name: str, a: Value, method: str, axis: int | None) -> Any:
    data = data_of(name, a, Value if axis is None else Matrix, logical=True)
    engine = a.machine.core.engine
    _charge(name, a, axis)
    joined = math.prod(a.shape) if axis is None else a.shape[axis]
    needed = joined if method == "all" else 1
    count = engine.add_up(data, axis)
    if axis is None:
        return engine.number(count) >= needed
    enough = engine.apply("greater_equal", count, engine.scalar(needed, INTEGER))
    return Vector(a.machine, LOGICAL, (a.shape[1 - axis],), enough)


def all(a: Value) -> bool:
    """Whether every element is true."""
    return _logical("all", a, "all", None)


def any(a: Value) -> bool:
    """Whether some element is true."""
    return _logical("any", a, "any", None)


def androws(a: Matrix) -> Vector:
    """The rows combined by "and"."""
    return _logical("androws", a, "all", 0)


def orrows(a: Matrix) -> Vector:
    """The rows combined by "or"."""
    return _logical("orrows", a, "any", 0)


def andcols(a: Matrix) -> Vector:
    """The columns combined by "and"."""
    return _logical("andcols", a, "all", 1)


def orcols(a: Matrix) -> Vector:
    """The columns combined by "or"."""
    return _logical("orcols", a, "any", 1)


def merge(a: Any, b: Any, mask: Value) -> Any:
    """`a` where the mask is true, else `b`. Either may be a scalar."""
    data_of("merge", mask, logical=True)
    return mask.primitive("where", mask, a, b)


def frst(a: Value) -> Any:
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
    return new_value(a.machine, LOGICAL, a.shape, only)


def _first_index(name: str, a: Value, across: int | None = None) -> Number:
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
