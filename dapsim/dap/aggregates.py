"""The built-in functions that sum, search and select."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from dapsim_kernels import backends
from dapsim_kernels.fused.program import INTEGER, LOGICAL

from .operands import data_of
from .values import Matrix, Value, Vector


def _added(array: Any, dtype: str, axis: int | None) -> Any:
    with np.errstate(all="ignore"):
        return array.sum(axis=axis, dtype="int64" if dtype == INTEGER else "float64").astype(dtype)


def _sum(name: str, a: Value, axis: int | None) -> Any:
    data = data_of(name, a) if axis is None else data_of(name, a, Matrix)
    machine, dtype = a.machine, INTEGER if a._dtype == LOGICAL else a._dtype
    machine._charge("sum", a._dtype, a.shape)
    if axis is None:
        return machine._number(lambda array: _added(array, dtype, None).item(), dtype, data)
    return machine._make(
        lambda array: _added(array, dtype, axis), dtype, (a.shape[1 - axis],), data
    )


def sum(a: Value) -> Any:
    """The sum of all elements; of a logical, the count."""
    return _sum("sum", a, None)


def sumr(a: Matrix) -> Vector:
    """The rows added together."""
    return _sum("sumr", a, 0)


def sumc(a: Matrix) -> Vector:
    """The columns added together."""
    return _sum("sumc", a, 1)


_ENDS = {LOGICAL: (True, False), INTEGER: (2**31 - 1, -(2**31))}


def _extreme(array: Any, gate: Any, largest: bool) -> Any:
    if gate is not None:
        neutral = _ENDS.get(array.dtype.name, (math.inf, -math.inf))[largest]
        array = backends.library_of(array).where(gate, array, array.dtype.type(neutral))
    if type(array) is np.ndarray:  # finding its place is quicker than NumPy's own reduction
        return array.flat[array.argmax() if largest else array.argmin()]
    return array.max() if largest else array.min()


def _extreme_value(array: Any, gate: Any, largest: bool) -> Any:
    if gate is not None and not gate.any():
        raise ValueError("there is no element to choose from: the mask is all false")
    return _extreme(array, gate, largest).item()


def _extreme_places(array: Any, gate: Any, largest: bool) -> Any:
    found = array == _extreme(array, gate, largest)
    return found if gate is None else found & gate


def _search(name: str, a: Value, mask: Value | None) -> Any:
    data, gate, machine = data_of(name, a), None, a.machine
    if mask is not None:
        gate = data_of(name, mask, type(a), logical=True)
        a._dtype_beside(mask)
    machine._charge(name, a._dtype, a.shape, mask)
    if name[3] == "p":
        return machine._make(_extreme_places, LOGICAL, a.shape, data, gate, name == "maxp")
    return machine._number(_extreme_value, a._dtype, data, gate, name == "maxv")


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
    data = data_of(name, a, *(() if axis is None else (Matrix,)), logical=True)
    a.machine._charge(name, LOGICAL, a.shape)
    if axis is None:
        return a.machine._number(lambda array: bool(getattr(array, method)()), LOGICAL, data)
    shape = (a.shape[1 - axis],)
    return a.machine._make(lambda array: getattr(array, method)(axis=axis), LOGICAL, shape, data)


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
    data, xp = data_of("frst", a, logical=True), a.machine._xp

    def first(array: Any) -> Any:
        long = array.T.ravel()
        only = long & (xp.arange(long.size) == long.argmax())
        return only.reshape(array.shape[::-1]).T.copy()

    a.machine._charge("frst", LOGICAL, a.shape)
    return a.machine._make(first, LOGICAL, a.shape, data)


def _first_index(name: str, a: Value, line: Any, *forms: type[Value]) -> Any:
    def find(array: Any) -> int:
        flags = line(array)
        index = int(flags.argmax())
        if index == 0 and not flags[0]:
            raise ValueError(f"dap.{name} finds no true element: ask dap.any first")
        return index

    data = data_of(name, a, *forms, logical=True)
    a.machine._charge_scalar("element access")
    return a.machine._number(find, INTEGER, data)


def eln(a: Value) -> int:
    """The index of the first true element, in long-vector order."""
    return _first_index("eln", a, lambda array: array.T.ravel())


def rown(a: Matrix) -> int:
    """The index of the first row that has a true element."""
    return _first_index("rown", a, lambda array: array.any(axis=1), Matrix)


def coln(a: Matrix) -> int:
    """The index of the first column that has a true element."""
    return _first_index("coln", a, lambda array: array.any(axis=0), Matrix)
