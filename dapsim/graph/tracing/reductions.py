"""NumPy's functions that gather an axis: sums, means, extremes and norms."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .session import may_raise, refuse
from .stand_ins import Operand, apply, cells_of, holds_stand_ins, wrap
from .ufuncs import Axes, accumulate, reduce


def _by(name: str) -> Callable[..., Operand]:
    return lambda a, axis=None, **kwargs: reduce(name, a, axis, **kwargs)


_sum = _by("add")


def _running(name: str) -> Callable[..., Operand]:
    return lambda a, axis=None: accumulate(name, np.ravel(a) if axis is None else a, axis or 0)


def _count(a: Operand, axis: Axes, keepdims: bool, where: Operand) -> Operand:
    shape = cells_of(a).shape
    if where is True:
        return np.broadcast_to(1.0, shape).sum(axis, keepdims=keepdims)
    return np.sum(np.broadcast_to(where, shape), axis, keepdims=keepdims)


def _mean(a: Operand, axis: Axes = None, *, keepdims: bool = False, where: Operand = True) -> Any:
    return _sum(a, axis, keepdims=keepdims, where=where) / _count(a, axis, keepdims, where)


def _var(
    a: Operand, axis: Axes = None, *, ddof: float = 0, keepdims: bool = False, where: Operand = True
) -> Operand:
    deviations = apply("multiply", a, 1.0) - _mean(a, axis, keepdims=True, where=where)
    squares = _sum(np.square(deviations), axis, keepdims=keepdims, where=where)
    return squares / np.maximum(_count(a, axis, keepdims, where) - ddof, 0)


def _std(*args: Any, **kwargs: Any) -> Operand:
    return np.sqrt(_var(*args, **kwargs))


def _average(a: Operand, axis: Axes = None, weights: Any = None, *, keepdims: bool = False) -> Any:
    if weights is None:
        return _mean(a, axis, keepdims=keepdims)
    if holds_stand_ins(weights):
        may_raise()  # if they add up to 0
    held, shares = cells_of(a), cells_of(weights)
    if shares.shape != held.shape:  # they lie along the axis
        shares = np.swapaxes(shares.reshape((1,) * (held.ndim - 1) + (-1,)), -1, axis)  # type: ignore[arg-type]
    weights = wrap(np.broadcast_to(shares, held.shape).copy())
    return _sum(weights * a, axis, keepdims=keepdims) / _sum(weights, axis, keepdims=keepdims)


def _skipping_nan(function: Callable[..., Operand]) -> Callable[..., Operand]:
    return lambda a, *args, **kwargs: function(a, *args, where=a == a, **kwargs)


def _extreme_skipping_nan(name: str, worst: float) -> Callable[..., Operand]:
    def extreme(a: Operand, axis: Axes = None, *, keepdims: bool = False) -> Operand:
        has_number = reduce("logical_or", a == a, axis, keepdims)
        found = reduce(name, np.where(a == a, a, worst), axis, keepdims)
        return apply("where", has_number, found, math.nan)

    return extreme


def _norm(x: Operand, ord: Any = None, axis: Axes = None, keepdims: bool = False) -> Operand:
    axes = np.ndim(x) if axis is None else np.size(axis)
    if ord in (None, "fro") or (ord == 2 and axes == 1):
        return np.sqrt(_sum(np.square(x), axis, keepdims=keepdims))
    if axes != 1:
        refuse("of the norms of a matrix, only Frobenius's is traced")
    if ord in (math.inf, -math.inf):
        return reduce("maximum" if ord > 0 else "minimum", abs(x), axis, keepdims)
    if ord == 0:
        return _sum(x != 0, axis, keepdims=keepdims)
    return _sum(abs(x) ** ord, axis, keepdims=keepdims) ** (1 / ord)


def _vector_norm(x: Operand, *, axis: Axes = None, keepdims: bool = False, ord: Any = 2) -> Any:
    return _norm(np.ravel(x) if axis is None and not keepdims else x, ord, axis, keepdims)


def _ptp(a: Operand, axis: Axes = None, *, keepdims: bool = False) -> Operand:
    return reduce("maximum", a, axis, keepdims) - reduce("minimum", a, axis, keepdims)


def _trace(a: Operand, offset: int = 0, axis1: int = 0, axis2: int = 1) -> Operand:
    return _sum(np.diagonal(a, offset, axis1, axis2), -1)


OWN: dict[str, Callable[..., Operand]] = {
    "sum": _sum,
    "prod": _by("multiply"),
    **dict.fromkeys(("max", "amax"), _by("maximum")),
    **dict.fromkeys(("min", "amin"), _by("minimum")),
    "any": _by("logical_or"),
    "all": _by("logical_and"),
    "count_nonzero": lambda a, *args, **kwargs: _sum(a != 0, *args, **kwargs),
    "cumsum": _running("add"),
    "cumprod": _running("multiply"),
    "mean": _mean,
    "var": _var,
    "std": _std,
    "average": _average,
    "ptp": _ptp,
    "trace": _trace,
    "norm": _norm,
    "vector_norm": _vector_norm,
    "matrix_norm": functools.partial(_norm, axis=(-2, -1)),
    "nansum": _skipping_nan(_sum),
    "nanprod": _skipping_nan(_by("multiply")),
    "nanmean": _skipping_nan(_mean),
    "nanvar": _skipping_nan(_var),
    "nanstd": _skipping_nan(_std),
    "nanmax": _extreme_skipping_nan("maximum", -math.inf),
    "nanmin": _extreme_skipping_nan("minimum", math.inf),
}
