"""What a column of pandas and a value that depends on x give together.

pandas matches rows by their labels, skips NaN in a reduction, and divides a variance by N - 1.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NoReturn

import numpy as np

from ..arithmetic import Arithmetic
from . import disguise, refusals
from .mutable import Mutable
from .session import current, refuse

# These change a column or show its type, so a copy of objects cannot stand in for them.
UNSHARED = {"loc", "at", "iat", "array", "update", "pop", "dtype", "dtypes"}


def is_series(operand: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return isinstance(operand, Series) or bool(pandas and isinstance(operand, pandas.Series))


def is_frame(operand: object) -> bool:
    pandas = sys.modules.get("pandas")
    return bool(pandas and isinstance(operand, pandas.DataFrame))


def on_frames(on_values: Callable[..., Any], name: str, operands: Sequence[Any]) -> Any:
    """Arithmetic with a table gives a table, here one of objects. np.where gives an array."""
    result = on_values(name, *(each.to_numpy() if is_frame(each) else each for each in operands))
    if name == "where":
        return result
    first, *others = filter(is_frame, operands)
    has_other_labels = any(not all(map(np.array_equal, first.axes, each.axes)) for each in others)
    if has_other_labels or any(map(is_series, operands)):
        refuse("it matches a DataFrame by labels. Match them first, and use .to_numpy()")
    return sys.modules["pandas"].DataFrame(np.array(result), *first.axes, dtype=object)


def values_of(operand: Any) -> Any:
    if isinstance(operand, Series):
        return operand.values
    if not is_series(operand):
        return operand
    if operand.dtype.kind in "iuf":
        return operand.to_numpy(float, na_value=np.nan)  # nullable types too
    return operand.to_numpy()


def _reduction(skipping: Callable[..., Any], keeping: Callable[..., Any]) -> Callable[..., Any]:
    def reduce(self: Series, axis: int | None = None, skipna: bool = True, **kwargs: Any) -> Any:
        return (skipping if skipna else keeping)(self.values, **kwargs)

    return reduce


class Series(Mutable):
    __slots__ = ("index", "values")
    __array_priority__ = 2000  # above pandas' own
    __pandas_priority__ = 3500
    ndim = 1

    def __init__(self, values: Any, index: Any) -> None:
        self.values = values
        self.index = index

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return sys.modules["pandas"].Series if disguise.is_worn() else Series

    @classmethod
    def apply(cls, on_values: Callable[..., Any], name: str, operands: Sequence[Any]) -> Series:
        index, *others = [operand.index for operand in operands if is_series(operand)]
        if not all(index.equals(other) for other in others):
            refuse("its columns have different row labels. Match them first, or use .to_numpy()")
        return Series(on_values(name, *map(values_of, operands)), index)

    def compute(self, name: str, *operands: Any) -> Series:
        return self.apply(self.values.operate, name, operands)

    def become(self, result: Series) -> None:
        self.values = result.values

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **kwargs: Any) -> Any:
        return self.values.__array_ufunc__(ufunc, method, *operands, **kwargs)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        return self.values.__array_function__(function, types, args, kwargs)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, copy=copy)

    def __len__(self) -> int:
        return len(self.values)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.values)

    def __bool__(self) -> NoReturn:
        refuse(refusals.BRANCH)

    def __getitem__(self, key: Any) -> Any:
        mask = self._mask(key)
        chosen = self.values[mask]
        return chosen if mask.dtype == object else Series(chosen, self.index[mask])

    def __setitem__(self, key: Any, value: Any) -> None:
        if is_series(value):
            refuse("a column is stored only through a mask that depends on x. Use np.where")
        self.values[self._mask(key)] = value

    def _mask(self, key: Any) -> Any:
        mask = values_of(key)
        has_our_labels = not is_series(key) or self.index.equals(key.index)
        if not has_our_labels or getattr(mask, "dtype", None) not in (bool, object):
            refuse("only a mask can index a column that depends on x. Use .to_numpy() first")
        return mask

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(sys.modules["pandas"].Series, name):
            raise AttributeError(name)
        if name in UNSHARED:
            refuse(refusals.unknown(name, "pandas' Series.") + ". Use .to_numpy(), and then NumPy")
        copy = self.as_objects()
        current().copies.append(copy)
        return getattr(copy, name)

    def as_objects(self) -> Any:
        """A column of pandas' own, which does all else an element at a time. It is a copy."""
        return sys.modules["pandas"].Series(np.array(self.values), self.index, dtype=object)

    def to_numpy(self, dtype: Any = float) -> Any:
        return self.values if np.dtype(dtype) == float else self.values.astype(dtype)

    def astype(self, dtype: Any) -> Series:
        return Series(self.values.astype(dtype), self.index)

    def round(self, decimals: int = 0) -> Series:
        return Series(np.round(self.values, decimals), self.index)

    def clip(self, lower: Any = None, upper: Any = None) -> Any:  # type: ignore[override]
        return super().clip(lower, upper)

    def dot(self, other: Any) -> Any:
        return (self * other).sum(skipna=False) if np.ndim(other) == 1 else self.values @ other

    def var(self, axis: int | None = None, skipna: bool = True, ddof: int = 1) -> Any:
        return (np.nanvar if skipna else np.var)(self.values, ddof=ddof)

    def std(self, axis: int | None = None, skipna: bool = True, ddof: int = 1) -> Any:
        return np.sqrt(self.var(axis, skipna, ddof))

    def sem(self, axis: int | None = None, skipna: bool = True, ddof: int = 1) -> Any:
        return self.std(axis, skipna, ddof) / np.sqrt((self == self).sum())

    def fillna(self, value: Any) -> Series:
        return self.compute("where", self == self, self, value)

    shape = property(lambda self: self.values.shape)
    size = property(lambda self: self.values.size)
    iloc = property(lambda self: _Positions(self))
    sum = _reduction(np.nansum, np.sum)
    prod = _reduction(np.nanprod, np.prod)
    max, min = _reduction(np.nanmax, np.max), _reduction(np.nanmin, np.min)
    any, all = _reduction(np.any, np.any), _reduction(np.all, np.all)
    mean = _reduction(np.nanmean, np.mean)
    abs, pow = Arithmetic.__abs__, Arithmetic.__pow__
    add, sub = Arithmetic.__add__, Arithmetic.__sub__
    mul, div = Arithmetic.__mul__, Arithmetic.__truediv__
    __matmul__ = dot


class _Positions:
    def __init__(self, series: Series) -> None:
        self.series = series

    def __getitem__(self, key: Any) -> Any:
        chosen = self.series.values[key]
        return Series(chosen, self.series.index[key]) if np.ndim(chosen) else chosen
