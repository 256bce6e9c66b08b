"""Whether a function that was refused is plain arithmetic all the same, as far as one call shows.

It is called on an array of objects: numbers that compute, but do not tell their values. 0.1.0
compiled whatever passed that test, which is too weak for a proof. Such a call must go on working.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import NoReturn

import numpy as np

from ..arithmetic import Arithmetic, is_known
from ..symbol import TraceError, ufunc_named
from .stand_ins import Operand, add_ufunc_methods

CLOSE = 1e-6  # relative
LONGEST = 20_000  # elements of an array


class Sealed(Arithmetic):
    __slots__ = ("value",)
    shape = ()
    ndim = 0
    size = 1

    def __init__(self, value: Operand) -> None:
        self.value = value

    def compute(self, name: str, *operands: Operand) -> Operand:
        if not is_known(name):
            raise TraceError(name)
        return _through(ufunc_named(name), *operands)

    def __bool__(self) -> NoReturn:
        raise TraceError("it branches")

    def item(self) -> Sealed:
        return self

    conjugate = item

    def __round__(self, digits: int = 0) -> Sealed:
        return Sealed(np.round(self.value, digits))

    def round(self, decimals: int = 0, out: None = None) -> Sealed:
        return round(self, decimals)


add_ufunc_methods(Sealed)


class SealedArray(np.ndarray):
    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *operands: Operand, **kwargs: Operand
    ) -> Operand:
        if not (is_known(ufunc.__name__) or ufunc is np.matmul):
            return NotImplemented
        (out,) = kwargs.pop("out", None) or (None,)
        kwargs.pop("dtype", None)
        result = _through(getattr(ufunc, method), *operands, **kwargs)
        if out is None:
            return result
        out[...] = result
        return out

    def __array_function__(
        self, function: Operand, types: Operand, args: Operand, kwargs: Operand
    ) -> Operand:
        if function in (np.round, np.linalg.norm) or (function is np.where and len(args) > 1):
            return _through(function, *args, **kwargs)
        result = function._implementation(*args, **kwargs)
        is_objects = type(result) is np.ndarray and result.dtype == object
        return result.view(SealedArray) if is_objects else result

    def astype(self, *args: Operand, **kwargs: Operand) -> Operand:
        return _through(np.ndarray.astype, self, *args, **kwargs)

    def round(self, decimals: int = 0) -> Operand:  # type: ignore[override]
        return _through(np.round, self, decimals)


def _through(function: Callable[..., Operand], *operands: Operand, **kwargs: Operand) -> Operand:
    return _sealed(function(*map(_opened, operands), **kwargs))


def _sealed(numbers: Operand) -> Operand:
    array = np.asarray(numbers)
    if array.size > LONGEST:
        raise TraceError("it is too large")
    if not array.ndim:
        return Sealed(array[()])
    return np.array(list(map(Sealed, array.flat))).reshape(array.shape).view(SealedArray)


def _opened(operand: Operand) -> Operand:
    if isinstance(operand, Sealed):
        return operand.value
    array = np.asarray(operand)
    if array.dtype != object or not array.ndim:
        return operand
    return np.array(list(map(_opened, array.flat))).reshape(array.shape)


def gives(function: Callable[[Operand], Operand], x: np.ndarray, real: float) -> bool:
    """Whether the function has its real value at x, without learning what x is."""
    try:
        with warnings.catch_warnings(action="ignore"):
            (result,) = np.ravel(np.asarray(function(_sealed(x)), object))
        value = float(_opened(result))
    except Exception:
        return False
    return math.isclose(value, real, rel_tol=CLOSE) or (math.isnan(value) and math.isnan(real))
