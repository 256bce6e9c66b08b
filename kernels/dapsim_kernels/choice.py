"""What backend="auto" means: a GPU, if the job is large and the GPU passes a check."""

from __future__ import annotations

import functools
import warnings

from . import backends

# Elements below which "auto" stays on the CPU. An estimate; `dapsim bench` finds the real one.
GPU_WORK = 1 << 18


def resolve(backend: str, work: int = 0) -> str:
    """Name the back end that will do a job of `work` elements."""
    if backend != "auto":
        return backends.checked(backend)
    if work < GPU_WORK or backends.missing("cupy"):
        return "numba"
    return "cupy" if passes_self_check(backends.current_device()) else "numba"


@functools.cache
def passes_self_check(device: int) -> bool:
    """Whether the GPU's kernels give the CPU's answers on a small case."""
    from .self_check import compare_with_cpu  # it loads every kernel

    try:
        compare_with_cpu()
    except Exception as error:
        warnings.warn(f"the GPU failed its self-check, so the CPU is used: {error}", stacklevel=2)
        return False
    return True
