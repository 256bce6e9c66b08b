"""The one way to launch a CUDA kernel. CuPy's `RawKernel` checks no argument, so this does."""

from __future__ import annotations

import functools
import re
from importlib import resources
from typing import Any, NamedTuple

import numpy as np

from . import backends
from .backends import CUDA_BLOCK, NVRTC_OPTIONS, Array

_DTYPES = {
    "double": "float64",
    "float": "float32",
    "int": "int32",
    "long long": "int64",
    "unsigned long long": "uint64",
    "bool": "bool",
}


def source_of(kernel: str, real: str = "double") -> str:
    """A kernel's `.cu` file, for arrays of `real`."""
    text = resources.files(f"{__package__}.{kernel}").joinpath(f"{kernel}.cu").read_text("utf-8")
    return f"#define BLOCK {CUDA_BLOCK}\n#define real {real}\n{text}"


def in_one_precision(*arrays: Array) -> tuple[Any, ...]:
    """The C name of the arrays' common type, and then the arrays in it."""
    if all(array.dtype == "float32" for array in arrays):
        return "float", *arrays
    return "double", *(array.astype("float64", copy=False) for array in arrays)


def blocks_for(threads: int) -> int:
    return -(-threads // CUDA_BLOCK)


class Parameter(NamedTuple):
    name: str
    dtype: np.dtype[Any]
    is_pointer: bool


class Kernel:
    """Reads the parameters' types from the source, so they are written once."""

    def __init__(self, source: str, name: str) -> None:
        self.name = name
        self._source = source
        self._on_device: dict[int, Any] = {}  # the compiled kernel
        real = re.findall(r"#define real (\w+)", source)[0]
        self._parameters = []
        declared = re.findall(rf"__global__ void {name}\((.*?)\)", source, re.DOTALL)[0]
        for text in declared.split(","):
            *kind, parameter = text.replace("const ", "").replace("*", " ").split()
            dtype = np.dtype(_DTYPES[" ".join(kind).replace("real", real)])
            self._parameters.append(Parameter(parameter, dtype, "*" in text))

    def __call__(self, threads: int, *arguments: Any) -> None:
        if len(arguments) != len(self._parameters):
            raise TypeError(
                f"{self.name} takes {len(self._parameters)} arguments, not {len(arguments)}"
            )
        device = backends.current_device()
        checked = tuple(
            self._checked(each, form, device) for each, form in zip(arguments, self._parameters)
        )
        if device not in self._on_device:
            raw_kernel = backends.library("cupy").RawKernel
            self._on_device[device] = raw_kernel(self._source, self.name, options=NVRTC_OPTIONS)
        if threads:
            self._on_device[device]((blocks_for(threads),), (CUDA_BLOCK,), checked)

    def _checked(self, argument: Any, form: Parameter, device: int) -> Any:
        parameter, dtype, is_pointer = form
        if is_pointer:
            require_array(f"{self.name}: {parameter}", argument, dtype, device)
            return argument
        if dtype.kind in "iu" and isinstance(argument, int | np.integer):
            return dtype.type(int(argument))  # this refuses an overflow
        if dtype.kind not in "iu" and isinstance(argument, int | float | np.number):
            return dtype.type(argument)
        raise TypeError(f"{self.name}: {parameter} must be one {dtype}, not {argument!r}")


def require_array(name: str, array: Any, dtype: np.dtype[Any], device: int) -> None:
    """A kernel is given only an address, so it would read anything else as if it were this."""
    if not (backends.on_device(array) and array.dtype == dtype and array.flags.c_contiguous):
        raise TypeError(f"{name} must be a contiguous CuPy array of {dtype}")
    if array.device.id != device:
        raise ValueError(
            f"{name} is on GPU {array.device.id}, but the current one is {device}: work inside "
            f"`with cupy.cuda.Device({array.device.id})`"
        )


@functools.cache
def kernel(folder: str, name: str, real: str) -> Kernel:
    return Kernel(source_of(folder, real), name)
