"""What the kernels' entry points ask of their arguments."""

from __future__ import annotations

import math
from types import ModuleType
from typing import Any

from . import backends
from .backends import Array


def real_array(name: str, array: Any, xp: ModuleType) -> Array:
    """A contiguous float64 array of library `xp`, copied only if it is not one already.

    The CUDA kernels read float32 too, and widen it as they go.
    """
    array = backends.move(array, xp)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    is_readable = backends.on_device(array) and array.dtype == "float32"
    return array.astype("float32" if is_readable else "float64", order="C", copy=False)


def real_number(name: str, number: Any) -> float:
    try:
        value = float(number)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be one real number, not {number!r}") from None
    if math.isnan(value):
        raise ValueError(f"{name} must not be NaN")
    return value
