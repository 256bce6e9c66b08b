"""A GPU's random planes. CuPy's generators need a launch for each plane, and cannot go back."""

from __future__ import annotations

import functools
import math
from typing import Any

from .. import backends, cuda
from ..backends import Array
from ..fused.with_cupy import C_TYPES

PERIOD = 2**64

_FILL = """
extern "C" __global__ void fill(real* numbers, long long size, unsigned long long place) {{
    const long long i = (long long)blockIdx.x * BLOCK + threadIdx.x;
    if (i < size) numbers[i] = uniform_{real}(place + i);
}}
"""


@functools.cache
def _filler(real: str) -> cuda.Kernel:
    return cuda.Kernel(cuda.source_of("uniform", real) + _FILL.format(real=real), "fill")


class Stream:
    """Reals that are uniform on [0, 1). A fused program makes them where it needs them."""

    def __init__(self, seed: int) -> None:
        self.place = seed

    def advance(self, count: int) -> None:
        self.place = (self.place + count) % PERIOD

    def random(self, shape: tuple[int, ...], dtype: Any) -> Array:
        """As the method of NumPy's generators."""
        numbers: Array = backends.library("cupy").empty(shape, dtype)
        size = math.prod(shape)
        _filler(C_TYPES[numbers.dtype.name])(size, numbers, size, self.place)
        self.advance(size)
        return numbers
