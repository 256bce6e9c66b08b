"""Where NumPy computes in a type that is narrower than a graph's reals."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..arithmetic import Arithmetic
from ..special import Number
from . import frames, refusals
from .session import current, refuse

SUMS = {"numpy._core._methods", "numpy._core.fromnumeric"}  # where NumPy adds to count
SAFE_BYTES = 4  # of a signed integer that is taken never to wrap round
MAY_GIVE_INTEGERS = {"add", "subtract", "multiply", "power", "maximum", "minimum"}


def first_of_two_logicals(name: str, first: Number) -> Number:
    """Their sum is their "or", but for NumPy's sums, which count. Only the caller can say which."""
    frame = frames.caller()
    if name == "add" and frames.module_of(frame) in SUMS:
        return current().operate("multiply", first, np.float64(1))
    if name == "subtract" or frames.instruction(frame) != "BINARY_OP":
        refuse(refusals.TWO_LOGICALS)
    return first


def require_wide(name: str, operands: Sequence[object], is_mask: Callable[[object], bool]) -> None:
    """Beside comparisons, NumPy keeps short integers, which wrap round, and float32."""
    if name == "where":
        operands = operands[1:]
    elif name not in MAY_GIVE_INTEGERS:
        return
    types = list(map(_short_type, operands))
    short = [dtype for dtype in types if dtype]
    others = (each for each, dtype in zip(operands, types) if not dtype)
    if short and all(isinstance(each, int) or is_mask(each) for each in others):
        refuse(
            f"it computes in {short[0]}, which wraps round or loses digits. Convert that data "
            "first, with .astype(float)"
        )


def _short_type(operand: object) -> str | None:
    dtype = None if isinstance(operand, Arithmetic) else getattr(operand, "dtype", None)
    if not isinstance(dtype, np.dtype):
        return None
    if dtype in (np.float32, np.float16):  # whole numbers, such as labels, stay exact
        return dtype.name if np.any(np.asarray(operand) % 1 > 0) else None
    is_short = dtype.kind == "u" or (dtype.kind == "i" and dtype.itemsize < SAFE_BYTES)
    return dtype.name if is_short else None
