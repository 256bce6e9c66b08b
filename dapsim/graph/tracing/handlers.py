"""An `except` clause is a branch on x, if arithmetic can raise inside its `try`.

NumPy's arithmetic does not, unless it is told to. That of Python's own floats does.
"""

from __future__ import annotations

import dis
import functools
import itertools
import warnings
from types import CodeType

import numpy as np

from . import frames

REFUSAL = (
    "it catches errors of arithmetic, which is a branch on the value of x. Let NumPy give inf or "
    "NaN, and choose with np.where(np.isfinite(y), y, otherwise)"
)


def numpy_raises() -> bool:
    if {"raise", "call"} & set(np.geterr().values()):
        return True
    for action, _, category, _, _ in warnings.filters:
        if issubclass(RuntimeWarning, category):
            return action == "error"
    return False


@functools.lru_cache(maxsize=64)
def _catches(code: CodeType) -> bool:
    """A `with` or a `finally` has a handler too, but that one lets the error go on."""
    names = [each.opname for each in dis.get_instructions(code)]
    is_bare = ("PUSH_EXC_INFO", "POP_TOP") in itertools.pairwise(names)
    return is_bare or "CHECK_EXC_MATCH" in names or "suppress" in code.co_names


def are_in_reach() -> bool:
    """Whether a function of the user's that is running now has an `except` clause."""
    return any(
        _catches(frame.f_code)
        for frame in frames.outward(frames.caller())
        if frames.package_of(frame) not in ("numpy", "pandas", "dapsim")
    )
