"""The one operation that is not quite NumPy's own."""

from __future__ import annotations

from types import ModuleType

from ..backends import Array
from .program import INTEGER, INTEGERS


def cast(xp: ModuleType, array: Array, dtype: str) -> Array:
    """A real becomes an integer by truncation. It saturates at 32 bits, and NaN becomes 0."""
    if dtype in INTEGERS and array.dtype.kind == "f":
        array = xp.clip(xp.where(array == array, array, 0).astype("float64"), -(2**31), 2**31 - 1)
        array = array.astype(INTEGER)  # a short integer then wraps
    return array.astype(dtype)
