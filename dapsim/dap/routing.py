"""The built-in functions that move data between processors."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any, TypeVar

from .operands import data_of
from .values import Matrix, Value, Vector

V = TypeVar("V", bound=Value)


def _spread(name: str, v: Vector, axis: int) -> Matrix:
    data, machine = data_of(name, v, Vector), v.machine
    xp, shape = machine._xp, machine.shape
    if v.shape[0] != shape[axis]:
        raise ValueError(f"dap.{name} needs a vector of length {shape[axis]}, not {v.shape[0]}")

    def spread(line: Any) -> Any:
        return xp.broadcast_to(line if axis else line[:, None], shape).copy()

    machine._charge("broadcast", v._dtype, shape)
    return machine._make(spread, v._dtype, shape, data)


def matr(v: Vector) -> Matrix:
    """Every row is `v`."""
    return _spread("matr", v, 1)


def matc(v: Vector) -> Matrix:
    """Every column is `v`."""
    return _spread("matc", v, 0)


def _reorder(name: str, a: V, form: type[Value], view: Callable[[Any], Any]) -> V:
    data = data_of(name, a, form)
    a.machine._charge("shift", a._dtype, a.shape, times=max(a.shape))  # right across the grid
    return a.machine._make(lambda array: view(array).copy(), a._dtype, a.shape, data)


def tran(a: Matrix) -> Matrix:
    """The transpose, on a square grid."""
    if isinstance(a, Matrix) and a.shape[0] != a.shape[1]:
        raise ValueError(f"dap.tran needs a square grid, and this one is {a.shape}")
    return _reorder("tran", a, Matrix, lambda array: array.T)


def rev(v: Vector) -> Vector:
    """The vector reversed."""
    return _reorder("rev", v, Vector, lambda array: array[::-1])


def revr(a: Matrix) -> Matrix:
    """The rows in reverse order."""
    return _reorder("revr", a, Matrix, lambda array: array[::-1])


def revc(a: Matrix) -> Matrix:
    """The columns in reverse order."""
    return _reorder("revc", a, Matrix, lambda array: array[:, ::-1])


def _shifted(xp: Any, array: Any, k: int, cyclic: bool) -> Any:
    """result[i] = array[i + k], along the first axis."""
    length, result = len(array), xp.zeros_like(array)
    if cyclic:
        k %= length
        result[length - k :] = array[:k]
    if 0 <= k < length:
        result[: length - k] = array[k:]
    elif -length < k < 0:
        result[-k:] = array[:k]
    return result


def _places(k: int, length: int, cyclic: bool) -> int:
    """How far the data travels: round a ring it takes the shorter way."""
    return min(k % length, -k % length) if cyclic else min(abs(k), length)


def _shift(name: str, a: V, k: int) -> V:
    direction, cyclic = name[2], name[3] == "c"
    data = data_of(name, a) if direction in "lr" else data_of(name, a, Matrix)
    xp, shape = a.machine._xp, a.shape
    k = operator.index(k) * (1 if direction in "nwl" else -1)

    def shift(array: Any) -> Any:
        if direction in "ns":
            return _shifted(xp, array, k, cyclic)
        if direction in "ew":
            return xp.ascontiguousarray(_shifted(xp, array.T, k, cyclic).T)
        return _shifted(xp, array.T.ravel(), k, cyclic).reshape(shape[::-1]).T.copy()

    if direction in "lr" and len(shape) == 2:  # whole columns go sideways, the rest along them
        places = sum(divmod(_places(k, shape[0] * shape[1], cyclic), shape[0]))
    else:
        places = _places(k, shape[direction in "ew"], cyclic)
    a.machine._charge("shift", a._dtype, shape, times=max(places, 1))
    return a.machine._make(shift, a._dtype, shape, data)


def shnc(a: Matrix, k: int = 1) -> Matrix:
    """North, `a[i + k, j]`; cyclic."""
    return _shift("shnc", a, k)


def shsc(a: Matrix, k: int = 1) -> Matrix:
    """South, `a[i - k, j]`; cyclic."""
    return _shift("shsc", a, k)


def shec(a: Matrix, k: int = 1) -> Matrix:
    """East, `a[i, j - k]`; cyclic."""
    return _shift("shec", a, k)


def shwc(a: Matrix, k: int = 1) -> Matrix:
    """West, `a[i, j + k]`; cyclic."""
    return _shift("shwc", a, k)


def shlc(a: V, k: int = 1) -> V:
    """Left along the long vector, `a[i + k]`; cyclic."""
    return _shift("shlc", a, k)


def shrc(a: V, k: int = 1) -> V:
    """Right along the long vector, `a[i - k]`; cyclic."""
    return _shift("shrc", a, k)


def shnp(a: Matrix, k: int = 1) -> Matrix:
    """North, `a[i + k, j]`; planar, so zeros come in."""
    return _shift("shnp", a, k)


def shsp(a: Matrix, k: int = 1) -> Matrix:
    """South, `a[i - k, j]`; planar, so zeros come in."""
    return _shift("shsp", a, k)


def shep(a: Matrix, k: int = 1) -> Matrix:
    """East, `a[i, j - k]`; planar, so zeros come in."""
    return _shift("shep", a, k)


def shwp(a: Matrix, k: int = 1) -> Matrix:
    """West, `a[i, j + k]`; planar, so zeros come in."""
    return _shift("shwp", a, k)


def shlp(a: V, k: int = 1) -> V:
    """Left along the long vector, `a[i + k]`; planar, so zeros come in."""
    return _shift("shlp", a, k)


def shrp(a: V, k: int = 1) -> V:
    """Right along the long vector, `a[i - k]`; planar, so zeros come in."""
    return _shift("shrp", a, k)
