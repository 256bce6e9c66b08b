"""What the user's functions return, checked."""

from __future__ import annotations

import math
from typing import Any

import numpy as np


def as_numbers(name: str, returned: Any, shape: tuple[int, ...] | None) -> np.ndarray:
    """As float64, of the shape that it should have if that is known. A masked number is NaN."""
    wanted = "one real number" if shape == () else "real numbers"
    wanted += f" of shape {shape}" if shape else ""
    try:
        array = np.asarray(_unmasked(returned))
        if array.dtype.kind == "O":  # a Fraction, a Decimal or a very long int
            array = np.array([float(item) for item in array.flat]).reshape(array.shape)
    except (TypeError, ValueError):
        array = np.empty(0, object)
    if array.dtype.kind not in "biuf":
        what = "a complex number" if array.dtype.kind == "c" else f"{returned!r:.60}"
        raise TypeError(f"{name} must return {wanted}, but it returned {what}")
    if shape is None:
        return array.astype(float)
    if array.size != math.prod(shape) or array.squeeze().shape != tuple(k for k in shape if k != 1):
        raise ValueError(f"{name} must return {wanted}, but it returned shape {array.shape}")
    return array.astype(float).reshape(shape)


def _unmasked(returned: Any) -> Any:
    """`np.asarray` would drop a mask, and show the number that lies under it."""
    if isinstance(returned, list | tuple):
        return [_unmasked(item) for item in returned]
    if isinstance(returned, np.ndarray) and hasattr(returned, "mask"):
        return np.where(returned.mask, math.nan, np.asarray(returned))
    return returned
