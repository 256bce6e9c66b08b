"""Keeps NumPy's general code away from stand-ins that it does not know it holds.

A list of them, or the array of objects that np.array makes of one, has no say in what NumPy does.
Much of NumPy then goes by the type: np.nan_to_num hands such an array back as it is. So each call
into NumPy's Python code is looked at, and only what does plain arithmetic is let through.
"""

from __future__ import annotations

import contextlib
from types import FrameType

from . import frames, in_pandas, keys, refusals
from .functions import GENERAL, JOINING, MOVING, OWN
from .session import may_raise, refuse
from .stand_ins import holds_stand_ins

ARITHMETIC = {
    *("sum", "prod", "mean", "var", "std", "average", "cumsum", "cumprod", "trace", "norm"),
    *("vector_norm", "dot", "outer", "polyval", "diff", "trapezoid", "append", "ones_like"),
    *("full_like", "full", "sinc", "round", "around", "where", "copyto", "isscalar", "iterable"),
    *("_sum", "_prod", "_mean", "_var", "_std"),
    *("row_stack", "require", "asarray_chkfinite", "as_strided"),
}
HARMLESS = {*ARITHMETIC, *MOVING, *JOINING, *GENERAL}
# Polynomials, np.r_, np.vectorize, np.ndenumerate, np.matrix and printing.
HARMLESS_MODULES = ("numpy.polynomial", "numpy.matrixlib", "numpy._core.arrayprint")
HARMLESS_CLASSES = ("poly1d.", "AxisConcatenator.", "vectorize.", "ndenumerate.")


def watching() -> contextlib.AbstractContextManager[None]:
    """A debugger, or a tool that measures coverage, sees nothing of this one call."""
    return frames.hooked(_on_call)


def _on_call(frame: FrameType, event: str, arg: object) -> None:
    module = frame.f_globals.get("__name__")
    if not isinstance(module, str):
        return
    if module.startswith("numpy."):
        _on_numpy_call(frame, module)
    elif module.startswith("pandas."):
        in_pandas.on_call(frame)
    elif not frames.is_ours(frame):
        keys.on_call(frame)


def _on_numpy_call(frame: FrameType, module: str) -> None:
    caller = frame.f_back
    code = frame.f_code
    if caller is None or frames.is_ours(caller) or frames.package_of(caller) == "numpy":
        return
    name = code.co_name
    if name == "asarray_chkfinite" and holds_stand_ins(list(frame.f_locals.values())):
        may_raise()
    if name in HARMLESS or name.endswith("dispatcher") or module.startswith(HARMLESS_MODULES):
        return
    if code.co_qualname.startswith(HARMLESS_CLASSES):
        return
    if holds_stand_ins(list(frame.f_locals.values())):
        if module.split(".")[1] == "ma":
            refuse(refusals.MASKED)
        is_traced = name.lstrip("_") in OWN
        refuse(refusals.PLAIN_ARRAY if is_traced else refusals.unknown(name, "NumPy's "))
