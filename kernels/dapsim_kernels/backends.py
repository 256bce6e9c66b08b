"""Which back ends are here, and every Numba and CuPy compile setting.

Numba and CuPy are imported on first use, so that importing this package stays quick.
"""

from __future__ import annotations

import importlib
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray  # or CuPy's, which has the same interface

NAMES = ("numpy", "numba", "cupy")

# No fastmath: it assumes that there is no NaN. No parallel=True: a fork after OpenMP has started
# aborts, so kernels release the GIL and `threads.py` runs them side by side.
NUMBA_OPTIONS = {"nogil": True, "error_model": "numpy"}

# A fused multiply-add rounds once where NumPy rounds twice, and the answers must agree. CuPy adds
# -ftz=true to these, so on a GPU a subnormal 32-bit real counts as 0.
NVRTC_OPTIONS = ("--std=c++17", "--fmad=false")
CUDA_BLOCK = 256

NOT_INSTALLED = (
    "CuPy is not installed: install dapsim's extra cuda12 or cuda13, to match the driver"
)
INSUFFICIENT_DRIVER = 35  # CUDA's code for that error


class BackendUnavailable(RuntimeError):
    """A back end was asked for by name, and is not here."""


def missing(backend: str) -> str | None:
    """Say in one line why a back end cannot run here, or give None if it can."""
    if backend != "cupy":
        return None
    try:
        cupy = importlib.import_module("cupy")
    except Exception as error:  # a broken install may raise anything
        if isinstance(error, ModuleNotFoundError) and error.name == "cupy":
            return NOT_INSTALLED
        cause = " ".join(str(error.__cause__ or error).split())
        return f"CuPy is installed, but it does not load: {cause}"
    return None if cupy.cuda.is_available() else _why_no_device(cupy.cuda.runtime)


def _why_no_device(runtime: ModuleType) -> str:
    """CuPy's `is_available` hides the reason. CUDA gives one error for no driver and an old one."""
    from .which_cupy import extra_for  # late, since it is also run as a program

    try:
        driver = runtime.driverGetVersion() // 1000  # the major version of CUDA; 0 with no driver
        if driver:
            runtime.getDeviceCount()
    except RuntimeError as error:
        if getattr(error, "status", None) != INSUFFICIENT_DRIVER:
            return f"CuPy finds no CUDA device that it can use: {error}"
        extra = extra_for(driver)
        advice = f", or replace CuPy by that of dapsim's extra {extra}" if extra else ""
        return f"the NVIDIA driver, for CUDA {driver}, is too old for this CuPy: update it{advice}"
    return "CuPy finds no CUDA device: it needs an NVIDIA GPU with its driver installed"


def current_device() -> int:
    return int(library("cupy").cuda.runtime.getDevice())


def place_of(backend: str) -> str:
    """The key for whatever is kept for a resolved back end. Each GPU has its own memory."""
    return f"cupy on device {current_device()}" if backend == "cupy" else backend


def device_memory() -> int:
    """That of the current GPU, in bytes."""
    _, total = library("cupy").cuda.runtime.memGetInfo()
    return int(total)


def checked(backend: str) -> str:
    """The name, if that back end is here. `choice.resolve` takes "auto" too."""
    if backend not in NAMES:
        raise ValueError(f"backend must be 'auto', 'numpy', 'numba' or 'cupy', not {backend!r}")
    if reason := missing(backend):
        raise BackendUnavailable(reason)
    return backend


def resolve_for(backend: str, array: object) -> str:
    """Name the back end for a job on this array: "auto" works where it already is."""
    if backend == "auto":
        return "cupy" if on_device(array) else "numba"
    return checked(backend)


def version_of(kernel: str, backend: str) -> ModuleType:
    """The module that holds one back end's version of a kernel."""
    name = f"dapsim_kernels.{kernel}.with_{backend}"
    return sys.modules.get(name) or importlib.import_module(name)


def library(backend: str) -> ModuleType:
    """The array library of a resolved back end."""
    return importlib.import_module("cupy") if backend == "cupy" else np


def on_device(array: object) -> bool:
    return type(array) is not np.ndarray and hasattr(array, "__cuda_array_interface__")


def address_of(array: Array) -> int:
    """That of a device's array, in the device's memory."""
    return int(array.data.ptr)  # type: ignore[attr-defined]


def library_of(array: object) -> ModuleType:
    return library("cupy") if on_device(array) else np


def to_host(array: Any) -> Any:
    return array.get() if on_device(array) else array


def fetch(*arrays: Any) -> list[Any]:
    """Small arrays and numbers, on the host. However many are on a device, it is waited for once.

    They travel as 64-bit reals.
    """
    away = [array for array in arrays if on_device(array)]
    if not away:
        return list(arrays)
    packed = library("cupy").concatenate([array.astype("float64").ravel() for array in away]).get()
    parts = iter(np.split(packed, np.cumsum([array.size for array in away])))
    return [
        next(parts).reshape(array.shape).astype(array.dtype)[()] if on_device(array) else array
        for array in arrays
    ]


def move(array: Any, xp: ModuleType) -> Array:
    """The array in library `xp`, copied only if it is elsewhere."""
    return np.asarray(to_host(array)) if xp is np else xp.asarray(array)


def jit(function: Callable[..., Any]) -> Any:
    """Compile a function with Numba on its first call, and keep the code on disk."""
    import numba

    from .numba_cache import DiskCache

    compiled = numba.njit(**NUMBA_OPTIONS, no_cfunc_wrapper=True)(function)  # less to compile
    if compiled is not function:  # as it is under NUMBA_DISABLE_JIT
        compiled._cache = DiskCache(function)
    return compiled
