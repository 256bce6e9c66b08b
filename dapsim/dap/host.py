"""Warnings and errors for a program that does something other than it seems to."""

from __future__ import annotations

import os
import sys
import warnings
from types import FrameType

import numpy as np

_NUMPY = os.path.dirname(np.__file__) + os.sep
_OURS = (os.path.dirname(__file__) + os.sep, _NUMPY)

# NumPy's functions that only look at a value, as a test or a `print` would.
ONLY_LOOKS = {
    *("allclose", "array_equal", "array_equiv", "array2string", "array_repr", "array_str"),
    *("save", "savetxt", "savez", "savez_compressed", "shape", "ndim", "size"),
}
_INSTEAD = {
    "dap.sum(a) / m.processors": ("mean", "average", "nanmean"),
    "dap.sum, of the values and of their squares": ("std", "var"),
    "dap.sum": ("count_nonzero", "nansum", "trace", "norm"),
    "dap.maxp or dap.minp, and then dap.eln": ("argmax", "argmin"),
    "compare-and-swap with the shifts and dap.merge": ("sort", "argsort", "partition"),
    "a search for the level, counting with dap.sum": ("median", "percentile", "quantile"),
    "dap.matc and dap.matr in a loop, or dap.sum(a * b)": ("dot", "vdot", "inner", "outer"),
    "the shifts, such as dap.shnc and dap.shec": ("roll", "diff", "gradient"),
    "additions of dap.shsp or dap.shrp by 1, 2, 4 and so on": ("cumsum", "cumulative_sum"),
    "np.rint": ("round", "around"),
    "dap.tran": ("transpose", "swapaxes"),
    "dap.revr, dap.revc or dap.rev": ("flip", "flipud", "fliplr"),
    "m.mat": ("zeros_like", "ones_like", "full_like", "empty_like"),
    "a.copy()": ("copy",),
    "dap.merge": ("select", "nan_to_num"),
}
INSTEAD_OF = {name: advice for advice, names in _INSTEAD.items() for name in names}


def warn(message: str) -> None:
    """The warning points at the program's own line."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_code.co_filename.startswith(_OURS):
        frame = frame.f_back
        level += 1
    warnings.warn(message, stacklevel=level)


def refusal_of(ufunc: np.ufunc, method: str, caller: FrameType | None) -> TypeError:
    """It names what the program wrote, such as np.sum, and not the np.add that NumPy made of it."""
    name = ufunc.__name__ if method == "__call__" else f"{ufunc.__name__}.{method}"
    fault = "takes no keywords here" if method == "__call__" else "does not run on the DAP"
    while caller and caller.f_code.co_filename.startswith(_NUMPY):
        name = caller.f_code.co_name.lstrip("_")
        fault = "does not run on the DAP"
        caller = caller.f_back
    return TypeError(
        f"np.{name} {fault}. The DAP aggregates with dap.sum, dap.maxv, dap.minv, dap.all and "
        "dap.any, and stores with a[mask] = ...; np.asarray(a) takes a value to the host"
    )


def warn_of_host_function(name: str) -> None:
    advice = INSTEAD_OF.get(name, "its operators, shifts and aggregates")
    warn(
        f"np.{name} ran on the host, in no DAP time. The DAP would use {advice}. "
        "To say that the host is meant, pass np.asarray(a)"
    )
