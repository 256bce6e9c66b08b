"""NumPy's and SciPy's ufuncs on stand-ins: calls, reductions and products of matrices."""

from __future__ import annotations

import itertools
import math
import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from ..arithmetic import is_known
from . import cells, frames, narrow, refusals
from .series import is_series
from .session import refuse
from .stand_ins import PROTOCOLS, Array, Operand, apply, cells_of, is_mask, wrap

Axes = int | Sequence[int] | None

IDENTITY = {"add": 0.0, "multiply": 1.0, "logical_or": False, "logical_and": True}
ON_LOGICALS = {"logical_or": "maximum", "logical_and": "minimum"}  # as a loop does them


def call(
    ufunc: np.ufunc, method: str, operands: tuple[Operand, ...], kwargs: dict[str, Any]
) -> Any:
    name = _checked_name(ufunc)
    (out,) = kwargs.pop("out", None) or (None,)
    require_reals(kwargs.pop("dtype", None))
    kwargs.pop("subok", None)
    if kwargs.get("axis") == -1 and name == "vecdot":
        del kwargs["axis"]
    if name in PRODUCTS and method == "__call__" and not kwargs:
        result = PRODUCTS[name](*operands)
    elif name in PRODUCTS or method not in METHODS:
        refuse(refusals.unknown(method, f"np.{name}."))
    else:
        if method == "__call__" and "where" in kwargs and out is not None:
            kwargs["otherwise"] = out
        result = METHODS[method](name, *operands, **kwargs)
    if out is None or (type(out) is np.ndarray and _is_only_a_local(out)):
        return result
    return stored(result, out)


def _checked_name(ufunc: np.ufunc) -> str:
    """A name alone is not enough: anyone can make a ufunc, and call it exp."""
    name = ufunc.__name__
    homes = (np, sys.modules["numpy._core.umath"], sys.modules.get("scipy.special"))
    is_genuine = any(getattr(home, name, None) is ufunc for home in homes)
    if not (is_genuine and (is_known(name) or name in PRODUCTS)):
        refuse(refusals.unknown(name, "the ufunc "))
    return name


def require_reals(dtype: Any) -> None:
    if dtype is not None and np.dtype(dtype) not in (np.float64, object):
        refuse(f"only float64 is traced, not {np.dtype(dtype)}. Leave out dtype")


def stored(result: Operand, out: Operand) -> Operand:
    if out is None:
        return result
    if isinstance(out, Array):
        out[...] = result
    elif isinstance(out, np.ndarray) and out.dtype == object:
        out[...] = np.asarray(result)
    else:
        refuse(refusals.INTO_PLAIN_ARRAY)
    return out


class _Counter:
    """Measures the references to an array that has one name, on its way through `+=`."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **kwargs: Any) -> Any:
        return self._as_call(operands, kwargs)

    def _as_call(self, operands: tuple[Operand, ...], kwargs: dict[str, Any]) -> int:
        (out,) = kwargs.pop("out")
        return _references(out)


def _references(array: np.ndarray) -> int:
    return sys.getrefcount(array)


def _is_only_a_local(array: np.ndarray) -> bool:
    """In `y += z`, a new y will do as well as a changed one, if nothing else can see the old."""
    alone: Any = np.zeros(1)
    alone += _Counter()
    has_one_name = sys.getrefcount(array) == alone and array.base is None
    return has_one_name and array.dtype == float and frames.updates_a_local(frames.caller())


def _elementwise(
    name: str, *operands: Operand, where: Operand = True, otherwise: Any = None
) -> Any:
    result = apply(name, *operands)
    if where is True:
        return result
    if otherwise is None:
        refuse("a ufunc's `where` leaves some elements unset. Use np.where")
    return apply("where", where, result, otherwise)


def reduce(
    name: str,
    array: Operand,
    axis: Axes = 0,
    keepdims: bool = False,
    initial: Operand = None,
    where: Operand = True,
) -> Operand:
    identity = IDENTITY.get(name) if initial is None else initial
    if where is not True:
        array = apply("where", where, array, identity)
    held = cells_of(array)
    is_test = name in ON_LOGICALS or (name in ("maximum", "minimum") and cells.are_logical(held))
    held = cells.as_reals(cells.as_logicals(held) if is_test else held)
    axes = normalize_axis_tuple(range(held.ndim) if axis is None else axis, held.ndim)
    kept = [size for k, size in enumerate(held.shape) if k not in axes]
    length = math.prod(held.shape[k] for k in axes)
    lines = np.moveaxis(held, axes, range(-len(axes), 0)).reshape(*kept, length)
    if length == 0:
        result = np.full(kept, cells_of(identity))
    elif name == "logaddexp" and length >= cells.LONG:
        result = cells_of(_log_of_sum(wrap(lines)))
    else:
        result = cells.reduce(ON_LOGICALS.get(name, name), lines)
    if is_test:
        result = cells.as_logicals(result)
    if initial is not None or name == "add":  # NumPy's sum starts from 0, and so is never -0
        result = cells.elementwise(name, result, cells_of(identity))
    return wrap(np.expand_dims(result, axes).copy() if keepdims else result.copy())


def _log_of_sum(exponents: Operand) -> Operand:
    top = exponents.max(axis=-1, keepdims=True)
    shift = np.where(np.isfinite(top), top, 0.0)
    return shift[..., 0] + np.log(np.exp(exponents - shift).sum(axis=-1))


def accumulate(name: str, array: Operand, axis: int = 0) -> Operand:
    held = cells_of(array)
    steps = np.moveaxis(cells.as_reals(held) if name in ("add", "multiply") else held, axis, 0)
    totals = itertools.accumulate(steps, lambda a, b: cells.elementwise(name, a, b))
    return wrap(np.moveaxis(np.array(list(totals), np.int64).reshape(steps.shape), 0, axis))


def _outer(name: str, a: Operand, b: Operand) -> Operand:
    first, second = cells_of(a), cells_of(b)
    return wrap(cells.elementwise(name, first.reshape(first.shape + (1,) * second.ndim), second))


def _sum_of_products(a: np.ndarray, b: np.ndarray) -> Operand:
    """Along the last axes, which must match."""
    if a.shape[-1] != b.shape[-1]:
        raise ValueError(f"shapes {a.shape} and {b.shape} do not match")
    products = cells.elementwise("multiply", a, b)
    return reduce("logical_or" if cells.are_logical(products) else "add", wrap(products), -1)


def matmul(a: Operand, b: Operand) -> Operand:
    if is_series(a) and is_series(b):
        return (a * b).sum(skipna=False)  # which checks their labels
    narrow.require_wide("multiply", (a, b), is_mask)
    left, right = cells_of(a), cells_of(b)
    if right.ndim == 1:
        return _sum_of_products(left, right)
    columns = right.swapaxes(-1, -2)
    if left.ndim == 1:
        return _sum_of_products(left, columns)
    return _sum_of_products(left[..., :, None, :], columns[..., None, :, :])


METHODS: dict[str, Any] = {
    "__call__": _elementwise,
    "reduce": reduce,
    "accumulate": accumulate,
    "outer": _outer,
}
PRODUCTS: dict[str, Callable[..., Operand]] = {
    "matmul": matmul,
    "vecdot": lambda a, b: _sum_of_products(cells_of(a), cells_of(b)),
    "matvec": lambda a, b: _sum_of_products(cells_of(a), cells_of(b)[..., None, :]),
}
PROTOCOLS["ufunc"] = call
