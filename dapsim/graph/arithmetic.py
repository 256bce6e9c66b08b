"""Python's operators and NumPy's ufuncs, reduced to the operations that a program has."""

from __future__ import annotations

import math
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from dapsim_kernels.fused.program import OPERATIONS

from .special import COMPOSITES, SPECIAL

LARGEST_UNROLLED_POWER = 16

_REWRITES: dict[str, Callable[..., Any]] = {
    "positive": lambda a: a * 1,
    "conjugate": lambda a: a * 1,
    "fabs": lambda a: abs(a * 1.0),
    "reciprocal": lambda a: 1.0 / a,
    "float_power": lambda a, b: np.power(a * 1.0, b),
    "divmod": lambda a, b: (a // b, a % b),
    "clip": lambda a, low, high: np.minimum(np.maximum(a, low), high),
    "isnan": lambda a: a != a,
    "isinf": lambda a: abs(a) == math.inf,
    "isfinite": lambda a: abs(a) < math.inf,
    "signbit": lambda a: np.copysign(1.0, a) < 0,
    "fmin": lambda a, b: np.where((a < b) | (b != b), a, b),
    "fmax": lambda a, b: np.where((a > b) | (b != b), a, b),
    "heaviside": lambda a, at_zero: np.where(a == 0, at_zero, np.maximum(np.sign(a), 0.0)),
    "logaddexp2": lambda a, b: np.logaddexp(a * math.log(2), b * math.log(2)) / math.log(2),
    **COMPOSITES,
    **SPECIAL,
    **dict.fromkeys(("deg2rad", "radians"), lambda a: a * (math.pi / 180)),
    **dict.fromkeys(("rad2deg", "degrees"), lambda a: a * (180 / math.pi)),
}


def is_known(name: str) -> bool:
    """Whether `compute` can do the ufunc of this name."""
    return name in OPERATIONS or name in _REWRITES


def _whole_power(base: Any, exponent: int) -> Any:
    if exponent < 0:
        return 1.0 / _whole_power(base * 1.0, -exponent)
    if exponent == 1:
        return base
    squared = np.square(_whole_power(base, exponent // 2))
    return squared * base if exponent % 2 else squared


def _operator(name: str) -> Callable[[Any, Any], Any]:
    return lambda self, other: self.compute(name, self, other)


def _reflected(name: str) -> Callable[[Any, Any], Any]:
    return lambda self, other: self.compute(name, other, self)


class Arithmetic:
    """A base for number-like classes. They supply `primitive`, which does one operation."""

    __slots__ = ()

    def primitive(self, op: str, *operands: Any) -> Any:
        raise NotImplementedError

    def compute(self, name: str, *operands: Any) -> Any:
        """Do what the ufunc of this name does."""
        if name == "power" and isinstance(exponent := operands[1], Real):
            if exponent == 0.5:
                return np.sqrt(operands[0])
            if abs(exponent) in range(1, LARGEST_UNROLLED_POWER + 1):
                return self._power(operands[0], exponent)
        if name in OPERATIONS:
            return self.primitive(name, *operands)
        if name in _REWRITES:
            return _REWRITES[name](*operands)
        raise TypeError(f"the ufunc {name} is not among the operations that dapsim supports")

    def _power(self, base: Any, exponent: Any) -> Any:
        return base * exponent if exponent == 1 else _whole_power(base, int(exponent))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **kwargs: Any) -> Any:
        if method != "__call__" or kwargs:
            return NotImplemented
        return self.compute(ufunc.__name__, *operands)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function is np.where and len(args) == 3:
            return self.compute("where", *args)
        return function._implementation(*args, **kwargs)

    def clip(self: Any, min: Any = None, max: Any = None, **ignored: Any) -> Any:
        raised: Any = self if min is None else np.maximum(self, min)
        return raised if max is None else np.minimum(raised, max)

    __add__, __radd__ = _operator("add"), _reflected("add")
    __sub__, __rsub__ = _operator("subtract"), _reflected("subtract")
    __mul__, __rmul__ = _operator("multiply"), _reflected("multiply")
    __truediv__, __rtruediv__ = _operator("divide"), _reflected("divide")
    __floordiv__ = _operator("floor_divide")
    __rfloordiv__ = _reflected("floor_divide")
    __mod__, __rmod__ = _operator("remainder"), _reflected("remainder")
    __divmod__, __rdivmod__ = _operator("divmod"), _reflected("divmod")
    __pow__, __rpow__ = _operator("power"), _reflected("power")
    __and__, __rand__ = _operator("bitwise_and"), _reflected("bitwise_and")
    __or__, __ror__ = _operator("bitwise_or"), _reflected("bitwise_or")
    __xor__, __rxor__ = _operator("bitwise_xor"), _reflected("bitwise_xor")
    __lshift__ = _operator("left_shift")
    __rlshift__ = _reflected("left_shift")
    __rshift__ = _operator("right_shift")
    __rrshift__ = _reflected("right_shift")
    __lt__ = _operator("less")
    __le__ = _operator("less_equal")
    __gt__ = _operator("greater")
    __ge__ = _operator("greater_equal")
    __eq__ = _operator("equal")
    __ne__ = _operator("not_equal")
    __hash__ = object.__hash__

    def __neg__(self) -> Any:
        return self.compute("negative", self)

    def __pos__(self) -> Any:
        return self.compute("positive", self)

    def __abs__(self) -> Any:
        return self.compute("absolute", self)

    def __invert__(self) -> Any:
        return self.compute("invert", self)
