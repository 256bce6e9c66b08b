"""Bound, test and pack on the device, with the kernels of screen.cu. One number comes back."""

from __future__ import annotations

from .. import backends, cuda
from ..backends import Array


def screen(f: Array, half_widths: Array, lipschitz: Array, level: float) -> tuple[Array, Array]:
    cupy = backends.library("cupy")
    (size, n) = half_widths.shape
    real, f, half_widths = cuda.in_one_precision(f, half_widths)
    bounds = cupy.empty(size)
    counts = cupy.zeros(cuda.blocks_for(size) + 1, "int32")
    stride = int(len(lipschitz) > 1)
    cuda.kernel("screen", "bound_boxes", real)(
        size, f, half_widths, size, n, lipschitz, stride, level, bounds, counts
    )
    first = cupy.cumsum(counts, dtype="int64")
    total = int(first[-1])
    kept = cupy.empty(total, "int64")
    kept_bounds = cupy.empty(total)
    cuda.kernel("screen", "pack_boxes", real)(size, bounds, size, level, first, kept, kept_bounds)
    return kept, kept_bounds
